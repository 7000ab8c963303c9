"""Follow a trace, and keep what the page needs to replay it. The report asks once; the console asks as it goes.

`Replay`, at the foot, feeds one track for each thing that is drawn: decisions, messages, the plots' figures, troubles
and changes to the graph. An event's `order` is its place in the trace, from 1. Times are in microseconds.
"""

import math
from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from functools import partial
from itertools import chain, count, islice, pairwise, product, takewhile
from typing import Any, NamedTuple, get_args

import numpy as np

from stableband.checker import check
from stableband.problem import Problem, channel_names
from stableband_agent.links import LinkFaults
from stableband_agent.messages import CONTROLLER, HEARTBEATS
from stableband_agent.tracing import Event
from stableband_harness.model.verbs import LINK_ACTIONS
from stableband_harness.tracing.events import (
    GISTS,
    MESSAGE_EVENTS,
    TRAFFIC,
    UNDELIVERED,
    action_words,
    caption,
    cells_named,
    ends_conflict,
    excuse,
    microseconds,
    sentence,
)
from stableband_harness.tracing.recorder import _TRAFFIC_INTERVAL
from stableband_harness.tracing.states import Changes, Phase, States

Row = list[Any]

MOST_DECISIONS = 200_000
PHASES = get_args(Phase)

_PHASE_NUMBERS = {phase: number for number, phase in enumerate(PHASES)}
_CELL, _ORDER, _TIME, _PHASE, _CHANNEL, _PHRASE = range(_FIELDS := 6)

MOST_MESSAGES = 30_000
NO_MESSAGES = "The trace holds no messages, so none are drawn; the plot counts them. --trace messages keeps them."
_CONTROLLER = _NO_CHANNEL = -1


MOST_SPANS = 50_000

_KINDS = {
    "conflicts": "conflicts",  # two cells, the channel of each, and their excuse, if they have one
    "doubts": "silences",  # a cell, and the neighbour that it has given up on
    "cuts": "cut links",  # two cells between which nothing passes, in at least one direction
    "slows": "altered links",  # two cells whose link differs from the general run of links
    "pauses": "pauses",  # a cell
    "outages": "outages of the controller",
    "faults": "faults in force",  # one in words; only the console keeps these
}
_ANY_LINK = ("\0", "\0\0")
"""The ends of a link that no event names."""

Phrase = tuple[str, str, str]
"""The event's name, a caption and a sentence."""

_MOST_REMEMBERED = 50_000
_UNSAID = {"t": 0, "node": None}

MOST_FAULTS = 2_000
_LEVELS_PER_BAR = 8
_COST_OF_A_CHECK = 10
"""For each cell and edge, as against a look at one link."""


class Rows:
    """Rows about things that begin and end, such as messages and conflicts, of which only the latest are kept."""

    def __init__(self, what: str, most: int, time_at: int = -1) -> None:
        """`time_at` is the place in a row of the time at which it ended."""
        self.what, self.most, self._time_at = what, most, time_at
        self.open: dict[Hashable, Row] = {}
        self.forgotten = 0
        self._closed: deque[tuple[int, Row]] = deque(maxlen=most)

    def __len__(self) -> int:
        return len(self._closed) + len(self.open)

    def begin(self, key: Hashable, row: Row) -> None:
        self.open.setdefault(key, row)

    def end(self, key: Hashable, order: int, *last_fields: Any) -> None:
        """Close a row, if it is open. `order` is the place in the trace of the event that ends it."""
        if (row := self.open.pop(key, None)) is not None:
            self.add(order, [*row, *last_fields])

    def add(self, order: int, row: Row) -> None:
        self.forgotten += len(self._closed) == self._closed.maxlen
        self._closed.append((order, row))

    def forget_before(self, t: int) -> None:
        while self._closed and self._closed[0][1][self._time_at] < t:
            self._closed.popleft()

    def spans_since(self, order: int) -> list[Row]:
        """The rows that have ended since then, and those that have not, with None for their end."""
        return [*self.closed_since(order), *([*row, None] for row in islice(self.open.values(), MOST_SPANS))]

    def closed_since(self, order: int) -> list[Row]:
        return [row for _, row in takewhile(lambda entry: entry[0] > order, reversed(self._closed))][::-1]


