"""What each event does to the world."""

from collections.abc import Sequence

from stableband.names import spelling_in
from stableband.problem import Problem
from stableband_agent.links import Cut, LinkFaults, LinkRule
from stableband_agent.messages import CONTROLLER
from stableband_harness.model.fitting import fitted
from stableband_harness.model.scenario import Scenario
from stableband_harness.model.verbs import LINK_ACTIONS, Moment, ScenarioEvent
from stableband_harness.model.world import World


def world_before(problem: Problem, scenario: Scenario, faults: LinkFaults | None = None, seed: int = 0) -> World:
    """A cell of the problem whose first event is a `join` is not there at the start."""
    first: dict[str | None, str] = {}
    known = frozenset(problem.cells) if scenario else ()
    for event in scenario:
        if event.do in ("join", "leave", "kill", "restart", "pause"):
            for cell in event.cells:
                first.setdefault(spelling_in(known, cell), event.do)
    return World(problem, [cell for cell in problem.cells if first.get(cell) == "join"], faults, seed)


def world_after(problem: Problem, scenario: Scenario) -> World:
    world = world_before(problem, scenario)
    for event in scenario:
        apply(world, fitted(world, event))
    return world


def check_scenario(problem: Problem, scenario: Scenario) -> None:
    """Play the scenario on paper, so that a mistake in it is found before anything starts."""
    if scenario:
        world_after(problem, scenario)


def processes_named(event: ScenarioEvent) -> list[str]:
    return [CONTROLLER] if event.do.endswith("-controller") else event.cells


def events_for(do: str, names: list[str], at: Moment) -> list[ScenarioEvent]:
    """The reverse of `processes_named`. The controller is no member of the network: it stops where a cell leaves."""
    cells, of_controller = [name for name in names if name != CONTROLLER], "stop" if do == "leave" else do
    events = [ScenarioEvent(at, do, {"cells": cells})] if cells else []
    return [*events, ScenarioEvent(at, f"{of_controller}-controller")] if CONTROLLER in names else events


def apply(world: World, event: ScenarioEvent) -> None:
    """The event must be `fitted`."""
    do, names = event.do.removesuffix("-controller"), processes_named(event)
    if do not in (*LINK_ACTIONS, "pause", "resume", "reset"):
        world.outdate()
    if do in ("kill", "leave", "stop"):
        world.down.update(names)
    elif do in ("restart", "join"):
        world.down.difference_update(names)
    if do == "pause":
        world.paused.update(names)
    elif do in ("kill", "restart", "resume"):
        world.paused.difference_update(names)
    elif do == "leave":
        world.left |= {cell: world.incarnations[cell] for cell in names}
    elif do == "join":
        _join(world, event)
    elif do == "partition":
        world.links.cut(Cut(tuple(names), *_directions(event)))
    elif do == "heal":
        world.links.heal(frozenset(names))
        if not names:
            world.background, world.singled_out = world.links.base, {}
    elif do == "link":
        (_link if event.link_choice else _link_all)(world, event)
    elif do == "utility":
        _set_preferences(world, event)
    elif do in ("withdraw", "restore"):
        _withdraw_or_restore(world, event)


def _link_all(world: World, event: ScenarioEvent) -> None:
    changes = event.link_changes
    world.background = world.background._replace(**changes)
    for field, value in changes.items():
        world.links.change(LinkRule(None, None, None, field, value))
    for key, kept in list(world.singled_out.items()):
        if key[-1] in changes and event.fields.get("background"):
            world.links.change(LinkRule(*key, changes[key[-1]] if kept is None else kept))
        elif key[-1] in changes:
            del world.singled_out[key]


def _link(world: World, event: ScenarioEvent) -> None:
    ends: list[Sequence[str | None]] = list(event.fields.get("links", ()))
    far_end = CONTROLLER if event.fields.get("controller") else None
    if event.cells or far_end is not None or not ends:
        near_ends: Sequence[str | None] = event.cells or (None,)
        ends += [(near_end, far_end) for near_end in near_ends]
    outward, inward = _directions(event)
    for sender, receiver in [(a, b) for a, b in ends if outward] + [(b, a) for a, b in ends if inward]:
        for kind in event.fields.get("kinds", (None,)):
            for field, value in event.link_changes.items():
                world.links.change(LinkRule(sender, receiver, kind, field, value))
                world.singled_out.pop(key := (sender, receiver, kind, field), None)
                world.singled_out[key] = None if value == getattr(world.background, field) else value


def _directions(event: ScenarioEvent) -> tuple[bool, bool]:
    """Whether the event affects messages from its cells, and messages to them."""
    one_way = event.fields.get("one_way", False)
    return one_way != "in", one_way in (False, "in")


def _withdraw_or_restore(world: World, event: ScenarioEvent) -> None:
    world.changed = True
    if event.cells:
        lists = [world.withdrawn.setdefault(cell, set(world.withdrawn_everywhere)) for cell in event.cells]
    else:
        lists = [world.withdrawn_everywhere, *world.withdrawn.values()]
    for withdrawn in lists:
        (withdrawn.add if event.do == "withdraw" else withdrawn.discard)(event.fields["channel"])


def _set_preferences(world: World, event: ScenarioEvent) -> None:
    world.changed = True
    for cell in event.cells:
        record = world.records[cell]
        if "prefers" in event.fields:
            record["prefers"] = event.fields["prefers"]
        else:
            merged = record.get("utility", {}) | event.fields["utility"]
            record["utility"] = {name: value for name, value in merged.items() if value}


def _join(world: World, event: ScenarioEvent) -> None:
    if "neighbours" not in event.fields:
        for cell in event.cells:
            del world.left[cell]
        return
    (cell,), neighbours = event.cells, event.fields["neighbours"]
    world.records[cell] = {"id": cell} | {
        key: event.fields[key] for key in ("x", "y", "lat", "lon") if key in event.fields
    }
    _set_preferences(world, event)
    world.neighbours[cell] = tuple(neighbours)
    for neighbour in neighbours:
        world.neighbours[neighbour] += (cell,)
    for ranking in (world.priority or {}).values():
        ranking.append(cell)
