"""Simulated radios: the slow and failing one that a cell may drive, and the medium that `csma` senses."""

from collections.abc import Callable
from random import Random

from stableband_agent.messages import NEVER, State
from stableband_agent.protocol.transmitter import RadioTransmitter, Tuning
from stableband_agent.tracing import Event
from stableband_harness.model.settings import RunSettings
from stableband_harness.stages.simulator.clock import MESSAGE, Clock
from stableband_harness.stages.stage import StageContext

_HANGS, _HANG = 0.05, 20
"""This share of calls takes up to so many times longer."""


class SimulatedRadio:
    """A radio that is slow and fails, in virtual time.

    Its antenna changes at some moment within each call, and a call that fails may or may not have changed it. Each
    change is traced as `antenna`, so that safety can be judged without taking the cell's word.
    """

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


class Medium:
    """The medium of `csma`: a carrier that comes or goes is sensed by each neighbour one latency later."""

    def __init__(self, context: StageContext, clock: Clock, deliver: Callable[[str, str, None, State], None]) -> None:
        self.carriers: dict[object, Event] = {}
        """Those that have yet to be sensed, each as a message would be."""
        self._context, self._clock, self._deliver = context, clock, deliver
        self._rng = Random(f"{context.setup.settings.seed}/medium")

    def record(self, event: Event) -> None:
        self._context.recorder.record(event)
        cell, name, clock = event["node"], event["event"], self._clock
        if cell is None or not (name in ("on_air", "off_air", "down") or (name == "up" and clock.time > 0)):
            return
        for neighbour in self._context.world.neighbours[cell]:
            source, listener = (neighbour, cell) if name == "up" else (cell, neighbour)
            self.carriers[key := object()] = {"node": source, "peer": listener, "kind": "carrier"}
            delay = self._context.setup.settings.faults.delay(self._rng)
            clock.call_at(clock.time + delay, MESSAGE, 0, self._sense, key, source, listener)

    def _sense(self, key: object, source: str, listener: str) -> None:
        del self.carriers[key]
        channel = self._context.recorder.safety.on_air.get(source)
        self._deliver(listener, source, None, State("carrier", NEVER, NEVER, channel, 0.0, 0, channel is not None))
