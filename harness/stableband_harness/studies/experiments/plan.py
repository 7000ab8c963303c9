"""What the experiments share: running seeded trials, and saving the findings."""

import json
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from stableband.files import write_text
from stableband_harness.diagnostics import Progress, no_progress
from stableband_harness.ownership import Ledger
from stableband_harness.studies.estimates import Panel, Row, Table, csv_text, flattened, save_figure
from stableband_harness.studies.parallel import parallel_map
from stableband_harness.studies.sweeps.grid import Point, measure_all

_MANIFEST, _FORMAT = "experiment.json", "stableband-experiment/1"
_KINDS = ("csv", "png", "pdf")


class Plan(NamedTuple):
    """How many trials to run for each setting, and where."""

    trials: int
    seed: int = 0
    progress: Progress = no_progress
    cluster: str | None = None

    @property
    def seeds(self) -> list[int]:
        """One for each trial. It is the same in every setting, however many trials or cores there are."""
        return list((np.random.SeedSequence(self.seed).generate_state(self.trials) >> 1).tolist())

    def run(self, trial: Callable[..., list[Row]], settings: Sequence[Row]) -> list[Row]:
        """Call `trial(seed=..., **setting)` for each trial of each setting. Each row gains those arguments."""
        calls = (setting | {"seed": seed} for seed in self.seeds for setting in settings)
        rows: list[Row] = []
        self.progress("trials", 0, total := self.trials * len(settings))
        for done, found in enumerate(parallel_map(partial(_call, trial), calls, self.cluster), 1):
            rows += found
            self.progress("trials", done, total)
        return rows

    def sweep(self, points: Sequence[Point]) -> list[Row]:
        """Run a network for each trial of each point."""
        runs = [(point, seed) for seed in self.seeds for point in points]
        return list(measure_all(runs, self.progress, self.cluster))


def _call(trial: Callable[..., list[Row]], arguments: Row) -> list[Row]:
    return [arguments | row for row in trial(**arguments)]


class Findings(NamedTuple):
    """An experiment's rows, and its tables and figures by the names of their files."""

    assumptions: str
    trials: list[Row]
    tables: dict[str, Table]
    figures: dict[str, list[Panel]]


def check_folder(ledger: Ledger, name: str) -> None:
    """Refuse, before minutes of trials, a folder in which the findings could not be saved."""
    tempfile.TemporaryFile(dir=ledger.folder).close()
    if ledger.presume({_MANIFEST: rb'\{\n  "format": "stableband-experiment/1",\n.*\n\}\n'}, _MANIFEST):
        # The second release listed no hashes.
        ledger.presume({path.name: b".*" for kind in _KINDS for path in ledger.folder.glob(f"*.{kind}")}, _MANIFEST)
    ledger.check(_MANIFEST, "trials.csv", *(f"{name}.{kind}" for kind in _KINDS), *ledger.hashes())


def save(findings: Findings, name: str, plan: Plan, ledger: Ledger) -> dict[str, Any]:
    """Write each table as CSV, each figure as PNG and PDF, and `experiment.json`, which is also returned."""
    tables = {stem: [flattened(row) for row in table.rows] for stem, table in findings.tables.items()}
    document = {
        "format": _FORMAT,
        "experiment": name,
        "trials": plan.trials,
        "seed": plan.seed,
        "assumptions": findings.assumptions,
        "tables": tables,
    }
    texts = {f"{stem}.csv": csv_text(rows) for stem, rows in (tables | {"trials": findings.trials}).items()}
    with ledger.writing(*texts, *(f"{stem}.{kind}" for stem in findings.figures for kind in ("png", "pdf")), _MANIFEST):
        for stem, panels in findings.figures.items():
            save_figure(panels, ledger.folder / f"{stem}.png", ledger.folder / f"{stem}.pdf")
        for file, text in (texts | {_MANIFEST: json.dumps(document, indent=2, allow_nan=False) + "\n"}).items():
            write_text(ledger.folder / file, text)
    return document
