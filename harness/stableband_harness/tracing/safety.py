"""The safety check: two neighbours are never on air on one channel. It reads only the trace and the graph.

The one exception is under `reclaim`, when one of the two went on air while it had given up on the other. Such an
overlap is reported apart. It must end once they hear each other again, or it becomes a violation too.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from stableband_agent.station import Event
from stableband_harness.model.results import OverlapRecord

_ROUND_TRIPS_ALLOWED = 2
"""An excused overlap must be over before this many. Only messages that follow from one another count."""


@dataclass
class Overlap:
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
        self.changes = 0
        """Rises whenever `on_air` may have changed."""
        self.overlaps: list[Overlap] = []
        self.open: dict[str, dict[str, Overlap]] = {}
        """The overlaps that have not ended, from each end."""
        self._neighbours, self._may_give_up = neighbours, may_give_up
        self._suspects: dict[str, set[str]] = {}
        self._skipped: dict[str, frozenset[str]] = {}
        """Whom each cell had given up on when it went on air."""
        self._tuning: dict[str, tuple[str | None, frozenset[str]]] = {}
        """For a cell whose radio has yet to obey: where it was sent, and whom the cell had given up on by then."""

    def see(self, event: Event) -> list[Overlap]:
        """Take the next event, in causal order. Returns the overlaps that it begins."""
        cell, name = event["node"], event["event"]
        if cell is None:
            return []
        if name in ("on_air", "off_air", "down", "up"):
            self._end(cell, event["t"])
        if name == "on_air":
            return self._begin(cell, event["channel"], event["t"])
        if name in ("down", "up"):
            self._suspects.pop(cell, None)
            self._tuning.pop(cell, None)
        elif name == "tune":
            self._tuning[cell] = (event["channel"], frozenset(self._suspects.get(cell, ())))
        elif name == "suspect" and self._may_give_up:
            self._suspects.setdefault(cell, set()).add(event["peer"])
        elif name in ("trust", "forget"):
            self._suspects.get(cell, set()).discard(event["peer"])
        elif name == "claim":  # a new priority: what was heard before does not decide who yields
            for each in self.open.get(cell, {}).values():
                each.sent, each.heard = {}, {}
        elif name in ("send", "recv") and (overlap := self.open.get(cell, {}).get(event["peer"])):
            self._count_exchange(overlap, cell, event)
        return []

    def _begin(self, cell: str, channel: str, t: float) -> list[Overlap]:
        self.on_air[cell] = channel
        sent_to, skipped = self._tuning.pop(cell, (None, frozenset()))
        skipped = self._skipped[cell] = frozenset(self._suspects.get(cell, ())).union(
            skipped if sent_to == channel else ()
        )
        begun = [
            Overlap((other, cell), channel, t, excused=other in skipped or cell in self._skipped[other])
            for other in self._neighbours[cell]
            if self.on_air.get(other) == channel
        ]
        for overlap in begun:
            other = overlap.cells[0]
            self.open.setdefault(cell, {})[other] = self.open.setdefault(other, {})[cell] = overlap
        self.overlaps += begun
        return begun

    def _end(self, cell: str, t: float) -> None:
        self.on_air.pop(cell, None)
        self.changes += 1
        for other, overlap in self.open.pop(cell, {}).items():
            overlap.end, overlap.sent = t, {}
            del self.open[other][cell]
            if not self.open[other]:
                del self.open[other]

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
