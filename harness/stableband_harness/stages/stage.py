"""What the loop needs of a stage, and what it gives one. Names are cells' ids, or `CONTROLLER`."""

import math
from collections.abc import Callable, Container, Iterable
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from stableband_agent.messages import ERA
from stableband_agent.protocol.machine import Status
from stableband_agent.tracing import Event
from stableband_controller.planning import Topology
from stableband_harness.diagnostics import Progress
from stableband_harness.model.preparation import Setup
from stableband_harness.model.verbs import Moment
from stableband_harness.model.world import World
from stableband_harness.tracing.recorder import Recorder


class StageContext(NamedTuple):
    """What the loop gives a stage."""

    setup: Setup
    world: World
    recorder: Recorder
    progress: Progress
    witness: Callable[[str, list[str], float], None]
    """Told of what someone else has done to processes: the action, their names, and when."""
    relay: Callable[[str, list[str]], None]
    """Has the loop do to these processes what someone else has asked for. Only `advance` may call it."""


class Stage(Protocol):
    """A place where cells run."""

    virtual: bool
    """Whether time stands still unless it is advanced."""
    start_up: float | None
    """The seconds from launch until the cells started."""
    leaving: set[str]
    """Cells that have left the world, and are still turning their radios off or saying farewell."""
    unheard_at: float
    """When the harness last lacked contact with a process. That is no fault of the network's, so it gets more time."""

    # Time.

    @property
    def now(self) -> Moment: ...

    def start(self) -> None:
        """Launch everything, and start the cells together at time 0."""

    def reached(self, moment: Moment) -> bool: ...

    def advance(self, until: Moment, watchful: bool) -> None:
        """Let time pass towards `until`. If `watchful`, return as soon as the network `may_have_settled`."""

    def interrupt(self) -> None:
        """Have `advance` return once the step that it is in is done."""

    def finish(self) -> None:
        """Pass on the last of the trace."""

    # Watching.

    def may_have_settled(self) -> bool:
        """Whether it is worth looking now. It says so only once for the same news."""

    def still_since(self) -> float | None:
        """When something last happened; None in the middle of an instant."""

    def status(self, name: str) -> Status | None:
        """A process's status, or None if it has yet to report on the latest news."""

    def in_flight(self) -> Iterable[Event]:
        """The `send` of each message that may yet arrive."""

    def record(self, event: Event) -> None:
        """Trace something that the harness did."""

    # Signalling.

    def launch(self, name: str) -> None: ...

    def kill(self, name: str) -> None:
        """Kill a process, and return once it is dead."""

    def reset(self, name: str) -> None:
        """Have a cell close its connections, and make them again."""

    def pause(self, name: str) -> None: ...

    def resume(self, name: str) -> None: ...

    def leave(self, name: str) -> None:
        """Ask it to go off air and end. Return once it has."""

    def update(self, names: Iterable[str]) -> None:
        """Pass on what has changed in the world to those of these that are running: preferences, or the graph."""

    def rewire(self, names: Iterable[str]) -> None:
        """Pass on that the links of these processes have changed."""

    def flush(self) -> None:
        """Return once what has been passed on is in force."""

    def check(self, do: str, names: Iterable[str] = ()) -> None:
        """Raise `InputError` if this stage cannot do this action; with `names`, if it cannot do it to them now."""


OpenStage = Callable[[StageContext], AbstractContextManager[Stage]]
"""Leaving the context ends all that the stage started."""


def topology_of(world: World, leaving: Container[str] = ()) -> Topology:
    """The world as an operator would write it in the controller's file.

    A cell that has left is deleted from it, but not while it is still `leaving`, since it may be on air.
    """
    away = {cell for cell in world.left if cell not in leaving}
    neighbours = {
        cell: others if away.isdisjoint(others) else tuple(other for other in others if other not in away)
        for cell, others in world.neighbours.items()
        if cell not in away
    }
    problem, priority = world.initial, world.priority
    spectrum = tuple((channel, low, high) for channel, (low, high) in (problem.spectrum or {}).items())
    ranked = None if priority is None else {channel: tuple(cells) for channel, cells in priority.items()}
    return Topology(problem.channels, spectrum, tuple(world.neighbours), neighbours, ranked)


def next_clock(world: World, name: str) -> int:
    """Count a start of this process, and return what its clock then reads. Starts stand in for time."""
    world.incarnations[name] += 1
    return world.incarnations[name] + ERA * math.ceil(world.clocks.get(name, 0.0))
