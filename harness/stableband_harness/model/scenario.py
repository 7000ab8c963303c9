"""Scenario files: timed events in TOML. Whether the events fit a network is for `world.py` to say."""

import math
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

from stableband.errors import InputError, located, quoted
from stableband.formats.problem_json import check_format
from stableband.formats.text import read_text
from stableband.limits import MAX_UTILITY
from stableband.names import as_name
from stableband.tables import as_list, as_number
from stableband.units import parse_duration
from stableband_agent.links import Distribution, LinkFaults

SCENARIO_FORMAT = "stableband-scenario/1"
MAX_EVENTS = 100_000
MAX_DELAY = 60.0

# For each action, the fields that it needs and those that it may have.
ACTIONS: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "kill": (("cells",), ()),
    "restart": (("cells",), ()),
    "pause": (("cells",), ()),
    "resume": (("cells",), ()),
    "partition": (("cells",), ("one_way",)),
    "heal": ((), ("cells",)),
    "link": ((), ("cells", "links", "controller", "one_way", *LinkFaults._fields)),
    "kill-controller": ((), ()),
    "restart-controller": ((), ()),
    "withdraw": (("channel",), ("cells",)),
    "restore": (("channel",), ("cells",)),
    "utility": (("cells",), ("utility", "prefers")),
    "join": (("cells",), ("neighbours", "utility", "prefers", "x", "y", "lat", "lon")),
    "leave": (("cells",), ()),
}


@dataclass(frozen=True)
class ScenarioEvent:
    at: float
    do: str
    fields: dict[str, Any] = field(default_factory=dict)
    """As in the file, with names as text and durations in seconds."""
    place: str = "event"

    @property
    def cells(self) -> list[str]:
        return list(self.fields.get("cells", ()))

    @property
    def link_changes(self) -> dict[str, Any]:
        return {key: value for key, value in self.fields.items() if key in LinkFaults._fields}


Scenario = tuple[ScenarioEvent, ...]


def load_scenario(path: Path) -> Scenario:
    text = read_text(path)
    with located(path):
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        check_format(document.pop("format", SCENARIO_FORMAT), SCENARIO_FORMAT)
        if list(document) != ["event"] or not isinstance(document["event"], list):
            found = (
                f"; found {quoted(next((key for key in document if key != 'event'), '[event]'))}" if document else ""
            )
            raise InputError(f"a scenario is one or more [[event]] tables{found}")
    return parse_events(document["event"], f"{path}: ")


def parse_events(tables: Iterable[Any], source: str = "") -> Scenario:
    """In order of time; events at one time keep their order."""
    events = []
    for number, table in enumerate(tables, 1):
        place = f"{source}event {number}"
        with located(place):
            if number > MAX_EVENTS:
                raise InputError(f"past the limit of {MAX_EVENTS:,} events")
            events.append(_event(table, place))
    return tuple(sorted(events, key=lambda event: event.at))


def scenario_text(scenario: Scenario) -> str:
    import tomli_w

    tables = (tomli_w.dumps({"at": f"{event.at!r}s", "do": event.do}) + _inline(event.fields) for event in scenario)
    return "\n".join(f"[[event]]\n{table}" for table in tables) or "event = []\n"


def _inline(fields: dict[str, Any]) -> str:
    import tomli_w

    # A sub-table must be named from the root, under the event that it follows.
    return tomli_w.dumps(fields).replace("[utility]\n", "[event.utility]\n")


def _event(table: Any, place: str) -> ScenarioEvent:
    if not isinstance(table, dict):
        raise InputError("it must be a table with `at` and `do`")
    spelled = {_SPELLINGS.get(key.lower(), key.lower()): value for key, value in table.items()}
    if len(spelled) < len(table):
        raise InputError("a field is given twice, in two spellings")
    for key in ("at", "do"):
        if key not in spelled:
            raise InputError(f"`{key}` is missing")
    with located("at"):
        at = parse_duration(spelled.pop("at"))
    do = str(spelled.pop("do")).strip().lower().replace("_", "-")
    if do not in ACTIONS:
        raise InputError(f"unknown action {quoted(do)}; choose from {', '.join(ACTIONS)}")
    needed, allowed = ACTIONS[do]
    for key in needed:
        if key not in spelled:
            raise InputError(f"{do} needs `{key}`")
    fields = {}
    for key, value in spelled.items():
        if key not in needed + allowed:
            raise InputError(f"{do} has no field {quoted(key)}; it takes {', '.join(('at', *needed, *allowed))}")
        with located(key):
            fields[key] = _READERS[key](value)
    event = ScenarioEvent(at, do, fields, place)
    if do == "link" and not event.link_changes:
        raise InputError(f"link needs at least one of {', '.join(LinkFaults._fields)}")
    return event


def _names(value: Any, what: str) -> list[str]:
    names = [as_name(name, what) for name in (value if isinstance(value, list) else [value])]
    if len(set(names)) < len(names):
        raise InputError(f"a {what} is repeated")
    return names


def _cells(value: Any) -> list[str]:
    if not (names := _names(value, "cell")):
        raise InputError("the list is empty")
    return names


def _links(value: Any) -> list[list[str]]:
    links = [_names(pair, "cell") for pair in as_list(value, "it")]
    if not links or any(len(pair) != 2 for pair in links):
        raise InputError('give pairs of cells, as in [["a", "b"]]')
    return links


def _within(value: Any, low: float, high: float) -> float:
    number = as_number(value, "it")
    if not low <= number <= high or not math.isfinite(number):
        raise InputError(f"{number:g} is not from {low:g} to {high:g}")
    return number


def _utility(value: Any) -> dict[str, float]:
    if not isinstance(value, dict):
        raise InputError('give a number per channel, as in { "1" = 54.0 }')
    return {channel: _within(number, 0, MAX_UTILITY) for channel, number in value.items()}


def _one_of(value: Any, choices: tuple[Any, ...]) -> Any:
    if not any(value == choice and type(value) is type(choice) for choice in choices):
        raise InputError(f"{quoted(value)} is not one of {', '.join(str(choice).lower() for choice in choices)}")
    return value


_SPELLINGS = {"cell": "cells", "neighbors": "neighbours", "one-way": "one_way", "oneway": "one_way"}
_READERS: dict[str, Callable[[Any], Any]] = {
    "cells": _cells,
    "neighbours": lambda value: _names(value, "cell"),
    "links": _links,
    "channel": lambda value: as_name(value, "channel"),
    "prefers": lambda value: _names(value, "channel"),
    "utility": _utility,
    "one_way": lambda value: _one_of(value, (True, False, "out", "in")),
    "controller": lambda value: _one_of(value, (True, False)),
    "distribution": lambda value: _one_of(value, get_args(Distribution)),
    **dict.fromkeys(("latency", "jitter"), lambda value: _within(parse_duration(value), 0, MAX_DELAY)),
    **dict.fromkeys(("loss", "duplicate", "reorder"), lambda value: _within(value, 0, 1)),
    **dict.fromkeys(("x", "y"), lambda value: _within(value, -math.inf, math.inf)),
    "lat": lambda value: _within(value, -90, 90),
    "lon": lambda value: _within(value, -180, 180),
}
