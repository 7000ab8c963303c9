"""The radio medium of `csma`: a carrier that comes or goes is sensed by each neighbour one latency later."""

from collections.abc import Callable
from random import Random

from stableband_agent.messages import NEVER, State
from stableband_agent.station import Event
from stableband_harness.stages.simulator.clock import MESSAGE, Clock
from stableband_harness.stages.stage import Surroundings


class Medium:
    def __init__(self, around: Surroundings, clock: Clock, deliver: Callable[[str, str, None, State], None]) -> None:
        self.carriers: dict[object, Event] = {}
        """Those that have yet to be sensed, each as a message would be."""
        self._around, self._clock, self._deliver = around, clock, deliver
        self._rng = Random(f"{around.setup.settings.seed}/medium")

    def record(self, event: Event) -> None:
        self._around.recorder.record(event)
        cell, name, clock = event["node"], event["event"], self._clock
        if cell is None or not (name in ("on_air", "off_air", "down") or (name == "up" and clock.time > 0)):
            return
        for neighbour in self._around.world.neighbours[cell]:
            source, listener = (neighbour, cell) if name == "up" else (cell, neighbour)
            self.carriers[key := object()] = {"node": source, "peer": listener, "kind": "carrier"}
            delay = self._around.setup.settings.faults.delay(self._rng)
            clock.call_at(clock.time + delay, MESSAGE, 0, self._sense, key, source, listener)

    def _sense(self, key: object, source: str, listener: str) -> None:
        del self.carriers[key]
        channel = self._around.recorder.safety.on_air.get(source)
        self._deliver(listener, source, None, State("carrier", NEVER, NEVER, channel, 0.0, 0, channel is not None))
