"""Put the page together, in one file: its heading, the run's data, and the template, style and scripts."""

import math
from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from stableband.errors import counted, format_duration
from stableband.files import write_text
from stableband.formats.load import collector_paused
from stableband.problem import Problem, neighbour_numbers
from stableband.ranges import cell_ranges
from stableband_agent.messages import HEARTBEATS
from stableband_agent.protocol.machine import Activity
from stableband_agent.tracing import Event
from stableband_harness.diagnostics import note
from stableband_harness.model.results import exit_status, is_unsafe
from stableband_harness.model.stages import STAGES
from stableband_harness.report.layout import ALARM, looks, place
from stableband_harness.report.replay import PHASES, Replay, sample_for
from stableband_harness.report.summary import Result, run_lines, verdict
from stableband_harness.tracing.events import UNDELIVERED, encode, microseconds
from stableband_harness.tracing.explanation import Reasons, dark_cells
from stableband_harness.tracing.reader import own_events

_PAGE = Path(__file__).with_name("page")
_SCRIPTS = "dom run marks legend spread camera map timeline player sequence findings journal panel heading band page"

_MOST_TELLING: dict[Activity | None, int] = {Activity.PAUSED: 0, Activity.CLAIMING: 1, Activity.LISTENING: 1}


MOST_EDGES = 250_000
MOST_SENTENCES = 120_000
_MOST_NOTABLE = 40
_MOST_CHECKS = 2_000_000
_BARS = 120
_MOST_LANES = 6
"""The neighbours that a sequence diagram has room for."""
_GRID = 10_000_000
"""Positions are whole numbers up to about this."""


def write_report(problem: Problem, result: Mapping[str, Any], trace: Path, out: Path) -> None:
    """Write a finished run's report. Whatever goes wrong is only a warning, since the run has its verdict."""
    try:
        write_text(out, report_text(problem, result, own_events(trace)))
    except Exception as error:
        note(f"warning: {out.name} was not written: {type(error).__name__}: {error}")


def report_text(problem: Problem, result: Mapping[str, Any], events: Iterable[Event]) -> str:
    """The report's HTML. `problem` is as the run began."""
    with collector_paused():
        return page_text(_digest(problem, result, events))


def page_text(data: Mapping[str, Any], console: Path | None = None) -> str:
    """Fill in the template, as a report or with the parts in the `console`'s folder.

    The heading is there as HTML too, so that the verdict needs no script.
    """
    top, scripts = data["heading"], [_PAGE / f"{name}.js" for name in _SCRIPTS.split()]
    # The console's classes need no order, but for console.js, which starts them.
    scripts += (
        sorted(console.glob("*.js"), key=lambda path: (path.stem == "console", path))
        if console
        else [_PAGE / "report.js"]
    )
    return Template(_read(_PAGE / "index.html")).substitute(
        {slot: escape(text) for slot, text in top.items() if isinstance(text, str)},
        figures="".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in top["figures"]),
        summary="".join(f"<li>{escape(line)}</li>" for line in top["summary"]),
        connects_to="'self'" if console else "'none'",
        markup=_read(console / "console.html") if console else "",
        style=_read(_PAGE / "style.css") + (_read(console / "console.css") if console else ""),
        script="\n".join(map(_read, scripts)),
        data=encode(data, "utf-8").replace("<", "\\u003c"),  # so that no name can end the element that holds it
    )


def _read(path: Path) -> str:
    return path.read_text(encoding="utf-8")


