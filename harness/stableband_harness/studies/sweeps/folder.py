"""A sweep's folder: its runs, and what they come to as estimates, a plot, and a word on timers that moved unasked.

Each finished run goes into a journal at once, so that the same command can take up from there.
`runs.csv` follows the journal line for line, and is never read back: a spreadsheet may have saved it since.
"""

import hashlib
import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from stableband.errors import InputError, format_duration, printable
from stableband.files import write_text
from stableband.formats.problem_json import problem_text
from stableband_harness.diagnostics import Progress, note
from stableband_harness.model.preparation import Setup
from stableband_harness.model.scenario import ScenarioFile, scenario_text
from stableband_harness.model.settings import SETTINGS, as_keywords
from stableband_harness.ownership import Ledger
from stableband_harness.studies.estimates import (
    Panel,
    Row,
    Table,
    csv_line,
    csv_text,
    grouped,
    means,
    percentage,
    save_figure,
)
from stableband_harness.studies.sweeps.grid import TIMERS, Grid, Point, measure_all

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


_PLOTTED = {
    "stable_percent": "Runs that end stable (%)",
    "overlap_percent": "Runs with a conflict (%)",
    "welfare_clear": "Welfare of cells not in conflict",
    "served_clear": "Cells served without conflict",
    "settle": "Settling time (s)",
    "messages": "Messages",
}
_SHARES = {"stable_percent": "end stable", "overlap_percent": "had a conflict"}
_MEANS = {"welfare_clear": "welfare", "served_clear": "served", "settle": "settles (s)", "messages": "messages"}
"""The summary's columns, and their headings in a terminal."""
_DURATIONS = [name for name, setting in SETTINGS.items() if setting.kind.metavar == "DURATION"]
_LONGEST_LABEL = 32


def summary_of(runs: list[Row]) -> Row:
    return {
        "stable_percent": percentage(row["status"] == "stable" for row in runs),
        "overlap_percent": percentage(row["overlaps"] > 0 for row in runs),
        **means(_MEANS, runs),
    }


def readable(summary: list[Row], varied: list[str]) -> Table:
    """The summary as a table that is narrow enough for a terminal."""
    rows = [
        {name: _shown(name, row[name], summary) for name in varied}
        | {heading: f"{row[column].value:.0f}%" for column, heading in _SHARES.items()}
        | {heading: row[column] for column, heading in _MEANS.items()}
        for row in summary
    ]
    return Table(rows, "Shares of runs, and means. Welfare and served leave out the cells in conflict.", decimals=2)


def unvarying(rows: list[Row], varied: list[str]) -> list[str]:
    """A warning if the seeds changed nothing: an interval over copies of one run would claim more than is known."""
    groups = [runs for _, runs in grouped(rows, *varied) if len(runs) > 1]
    alike = sum(all(row | {"seed": 0} == runs[0] | {"seed": 0} for row in runs) for runs in groups)
    warning = f"In {alike} of {len(groups)} combinations every seed gave the same row, so intervals there say nothing."
    return [warning] if alike else []


def _shown(name: str, value: Any, summary: list[Row]) -> str:
    if name == "protocol" and len({row[name].rpartition(":")[2] for row in summary}) == len(grouped(summary, name)):
        return str(value).rpartition(":")[2]
    if name in _DURATIONS:
        return format_duration(value)
    return f"{value:g}" if isinstance(value, float) else str(value)


def drifting_timers(grid: Grid) -> list[str]:
    """Warnings of default timers that differ between points, since a curve may then show only their formula."""
    notes, setups = [], [setup for _, setup in grid.prepared]
    for timer in TIMERS:
        values = {setup.record()[timer] for setup in setups if timer in _timers_in_use(setup)}
        follows = timer == "heartbeat" and all(each.rules.heartbeat == each.rules.silence / 2 for each in setups)
        if len(values) > 1 and timer not in grid.varied and not follows:
            span, flag = f"{format_duration(min(values))} to {format_duration(max(values))}", timer.replace("_", "-")
            notes.append(f"The default {flag} varied too, from {span}; --{flag} holds it fixed.")
    return notes


def save_plot(summary: list[Row], varied: list[str], caption: str, path: Path) -> None:
    """Plot each measure against the first quantity that was varied, with a line for each combination of the rest."""
    quantities = [name for name in varied if all(_quantity(row[name]) is not None for row in summary)]
    x = next(iter([name for name in quantities if len({row[name] for row in summary}) > 1]), None)
    across = x or next(iter(varied), "")
    values = list(dict.fromkeys(row.get(across, "") for row in summary))
    scale, unit = (1000, " (ms)") if x in _DURATIONS and max(values) < 1 else (1, " (s)" * (x in _DURATIONS))
    places = {value: scale * (_quantity(value) or 0) if x else number for number, value in enumerate(values)}
    positive = [place for place in places.values() if place > 0]
    log_x = bool(x) and min(places.values()) >= 0 and len(positive) > 1 and max(positive) >= 30 * min(positive)
    categories = () if x else tuple(_short(_shown(across, value, summary)) for value in values)
    curves: dict[str, list[Row]] = {}
    for labels, rows in grouped(summary, *(name for name in varied if name != across)):
        words = {name: _short(_shown(name, value, summary)) for name, value in labels.items()}
        name = ", ".join(word if name == "protocol" else f"{name} {word}" for name, word in words.items())
        curves[name if name not in curves else f"{name} ({len(curves) + 1})"] = rows
    panels = [
        Panel(
            printable(across) + unit,
            title,
            {name: sorted((places[row.get(across, "")], row[column]) for row in rows) for name, rows in curves.items()},
            log_x=log_x,
            from_zero=not column.endswith("_clear"),
            categories=categories,
        )
        for column, title in _PLOTTED.items()
    ]
    save_figure(panels, path, caption=caption)


def _timers_in_use(setup: Setup) -> tuple[str, ...]:
    if plugin := setup.settings.plugin:
        return ("resend", "silence_timeout") if plugin.is_rival else ()
    return {"acked": TIMERS, "planned": TIMERS[1:]}.get(setup.rules.protocol, ("backoff",))


def _quantity(value: Any) -> float | None:
    """The value as a number, if it is one. A count of channels is given as text."""
    if isinstance(value, str):
        return int(value) if value.isdecimal() else None
    return None if isinstance(value, bool) else value


def _short(text: str) -> str:
    return printable(text if len(text) <= _LONGEST_LABEL else "…" + text[1 - _LONGEST_LABEL :])
