"""What an experiment finds, and how it is saved."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stableband.files import write_text
from stableband_harness.studies.estimates import Row
from stableband_harness.studies.experiments.trials import Plan
from stableband_harness.studies.plots import Panel, save_figure
from stableband_harness.studies.tables import Table, csv_text, flattened

EXPERIMENT_FORMAT = "stableband-experiment/1"


@dataclass(frozen=True)
class Findings:
    assumptions: str
    trials: list[Row]
    tables: dict[str, Table]
    figures: dict[str, list[Panel]]


def save(findings: Findings, name: str, plan: Plan, folder: Path) -> dict[str, Any]:
    """Write each table as CSV, each figure as PNG and PDF, and `experiment.json`, which is also returned."""
    tables = {stem: [flattened(row) for row in table.rows] for stem, table in findings.tables.items()}
    for stem, rows in (tables | {"trials": findings.trials}).items():
        write_text(folder / f"{stem}.csv", csv_text(rows))
    for stem, panels in findings.figures.items():
        save_figure(panels, folder / f"{stem}.png", folder / f"{stem}.pdf")
    document = {
        "format": EXPERIMENT_FORMAT,
        "experiment": name,
        "trials": plan.trials,
        "seed": plan.seed,
        "assumptions": findings.assumptions,
        "tables": tables,
    }
    write_text(folder / "experiment.json", json.dumps(document, indent=2, allow_nan=False) + "\n")
    return document
