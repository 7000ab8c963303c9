"""Play a trace's faults again, on the same model of the world that the run used, to see what they changed."""

from collections.abc import Iterable, Iterator

from stableband.problem import Problem
from stableband_agent.links import Links
from stableband_agent.station import Event
from stableband_harness.model.scenario import ScenarioEvent, parse_events
from stableband_harness.model.world import World


def problem_after(problem: Problem, faults: Iterable[Event]) -> Problem:
    changes = [fault for fault in faults if fault["do"] in ("withdraw", "restore", "utility") or "neighbours" in fault]
    if not changes:
        return problem
    world = World(problem)
    for fault in changes:
        world.apply(_as_planned(fault))
    return world.problem(live_only=False)


def links_after_each(final: Problem, faults: Iterable[Event]) -> Iterator[tuple[float, Links]]:
    """The time of each fault that touches links, and how it left them."""
    world = None
    for fault in faults:
        if fault["do"] in ("partition", "heal", "link"):
            world = world or World(final)
            world.apply(_as_planned(fault))
            yield fault["t"], world.links


def _as_planned(fault: Event) -> ScenarioEvent:
    table = {field: value for field, value in fault.items() if field not in ("t", "role", "node", "event")}
    return parse_events([table], f"the fault at {fault['t']:g} s: ")[0]
