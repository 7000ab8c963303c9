"""The safety check: two neighbours are never on air on channels that conflict. It follows the trace.

A cell whose radio is traced is judged at its antenna, whatever it believes. Any other is taken at its word.

There are two excuses, and each is reported by name.

- Silence: under `reclaim`, one of the two went on air while it had given up on the other.
- A new edge: they were on air when it came, or one went on air before it had been told of it.

An excused conflict must end once they know of each other and hear each other, or it becomes a violation too.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from stableband.spectrum import Spectrum, conflict
from stableband_agent.tracing import Event
from stableband_harness.model.results import Cause, OverlapRecord

_ROUND_TRIPS_ALLOWED = 2
"""An excused conflict must be over before this many. Only messages that follow from one another count."""


@dataclass
class Overlap:
    """A conflict: a time during which two neighbours were on air on channels that conflict."""

    cells: tuple[str, str]
    channels: tuple[str, str]
    start: float
    cause: Cause | None
    excused: bool
    end: float | None = None
    sent: dict[str, int] = field(default_factory=dict)
    """For each message between its ends, the length of the longest chain of them that it completes."""
    heard: dict[str, int] = field(default_factory=dict)
    """The longest chain that has reached each end."""

    def record(self) -> OverlapRecord:
        (first, second), cells = self.channels, list(self.cells)
        record = OverlapRecord(cells=cells, channel=second, start=self.start, end=self.end, cause=self.cause)
        return record if first == second else record | {"channels": [first, second]}


class _Stint(NamedTuple):
    """A cell's time on one channel, and what it knew as that began."""

    channel: str
    given_up: Collection[str]
    neighbours: Collection[str]


