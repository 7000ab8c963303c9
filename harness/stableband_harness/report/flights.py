"""The messages that the page draws. Where a run has too many, some cells keep all of theirs and the rest none."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from stableband_agent.messages import HEARTBEATS
from stableband_agent.station import Event
from stableband_harness.report.rows import Row, Rows

MOST_MESSAGES = 30_000
_CONTROLLER = _NO_CHANNEL = -1


class Sample(NamedTuple):
    """Which messages to keep."""

    cells: frozenset[str] | None = None
    """None stands for all."""
    heartbeats: bool = True


def sample_for(cells: Sequence[str], result: Mapping[str, Any], notable: Iterable[str]) -> Sample:
    """The `notable` cells keep their messages, whichever others do."""
    counts = result["messages"]
    working = counts["protocol"] + counts["controller"]
    if result["settings"]["trace"] == "decisions":
        return Sample(frozenset(), False)
    if working <= MOST_MESSAGES:
        return Sample(None, working + counts["heartbeats"] <= MOST_MESSAGES)
    # A message has two ends, and a third of the room is spare, since some cells talk more than others.
    return Sample(frozenset((*cells[:: math.ceil(3 * working / MOST_MESSAGES)], *notable)), False)


class Flights:
    def __init__(self, cells: dict[str, int], channels: dict[str, int], sample: Sample) -> None:
        self._cells, self._channels, self._sample = cells, channels, sample
        # Apart, so that in a long quiet the heartbeats do not push out the last repair.
        self._working, self._heartbeats = Rows(MOST_MESSAGES), Rows(MOST_MESSAGES)

    def see(self, order: int, t: int, event: Event) -> None:
        kind, (watched, with_heartbeats) = event["kind"], self._sample
        rows = self._heartbeats if kind in HEARTBEATS else self._working
        if event["event"] != "send":
            rows.end(event["msg"], order, order, t, event.get("reason", ""))
            return
        ends, channel = (event["node"], event["peer"]), event.get("channel")
        if (with_heartbeats or rows is self._working) and (watched is None or not watched.isdisjoint(ends)):
            number = self._channels.get(channel, _NO_CHANNEL) if isinstance(channel, str) else _NO_CHANNEL
            rows.begin(event["msg"], [*(self._cells.get(end, _CONTROLLER) for end in ends), kind, number, order, t])
            if len(rows.open) > MOST_MESSAGES:  # a paused cell takes in nothing, however long it is paused
                del rows.open[next(iter(rows.open))]
                rows.forgotten += 1

    def since(self, order: int, delay: Callable[[Row], int]) -> dict[str, Any]:
        """A row: sender, receiver, kind, channel; the order and time of its send, then of its end; why it dropped.

        One that is still on its way has its likely `delay` in place of the last three.
        """
        both, watched = (self._heartbeats, self._working), self._sample.cells
        return {
            "rows": [row for rows in both for row in rows.closed_since(order)],
            "flying": [[*row, delay(row)] for rows in both for row in rows.open.values()],
            "watched": None if watched is None else [number for cell, number in self._cells.items() if cell in watched],
        }

    def forget_before(self, t: int) -> None:
        for rows in (self._heartbeats, self._working):
            rows.forget_before(t, -2)

    def notes(self, result: Mapping[str, Any]) -> list[str]:
        counts, detail, notes = result["messages"], result["settings"]["trace"], []
        if detail == "decisions":
            return [
                "The trace holds no messages, so none are drawn; the plot counts them. --trace messages keeps them."
            ]
        if self._sample.cells is not None:
            notes.append(
                f"Thinned: {len(self._working):,} of {counts['protocol'] + counts['controller']:,} messages are drawn, "
                f"those of {len(self._sample.cells):,} cells. The plot counts them all."
            )
        if self._working.forgotten:
            notes.append(f"Thinned: the first {self._working.forgotten:,} of their messages are left out.")
        if counts["heartbeats"] and not (self._sample.heartbeats and detail == "full"):
            notes.append(f"Thinned: the {counts['heartbeats']:,} heartbeats are counted in the plot, but not drawn.")
        return notes
