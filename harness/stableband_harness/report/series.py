"""Figures over time, from every event, in bins of a fixed width. Times are in microseconds."""

from itertools import pairwise
from typing import Any

from stableband_agent.messages import HEARTBEATS
from stableband_agent.station import Event
from stableband_harness.tracing.events import TRAFFIC, microseconds
from stableband_harness.tracing.recorder import _TRAFFIC_INTERVAL

NOT_LOST = "undelivered at the end"


class _Bins:
    """A bin's row begins with the order of the last event that changed it, and a time."""

    def __init__(self, width: int) -> None:
        self.width = width
        self._bins: dict[int, list[Any]] = {}

    def since(self, order: int) -> list[list[Any]]:
        return [row[1:] for row in self._bins.values() if row[0] > order]

    def forget_before(self, t: int) -> None:
        """The last of the old bins stays, since it says how things stood at `t`."""
        for place in sorted(place for place in self._bins if place < t // self.width)[:-1]:
            del self._bins[place]


class Level(_Bins):
    """A count that goes up and down. A row has the lowest, highest and last value, so that a short dip still shows."""

    value = 0
    _latest = 0

    def set(self, order: int, t: int, value: int) -> None:
        if t > self._latest:  # between processes, time can step back a little
            self._latest = t
        self.value = value
        if (row := self._bins.get(place := self._latest // self.width)) is None:
            self._bins[place] = [order, self._latest, value, value, value]
            return
        row[0], row[4] = order, value
        if value > row[3]:
            row[3] = value
        elif value < row[2]:
            row[2] = value


class Traffic(_Bins):
    """A row has a count for each of `TRAFFIC`."""

    def see_message(self, order: int, t: int, event: Event) -> None:
        if event["event"] == "send":
            between_cells = event["node"] is not None and event["peer"] is not None
            name = "heartbeats" if event["kind"] in HEARTBEATS else "protocol" if between_cells else "controller"
            self._add(order, t, name, 1)
        elif event["event"] == "drop" and event.get("reason") != NOT_LOST:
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
