"""Boil a finished run down to what its page shows, in one pass over the trace."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from stableband.problem import Problem
from stableband_agent.messages import HEARTBEATS
from stableband_agent.station import Event
from stableband_harness.report.decisions import PHASES
from stableband_harness.report.flights import sample_for
from stableband_harness.report.palette import ALARM, look
from stableband_harness.report.placing import place
from stableband_harness.report.replay import Replay
from stableband_harness.report.series import NOT_LOST
from stableband_harness.tracing.events import microseconds
from stableband_harness.tracing.reasons import Outcome, Reasons

MOST_EDGES = 250_000
MOST_SENTENCES = 120_000
_MOST_NOTABLE = 40
_MOST_LINK_CHECKS = 2_000_000
_BARS = 120
_GRID = 10_000_000
"""Positions are whole numbers up to about this."""


def digest(problem: Problem, result: Mapping[str, Any], events: Iterable[Event]) -> dict[str, Any]:
    """`problem` is as the run began."""
    end = microseconds(max(result["timings"]["end"], 0.001))
    sample = sample_for(problem.cells, result, _notable(result))
    replay = Replay(problem, result["settings"], math.ceil((end + 1) / _BARS), sample, _MOST_LINK_CHECKS)
    replay.see(events)
    reasons, reason_notes = _reasons(replay, result)
    return replay.since(0) | {
        "end": max(end, replay.latest),
        "scene": scene(replay.changes.problem),
        "standing": standing(replay.changes.cells, result),
        "reasons": reasons,
        "notes": replay.notes(result) + reason_notes,
    }


def scene(problem: Problem) -> dict[str, Any]:
    """What changes only when a new cell joins."""
    placing, edges = place(problem), len(problem.edges)
    return {
        "cells": problem.cells,
        "channels": [{"label": label, **look(number)._asdict()} for number, label in enumerate(problem.channels)],
        "alarm": ALARM,
        "notLost": NOT_LOST,
        "heartbeatKinds": sorted(HEARTBEATS),
        "phases": PHASES,
        "points": np.rint(placing.points * _GRID).astype(np.int64).ravel().tolist(),
        "spacing": placing.spacing * _GRID,
        "metres": placing.metres and placing.metres / _GRID,
        "edges": problem.edges[:MOST_EDGES].ravel().tolist(),
        "edgeCount": edges,
        "sceneNotes": placing.notes + [f"Thinned: {MOST_EDGES:,} of {edges:,} edges are drawn."] * (edges > MOST_EDGES),
    }


def standing(cells: Mapping[str, int], result: Mapping[str, Any]) -> dict[str, Any]:
    """The cells that the verdict singles out. Conflicts are among the replay's spans.

    A cell that has just joined may be in the result before it is in the trace.
    """
    unserved = (cell for cell, channel in result["assignment"].items() if channel is None)
    return {
        "blocking": [[cells[cell], channel] for cell, channel in result["blocking_pairs"] if cell in cells],
        "waiting": [[cells[wait["cell"]], wait["state"]] for wait in result["waiting"] if wait["cell"] in cells],
        "unserved": [cells[cell] for cell in unserved if cell in cells],
    }


def reasons_for(replay: Replay, result: Mapping[str, Any]) -> Reasons:
    return Reasons(replay.changes, replay.states, Outcome(*map(result.__getitem__, Outcome._fields)))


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


def _reasons(replay: Replay, result: Mapping[str, Any]) -> tuple[list[list[str]], list[str]]:
    about, cells = reasons_for(replay, result).about, len(replay.changes.cells)
    most, explained, cut_short = max(MOST_SENTENCES // max(cells, 1), 1), [], 0
    for cell in range(cells):
        if len(sentences := about(cell)) > most:
            sentences[most:] = ["stableband explain gives the rest."]
            cut_short += 1
        explained.append(sentences)
    return explained, [f"Thinned: the explanations of {cut_short:,} cells are cut short."] if cut_short else []
