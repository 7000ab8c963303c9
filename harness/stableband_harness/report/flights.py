"""The messages that the page draws. Where there are too many, some cells keep all of theirs and the rest none."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from stableband_agent.messages import HEARTBEATS
from stableband_agent.station import Event
from stableband_harness.report.phrases import Phrases
from stableband_harness.tracing.events import microseconds

MOST_MESSAGES = 30_000
_CONTROLLER = _NO_CHANNEL = -1


class Flights:
    def __init__(
        self,
        cells: dict[str, int],
        channels: dict[str, int],
        phrases: Phrases,
        result: Mapping[str, Any],
        notable: Iterable[str],
    ) -> None:
        """The `notable` cells keep their messages, whichever others do."""
        self._cells, self._channels, self._phrases = cells, channels, phrases
        counts, self._detail = result["messages"], result["settings"]["trace"]
        self._working, self._heartbeats = counts["protocol"] + counts["controller"], counts["heartbeats"]
        self._with_heartbeats = self._working + self._heartbeats <= MOST_MESSAGES
        # A message has two ends, and a third of the room is spare, since some cells talk more than others.
        stride = 1 if self._working <= MOST_MESSAGES else math.ceil(3 * self._working / MOST_MESSAGES)
        self._watched = {*list(cells)[::stride], *notable} if self._detail != "decisions" else set()
        self._rows: list[list[int]] = []
        self._in_flight: dict[str, list[int]] = {}
        self._full_at: float | None = None

    def see(self, order: int, event: Event) -> None:
        if event["event"] != "send":
            if row := self._in_flight.pop(event["msg"], None):
                row += (order, microseconds(event["t"]), self._phrases.number(event.get("reason", "")))
            return
        sender, receiver, kind = event["node"], event["peer"], event["kind"]
        if (kind in HEARTBEATS and not self._with_heartbeats) or self._watched.isdisjoint((sender, receiver)):
            return
        if len(self._rows) == MOST_MESSAGES:
            self._full_at = event["t"] if self._full_at is None else self._full_at
            return
        row = self._in_flight[event["msg"]] = [
            self._cells.get(sender, _CONTROLLER),
            self._cells.get(receiver, _CONTROLLER),
            self._phrases.number(kind),
            self._channels.get(event.get("channel", ""), _NO_CHANNEL),
            order,
            microseconds(event["t"]),
        ]
        self._rows.append(row)

    def finish(self) -> tuple[dict[str, Any], list[str]]:
        """A row: sender, receiver, kind, channel; the order and time of its send, then of its end; why it dropped."""
        watched = [number for cell, number in self._cells.items() if cell in self._watched]
        return {"rows": self._rows, "watched": watched, "heartbeatKinds": sorted(HEARTBEATS)}, self._notes()

    def _notes(self) -> list[str]:
        if self._detail == "decisions":
            return [
                "The trace holds no messages, so none are drawn; the plot counts them. --trace messages keeps them."
            ]
        notes = []
        if len(self._watched) < len(self._cells):
            notes.append(
                f"Thinned: {len(self._rows):,} of {self._working:,} messages are drawn, "
                f"those of {len(self._watched):,} cells. The plot counts them all."
            )
        if self._full_at is not None:
            notes.append(f"Thinned: no message after {self._full_at:.3f} s is drawn.")
        if self._heartbeats and not (self._with_heartbeats and self._detail == "full"):
            notes.append(f"Thinned: the {self._heartbeats:,} heartbeats are counted in the plot, but not drawn.")
        return notes
