"""A sweep's folder. Each finished run goes into a journal at once, so that the same command can take up from there.

`runs.csv` follows the journal line for line, and is never read back: a spreadsheet may have saved it since.
"""

import hashlib
import json
from pathlib import Path

from stableband.errors import InputError
from stableband.files import write_text
from stableband.formats.problem_json import problem_text
from stableband_harness.model.preparation import Setup
from stableband_harness.model.scenario import ScenarioFile, scenario_text
from stableband_harness.model.settings import as_keywords
from stableband_harness.studies.estimates import Row
from stableband_harness.studies.sweeps.grid import Grid
from stableband_harness.studies.sweeps.runs import Point, measure_all
from stableband_harness.studies.tables import csv_line, csv_text
from stableband_harness.terminal import Progress, note

RUNS, SUMMARY, PLOT = "runs.csv", "summary.csv", "sweep.png"
_JOURNAL, _FORMAT = ".sweep.jsonl", '{"format": "stableband-sweep/1"}\n'

_Key = tuple[str, int]
"""A point's fingerprint, and a seed."""


def run_sweep(grid: Grid, folder: Path, progress: Progress, cluster: str | None) -> list[Row]:
    """All its rows, those of an earlier attempt too. Seeds go round the points, so a part of a sweep is a fair one."""
    marks = [_fingerprint(point, setup, grid.redraws) for point, setup in zip(grid.points, grid.setups, strict=True)]
    wanted = {(mark, seed): point for seed in grid.seeds for mark, point in zip(marks, grid.points, strict=True)}
    done = _read_journal(folder)
    if not done.keys() <= wanted.keys():
        raise InputError(
            f"{folder}: it holds runs that are not of this sweep, which would be lost: the input, a flag or the "
            "protocol's code has changed, or a seed or a value is left out. Choose another --out, or remove the folder"
        )
    _begin(folder, done)
    if done:
        note(f"{len(done):,} of {len(wanted):,} runs are already in {folder}")
    left = [key for key in wanted if key not in done]
    rows = measure_all([(wanted[key], key[1]) for key in left], progress, cluster, len(done)) if left else ()
    with (
        (folder / _JOURNAL).open("a", 1, "utf-8") as journal,
        (folder / RUNS).open("a", 1, "utf-8", newline="") as table,
    ):
        for key, row in zip(left, rows, strict=True):
            journal.write(_entry(key, row))
            table.write(csv_line(row.values()) if done else csv_text([row]))
            done[key] = row
    return [done[key] for key in wanted]


def _fingerprint(point: Point, setup: Setup, redraws: bool) -> str:
    settings, plugin = setup.settings, setup.settings.plugin
    parts = [
        point.labels,
        problem_text(setup.problem),
        redraws,
        setup.on,
        {name: value for name, value in as_keywords(settings).items() if name != "seed"},
        scenario_text(ScenarioFile(settings.scenario, {}, settings.stop)),
        [source.text.hex() for source in plugin.parcel.sources] if plugin and not plugin.is_rival else None,
    ]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def _entry(key: _Key, row: Row) -> str:
    return json.dumps({"point": key[0], "row": row}) + "\n"


def _read_journal(folder: Path) -> dict[_Key, Row]:
    path = folder / _JOURNAL
    if not path.exists():
        if taken := next((name for name in (RUNS, SUMMARY, PLOT) if (folder / name).exists()), None):
            raise InputError(f"{folder / taken}: no sweep here wrote it, and it would be lost; choose another --out")
        return {}
    try:
        heading, *lines, _torn = path.read_text(encoding="utf-8-sig").split("\n")
        if json.loads(heading) == json.loads(_FORMAT):
            entries = [json.loads(line) for line in lines if line.strip()]
            return {(entry["point"], entry["row"]["seed"]): entry["row"] for entry in entries}
    except (ValueError, TypeError, KeyError):
        pass
    raise InputError(f"{path}: it is damaged, or from a later release; choose another --out")


def _begin(folder: Path, done: dict[_Key, Row]) -> None:
    """A kill may have torn the last line of either file."""
    text, table = csv_text(list(done.values())) if done else "", folder / RUNS
    if table.exists() and not text.encode().startswith(table.read_bytes()):
        raise InputError(
            f"{table}: it was changed after the sweep wrote it; move it away, and it will be written again"
        )
    write_text(folder / _JOURNAL, _FORMAT + "".join(_entry(key, row) for key, row in done.items()))
    write_text(table, text)
