"""What each cell did and when, as the page replays it. Past a limit, only each cell's last steps are kept."""

from collections import deque
from typing import get_args

from stableband_agent.station import Event
from stableband_harness.report.phrases import Phrases
from stableband_harness.tracing.events import microseconds
from stableband_harness.tracing.states import Phase, States

MOST_DECISIONS = 200_000
_LAST_STEPS = 3
PHASES = get_args(Phase)


class Decisions:
    def __init__(self, cells: dict[str, int], channels: dict[str, int], states: States, phrases: Phrases) -> None:
        self._cells, self._channels, self._states, self._phrases = cells, channels, states, phrases
        self._rows: list[list[int]] = [[] for _ in cells]
        self._last: dict[str, deque[tuple[tuple[int, ...], Event]]] = {}
        self._seen = 0
        self._thinned_from = 0.0

    def see(self, order: int, event: Event) -> None:
        name = event["event"]
        for cell in event["cells"] if name == "overlap" else (event.get("cell") or event["node"],):
            if cell not in self._cells:
                continue
            phase, channel, _ = self._states[cell]
            step = (order, microseconds(event["t"]), PHASES.index(phase), self._channels.get(channel or "", -1))
            self._seen += 1
            if self._seen <= MOST_DECISIONS:
                self._rows[self._cells[cell]] += (*step, self._phrases.of(event))
                self._thinned_from = event["t"]
            else:
                self._last.setdefault(cell, deque(maxlen=_LAST_STEPS)).append((step, event))

    def finish(self) -> tuple[list[list[int]], list[str]]:
        """Per cell, five numbers a step: its order in the trace, time, phase, channel and phrase. Then any notes."""
        for cell, last in self._last.items():
            for step, event in last:
                self._rows[self._cells[cell]] += (*step, self._phrases.of(event))
        kept = sum(map(len, self._rows)) // 5
        if kept == self._seen:
            return self._rows, []
        return self._rows, [
            f"Thinned: {kept:,} of {self._seen:,} decisions are shown. After {self._thinned_from:.3f} s a cell keeps "
            f"only its last {_LAST_STEPS}, so the picture may lag until the end."
        ]
