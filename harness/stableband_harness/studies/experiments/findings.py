"""What an experiment finds, and how it is saved and shown."""

import csv
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stableband.files import write_text
from stableband_harness.studies.experiments.plots import Panel, save_figure
from stableband_harness.studies.experiments.trials import Estimate, Plan, Row

EXPERIMENT_FORMAT = "stableband-experiment/1"


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    title: str | None = None
    """A table without one is saved, but not shown."""
    decimals: int = 3


@dataclass(frozen=True)
class Findings:
    assumptions: str
    trials: list[Row]
    tables: dict[str, Table]
    figures: dict[str, list[Panel]]


def save(findings: Findings, name: str, plan: Plan, folder: Path) -> dict[str, Any]:
    """Write each table as CSV, each figure as PNG and PDF, and `experiment.json`, which is also returned."""
    tables = {stem: [_flat(row) for row in table.rows] for stem, table in findings.tables.items()}
    for stem, rows in (tables | {"trials": findings.trials}).items():
        text = io.StringIO()
        writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
        write_text(folder / f"{stem}.csv", text.getvalue())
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


def show(findings: Findings) -> None:
    import rich.box
    import rich.console
    import rich.table

    console = rich.console.Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 120
    console.print(f"{findings.assumptions} Intervals are at 95% confidence.")
    for table in findings.tables.values():
        if table.title:
            grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
            for column, value in table.rows[0].items():
                side: Any = "left" if isinstance(value, str) else "right"
                grid.add_column(column.replace("_", " "), justify=side, overflow="fold")
            for row in table.rows:
                grid.add_row(*(_shown(value, table.decimals) for value in row.values()))
            console.print(f"\n{table.title}", style="bold")
            console.print(grid)


def _flat(row: Row) -> Row:
    flat: Row = {}
    for column, value in row.items():
        if isinstance(value, Estimate):
            flat |= {column: value.value, f"{column}_low": value.low, f"{column}_high": value.high}
        else:
            flat[column] = value
    return flat


def _shown(value: object, decimals: int) -> str:
    if isinstance(value, Estimate):
        centre, low, high = value
        if centre is None or low is None or high is None:
            return _shown(centre, decimals)
        above, below = _shown(high - centre, decimals), _shown(centre - low, decimals)
        interval = f"±{above}" if above == below else f"({_shown(low, decimals)}–{_shown(high, decimals)})"
        return f"{_shown(centre, decimals)} {interval}"
    if isinstance(value, float):
        return f"{value:z.{decimals}f}"
    return "" if value is None else str(value)
