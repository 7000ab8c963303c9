"""Follow a trace, and keep what the page needs to replay it. The report asks once; the console asks as it goes.

An event's `order` is its place in the trace, from 1. Times are in microseconds.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import count
from typing import Any

from stableband.checker import check
from stableband.problem import Problem, channel_names
from stableband_agent.links import LinkFaults
from stableband_agent.messages import CONTROLLER
from stableband_agent.tracing import Event
from stableband_harness.report.tracks import (
    Decisions,
    Flights,
    Level,
    Phrase,
    Phrases,
    Rewirings,
    Row,
    Rows,
    Sample,
    Traffic,
    Troubles,
)
from stableband_harness.tracing.events import MESSAGE_EVENTS, cells_named, conflict_enders, microseconds
from stableband_harness.tracing.faults import Changes
from stableband_harness.tracing.states import States

MOST_FAULTS = 2_000
_LEVELS_PER_BAR = 8
_COST_OF_A_CHECK = 10
"""For each cell and edge, as against a look at one link."""


class Replay:
    def __init__(
        self,
        problem: Problem,
        settings: Mapping[str, Any],
        bar: int,
        sample: Sample,
        most_checks: float = math.inf,
    ) -> None:
        """`problem` is as the run began, and `bar` the time that one bar of the plot stands for.

        `most_checks` bounds the edges that are looked at again after faults, which would slow a large report.
        """
        self.states = States(settings["protocol"])
        self.changes = Changes(problem, LinkFaults(latency=settings["latency"]))
        self.order = self.latest = self._last_change = 0
        cells, channels = self.changes.cells, channel_names(problem).positions
        self._phrases = Phrases()
        self._decisions = Decisions(cells, channels, self.states, self._phrases)
        self._flights = Flights(cells, channels, sample)
        self._troubles = Troubles(self.changes, conflict_enders(settings), most_checks)
        self._graph = Rewirings(problem, cells)
        self._checks_left, self._size = most_checks, len(problem.cells) + len(problem.edges)
        self._faults, self._settlings = Rows(MOST_FAULTS), Rows(MOST_FAULTS)
        self._traffic = Traffic(bar)
        self._on_air, self._conflicts = (Level(max(bar // _LEVELS_PER_BAR, 1)) for _ in range(2))

    def see(self, events: Iterable[Event]) -> None:
        states, decisions, troubles, on_air = self.states, self._decisions, self._troubles, self._on_air
        order, t = self.order, self.latest
        for order, event in enumerate(events, self.order + 1):
            name, cell, t = event["event"], event["node"], round(event["t"] * 1e6)
            states.see(event)
            if name in MESSAGE_EVENTS:
                self._flights.see(order, t, event)
                self._traffic.see_message(order, t, event)
                continue
            if cell is None:
                self._see_general(order, t, event)
            else:
                decisions.see(order, t, event, cell)
            if states.on_air != on_air.value or name == "on_air":
                on_air.set(order, t, states.on_air)
                self._last_change = t
            if cell is None or cell in troubles.involved or name == "suspect":
                troubles.see(order, t, event)
                if len(troubles.conflicts) != self._conflicts.value:
                    self._conflicts.set(order, t, len(troubles.conflicts))
        self.order, self.latest = order, max(self.latest, t)

    def since(self, order: int) -> dict[str, Any]:
        """What a page lacks that has seen the events up to this one."""
        numbers: defaultdict[Phrase, int] = defaultdict(count().__next__)
        return {
            "order": self.order,
            "start": self._decisions.whole_from,
            "steps": self._decisions.since(order, numbers),
            "messages": self._flights.since(order, partial(self._likely_delay, [*self.changes.cells, CONTROLLER])),
            "faults": [[*row[:-1], numbers[row[-1]]] for row in self._faults.closed_since(order)],
            "rewirings": self._graph.closed_since(order),
            "settlings": self._settlings.closed_since(order),
            "spans": self._troubles.since(order),
            "bar": self._traffic.width,
            "series": {
                "onAir": self._on_air.since(order),
                "conflicts": self._conflicts.since(order),
                "traffic": self._traffic.since(order),
            },
            "phrases": list(numbers),
        }

    def forget_before(self, t: int) -> None:
        """Drop what is older than `t`, but for faults, which are few and bounded in number."""
        self._graph.forget_before(t, 0)
        for part in (self._decisions, self._flights, self._troubles, self._traffic, self._on_air, self._conflicts):
            part.forget_before(t)

    def notes(self, result: Mapping[str, Any]) -> list[str]:
        """What has been left out."""
        notes = self._flights.notes(result) + self._troubles.notes()
        if start := self._decisions.whole_from:
            notes.append(f"Thinned: decisions are shown from {start / 1e6:.3f} s on. Before that the picture lags.")
        if self._faults.forgotten:
            notes.append(f"Thinned: only the last {MOST_FAULTS:,} faults are marked.")
        if self._graph.forgotten:
            notes.append(f"Thinned: the map leaves out the first {self._graph.forgotten:,} changes to the graph.")
        return notes

    def _see_general(self, order: int, t: int, event: Event) -> None:
        """An event of the harness or the controller."""
        name, cells = event["event"], self.changes.cells
        if name == "traffic":
            self._traffic.see_summary(order, t, event)
        elif name == "fault":
            self.changes.see(event)
            named = [cells[cell] for cell in cells_named(event) if cell in cells]
            self._faults.add(order, [order, t, named, event["do"], self._phrases.of(event)])
            self._graph.see(order, t, event)
        elif name == "settled":
            self._settlings.add(order, [order, t, self._last_change, self._blocking_pairs()])
        elif name == "overlap":
            for cell in event["cells"]:
                self._decisions.see(order, t, event, cell)
        elif isinstance(event.get("cell"), str):
            self._decisions.see(order, t, event, event["cell"])

    def _blocking_pairs(self) -> int | None:
        """How many there are now, by the checker; or None, once there have been too many checks."""
        self._checks_left -= _COST_OF_A_CHECK * self._size
        if self._checks_left < 0:
            return None
        changes, states = self.changes, self.states
        on_air = {cell: states[cell].channel if states[cell].phase == "on air" else None for cell in changes.cells}
        return sum(
            states[cell].phase not in ("absent", "down") and channel not in changes.withdrawn(cell)
            for cell, channel in check(changes.problem, on_air)["blocking_pairs"]
        )

    def _likely_delay(self, names: list[str], flight: Row) -> int:
        links = self.changes.links
        return microseconds((links.between(names[flight[0]], names[flight[1]], flight[2]) or links.base).latency)
