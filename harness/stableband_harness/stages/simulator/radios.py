"""A radio that is slow and fails, in virtual time.

Its antenna changes at some moment within each call, and a call that fails may or may not have changed it. Each change
is traced as `antenna`, so that safety can be judged without taking the cell's word.
"""

from collections.abc import Callable
from random import Random

from stableband_agent.protocol.transmitter import RadioTransmitter, Tuning
from stableband_harness.model.settings import RunSettings

_HANGS, _HANG = 0.05, 20
"""This share of calls takes up to so many times longer."""


class SimulatedRadio:
    def __init__(self, settings: RunSettings, cell: str, incarnation: int) -> None:
        self._delay, self._failure = settings.radio_delay, settings.radio_failure
        self._rng = Random(f"{settings.seed}/radio/{cell}/{incarnation}")
        self.transmitter = RadioTransmitter(moves=self._rng.random() < 0.5)

    def work(self, change: Callable[[float, Tuning], None], answer: Callable[[float, str | None], None]) -> None:
        """Take the call that waits, if any. Each of the two is given the delay after which it happens."""
        if tuning := self.transmitter.take_tuning():
            rng = self._rng
            takes = 2 * self._delay * rng.random() * (_HANG if rng.random() < _HANGS else 1)
            fails = rng.random() < self._failure
            if not fails or rng.random() < 0.5:
                change(takes * rng.random(), tuning)
            answer(takes, "a simulated failure" if fails else None)