class SafetyCheck:
    """Finds each conflict in a trace, and decides whether it is excused."""

    def __init__(
        self,
        neighbours: Mapping[str, tuple[str, ...]],
        may_give_up: bool,
        spectrum: Spectrum | None = None,
        in_touch: Callable[[str, str], bool] = lambda a, b: True,
    ) -> None:
        """`neighbours` is the graph at the start. `in_touch` says whether two cells' links let them end a conflict."""
        self.on_air: dict[str, str] = {}
        """The channel that each cell says it holds."""
        self.overlaps: list[Overlap] = []
        self.open: dict[str, dict[str, Overlap]] = {}
        """The conflicts that have not ended, from each end."""
        self._may_give_up, self._spectrum, self._in_touch = may_give_up, spectrum, in_touch
        self._neighbours, self._told = dict(neighbours), dict(neighbours)
        """Each cell's neighbours, and those that it has been told of."""
        self._new_edges: set[frozenset[str]] = set()
        """The edges that were added, until the network settles with both ends told."""
        self._stints: dict[str, _Stint] = {}
        """The present stint of each cell that is judged to be on air."""
        self._antennas: set[str] = set()
        """The cells whose radios are traced."""
        self._suspects: dict[str, set[str]] = {}
        self._tuning: dict[str, _Stint] = {}
        """For a cell whose radio has yet to answer: where it was sent, and what the cell knew by then."""

    def see(self, event: Event) -> list[Overlap]:
        """Take the next event, in causal order. Returns the conflicts that it begins."""
        cell, name, begun = event["node"], event["event"], []
        if name == "on_air":
            self.on_air[cell] = event["channel"]
            begun = self._transmit(cell, event["channel"], event["t"])
            self._tuning.pop(cell, None)
        elif name == "antenna":
            self._antennas.add(cell)
            begun = self._transmit(cell, None if event.get("guest") else event["channel"], event["t"])
        elif name in ("off_air", "down", "up"):
            self.on_air.pop(cell, None)
            if name != "off_air":
                self._antennas.discard(cell)
                self._suspects.pop(cell, None)
                self._tuning.pop(cell, None)
            if cell not in self._antennas:
                self._transmit(cell, None, event["t"])
        elif name == "guest" and event["channel"] is not None:  # a guest may share a channel
            self._transmit(cell, None, event["t"])
        elif name == "tune":
            self._tuning[cell] = self._stint(cell, event["channel"])
        elif name == "suspect" and self._may_give_up:
            self._suspects.setdefault(cell, set()).add(event["peer"])
        elif name in ("trust", "forget"):
            self._suspects.get(cell, set()).discard(event["peer"])
        elif name == "claim":  # a new priority: what was heard before does not decide who yields
            for each in self.open.get(cell, {}).values():
                each.sent, each.heard = {}, {}
        elif name in ("send", "recv") and (overlap := self.open.get(cell, {}).get(event["peer"])):
            self._count_exchange(overlap, cell, event)
        elif name == "neighbours":
            for peer, each in self.open.get(cell, {}).items():
                if peer not in self._told.get(cell, ()):  # its round trips count from now
                    each.sent, each.heard = {}, {}
            self._told[cell] = tuple(event["cells"])
        elif name == "fault":
            self._may_give_up |= event.get("on_silence") == "reclaim"
            begun = self._change_edges(event)
        elif name == "settled":
            self._settle()
        return begun

    def _stint(self, cell: str, channel: str) -> _Stint:
        return _Stint(channel, tuple(self._suspects.get(cell, ())), self._told.get(cell, ()))

    def _transmit(self, cell: str, channel: str | None, t: float) -> list[Overlap]:
        """Put the cell on this channel, or off air. Returns the conflicts that this begins."""
        if (stint := self._stints.get(cell)) and stint.channel == channel:
            return []
        self._stints.pop(cell, None)
        for other in list(self.open.get(cell, ())):
            self._end(cell, other, t)
        if channel is None:
            return []
        stint = self._stint(cell, channel)
        if (asked := self._tuning.get(cell)) and asked.channel == channel:
            stint = _Stint(channel, {*stint.given_up, *asked.given_up}, {*stint.neighbours} & {*asked.neighbours})
        self._stints[cell] = stint
        return [each for other in self._neighbours.get(cell, ()) if (each := self._begin(other, cell, t))]

    def _change_edges(self, fault: Event) -> list[Overlap]:
        """Add and remove the fault's edges. Returns the conflicts that the new ones begin."""
        # A join that an earlier release traced has no `added`.
        graph, joined = self._neighbours, fault["do"] == "join" and fault["cells"][0] not in self._neighbours
        added = [(fault["cells"][0], other) for other in fault.get("neighbours", ())] if joined else ()
        added = fault.get("added", added)
        for a, b in fault.get("removed", ()):
            graph[a], graph[b] = (tuple(each for each in graph[end] if each not in (a, b)) for end in (a, b))
            self._end(a, b, fault["t"])
        for a, b in added:
            graph[a], graph[b] = (*graph.get(a, ()), b), (*graph.get(b, ()), a)
            self._new_edges.add(frozenset((a, b)))
        return [each for a, b in added if (each := self._begin(a, b, fault["t"], edge_came=True))]

    def _begin(self, a: str, b: str, t: float, edge_came: bool = False) -> Overlap | None:
        """Open a conflict between these neighbours, if their channels make one."""
        first, second = self._stints.get(a), self._stints.get(b)
        if not (first and second and conflict(self._spectrum, first.channel, second.channel)):
            return None
        untold = frozenset((a, b)) in self._new_edges and not (b in first.neighbours and a in second.neighbours)
        silent = b in first.given_up or a in second.given_up
        cause: Cause | None = "silence" if silent else "new edge" if edge_came or untold else None
        overlap = Overlap((a, b), (first.channel, second.channel), t, cause, excused=cause is not None)
        self.open.setdefault(a, {})[b] = self.open.setdefault(b, {})[a] = overlap
        self.overlaps.append(overlap)
        return overlap

    def _end(self, a: str, b: str, t: float) -> None:
        if overlap := self.open.get(a, {}).pop(b, None):
            overlap.end = t
            del self.open[b][a]

    def _settle(self) -> None:
        """End the excuse of each new edge's conflict that its ends could have ended, as nothing more will happen."""
        self._new_edges = {edge for edge in self._new_edges if not self._both_told(*edge)}
        for a, overlaps in self.open.items():
            for b, overlap in overlaps.items():
                trusting = b not in self._suspects.get(a, ()) and a not in self._suspects.get(b, ())
                if overlap.cause == "new edge" and self._both_told(a, b) and trusting and self._in_touch(a, b):
                    overlap.excused = False

    def _both_told(self, a: str, b: str) -> bool:
        return b in self._told.get(a, ()) and a in self._told.get(b, ())

    def _count_exchange(self, overlap: Overlap, cell: str, event: Event) -> None:
        """Follow a message between the ends of a conflict, and end its excuse after too many round trips."""
        # An end that is tuning is leaving already, as fast as its radio lets it.
        if any(end in self._tuning for end in overlap.cells) or not self._both_told(*overlap.cells):
            return
        heard = overlap.heard.get(cell, 0)
        if event["event"] == "send":
            overlap.sent[event["msg"]] = heard + 1
        else:
            overlap.heard[cell] = max(heard, overlap.sent.pop(event["msg"], 0))
            if overlap.heard[cell] >= 2 * _ROUND_TRIPS_ALLOWED:
                overlap.excused = False