def heading(problem: Problem, result: Result, *, live: bool = False) -> dict[str, Any]:
    """The top of the page, in words. If `live`, links can change, and the last recovery counts, not the slowest."""
    _, finding, remark = verdict(result)
    word = "Timed out" if result["status"] == "timeout" else result["status"].capitalize()
    busy, unsafe = result["status"] == "settling", is_unsafe(result)
    settings = result["settings"] | {"seed": result["seed"]}
    return {
        "verdict": f"{word}, {'but' if result['status'] == 'stable' else 'and'} unsafe" if unsafe else word,
        "outcome": "busy" if busy and not unsafe else "bad" if exit_status(result) else "good",
        "finding": _at_work(result) if busy else f"{finding[0].upper()}{finding[1:]}.{remark}",
        "dark": 0 if busy else result["cells"] - result["served"],
        "setting": _setting(problem, result, live),
        "settings": ", ".join(f"{name} {each:{'g' * isinstance(each, float)}}" for name, each in settings.items()),
        "figures": _figures(result, live),
        # A page that is passed on should not name its author's folders.
        "summary": run_lines({field: value for field, value in result.items() if field != "folder"}),
    }


def _at_work(result: Result) -> str:
    """The most telling thing that a network which has not settled is doing."""
    if not result["waiting"]:
        return "The last messages are on their way."
    first = min(result["waiting"], key=lambda wait: _MOST_TELLING.get(Activity.of(wait["state"]), 2))
    who = f"Cell {first['cell']}" if first["cell"] else "The controller"
    return f"{who} is {first['state']}."


def _setting(problem: Problem, result: Result, live: bool) -> str:
    settings = result["settings"]
    sizes = (len(problem.cells), "cell"), (len(problem.edges), "edge"), (len(problem.channels), "channel")
    method = {"dssar": f"DSSAR ({settings['protocol']})", "rpr": "RP&R"}.get(result["method"], "exact search")
    if "param" in settings:  # a plug-in
        method = settings["protocol"]
    stage = STAGES.get(settings["on"])
    parts = [", ".join(counted(*size) for size in sizes), f"{method} {stage.where if stage else ''}".rstrip()]
    if settings["latency"] and not live:
        parts.append(f"latency {format_duration(settings['latency'])}")
    if settings["loss"] and not live:
        parts.append(f"loss {100 * settings['loss']:g}%")
    if result.get("modelled"):
        parts.append("modelled preferences")
    return " · ".join(parts)


def _figures(result: Result, live: bool) -> list[tuple[str, str]]:
    start, messages = result["timings"]["cold_start"], result["messages"]
    figures = [
        ("live cells on air", f"{result['served']:,} of {result['cells']:,}"),
        ("safety violations", f"{result['safety_violations']:,}"),
    ]
    if (excused := result["silence_overlaps"] + result.get("edge_overlaps", 0)) or live:
        figures.append(("excused conflicts", f"{excused:,}"))
    figures.append(("equals central answer", "yes" if result["equals_central"] else "no"))
    recoveries = [event["recovery"] for event in result["events"] if event["recovery"] and event.get("recovered", True)]
    if live:
        figures.append(("last recovery", format_duration(recoveries[-1]) if recoveries else "–"))
    elif start is not None:
        figures.append(("cold start", format_duration(start)))
    if recoveries and not live:
        figures.append(("recovery" if len(recoveries) == 1 else "slowest recovery", format_duration(max(recoveries))))
    return [*figures, ("messages, less heartbeats", f"{messages['protocol'] + messages['controller']:,}")]


def _digest(problem: Problem, result: Mapping[str, Any], events: Iterable[Event]) -> dict[str, Any]:
    """Boil a finished run down to what its page shows, in one pass over the trace."""
    end = microseconds(max(result["timings"]["end"], 0.001))
    sample = sample_for(problem.cells, result, _notable(result))
    checks = _MOST_CHECKS if result["events"] else 0  # with no event, the verdict is the only one there was
    replay = Replay(problem, result["settings"], math.ceil((end + 1) / _BARS), sample, checks)
    replay.see(events)
    reasons, neighbours = Reasons(replay.changes, replay.states, result), neighbour_numbers(replay.changes.problem)
    cells = replay.changes.cells
    drawn = cells.values() if sample.cells is None else sorted(cells[cell] for cell in sample.cells if cell in cells)
    sentences, reason_notes = _sentences(reasons)
    return replay.since(0) | {
        "end": max(end, replay.latest),
        "scene": scene(replay.changes.problem),
        "heading": heading(replay.changes.problem, result),
        "standing": standing(cells, result),
        "reasons": sentences,
        "inTheWay": {str(cell): reasons.in_the_way(cell) for cell in drawn if len(neighbours[cell]) >= _MOST_LANES},
        "notes": replay.notes(result) + reason_notes,
    }


