"""MGM, DSA and CFL beside `acked` and `timer`: on good links, under loss, and through a crash."""

from functools import partial
from typing import Any

from stableband.generators import generate
from stableband_harness.model.settings import read_settings
from stableband_harness.studies.estimates import Estimate, Row, grouped, mean
from stableband_harness.studies.experiments.findings import Findings
from stableband_harness.studies.experiments.trials import Plan
from stableband_harness.studies.plots import Panel
from stableband_harness.studies.sweeps.runs import Point
from stableband_harness.studies.tables import Table

PROTOCOLS = ("acked", "timer", "mgm", "dsa", "cfl")
CELLS = 50
CHANNELS = (4, 10)
"""Too few for every cell, and enough."""
_CONDITIONS = ("no faults", "loss", "crash")
_DEGREE, _LOSS, _KILLED = 6, 0.2, 5
_CRASH_AT, _END = 4.5, 10.0
"""Half way between two heartbeats."""
_SHARED = {"latency": 0.01, "resend": 0.05, "backoff": 0.5, "heartbeat": 1.0, "silence_timeout": 2.0, "duration": _END}
_PLOTTED = {
    "welfare": "Welfare (Mbit/s)",
    "served": "Cells served",
    "conflict_seconds": "Time in conflict (pair-seconds)",
    "messages_per_edge": "Messages per edge",
    "settle_seconds": "Settling time (s)",
}


def run(plan: Plan) -> Findings:
    trials = plan.sweep(
        [
            Point(
                {"channels": channels, "condition": condition, "protocol": protocol},
                partial(generate, "geometric", CELLS, channels, degree=_DEGREE),
                read_settings(_settings(condition, protocol)),
            )
            for channels in CHANNELS
            for condition in _CONDITIONS
            for protocol in PROTOCOLS
        ]
    )
    tables, figures = {}, {}
    for key, rows in grouped(trials, "channels"):
        table = [labels | _summary(runs) for labels, runs in grouped(rows, "condition", "protocol")]
        name, title = f"rivals-{key['channels']}-channels", f"{key['channels']} channels"
        tables[name] = Table(table, title, decimals=2)
        figures[name] = [
            Panel("", label, _lines(table, column), title, categories=_CONDITIONS) for column, label in _PLOTTED.items()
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


def _settings(condition: str, protocol: str) -> dict[str, Any]:
    settings: dict[str, Any] = _SHARED | {"protocol": protocol}
    if condition == "loss" and protocol != "cfl":
        settings["loss"] = _LOSS
    if condition == "crash":
        victims = generate("geometric", CELLS, 1, degree=_DEGREE).cells[:_KILLED]  # their places are random
        settings["scenario"] = [{"at": _CRASH_AT, "do": "kill", "cells": list(victims), "silent": True}]
        # A rival counts a silence from its next round, so this too gives up 2 s after it last heard.
        settings["param"] = None if protocol in ("acked", "timer") else {"heartbeat": 1.0, "silence": 1.0}
    return settings


def _summary(rows: list[Row]) -> Row:
    crash = rows[0]["condition"] == "crash"
    still = [row for row in rows if row["settle"] < _END - 1]
    return {
        "welfare": mean(row["welfare_clear"] for row in rows),
        "served": mean(row["served_clear"] for row in rows),
        "conflict_seconds": mean(row["conflict_time"] for row in rows),
        "messages_per_edge": mean(_messages(row, crash) / row["edges"] for row in rows),
        "settle_seconds": mean(max(row["settle"] - _CRASH_AT * crash, 0) for row in still),
        "unsettled": len(rows) - len(still),
    }


def _messages(row: Row, with_heartbeats: bool) -> int:
    return 0 if row["protocol"] == "cfl" else int(row["messages"] + row["heartbeats"] * with_heartbeats)


def _lines(table: list[Row], column: str) -> dict[str, list[tuple[float, Estimate]]]:
    return {
        key["protocol"]: [(_CONDITIONS.index(row["condition"]), row[column]) for row in rows]
        for key, rows in grouped(table, "protocol")
    }
