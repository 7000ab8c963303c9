"""Figures over time, from every event, in a fixed number of bins."""

from itertools import pairwise
from typing import Any

from stableband_agent.messages import HEARTBEATS
from stableband_agent.station import Event
from stableband_harness.tracing.events import TRAFFIC, microseconds
from stableband_harness.tracing.recorder import _TRAFFIC_INTERVAL

_BARS = 120
_STEPS = 1_000
NOT_LOST = "undelivered at the end"


class Level:
    """A count that goes up and down. Of each bin it keeps the extremes, so that a short dip still shows."""

    def __init__(self, end: float) -> None:
        self._end = end
        self._value = 0
        self._bins: dict[int, list[int]] = {}

    def set(self, t: float, value: int) -> None:
        if value != self._value:
            self._value = value
            step = self._bins.setdefault(int(t / self._end * _STEPS), [microseconds(t), value, value, value])
            step[1:] = min(step[1], value), max(step[2], value), value

    def steps(self) -> list[list[int]]:
        """Each is a time, and the lowest, highest and last value soon after it."""
        return [self._bins[place] for place in sorted(self._bins)]


class Traffic:
    def __init__(self, end: float) -> None:
        self._width = end / _BARS
        self._counts = {name: [0.0] * _BARS for name in TRAFFIC}

    def see_message(self, event: Event) -> None:
        if event["event"] == "send":
            between_cells = event["node"] is not None and event["peer"] is not None
            name = "heartbeats" if event["kind"] in HEARTBEATS else "protocol" if between_cells else "controller"
            self._counts[name][self._bar(event["t"])] += 1
        elif event["event"] == "drop" and event["reason"] != NOT_LOST:
            self._counts["dropped"][self._bar(event["t"])] += 1

    def see_summary(self, event: Event) -> None:
        """Spread a `traffic` event's counts over the short stretch that they are from, however late it was written."""
        start = event["since"]
        stop = max(min(event["t"], start + _TRAFFIC_INTERVAL), start + 1e-9)
        bars = range(self._bar(start), self._bar(stop) + 1)
        borders = [start, *(bar * self._width for bar in bars[1:]), stop]
        for bar, (left, right) in zip(bars, pairwise(borders), strict=True):
            for name, counts in self._counts.items():
                counts[bar] += event.get(name, 0) * (right - left) / (stop - start)

    def bars(self) -> dict[str, Any]:
        return {name: [round(count, 2) for count in counts] for name, counts in self._counts.items()}

    def _bar(self, t: float) -> int:
        return min(int(t / self._width), _BARS - 1)
