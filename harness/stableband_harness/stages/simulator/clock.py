"""Virtual time: a queue of calls. At one instant, messages come in the order sent, and then timers by their order."""

from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any

from stableband_agent.protocol.machine import NO_TIME
from stableband_harness.model.verbs import Moment

MESSAGE, TIMER = range(2)
_BETWEEN_LOOKS = 0.01


class Clock:
    def __init__(self) -> None:
        self.time = self.active_at = 0.0
        self.step = 0
        """How many calls have been made at this instant."""
        self.interrupted = False
        self._queue: list[tuple[Any, ...]] = []
        self._at_once: deque[tuple[Any, ...]] = deque()
        """Messages with no delay. They are in order already, so they are spared the heap."""
        self._pushed = 0
        self._active, self._look_at = True, 0.0

    def call_at(self, time: float, rank: int, order: int, call: Callable[..., None], *arguments: Any) -> None:
        self._pushed += 1
        entry = (time, rank, order, self._pushed, call, arguments)
        if time == self.time and rank == MESSAGE:
            self._at_once.append(entry)
        else:
            heappush(self._queue, entry)

    def reached(self, moment: Moment) -> bool:
        return (self.time, self.step) >= moment or (self.time == moment.time and self._next() > self.time)

    def advance(self, until: Moment, watchful: bool) -> None:
        queue, at_once, (end, last_step) = self._queue, self._at_once, until
        self.interrupted = False
        while not self.interrupted:
            upcoming = self.time if at_once else queue[0][0] if queue else NO_TIME
            if upcoming > self.time:
                if watchful and self._active and upcoming >= self._look_at:
                    return
                if self.time == end:
                    return
                self.time, self.step = upcoming if upcoming < end else end, 0
            if self.time == end and (self.step >= last_step or upcoming > end):
                return
            self.step += 1
            self.active_at, self._active = upcoming, True
            entry = heappop(queue) if not at_once or (queue and queue[0] < at_once[0]) else at_once.popleft()
            entry[4](*entry[5])

    def note_activity(self) -> None:
        """Note that something has been done from outside the queue."""
        self.active_at, self._active, self._look_at = self.time, True, 0.0

    def may_have_settled(self) -> bool:
        """True at the end of an instant, and not too often.

        That depends on the calls alone, and not on how the time was divided among calls of `advance`, so a replay
        settles at the same instants.
        """
        upcoming = self._next()
        if not self._active or upcoming <= self.time or upcoming < self._look_at:
            return False
        self._active, self._look_at = False, upcoming + _BETWEEN_LOOKS
        return True

    def _next(self) -> float:
        return self.time if self._at_once else self._queue[0][0] if self._queue else NO_TIME
