"""Experiments that set protocols side by side, in the simulator."""

import cmath
from functools import partial
from random import Random
from typing import Any

from stableband.generators import generate
from stableband.problem import Problem
from stableband_harness.model.preparation import prepare
from stableband_harness.model.settings import read_settings
from stableband_harness.network.network import PreparedNetwork
from stableband_harness.studies.estimates import Panel, Row, Table, grouped, lines, mean, means, percentage, summed_up
from stableband_harness.studies.experiments.plan import Findings, Plan
from stableband_harness.studies.sweeps.grid import Point

_LABELS = {
    "welfare": "Welfare (Mbit/s)",
    "served": "Cells served",
    "conflict_percent": "Runs with a conflict (%)",
    "conflict_seconds": "Time in conflict (pair-seconds)",
    "messages_per_edge": "Messages per edge",
    "settle_seconds": "Settling time (s)",
    "conflict_ms": "In conflict (ms per cell-second)",
    "off_air_percent": "Off air (% of the time)",
    "messages_per_second": "Messages per cell-second",
}

LATENCIES_MS, LOSSES_PERCENT = (0, 0.1, 1, 10, 100), (0, 0.1, 1, 10, 30)


def latency(plan: Plan) -> Findings:
    """What latency and loss do to a cold start. The backoff window is fixed, where the default grows with latency."""
    links = dict.fromkeys([(delay, 0) for delay in LATENCIES_MS] + [(0, loss) for loss in LOSSES_PERCENT])
    points = [
        Point(
            {"latency_ms": delay, "loss_percent": loss, "protocol": protocol},
            partial(generate, "geometric", 100, 6, degree=10),
            read_settings({"protocol": protocol, "backoff": 1.0, "latency": delay / 1000, "loss": loss / 100}),
        )
        for delay, loss in links
        for protocol in ("acked", "timer", "csma")
    ]
    trials = [
        row | {"settle_seconds": row["settle"], "messages_per_edge": row["messages"] / row["edges"]}
        for row in plan.sweep(points)
    ]
    tables, panels = {}, []
    for name, varied, zero, label in (
        ("latency", "latency_ms", "loss_percent", "Latency (ms)"),
        ("loss", "loss_percent", "latency_ms", "Loss (%)"),
    ):
        table = summed_up((row for row in trials if not row[zero]), [varied, "protocol"], _latency_summary)
        tables[name] = Table(table, f"Against {name}", decimals=2)
        panels += [
            Panel(label, _LABELS[y], lines(table, varied, y, "protocol"), log_x=True, from_zero=True)
            for y in ("conflict_percent", "settle_seconds", "messages_per_edge")
        ]
    return Findings(
        "Cold starts of geometric networks with 100 cells, 6 channels, mean degree 10 away from the border, modelled "
        "rates and a backoff window of 1 s. A run has a conflict if two neighbours are ever on air on one channel; "
        "conflicts are those left at the end. Heartbeats are not counted. Under csma the latency is the sensing delay, "
        "and there is no message to lose.",
        trials,
        tables,
        {"latency": panels},
    )


def _latency_summary(rows: list[Row]) -> Row:
    settled = [row for row in rows if row["status"] != "timeout"]
    return {
        "conflict_percent": percentage(row["overlaps"] > 0 for row in rows),
        "conflicts": mean(row["conflicts"] for row in rows),
        "settle_seconds": mean(row["settle_seconds"] for row in settled),
        "messages_per_edge": mean(row["messages_per_edge"] for row in rows),
        "not_dssar": sum(not row["equals_central"] for row in rows),
        "timeouts": len(rows) - len(settled),
    }


CELLS, CHANNELS = 50, (4, 10)
"""Too few channels for every cell, and enough."""
_CONDITIONS = ("no faults", "loss", "crash")
_DEGREE, _LOSS, _KILLED = 6, 0.2, 5
_CRASH_AT, _END = 4.5, 10.0
"""The crash comes half way between two heartbeats."""
_TIMERS = {"latency": 0.01, "resend": 0.05, "heartbeat": 1.0, "silence_timeout": 2.0}


def rivals(plan: Plan) -> Findings:
    """MGM, DSA and CFL beside `acked` and `timer`: on good links, under loss, and through a crash."""
    trials = plan.sweep(
        [
            Point(
                {"channels": channels, "condition": condition, "protocol": protocol},
                partial(generate, "geometric", CELLS, channels, degree=_DEGREE),
                read_settings(_rival_settings(condition, protocol)),
            )
            for channels in CHANNELS
            for condition in _CONDITIONS
            for protocol in ("acked", "timer", "mgm", "dsa", "cfl")
        ]
    )
    tables, figures = {}, {}
    for key, rows in grouped(trials, "channels"):
        table = summed_up(rows, ["condition", "protocol"], _rival_summary)
        name, title = f"rivals-{key['channels']}-channels", f"{key['channels']} channels"
        placed = [row | {"place": _CONDITIONS.index(row["condition"])} for row in table]
        tables[name] = Table(table, title, decimals=2)
        figures[name] = [
            Panel("", label, lines(placed, "place", y, "protocol"), title, categories=_CONDITIONS)
            for y, label in _LABELS.items()
            if y in table[0]
        ]
    return Findings(
        f"Geometric networks of {CELLS} cells, with mean degree {_DEGREE} away from the border and modelled rates, "
        f"judged at {_END:g} s. All protocols have a latency of 10 ms, resend after 50 ms, and give up after 2 s. "
        f"Loss is {_LOSS:.0%}. In a crash {_KILLED} cells lose power at {_CRASH_AT:g} s; settling counts from then. "
        "Only there do heartbeats count as messages, and the rivals hold a round each second to notice a silence. "
        "A cell in conflict is not served and adds no welfare. Settling is the time of the last move, in the runs "
        "that were still for their last second. cfl senses its channel, so it has no message to count or to lose.",
        trials,
        tables,
        figures,
    )


