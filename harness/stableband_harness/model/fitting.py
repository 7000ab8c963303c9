"""Whether an event makes sense in the world as it is. Nothing here changes the world."""

from dataclasses import replace
from typing import Any, get_args, get_type_hints

from stableband.errors import InputError, located, quoted
from stableband.lookup import channel_names
from stableband.names import spelling_in
from stableband_agent.messages import CONTROLLER, Brief, Register, State
from stableband_harness.model.verbs import ScenarioEvent
from stableband_harness.model.world import World

KINDS = tuple(
    dict.fromkeys(kind for each in (State, Register, Brief) for kind in get_args(get_type_hints(each)["kind"]))
)

_OUT = "out of the network"
_NEEDS = {
    "kill": ("running", "paused"),
    "restart": ("running", "paused", "dead"),
    "pause": ("running",),
    "resume": ("paused",),
    "leave": ("running",),
    "reset": ("running",),
    "join": (_OUT,),
}
"""The states that a cell may be in for each action."""


def fitted(world: World, event: ScenarioEvent) -> ScenarioEvent:
    """The event with its names spelled as the world has them. Raises `InputError` if it cannot happen now."""
    with located(event.place):
        event = replace(event, fields=_respelled(world, event))
        if event.do == "join" and not all(cell in world.neighbours for cell in event.cells):
            _check_newcomer(world, event)
        else:
            _check(world, event)
    return event


def check_kinds(event: ScenarioEvent) -> None:
    """Not for a plug-in, whose kinds of message are its own."""
    for kind in event.fields.get("kinds", ()):
        if kind not in KINDS:
            raise InputError(f"{event.place}: unknown kind of message {quoted(kind)}; choose from {', '.join(KINDS)}")


def known_cell(world: World, cell: str) -> str:
    if (found := spelling_in(world.neighbours, cell)) is None:
        raise InputError(f"unknown cell {quoted(cell)}")
    return found


def known_channel(world: World, channel: object) -> str:
    return world.initial.channels[channel_names(world.initial).find(channel)]


def _respelled(world: World, event: ScenarioEvent) -> dict[str, Any]:
    def cell(name: str) -> str:
        return known_cell(world, name)

    def channel(name: str) -> str:
        return known_channel(world, name)

    fields = dict(event.fields)
    for key, value in event.fields.items():
        if key == "cells" and event.do == "join":
            fields[key] = [spelling_in(world.neighbours, name) or name for name in value]
        elif key in ("cells", "neighbours"):
            fields[key] = [*map(cell, value)]
        elif key == "links":
            fields[key] = [[*map(cell, pair)] for pair in value]
        elif key == "channel":
            fields[key] = channel(value)
        elif key == "prefers":
            fields[key] = [*map(channel, value)]
        elif key == "utility":
            fields[key] = {channel(name): number for name, number in value.items()}
        if key in ("cells", "neighbours", "prefers", "utility") and len(set(fields[key])) < len(value):
            raise InputError(f"{key}: a name is repeated, in two spellings")
    return fields


def _check(world: World, event: ScenarioEvent) -> None:
    when = f"at {event.at.time:g} s" if event.at else "by then"
    for cell in event.cells if event.do in _NEEDS else ():
        state = "dead" if cell in world.down else "paused" if cell in world.paused else "running"
        if (state := _OUT if cell in world.left else state) not in _NEEDS[event.do]:
            raise InputError(f"cannot {event.do} {quoted(cell)}: {when} it is {state}")
    if event.do == "kill-controller" and CONTROLLER in world.down:
        raise InputError(f"{when} the controller is already dead")
    if event.do == "heal" and event.cells and frozenset(event.cells) not in world.links.cuts.values():
        raise InputError("no partition has exactly these cells; leave out `cells` to heal everything")
    if event.do == "join" and event.fields.keys() != {"cells"}:
        raise InputError("a cell that the network already knows joins as it is: give only `cells`")
    if event.do == "utility":
        _check_preferences(world, event)
    for a, b in event.fields.get("links", ()):
        if b not in world.neighbours[a]:
            raise InputError(f"{quoted(a)} and {quoted(b)} are not neighbours")


def _check_preferences(world: World, event: ScenarioEvent) -> None:
    field, other = ("utility", "prefers") if world.priority is None else ("prefers", "utility")
    if field not in event.fields or other in event.fields:
        raise InputError(f"in this kind of problem, {event.do} takes `{field}`")


def _check_newcomer(world: World, event: ScenarioEvent) -> None:
    if len(event.cells) > 1 or "neighbours" not in event.fields:
        raise InputError("a new cell joins in an event of its own, with `neighbours` and its preferences")
    position = tuple(key for key in ("x", "y", "lat", "lon") if key in event.fields)
    wanted = ("lat", "lon") if world.initial.geographic else ("x", "y")
    if position and position != wanted:
        raise InputError(f"in this problem a position is `{wanted[0]}` and `{wanted[1]}`")
    _check_preferences(world, event)
