"""A sweep's folder. Each finished run goes into a journal at once, so that the same command can take up from there.

`runs.csv` follows the journal line for line, and is never read back: a spreadsheet may have saved it since.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from stableband.errors import InputError
from stableband.files import write_text
from stableband.formats.problem_json import problem_text
from stableband_harness.model.preparation import Setup
from stableband_harness.model.scenario import ScenarioFile, scenario_text
from stableband_harness.model.settings import as_keywords
from stableband_harness.ownership import Ledger
from stableband_harness.studies.sweeps.grid import Grid
from stableband_harness.studies.sweeps.runs import TIMERS, Point, measure_all
from stableband_harness.studies.tables import Row, csv_line, csv_text
from stableband_harness.terminal import Progress, note

RUNS, SUMMARY, PLOT = "runs.csv", "summary.csv", "sweep.png"
_JOURNAL, _FORMAT = ".sweep.jsonl", {"format": "stableband-sweep/1"}
_AS_WRITTEN = {
    SUMMARY: rb'[^\n]*stable_percent[^\n]*messages_high"?\n(?:[^\n]*(?:,[-+.e0-9"]*+){17}\n)++',
    PLOT: rb"\x89PNG.*Matplotlib.*IEND.{4}",
}
"""What these look like, for a sweep whose release listed no hashes."""

_Key = tuple[str, int]
"""A point's fingerprint, and a seed."""


def run_sweep(grid: Grid, ledger: Ledger, progress: Progress, cluster: str | None) -> list[Row]:
    """Make the runs that the folder lacks, and return all rows. Seeds go round the points, so any part is fair."""
    folder, done = ledger.shown, _read_journal(ledger.shown)
    ledger.presume(_AS_WRITTEN, _JOURNAL)
    ledger.check(SUMMARY, PLOT)
    setups = {_fingerprint(point, setup, grid.redraws): (point, setup) for point, setup in grid.prepared}
    wanted = [(mark, seed) for seed in grid.seeds for mark in setups]
    if not done.keys() <= set(wanted):
        raise InputError(
            f"{folder}: it holds runs that are not of this sweep, which would be lost: the input, a flag or the "
            "protocol's code has changed, or a seed or a value is left out. Choose another --out, or remove the folder"
        )
    # A kill may have torn the last line of either file.
    write_text(folder / _JOURNAL, json.dumps(_FORMAT) + "\n" + "".join(_entry(key, row) for key, row in done.items()))
    ledger.write(RUNS, csv_text(list(done.values())) if done else "")
    if done:
        note(f"{len(done):,} of {len(wanted):,} runs are already in {folder}")
    earlier, left = {mark: row for (mark, _), row in done.items()}, [key for key in wanted if key not in done]
    points = {mark: _resumed(*setups[mark], earlier.get(mark)) for mark in dict(left)}
    rows = measure_all([(points[mark], seed) for mark, seed in left], progress, cluster, len(done)) if left else ()
    with (
        (folder / _JOURNAL).open("a", 1, "utf-8") as journal,
        (folder / RUNS).open("a", 1, "utf-8", newline="") as table,
    ):
        for key, row in zip(left, rows, strict=True):
            journal.write(_entry(key, row))
            table.write(csv_line(row.values()) if done else csv_text([row]))
            done[key] = row
    return [done[key] for key in wanted]


def _resumed(point: Point, setup: Setup, earlier: Row | None) -> Point:
    """The point with the timers of its earlier runs. Defaults differ between releases, and a mean must not mix them."""
    kept = {name: earlier[name] for name in TIMERS if earlier[name] != setup.record()[name]} if earlier else {}
    for name, seconds in kept.items():
        note(f"note: {point.name or 'the sweep'} goes on with the {name} of its earlier runs, {seconds:g} s")
    return point._replace(settings=replace(point.settings, **kept))


def _fingerprint(point: Point, setup: Setup, redraws: bool) -> str:
    """A hash of all that the user has said about a point. Stored sweeps hold these, so they must never change."""
    settings, plugin = setup.settings, setup.settings.plugin
    # The second release recorded no range, and it matters only to a scenario that places a cell.
    places = any({"x", "lat"} & each.fields.keys() and "neighbours" not in each.fields for each in settings.scenario)
    parts = [
        point.labels,
        problem_text(setup.problem, ranges=places),
        redraws,
        setup.on,
        {name: value for name, value in as_keywords(settings).items() if name != "seed"},
        scenario_text(ScenarioFile(settings.scenario, {}, settings.stop)),
        [source.text.hex() for source in plugin.bundle.sources] if plugin and not plugin.is_rival else None,
    ]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def _entry(key: _Key, row: Row) -> str:
    return json.dumps({"point": key[0], "row": row}) + "\n"


def _read_journal(folder: Path) -> dict[_Key, Row]:
    path = folder / _JOURNAL
    if not path.exists():
        if (folder / RUNS).exists():
            raise InputError(f"{folder / RUNS}: no sweep here wrote it, and it would be lost; choose another --out")
        return {}
    with suppress(ValueError, TypeError, KeyError):
        heading, *lines, _torn = path.read_text(encoding="utf-8-sig").split("\n")
        if json.loads(heading) == _FORMAT:
            entries = [json.loads(line) for line in lines if line.strip()]
            return {(entry["point"], entry["row"]["seed"]): entry["row"] for entry in entries}
    raise InputError(f"{path}: it is damaged, or from a later release; choose another --out")
