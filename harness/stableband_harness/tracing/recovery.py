"""What each scenario event cost, and what it left behind, from the trace.

All that happens until the next event is put down to this one. Events that come together share their figures.

What real cells do that no known event accounts for must not be billed to the event before.
Someone may have pulled a cable, or a host may have stalled. The harness sees only the effects, in two ways: a network
that had settled stirs, or a cell gives up on a running peer over a faultless link. Each begins an event of its own.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from stableband_agent.messages import CONTROLLER, Rules
from stableband_agent.tracing import Event
from stableband_harness.model.results import EventRecord
from stableband_harness.model.verbs import LINK_ACTIONS, PREFERENCE_ACTIONS
from stableband_harness.model.world import World
from stableband_harness.tracing.events import ACTIVITY, UNEXPLAINED, action_words, harness_event
from stableband_harness.tracing.safety import Overlap

_MOST_OVERLAPS = 100


class Aftermath(NamedTuple):
    """The checker's view of a network that has settled."""

    conflicts: int
    blocking_pairs: int
    held_back: dict[str, list[str]]


@dataclass
class _Period:
    start: float
    faults: list[Event]
    messages_before: int
    with_cold_start: bool = False
    messages_after: int | None = None
    last_change: float | None = None
    settled: bool = False
    aftermath: Aftermath | None = None
    changed: dict[str, list[str | None]] = field(default_factory=dict)
    """What each cell that has moved in this period held at its start, and what it holds now."""
    off_since: dict[str, float] = field(default_factory=dict)
    off_air: float = 0.0
    overlaps: list[Overlap] = field(default_factory=list)


class Recoveries:
    def __init__(self) -> None:
        self.last_change = 0.0
        self._on_air: dict[str, str] = {}
        self._periods = [_Period(0.0, [], 0, with_cold_start=True)]

    @property
    def begun(self) -> bool:
        return len(self._periods) > 1

    @property
    def cold_start(self) -> float | None:
        """When the last cell went on or off air before the first event, if the network settled by then."""
        first = self._periods[0]
        return (first.last_change or 0.0) if first.settled else None

    def see(self, event: Event, messages: int, overlaps: list[Overlap]) -> None:
        """Take the next event, with the count of messages so far and the conflicts that the event begins."""
        name, cell, period = event["event"], event["node"], self._periods[-1]
        if name == "fault":
            if period.settled or not (period.faults and event["at"] == period.faults[0]["at"]):
                period.messages_after = messages
                start = event["at" if event.get("witnessed") else "t"]  # a pause is noticed some time after it began
                self._periods.append(_Period(start, [], messages, period.with_cold_start and not period.settled))
            self._periods[-1].faults.append(event)
        elif name == "settled":
            period.settled = True
        elif name in ("on_air", "off_air") or (name in ("down", "up") and cell in self._on_air):
            move = period.changed.setdefault(cell, [self._on_air.pop(cell, None), None])
            move[1] = event["channel"] if name == "on_air" else None
            if name == "on_air":
                self._on_air[cell] = event["channel"]
                period.off_air += event["t"] - period.off_since.pop(cell, event["t"])
            else:
                period.off_since[cell] = event["t"]
            if name != "down":
                self.last_change = period.last_change = event["t"]
        if overlaps:
            self._periods[-1].overlaps += overlaps[: _MOST_OVERLAPS - len(self._periods[-1].overlaps)]

    def judge(self, aftermath: Aftermath) -> None:
        self._periods[-1].aftermath = aftermath

    def records(self, messages: int) -> list[EventRecord]:
        return [record for period in self._periods for record in _records(period, messages)]


def _records(period: _Period, messages: int) -> list[EventRecord]:
    ended = {cell for fault in period.faults if fault["do"] in ("kill", "leave") for cell in fault["cells"]}
    changed = {
        cell: [before, after]
        for cell, (before, after) in (period.changed.items() if period.faults else ())
        if before != after and (cell not in ended or after is not None)
    }
    seconds = 0.0 if period.last_change is None else period.last_change - period.start
    left, overlaps = period.aftermath, [overlap.record() for overlap in period.overlaps]
    return [
        {
            "at": fault["at"],
            "do": fault["do"],
            "what": action_words(fault),
            "cells": list(fault.get("cells", ())),
            "channel": fault.get("channel"),
            "recovery": seconds if left else None,
            "recovered": left is not None and not (left.conflicts or left.blocking_pairs),
            "conflicts": left and left.conflicts,
            "blocking_pairs": left and left.blocking_pairs,
            "held_back": left.held_back if left else {},
            "overlaps": overlaps,
            "with_cold_start": period.with_cold_start,
            "changed": changed,
            "off_air": period.off_air,
            "messages": (messages if period.messages_after is None else period.messages_after) - period.messages_before,
        }
        for fault in period.faults
    ]


class Attribution:
    def __init__(self, world: World, rules: Rules) -> None:
        self._world, self._rules = world, rules
        self._settled = self._in_mystery = False
        self._touched_at: dict[str | None, float] = {}
        """When an event last touched each process; under None, any link."""
        self._parted: set[tuple[str, str]] = set()
        """Who has given up on whom, for no known reason."""

    def see(self, event: Event) -> Event | None:
        """Take the trace's next event. Returns the `fault` that must go before it, if any."""
        name = event["event"]
        if name in ("fault", "settled"):
            self._settled, self._in_mystery = name == "settled", False
            for each in _touched(event) if name == "fault" else ():
                self._touched_at[each] = event["t"]
        elif name in ("up", "down") and (node := event["node"] or CONTROLLER):
            self._parted = {pair for pair in self._parted if node not in pair}
        elif name in ACTIVITY and (self._is_strange(event) or self._settled) and not self._in_mystery:
            self._settled, self._in_mystery = False, True
            cells = [cell for cell in (event["node"], event.get("peer")) if cell]
            return harness_event(event["t"], "fault", at=round(event["t"], 3), do=UNEXPLAINED, cells=cells)
        return None

    def _is_strange(self, event: Event) -> bool:
        pair = (event["node"] or CONTROLLER, event.get("peer") or CONTROLLER)
        if event["event"] == "trust" and pair in self._parted:
            self._parted.remove(pair)
            return True
        if event["event"] == "suspect" and not self._may_fall_silent(*pair, event["t"]):
            self._parted.add(pair)
            return True
        return False

    def _may_fall_silent(self, a: str, b: str, t: float) -> bool:
        world = self._world
        touched_at = max(self._touched_at.get(name, -math.inf) for name in (a, b, None))
        if b in world.down or b in world.paused or t < touched_at + 2 * self._rules.silence:
            return True
        faults = world.links.both_ways(a, b)
        return any(each is None or each.loss or each.slow_delay > self._rules.probing / 8 for each in faults)


def _touched(fault: Event) -> list[str | None]:
    if fault["do"] in LINK_ACTIONS:
        return [None]
    return [] if fault["do"] in PREFERENCE_ACTIONS else [*fault.get("cells", [CONTROLLER])]