def _rival_settings(condition: str, protocol: str) -> dict[str, Any]:
    settings: dict[str, Any] = _TIMERS | {"protocol": protocol, "duration": _END}
    if condition == "loss" and protocol != "cfl":
        settings["loss"] = _LOSS
    if condition == "crash":
        victims = generate("geometric", CELLS, 1, degree=_DEGREE).cells[:_KILLED]  # their places are random
        settings["scenario"] = [{"at": _CRASH_AT, "do": "kill", "cells": list(victims), "silent": True}]
        # A rival counts a silence from its next round, so this too gives up 2 s after it last heard.
        settings["param"] = None if protocol in ("acked", "timer") else {"heartbeat": 1.0, "silence": 1.0}
    return settings


def _rival_summary(rows: list[Row]) -> Row:
    crash, sends = rows[0]["condition"] == "crash", rows[0]["protocol"] != "cfl"
    still = [row for row in rows if row["settle"] < _END - 1]
    return {
        "welfare": mean(row["welfare_clear"] for row in rows),
        "served": mean(row["served_clear"] for row in rows),
        "conflict_seconds": mean(row["conflict_time"] for row in rows),
        "messages_per_edge": mean(sends * (row["messages"] + crash * row["heartbeats"]) / row["edges"] for row in rows),
        "settle_seconds": mean(max(row["settle"] - _CRASH_AT * crash, 0) for row in still),
        "unsettled": len(rows) - len(still),
    }


MOVING_CELLS, SPEEDS = 100, (1, 3, 10, 30)
"""Speeds are in metres a second."""
_RANGE, _WALK_FROM, _WALK_FOR = 100, 3, 5


def motion(plan: Plan) -> Findings:
    """What it costs each protocol to follow cells that never stop moving."""
    settings = [{"speed": speed, "protocol": each} for speed in SPEEDS for each in ("acked", "mgm", "dsa", "cfl")]
    trials, measures = plan.run(_motion_trial, settings), ("conflict_ms", "off_air_percent", "messages_per_second")
    table = summed_up(trials, ["speed", "protocol"], partial(means, measures))
    panels = [
        Panel("Speed (m/s)", _LABELS[y], lines(table, "speed", y, "protocol"), log_x=True, from_zero=True)
        for y in measures
    ]
    return Findings(
        f"{MOVING_CELLS} cells with 8 channels, a range of {_RANGE} m, mean degree {_DEGREE} away from the border and "
        f"10 ms of latency. Each goes in a random direction for {_WALK_FOR} s, rebounds from the border, and gives its "
        "position once a second. The cold start is left out, and so are heartbeats and the controller's messages. "
        "cfl senses its channel, so it has no message to count.",
        trials,
        {"motion": Table(table, "Against speed", decimals=2)},
        {"motion": panels},
    )


def _motion_trial(speed: float, protocol: str, seed: int) -> list[Row]:
    problem, end = generate("geometric", MOVING_CELLS, 8, seed=seed, degree=_DEGREE), _WALK_FROM + _WALK_FOR
    settings = {"protocol": protocol, "latency": 0.01, "seed": seed, "duration": end, "trace": "decisions"}
    events: list[Row] = []
    setup = prepare(problem, read_settings(settings | {"scenario": _walks(problem, speed, Random(seed))}), "sim")
    network = PreparedNetwork(setup, listener=events.append)
    network.wait(_WALK_FROM)
    before = network.result()["messages"]["protocol"]
    messages = network.play()["messages"]["protocol"] - before

    def left(moment: float | None) -> float:
        """The seconds of the walk that come after this moment."""
        return 0.0 if moment is None else end - min(max(moment, _WALK_FROM), end)

    in_conflict = sum(left(each.start) - left(each.end) for each in network.loop.recorder.safety.overlaps)
    on_air = sum({"on_air": 1, "off_air": -1}.get(each["event"], 0) * left(each["t"]) for each in events)
    cell_seconds = MOVING_CELLS * _WALK_FOR
    return [
        {
            "conflict_ms": 1000 * in_conflict / cell_seconds,
            "off_air_percent": 100 * (1 - on_air / cell_seconds),
            "messages_per_second": (protocol != "cfl") * messages / cell_seconds,
        }
    ]


def _walks(problem: Problem, speed: float, rng: Random) -> list[Row]:
    """A `move` for each cell and second, in straight lines that rebound from the sides of the unit square."""
    assert problem.positions is not None and problem.range
    moves = []
    for cell, (x, y) in zip(problem.cells, problem.positions.tolist(), strict=True):
        step, phase = cmath.rect(speed / _RANGE * problem.range, rng.uniform(0, cmath.tau)), rng.random()
        for second in range(_WALK_FOR):
            x, y = x + step.real, y + step.imag
            place = {"x": 1 - abs(x % 2 - 1), "y": 1 - abs(y % 2 - 1)}
            moves.append({"at": _WALK_FROM + second + phase, "do": "move", "cells": [cell], **place})
    return moves
