"""What a sweep comes to: an estimate for each point, the plot, and a word on timers that moved unasked."""

from pathlib import Path
from typing import Any

from stableband.errors import printable
from stableband.units import format_duration
from stableband_harness.model.preparation import Setup
from stableband_harness.model.settings import SETTINGS
from stableband_harness.studies.plots import Panel, save_figure
from stableband_harness.studies.sweeps.grid import Grid
from stableband_harness.studies.sweeps.runs import TIMERS
from stableband_harness.studies.tables import Row, Table, grouped, means, percentage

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