class Phrases:
    """The words for each event. Most events repeat, so they are worded once, and stored in the page once."""

    def __init__(self) -> None:
        self._known: dict[Any, Phrase] = {}

    def of(self, event: Event) -> Phrase:
        gist = GISTS.get(event["event"])
        key = gist(event) if gist else tuple((event | _UNSAID).values())
        try:
            return self._known[key]
        except TypeError:  # it holds a list
            return _phrase(event)
        except KeyError:
            if len(self._known) == _MOST_REMEMBERED:
                self._known.clear()
            return self._known.setdefault(key, _phrase(event))


def _phrase(event: Event) -> Phrase:
    return event["event"], caption(event), action_words(event) if event["event"] == "fault" else sentence(event)


class Decisions:
    """What each cell did and when."""

    def __init__(self, cells: dict[str, int], channels: dict[str, int], states: States) -> None:
        self._cells, self._states, self._phrases = cells, states, Phrases()
        self._channels: dict[str | None, int] = dict(channels.items())
        self._steps: list[Any] = []
        """The fields of one step after another, in the trace's order."""
        self._room = MOST_DECISIONS * _FIELDS
        self.whole_from = 0
        """Of the steps before this time, in microseconds, each cell has only its last."""

    def see(self, order: int, t: int, event: Event, cell: str | None) -> None:
        if cell in self._cells:
            phase, channel, _ = self._states.known.get(cell) or self._states[cell]
            number, phrase = self._channels.get(channel, -1), self._phrases.of(event)
            self._steps += (self._cells[cell], order, t, _PHASE_NUMBERS[phase], number, phrase)
            if len(self._steps) > self._room:
                self._forget(len(self._steps) - MOST_DECISIONS // 2 * _FIELDS)

    def forget_before(self, t: int) -> None:
        if t > self.whole_from and (place := self._place(_TIME, t)):
            self._forget(place)
        self.whole_from = max(self.whole_from, t)

    def since(self, order: int, numbers: defaultdict[Phrase, int]) -> list[int]:
        steps = self._steps[self._place(_ORDER, order) :]
        steps[_PHRASE::_FIELDS] = map(numbers.__getitem__, steps[_PHRASE::_FIELDS])
        return steps

    def _place(self, field: int, value: int) -> int:
        """Where the first step begins whose field is past the value."""
        return _FIELDS * bisect_right(range(field, len(self._steps), _FIELDS), value, key=self._steps.__getitem__)

    def _forget(self, until: int) -> None:
        steps = self._steps
        self.whole_from = max(self.whole_from, steps[until - _FIELDS + _TIME])
        last = sorted(dict(zip(steps[_CELL:until:_FIELDS], range(0, until, _FIELDS), strict=True)).values())
        steps[:until] = chain.from_iterable([steps[place : place + _FIELDS] for place in last])
        self._room = (len(last) + MOST_DECISIONS) * _FIELDS


class Sample(NamedTuple):
    """Which messages to keep."""

    cells: frozenset[str] | None = None
    """None stands for all."""
    heartbeats: bool = True


def sample_for(cells: Sequence[str], result: Mapping[str, Any], notable: Iterable[str]) -> Sample:
    """Choose whose messages a report keeps. The `notable` cells always keep theirs."""
    counts = result["messages"]
    working = counts["protocol"] + counts["controller"]
    if result["settings"]["trace"] == "decisions":
        return Sample(frozenset(), False)
    if working <= MOST_MESSAGES:
        return Sample(None, working + counts["heartbeats"] <= MOST_MESSAGES)
    # A message has two ends, and a third of the room is spare, since some cells talk more than others.
    return Sample(frozenset((*cells[:: math.ceil(3 * working / MOST_MESSAGES)], *notable)), False)


class Flights:
    """The messages to draw. Where a run has too many, some cells keep all of theirs and the rest none."""

    def __init__(self, cells: dict[str, int], channels: dict[str, int], sample: Sample) -> None:
        self._cells, self._channels, self._sample = cells, channels, sample
        # Apart, so that in a long quiet the heartbeats do not push out the last repair.
        self.working, self.heartbeats = Rows("messages", MOST_MESSAGES, -2), Rows("heartbeats", MOST_MESSAGES, -2)

    def see(self, order: int, t: int, event: Event) -> None:
        kind, (watched, with_heartbeats) = event["kind"], self._sample
        rows = self.heartbeats if kind in HEARTBEATS else self.working
        if event["event"] != "send":
            rows.end(event["msg"], order, order, t, event.get("reason", ""))
            return
        ends, channel = (event["node"], event["peer"]), event.get("channel")
        if (with_heartbeats or rows is self.working) and (watched is None or not watched.isdisjoint(ends)):
            number = self._channels.get(channel, _NO_CHANNEL) if isinstance(channel, str) else _NO_CHANNEL
            rows.begin(event["msg"], [*(self._cells.get(end, _CONTROLLER) for end in ends), kind, number, order, t])
            if len(rows.open) > MOST_MESSAGES:  # a paused cell takes in nothing, however long it is paused
                del rows.open[next(iter(rows.open))]
                rows.forgotten += 1

    def since(self, order: int, delay: Callable[[Row], int]) -> dict[str, Any]:
        """A row: sender, receiver, kind, channel; the order and time of its send, then of its end; why it dropped.

        One that is still on its way has its likely `delay` in place of the last three.
        """
        both, watched = (self.heartbeats, self.working), self._sample.cells
        return {
            "rows": [row for rows in both for row in rows.closed_since(order)],
            "flying": [[*row, delay(row)] for rows in both for row in rows.open.values()],
            "watched": None if watched is None else [number for cell, number in self._cells.items() if cell in watched],
        }

    def notes(self, result: Mapping[str, Any]) -> list[str]:
        counts, detail, notes = result["messages"], result["settings"]["trace"], []
        if detail == "decisions":
            return [NO_MESSAGES]
        if self._sample.cells is not None:
            notes.append(
                f"Thinned: {len(self.working):,} of {counts['protocol'] + counts['controller']:,} messages are drawn, "
                f"those of {len(self._sample.cells):,} cells. The plot counts them all."
            )
        if counts["heartbeats"] and not (self._sample.heartbeats and detail == "full"):
            notes.append(f"Thinned: the {counts['heartbeats']:,} heartbeats are counted in the plot, but not drawn.")
        return notes


class _Bins:
    """A figure over time, in bins. A row begins with the order of the last event that changed it, and a time."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._bins: dict[int, list[Any]] = {}

    def since(self, order: int) -> list[list[Any]]:
        return [row[1:] for row in self._bins.values() if row[0] > order]

    def forget_before(self, t: int) -> None:
        """Drop the old bins, but for the last, which says how things stood at `t`."""
        for place in sorted(place for place in self._bins if place < t // self.width)[:-1]:
            del self._bins[place]


class Level(_Bins):
    """A count that goes up and down. A row has the lowest, highest and last value, so that a short dip still shows."""

    value = 0
    _latest = 0

    def set(self, order: int, t: int, value: int) -> None:
        self.value = value
        if t > self._latest:  # between processes, time can step back a little
            self._latest = t
        row = self._bins.setdefault(self._latest // self.width, [order, self._latest, value, value, value])
        row[0], row[4] = order, value
        if value > row[3]:
            row[3] = value
        elif value < row[2]:
            row[2] = value


class Traffic(_Bins):
    """Messages over time. A row has a count for each of `TRAFFIC`."""

    def see_message(self, order: int, t: int, event: Event) -> None:
        if event["event"] == "send":
            between_cells = event["node"] is not None and event["peer"] is not None
            name = "heartbeats" if event["kind"] in HEARTBEATS else "protocol" if between_cells else "controller"
            self._add(order, t, name, 1)
        elif event["event"] == "drop" and event.get("reason") != UNDELIVERED:
            self._add(order, t, "dropped", 1)

    def see_summary(self, order: int, t: int, event: Event) -> None:
        """Spread a `traffic` event's counts over the short stretch that they are from, however late it was written."""
        start = microseconds(event["since"])
        stop = max(min(t, start + microseconds(_TRAFFIC_INTERVAL)), start + 1)
        for left, right in pairwise([start, *range(start - start % self.width + self.width, stop, self.width), stop]):
            for name in TRAFFIC:
                self._add(order, left, name, round(event.get(name, 0) * (right - left) / (stop - start), 2))

    def _add(self, order: int, t: int, name: str, count: float) -> None:
        if (row := self._bins.get(place := t // self.width)) is None:
            row = self._bins[place] = [order, place * self.width, *[0] * len(TRAFFIC)]
        row[0] = order
        row[2 + TRAFFIC.index(name)] += count


class Troubles:
    """What went wrong and for how long. A span is a row that ends with its start and its end, or None if it lasts."""

    def __init__(self, changes: Changes, states: States, settings: Mapping[str, Any], most_link_checks: float) -> None:
        self._changes, self._cells, self._onsets, self._settings = changes, changes.cells, states.onsets, settings
        self.spans = {kind: Rows(what, MOST_SPANS) for kind, what in _KINDS.items()}
        self.involved: dict[str, dict[tuple[str, Any], None]] = {}
        """For a cell, the kind and key of each span that it may be about to end."""
        self._link_checks_left, self.links_frozen_at = most_link_checks, 0

    def see(self, order: int, t: int, event: Event) -> None:
        """Take an event. Those of a cell that is not `involved` may be left out, but for `suspect`."""
        name, cell = event["event"], event["node"]
        if name == "fault":
            self._see_fault(order, t, event)
        elif name == "overlap":
            channels, why = event.get("channels") or [event["channel"]] * 2, excuse(event) * event["excused"]
            self._begin("conflicts", t, tuple(event["cells"]), event["cells"], channels, why)
        elif cell is None and name == "down":
            self.spans["outages"].begin(CONTROLLER, [t])
        elif cell is None and name == "up":
            self.spans["outages"].end(CONTROLLER, order, t)
        elif name == "suspect":
            self._begin("doubts", t, (cell, event["peer"]), [cell])
        elif name in ("trust", "forget"):
            self._end(order, t, cell, [("doubts", (cell, event["peer"]))])
        elif name in ("down", "up"):
            self._end(order, t, cell, list(self.involved.get(cell, ())))
        else:
            onsets = {
                span: self._onsets[frozenset(span[1])] for span in self.involved.get(cell, ()) if span[0] == "conflicts"
            }
            self._end(order, t, cell, [span for span in onsets if ends_conflict(event, onsets[span], self._settings)])

    def _begin(self, kind: str, t: int, cells: tuple[str, ...], enders: list[str], *details: Any) -> None:
        if all(cell in self._cells for cell in cells):
            self.spans[kind].begin(cells, [*map(self._cells.__getitem__, cells), *details, t])
            for cell in enders:
                self.involved.setdefault(cell, {})[kind, cells] = None

    def _end(self, order: int, t: int, cell: str, spans: list[tuple[str, Any]]) -> None:
        for kind, key in spans:
            self.spans[kind].end(key, order, t)
            self.involved.get(cell, {}).pop((kind, key), None)

    def _see_fault(self, order: int, t: int, fault: Event) -> None:
        for cell in fault.get("cells", ()):
            if fault["do"] == "pause":
                self._begin("pauses", t, (cell,), [cell])
            elif fault["do"] == "resume":
                self._end(order, t, cell, [("pauses", (cell,))])
        for a, b in fault.get("removed", ()):
            for kind, key in product(("conflicts", "doubts", "cuts", "slows"), ((a, b), (b, a))):
                self.spans[kind].end(key, order, t)
        self._look_at_links(order, t, fault.get("added", ()))
        if fault["do"] in LINK_ACTIONS or "neighbours" in fault:
            if self._link_checks_left < 0:
                self.links_frozen_at = self.links_frozen_at or t
                return
            problem = self._changes.problem
            self._link_checks_left -= len(problem.edges)
            self._look_at_links(order, t, ([problem.cells[end] for end in edge] for edge in problem.edges.tolist()))

    def _look_at_links(self, order: int, t: int, edges: Iterable[list[str]]) -> None:
        """Begin or end the spans of these edges, as each is now cut, altered or neither."""
        for edge in edges:
            links, (a, b) = self._changes.links, sorted(edge)
            cut = not (links.delivers(a, b) and links.delivers(b, a))
            altered = not cut and not links.between(*_ANY_LINK) == links.between(a, b) == links.between(b, a)
            for kind, holds in (("cuts", cut), ("slows", altered)):
                if holds:
                    self._begin(kind, t, (a, b), [])
                else:
                    self.spans[kind].end((a, b), order, t)


class Rewirings(Rows):
    """Changes to the graph, which the page can make and unmake.

    A row: the time; the edges added, and those removed; and any move, as a cell with its positions before and after.
    """

    def __init__(self, problem: Problem, cells: dict[str, int]) -> None:
        super().__init__("changes to the graph", MOST_SPANS, 0)
        self._cells, self._axes = cells, ("lon", "lat") if problem.geographic else ("x", "y")
        self._first = np.empty((0, 2)) if problem.positions is None else problem.positions
        self._moved: dict[int, list[float]] = {}

    def see(self, order: int, t: int, fault: Event) -> None:
        cells, move = self._cells, None
        added, removed = (
            [[cells[a], cells[b]] for a, b in fault.get(field, ()) if a in cells and b in cells]
            for field in ("added", "removed")
        )
        if fault["do"] in ("move", "join") and self._axes[0] in fault:
            cell = cells[fault["cells"][0]]
            known = cell < len(self._first) and not math.isnan(self._first[cell][0])
            before = self._moved.get(cell) or (self._first[cell].tolist() if known else None)
            self._moved[cell] = [fault[axis] for axis in self._axes]
            move = [cell, before, self._moved[cell]]
        if added or removed or move:
            self.add(order, [t, added, removed, move])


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
        self._decisions = Decisions(cells, channels, self.states)
        self._flights = Flights(cells, channels, sample)
        self.troubles = Troubles(self.changes, self.states, settings, most_checks)
        self._graph = Rewirings(problem, cells)
        self._checks_left, self._size = most_checks, len(problem.cells) + len(problem.edges)
        self._faults, self._settlings = Rows("faults", MOST_FAULTS), Rows("verdicts", MOST_FAULTS)
        self._rows = [self._flights.working, self._flights.heartbeats, self._graph, *self.troubles.spans.values()]
        self._traffic = Traffic(bar)
        self._on_air, self._conflicts = (Level(max(bar // _LEVELS_PER_BAR, 1)) for _ in range(2))

    def see(self, events: Iterable[Event]) -> None:
        states, decisions, troubles, on_air = self.states, self._decisions, self.troubles, self._on_air
        order, t, conflicts = self.order, self.latest, troubles.spans["conflicts"].open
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
                if len(conflicts) != self._conflicts.value:
                    self._conflicts.set(order, t, len(conflicts))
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
            "spans": {kind: rows.spans_since(order) for kind, rows in self.troubles.spans.items()},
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
        for rows in self._rows:
            rows.forget_before(t)
        for part in (self._decisions, self._traffic, self._on_air, self._conflicts):
            part.forget_before(t)

    def notes(self, result: Mapping[str, Any]) -> list[str]:
        """What has been left out."""
        notes = self._flights.notes(result) + [
            f"Thinned: not all {rows.what} are drawn, since there are over {rows.most:,}."
            for rows in (*self._rows, self._faults)
            if rows.forgotten or len(rows.open) > rows.most
        ]
        if start := self._decisions.whole_from:
            notes.append(f"Thinned: decisions are shown from {start / 1e6:.3f} s on. Before that the picture lags.")
        if frozen := self.troubles.links_frozen_at:
            notes.append(f"Thinned: cut links are drawn as they were before {frozen / 1e6:.3f} s.")
        return notes

    def _see_general(self, order: int, t: int, event: Event) -> None:
        """An event of the harness or the controller."""
        name, cells = event["event"], self.changes.cells
        if name == "traffic":
            self._traffic.see_summary(order, t, event)
        elif name == "fault":
            self.changes.see(event)
            named = [cells[cell] for cell in cells_named(event) if cell in cells]
            self._faults.add(order, [order, t, named, event["do"], _phrase(event)])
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
