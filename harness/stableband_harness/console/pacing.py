"""Make the simulator's time pass like real time, or faster or slower, or not at all. Real time needs no help."""

import time
from collections.abc import Mapping
from typing import Any

from stableband.errors import InputError, located
from stableband_agent.messages import HEARTBEATS
from stableband_agent.tracing import Event
from stableband_harness.model.values import one_of, within
from stableband_harness.network.network import PreparedNetwork

_SLOWEST, _FASTEST = 0.001, 1000
_SLICE = 0.25
"""The most virtual time that passes without a chance for anyone else to have the network."""
_LONGEST_TICK = 0.1


class Pacer:
    def __init__(self, network: PreparedNetwork) -> None:
        self._network, self._virtual = network, network.loop.stage.virtual
        self._paused, self._speed = False, 1.0
        self._ticked = time.monotonic()

    @property
    def clock(self) -> dict[str, Any] | None:
        return {"paused": self._paused, "speed": self._speed} if self._virtual else None

    def tick(self) -> None:
        """Let the time since the last tick pass, as far as the machine keeps up. It raises the network's failures."""
        network, began = self._network, time.monotonic()
        owed = min(began - self._ticked, _LONGEST_TICK) * self._speed if self._virtual else 0.0
        self._ticked = began
        while True:
            with network.lock():
                network.wait(0 if self._paused else min(owed, _SLICE))
                network.loop.recorder.flush()
            owed -= _SLICE
            if owed <= 0 or self._paused or time.monotonic() > began + _LONGEST_TICK / 2:
                return

    def set(self, order: Mapping[str, Any]) -> None:
        """Obey the page, which gives `paused`, `speed`, or `step`, which also pauses."""
        if not self._virtual:
            raise InputError("real time cannot be paused or sped up; run with --on sim")
        with located("the clock"):
            step = one_of(order.get("step", False), (True, False))
            paused = one_of(order.get("paused", self._paused), (True, False))
            speed = within(order.get("speed", self._speed), _SLOWEST, _FASTEST)
        with self._network.lock():
            self._paused, self._speed = paused or step, speed
            if step:
                self._step()

    def _step(self) -> None:
        """Run to the end of the next instant at which something happens. Heartbeats count only if nothing else does."""
        network = self._network
        quiet = network.loop.settled and not network.loop.pending

        def is_news(event: Event) -> bool:
            return event["event"] != "traffic" and (quiet or event.get("kind") not in HEARTBEATS)

        network.step(is_news, network.loop.setup.rules.silence)
        network.wait(1e-6)
