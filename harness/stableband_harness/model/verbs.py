"""What can be done to a network, and how one such event is read. Whether it fits is for `applying.py` to say."""

import math
from collections.abc import Callable, Collection, Mapping, Set
from dataclasses import dataclass, field
from typing import Any, NamedTuple, get_args

from stableband.errors import InputError, located, quoted
from stableband.limits import MAX_UTILITY
from stableband.names import as_name
from stableband.tables import as_list, as_number
from stableband.units import parse_duration
from stableband_agent.links import Distribution, LinkFaults

MAX_DELAY = 60.0

# For each action, the fields that it needs and those that it may have.
ACTIONS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "kill": (("cells",), ("silent",)),
    "restart": (("cells",), ()),
    "pause": (("cells",), ()),
    "resume": (("cells",), ()),
    "partition": (("cells",), ("one_way",)),
    "heal": ((), ("cells",)),
    "link": ((), ("cells", "links", "controller", "one_way", "kinds", "background", *LinkFaults._fields)),
    "reset": (("cells",), ()),
    "kill-controller": ((), ()),
    "restart-controller": ((), ()),
    "withdraw": (("channel",), ("cells",)),
    "restore": (("channel",), ("cells",)),
    "utility": (("cells",), ("utility", "prefers")),
    "join": (("cells",), ("neighbours", "utility", "prefers", "x", "y", "lat", "lon")),
    "leave": (("cells",), ()),
}
LINK_ACTIONS = ("partition", "heal", "link")
LINK_CHOICE = ("cells", "links", "controller", "one_way", "kinds")
"""The fields by which a `link` singles some links out."""
PREFERENCE_ACTIONS = ("withdraw", "restore", "utility")


class Moment(NamedTuple):
    time: float
    step: int = 0
    """In the simulator, how many deliveries and timers of that very instant come first."""


NEVER = Moment(math.inf)
"""The time of a `join` that only says that its cells are absent."""


@dataclass(frozen=True)
class ScenarioEvent:
    at: Moment | None
    """None stands for "once the network has settled"."""
    do: str
    fields: dict[str, Any] = field(default_factory=dict)
    """As in the file, with names as text and durations in seconds."""
    place: str = "event"

    @property
    def cells(self) -> list[str]:
        return list(self.fields.get("cells", ()))

    @property
    def link_choice(self) -> dict[str, Any]:
        return {key: self.fields[key] for key in LINK_CHOICE if self.fields.get(key)}

    @property
    def link_changes(self) -> dict[str, Any]:
        return {key: value for key, value in self.fields.items() if key in LinkFaults._fields}


def read_event(table: Any, place: str, *, timed: bool = True) -> ScenarioEvent:
    """An event that is not `timed` is for doing at once, and has no `at`."""
    with located(place):
        if not isinstance(table, Mapping):
            raise InputError("it must be a table with `at` and `do`" if timed else "it must be a table with `do`")
        spelled = {_SPELLINGS.get(str(key).lower(), str(key).lower()): value for key, value in table.items()}
        if len(spelled) < len(table):
            raise InputError("a field is given twice, in two spellings")
        if not timed and "at" in spelled:
            raise InputError("it is done at once, so it takes no `at`")
        at = take_moment(spelled) if timed else None
        if "do" not in spelled:
            raise InputError("`do` is missing")
        do = str(spelled.pop("do")).strip().lower().replace("_", "-")
        event = ScenarioEvent(at, do, _fields(do, spelled), place)
        if do == "link" and not event.link_changes:
            raise InputError(f"link needs at least one of {', '.join(LinkFaults._fields)}")
        if event.fields.get("background") and event.link_choice:
            raise InputError(f"background is for all links, so it takes no `{min(event.link_choice)}`")
        return event


def take_moment(table: dict[str, Any]) -> Moment | None:
    """Remove `at` and `step` from the table, and read them."""
    if "at" not in table:
        raise InputError("`at` is missing")
    at, step = table.pop("at"), table.pop("step", 0)
    if type(step) is not int or step < 0:
        raise InputError(f"step: {quoted(step)} is not a whole number, 0 or more")
    if (word := str(at).strip().lower()) in ("settled", "never"):
        return NEVER if word == "never" else None
    try:
        return Moment(parse_duration(at), step)
    except InputError as error:
        raise InputError(f'at: {error}; or write "settled"') from None


def _fields(do: str, given: dict[str, Any]) -> dict[str, Any]:
    if do not in ACTIONS:
        raise InputError(f"unknown action {quoted(do)}; choose from {', '.join(ACTIONS)}")
    needed, allowed = ACTIONS[do]
    for key in needed:
        if key not in given:
            raise InputError(f"{do} needs `{key}`")
    fields = {}
    for key, value in given.items():
        if key not in needed + allowed:
            raise InputError(f"{do} has no field {quoted(key)}; it takes {', '.join(needed + allowed) or 'none'}")
        with located(key):
            fields[key] = _READERS[key](value)
    return fields


def _names(value: Any, what: str) -> list[str]:
    several = isinstance(value, Collection) and not isinstance(value, str | bytes | dict)
    names = [as_name(name, what) for name in (value if several else [value])]
    if isinstance(value, Set):
        names.sort()
    if len(set(names)) < len(names):
        raise InputError(f"a {what} is repeated")
    return names


def _some(value: Any, what: str) -> list[str]:
    if not (names := _names(value, what)):
        raise InputError("the list is empty")
    return names


def _links(value: Any) -> list[list[str]]:
    links = [_names(pair, "cell") for pair in as_list(value, "it")]
    if not links or any(len(pair) != 2 for pair in links):
        raise InputError('give pairs of cells, as in [["a", "b"]]')
    return links


def within(value: Any, low: float, high: float) -> float:
    number = as_number(value, "it")
    if not low <= number <= high or not math.isfinite(number):
        raise InputError(f"{number:g} is not from {low:g} to {high:g}")
    return number


def _utility(value: Any) -> dict[str, float]:
    if not isinstance(value, dict):
        raise InputError('give a number per channel, as in { "1" = 54.0 }')
    return {as_name(channel, "channel"): within(number, 0, MAX_UTILITY) for channel, number in value.items()}


def one_of(value: Any, choices: tuple[Any, ...]) -> Any:
    if not any(value == choice and type(value) is type(choice) for choice in choices):
        raise InputError(f"{quoted(value)} is not one of {', '.join(str(choice).lower() for choice in choices)}")
    return value


_SPELLINGS = {"cell": "cells", "kind": "kinds", "neighbors": "neighbours", "one-way": "one_way", "oneway": "one_way"}
_READERS: dict[str, Callable[[Any], Any]] = {
    "cells": lambda value: _some(value, "cell"),
    "neighbours": lambda value: _names(value, "cell"),
    "links": _links,
    "channel": lambda value: as_name(value, "channel"),
    "prefers": lambda value: _names(value, "channel"),
    "utility": _utility,
    "one_way": lambda value: one_of(value, (True, False, "out", "in")),
    **dict.fromkeys(("controller", "silent", "background"), lambda value: one_of(value, (True, False))),
    "kinds": lambda value: _some(value, "kind"),
    "distribution": lambda value: one_of(value, get_args(Distribution)),
    **dict.fromkeys(("latency", "jitter"), lambda value: within(parse_duration(value), 0, MAX_DELAY)),
    **dict.fromkeys(("loss", "duplicate", "reorder"), lambda value: within(value, 0, 1)),
    **dict.fromkeys(("x", "y"), lambda value: within(value, -math.inf, math.inf)),
    "lat": lambda value: within(value, -90, 90),
    "lon": lambda value: within(value, -180, 180),
}
