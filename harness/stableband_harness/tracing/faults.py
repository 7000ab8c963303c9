"""Play a trace's faults again, on the same model of the world that the run used, to see what they changed."""

from collections.abc import Iterable, Iterator

from stableband.problem import Problem
from stableband_agent.links import Links
from stableband_agent.station import Event
from stableband_harness.model.applying import apply
from stableband_harness.model.fitting import fitted
from stableband_harness.model.verbs import LINK_ACTIONS, PREFERENCE_ACTIONS, read_event
from stableband_harness.model.world import World


def problem_after(problem: Problem, faults: Iterable[Event]) -> Problem:
    changes = [fault for fault in faults if fault["do"] in PREFERENCE_ACTIONS or "neighbours" in fault]
    if not changes:
        return problem
    world = World(problem)
    for fault in changes:
        replay(world, fault)
    return world.problem(live_only=False)


def links_after_each(final: Problem, faults: Iterable[Event]) -> Iterator[tuple[float, Links]]:
    """The time of each fault that touches links, and how it left them."""
    world = None
    for fault in faults:
        if fault["do"] in LINK_ACTIONS:
            world = world or World(final)
            replay(world, fault)
            yield fault["t"], world.links


def replay(world: World, fault: Event) -> None:
    table = {field: value for field, value in fault.items() if field not in ("t", "role", "node", "event")}
    apply(world, fitted(world, read_event(table, f"the fault at {fault['t']:g} s")))