def scene(problem: Problem) -> dict[str, Any]:
    """The cells, channels and edges, and where to draw them. `frame` and `ranges` let the page move a cell."""
    placing, edges, bands = place(problem), len(problem.edges), problem.spectrum or {}
    frame = ranges = None
    if placing.unit and np.isfinite([placing.origin, placing.unit]).all():
        fields = ("lon", "lat") if problem.geographic else ("x", "y")
        frame = {"fields": fields, "origin": placing.origin, "unit": [unit / _GRID for unit in placing.unit]}
    if frame and (problem.range is not None or problem.ranges is not None):
        ranges = np.rint(np.nan_to_num(cell_ranges(problem) / (placing.metres or placing.unit[1]) * _GRID)).tolist()
    return {
        "cells": problem.cells,
        "channels": [
            {"label": label, "band": bands.get(label), **look._asdict()}
            for label, look in zip(problem.channels, looks(problem), strict=True)
        ],
        "alarm": ALARM,
        "notLost": UNDELIVERED,
        "heartbeatKinds": sorted(HEARTBEATS),
        "phases": PHASES,
        "points": np.rint(placing.points * _GRID).astype(np.int64).ravel().tolist(),
        "spacing": placing.spacing * _GRID,
        "metres": placing.metres and placing.metres / _GRID,
        "frame": frame,
        "ranges": ranges,
        "edges": problem.edges[:MOST_EDGES].ravel().tolist(),
        "edgesLeftOut": max(edges - MOST_EDGES, 0),
        "sceneNotes": placing.notes + [f"Thinned: {MOST_EDGES:,} of {edges:,} edges are drawn."] * (edges > MOST_EDGES),
    }


def standing(cells: Mapping[str, int], result: Mapping[str, Any]) -> dict[str, Any]:
    """The cells that the verdict singles out. Conflicts are among the replay's spans.

    A cell that has just joined may be in the result before it is in the trace.
    """
    return {
        "blocking": [[cells[cell], channel] for cell, channel in result["blocking_pairs"] if cell in cells],
        "waiting": [cells[wait["cell"]] for wait in result["waiting"] if wait["cell"] in cells],
        "dark": [
            {
                "meaning": f"{why.capitalize()}. Ways out: {ways_out}.".replace("`", ""),
                "found": [cells[cell] for cell in dark if cell in cells],
            }
            for dark, why, ways_out in dark_cells(result)
        ],
    }


def _notable(result: Mapping[str, Any]) -> list[str]:
    """The cells that a reader is likely to ask about first."""
    groups = [
        *(overlap["cells"] for overlap in result["violations"] + result["overlaps"]),
        *([cell] for cell, _ in result["blocking_pairs"]),
        *([wait["cell"]] for wait in result["waiting"] if wait["cell"]),
        *(cells for event in result["events"] for cells in (event["cells"], event["changed"])),
        (cell for cell, channel in result["assignment"].items() if channel is None),
    ]
    return list(dict.fromkeys(cell for group in groups for cell in group))[:_MOST_NOTABLE]


def _sentences(reasons: Reasons) -> tuple[list[list[str]], list[str]]:
    """Each cell's explanation, and a note if any is cut short."""
    about, cells = reasons.about, len(reasons.problem.cells)
    most, explained, cut_short = max(MOST_SENTENCES // max(cells, 1), 1), [], 0
    for cell in range(cells):
        if len(sentences := about(cell)) > most:
            sentences[most:] = ["stableband explain gives the rest."]
            cut_short += 1
        explained.append(sentences)
    return explained, [f"Thinned: the explanations of {cut_short:,} cells are cut short."] if cut_short else []
