"""The safety check: two neighbours are never on air on one channel. It reads only the trace and the graph.

A cell whose radio is traced is judged at its antenna, whatever it believes. Any other is taken at its word.

The one excuse is under `reclaim`, when one of the two went on air while it had given up on the other. Such a
conflict is reported apart. It must end once they hear each other again, or it becomes a violation too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from stableband_agent.station import Event
from stableband_harness.model.results import OverlapRecord

_ROUND_TRIPS_ALLOWED = 2
"""An excused conflict must be over before this many. Only messages that follow from one another count."""


@dataclass
class Overlap:
    """A conflict: a time during which two neighbours were on air on one channel."""

    cells: tuple[str, str]
    channel: str
    start: float
    excused: bool
    end: float | None = None
    sent: dict[str, int] = field(default_factory=dict)
    """For each message between its ends, the length of the longest chain of them that it completes."""
    heard: dict[str, int] = field(default_factory=dict)
    """The longest chain that has reached each end."""

    def record(self) -> OverlapRecord:
        return {"cells": list(self.cells), "channel": self.channel, "start": self.start, "end": self.end}


class SafetyCheck:
    def __init__(self, neighbours: Mapping[str, Sequence[str]], may_give_up: bool) -> None:
        self.on_air: dict[str, str] = {}
        """The channel that each cell says it holds."""
        self.changes = 0
        """Rises whenever `on_air` may have changed."""
        self.overlaps: list[Overlap] = []
        self.open: dict[str, dict[str, Overlap]] = {}
        """The conflicts that have not ended, from each end."""
        self._neighbours, self._may_give_up = neighbours, may_give_up
        self._transmitting: dict[str, str] = {}
        """The channel that each cell is judged to be on."""
        self._antennas: set[str] = set()
        """The cells whose radios are traced."""
        self._suspects: dict[str, set[str]] = {}
        self._skipped: dict[str, set[str]] = {}
        """Whom each cell had given up on when it went on air."""
        self._tuning: dict[str, tuple[str | None, set[str]]] = {}
        """For a cell whose radio has yet to answer: where it was sent, and whom the cell had given up on by then."""

    def see(self, event: Event) -> list[Overlap]:
        """Take the next event, in causal order. Returns the conflicts that it begins."""
        cell, name, begun = event["node"], event["event"], []
        if name == "on_air":
            self.on_air[cell] = event["channel"]
            self.changes += 1
            begun = self._transmit(cell, event["channel"], event["t"])
            self._tuning.pop(cell, None)
        elif name == "antenna":
            self._antennas.add(cell)
            begun = self._transmit(cell, None if event.get("guest") else event["channel"], event["t"])
        elif name in ("off_air", "down", "up"):
            self.on_air.pop(cell, None)
            self.changes += 1
            if name != "off_air":
                self._antennas.discard(cell)
                self._suspects.pop(cell, None)
                self._tuning.pop(cell, None)
            if cell not in self._antennas:
                self._transmit(cell, None, event["t"])
        elif name == "guest" and event["channel"] is not None:  # a guest may share a channel
            self._transmit(cell, None, event["t"])
        elif name == "tune":
            self._tuning[cell] = (event["channel"], set(self._suspects.get(cell, ())))
        elif name == "suspect" and self._may_give_up:
            self._suspects.setdefault(cell, set()).add(event["peer"])
        elif name in ("trust", "forget"):
            self._suspects.get(cell, set()).discard(event["peer"])
        elif name == "claim":  # a new priority: what was heard before does not decide who yields
            for each in self.open.get(cell, {}).values():
                each.sent, each.heard = {}, {}
        elif name in ("send", "recv") and (overlap := self.open.get(cell, {}).get(event["peer"])):
            self._count_exchange(overlap, cell, event)
        return begun

    def _transmit(self, cell: str, channel: str | None, t: float) -> list[Overlap]:
        """Put the cell on this channel, or off air. Returns the conflicts that this begins."""
        if self._transmitting.get(cell) == channel:
            return []
        for other, overlap in self.open.pop(cell, {}).items():
            overlap.end = t
            del self.open[other][cell]
        if channel is None:
            del self._transmitting[cell]
            return []
        self._transmitting[cell] = channel
        sent_to, earlier = self._tuning.get(cell, (None, set()))
        skipped = self._skipped[cell] = {*self._suspects.get(cell, ()), *(earlier if sent_to == channel else ())}
        begun = [
            Overlap((other, cell), channel, t, excused=other in skipped or cell in self._skipped[other])
            for other in self._neighbours[cell]
            if self._transmitting.get(other) == channel
        ]
        for overlap in begun:
            other = overlap.cells[0]
            self.open.setdefault(cell, {})[other] = self.open.setdefault(other, {})[cell] = overlap
        self.overlaps += begun
        return begun

    def _count_exchange(self, overlap: Overlap, cell: str, event: Event) -> None:
        if any(end in self._tuning for end in overlap.cells):  # one is leaving, as fast as its radio lets it
            return
        heard = overlap.heard.get(cell, 0)
        if event["event"] == "send":
            overlap.sent[event["msg"]] = heard + 1
        else:
            overlap.heard[cell] = max(heard, overlap.sent.pop(event["msg"], 0))
            if overlap.heard[cell] >= 2 * _ROUND_TRIPS_ALLOWED:
                overlap.excused = False
