"""What each cell did and when, as the page replays it."""

from bisect import bisect_right
from collections import defaultdict
from itertools import chain
from typing import Any, get_args

from stableband_agent.station import Event
from stableband_harness.report.phrases import Phrase, Phrases
from stableband_harness.tracing.states import Phase, States

MOST_DECISIONS = 200_000
PHASES = get_args(Phase)

_PHASE_NUMBERS = {phase: number for number, phase in enumerate(PHASES)}
_CELL, _ORDER, _TIME, _PHASE, _CHANNEL, _PHRASE = range(_FIELDS := 6)


class Decisions:
    def __init__(self, cells: dict[str, int], channels: dict[str, int], states: States, phrases: Phrases) -> None:
        self._cells, self._states, self._phrases = cells, states, phrases
        self._known = states.known  # most of a large run's report is spent in `see`
        self._channels: dict[str | None, int] = dict(channels.items())
        self._steps: list[Any] = []
        """The fields of one step after another, in the trace's order."""
        self._room = MOST_DECISIONS * _FIELDS
        self.whole_from = 0
        """Of the steps before this time, in microseconds, each cell has only its last."""

    def see(self, order: int, t: int, event: Event, cell: str | None) -> None:
        if cell in self._cells:
            phase, channel, _ = self._known.get(cell) or self._states[cell]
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
