"""The radio medium of `csma`: a carrier that comes or goes is sensed by each neighbour one latency later."""

from collections.abc import Callable
from random import Random

from stableband_agent.messages import NEVER, State
from stableband_agent.station import Event
from stableband_harness.stages.simulator.clock import MESSAGE, Clock
from stableband_harness.stages.stage import Surroundings


class Medium:
    def __init__(self, around: Surroundings, clock: Clock, deliver: Callable[[str, str, None, State], None]) -> None:
        self.sensing: dict[str, int] = {}
        """For each cell, how many carriers it has yet to sense."""
        self._around, self._clock, self._deliver = around, clock, deliver
        self._rng = Random(f"{around.setup.settings.seed}/medium")

    def record(self, event: Event) -> None:
        self._around.recorder.record(event)
        cell, name, clock = event["node"], event["event"], self._clock
        if cell is None or not (name in ("on_air", "off_air", "down") or (name == "up" and clock.time > 0)):
            return
        for neighbour in self._around.world.neighbours[cell]:
            source, listener = (neighbour, cell) if name == "up" else (cell, neighbour)
            self.sensing[listener] = self.sensing.get(listener, 0) + 1
            delay = self._around.setup.settings.faults.delay(self._rng)
            clock.call_at(clock.time + delay, MESSAGE, 0, self._sense, source, listener)

    def _sense(self, source: str, listener: str) -> None:
        self.sensing[listener] -= 1
        channel = self._around.recorder.safety.on_air.get(source)
        self._deliver(listener, source, None, State("carrier", NEVER, NEVER, channel, 0.0, 0, channel is not None))
