"""Boil a run down to what its page shows, in one pass over the trace."""

from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np

from stableband.lookup import cell_names, channel_names
from stableband.problem import Problem
from stableband_agent.station import Event
from stableband_harness.report.decisions import PHASES, Decisions
from stableband_harness.report.flights import Flights
from stableband_harness.report.palette import ALARM, look
from stableband_harness.report.phrases import Phrases
from stableband_harness.report.placing import place
from stableband_harness.report.series import NOT_LOST, Level, Traffic
from stableband_harness.report.troubles import Troubles
from stableband_harness.tracing.events import microseconds
from stableband_harness.tracing.reasons import Reasons
from stableband_harness.tracing.recorder import MESSAGE_EVENTS
from stableband_harness.tracing.states import States

MOST_EDGES = 250_000
MOST_SENTENCES = 120_000
_MOST_NOTABLE = 40
_GRID = 10_000_000
"""Positions are whole numbers up to about this."""


def digest(problem: Problem, result: Mapping[str, Any], events: Iterable[Event]) -> dict[str, Any]:
    """`problem` is as the run left it, with every cell that ever took part."""
    notable = _notable(result)
    states, placing = States(result["settings"]["protocol"]), place(problem)
    replay, replay_notes = _replay(problem, result, events, states, notable)
    reasons, reason_notes = _reasons(problem, result, states)
    edge_notes = [f"Thinned: {MOST_EDGES:,} of {len(problem.edges):,} edges are drawn."]
    return replay | {
        "cells": problem.cells,
        "channels": [{"label": label, **look(number)._asdict()} for number, label in enumerate(problem.channels)],
        "alarm": ALARM,
        "notLost": NOT_LOST,
        "phases": PHASES,
        "points": np.rint(placing.points * _GRID).astype(np.int64).ravel().tolist(),
        "spacing": placing.spacing * _GRID,
        "metres": placing.metres and placing.metres / _GRID,
        "edges": problem.edges[:MOST_EDGES].ravel().tolist(),
        "notable": [cell_names(problem).positions[cell] for cell in notable],
        "reasons": reasons,
        "notes": placing.notes + replay_notes + reason_notes + (edge_notes if len(problem.edges) > MOST_EDGES else []),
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


def _replay(
    problem: Problem, result: Mapping[str, Any], events: Iterable[Event], states: States, notable: list[str]
) -> tuple[dict[str, Any], list[str]]:
    cells, channels = cell_names(problem).positions, channel_names(problem).positions
    end, phrases = max(result["timings"]["end"], 0.001), Phrases()
    decisions, troubles = Decisions(cells, channels, states, phrases), Troubles(problem, phrases)
    flights = Flights(cells, channels, phrases, result, notable)
    traffic, on_air, conflicts = Traffic(end), Level(end), Level(end)
    last = end
    for order, event in enumerate(events):
        states.see(event)
        if event["event"] in MESSAGE_EVENTS:
            flights.see(order, event)
            traffic.see_message(event)
        elif event["event"] == "traffic":
            traffic.see_summary(event)
        else:
            decisions.see(order, event)
            troubles.see(order, event)
            on_air.set(event["t"], states.on_air)
            conflicts.set(event["t"], troubles.conflicts)
            last = max(last, event["t"])
    (steps, step_notes), (messages, message_notes), (spans, span_notes) = (
        decisions.finish(),
        flights.finish(),
        troubles.finish(),
    )
    return {
        "end": microseconds(last),
        "steps": steps,
        "messages": messages,
        **spans,
        "series": {
            "onAir": on_air.steps(),
            "conflicts": conflicts.steps(),
            "span": microseconds(end),
            **traffic.bars(),
        },
        "phrases": phrases.table(),
    }, message_notes + step_notes + span_notes


def _reasons(problem: Problem, result: Mapping[str, Any], states: States) -> tuple[list[list[str]], list[str]]:
    reasons = Reasons(problem, result["assignment"], result["waiting"], states, result["settings"])
    most = max(MOST_SENTENCES // max(len(problem.cells), 1), 1)
    explained = [list(islice(reasons.about(cell), most + 1)) for cell in range(len(problem.cells))]
    cut_short = [sentences for sentences in explained if len(sentences) > most]
    for sentences in cut_short:
        sentences[most] = "stableband explain gives the rest."
    return explained, [f"Thinned: the explanations of {len(cut_short):,} cells are cut short."] if cut_short else []
