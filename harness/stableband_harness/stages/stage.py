"""Carry out a scenario's events, on real processes or on simulated ones."""

from collections.abc import Iterable
from typing import Any, Protocol

from stableband_agent.messages import CONTROLLER
from stableband_harness.model.scenario import ScenarioEvent
from stableband_harness.model.world import World


class Stage(Protocol):
    """Where a network runs. Names are cells' ids, or `CONTROLLER`."""

    def note(self, event: str, **fields: Any) -> None:
        """Trace something that the harness did."""

    def launch(self, name: str) -> None: ...

    def kill(self, name: str) -> None:
        """Return once it is dead."""

    def pause(self, name: str) -> None: ...

    def resume(self, name: str) -> None: ...

    def leave(self, name: str) -> None:
        """Ask it to go off air and end. Return once it has."""

    def update(self, names: Iterable[str]) -> None:
        """Pass on what has changed in the world for those of these that are running: links, preferences, the graph."""


def play(event: ScenarioEvent, world: World, stage: Stage) -> None:
    stage.note("fault", at=event.at, do=event.do, **event.fields)
    names = [CONTROLLER] if event.do.endswith("-controller") else event.cells
    do = event.do.removesuffix("-controller")
    # A process ends before the world says so: the controller must never report a cell gone that is still on air.
    for name in names:
        if do in ("kill", "restart") and name not in world.down:
            stage.kill(name)
        elif do == "leave":
            stage.leave(name)
    world.apply(event)
    if do in ("join", "leave"):
        stage.update([CONTROLLER])
    for name in names:
        if do in ("restart", "join"):
            stage.launch(name)
        elif do == "pause":
            stage.pause(name)
        elif do == "resume":
            stage.resume(name)
        elif do == "kill":  # no news in it; the answer shows that the dead one's last messages have arrived
            stage.update(world.neighbours.get(name, world.neighbours))
    if do in ("partition", "heal", "link"):
        stage.update([CONTROLLER, *world.neighbours])
    elif do in ("withdraw", "restore", "utility"):
        stage.update(event.cells or world.neighbours)
