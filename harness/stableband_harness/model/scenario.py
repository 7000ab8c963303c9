"""Scenarios: events in the order in which they happen, as TOML files or as lists."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from stableband.errors import InputError, located, quoted
from stableband.formats.problem_json import check_format
from stableband.formats.text import read_text
from stableband.names import spelling_in
from stableband.problem import Problem
from stableband_agent.links import LinkFaults
from stableband_harness.model.verbs import NEVER, Moment, ScenarioEvent, apply, read_event, take_moment, validate
from stableband_harness.model.world import World

SCENARIO_FORMAT = "stableband-scenario/1"
MAX_EVENTS = 100_000

Scenario = tuple[ScenarioEvent, ...]


class ScenarioFile(NamedTuple):
    events: Scenario = ()
    settings: Mapping[str, Any] = {}
    """Flags of `run`, with underscores, that hold unless the user gives others."""
    stop: Moment | None = None
    """When the run ends, if it is not to go on until it has settled."""


def read_scenario(source: Any) -> ScenarioFile:
    """Read a scenario from a file's path, or from a list of events."""
    if isinstance(source, str | os.PathLike):
        return load_scenario(Path(source))
    if not isinstance(source, list | tuple):
        raise InputError(f"a scenario is a file or a list of events, not {quoted(source)}")
    return ScenarioFile(parse_events(source))


def load_scenario(path: Path) -> ScenarioFile:
    text = read_text(path)
    with located(path):
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"not valid TOML: {error}") from None
        check_format(document.pop("format", SCENARIO_FORMAT), SCENARIO_FORMAT)
        settings, stop = document.pop("settings", {}), document.pop("stop", None)
        if list(document) != ["event"] or not isinstance(document["event"], list):
            found = (
                f"; found {quoted(next((key for key in document if key != 'event'), '[event]'))}" if document else ""
            )
            raise InputError(f"a scenario is one or more [[event]] tables{found}")
        if not isinstance(settings, dict) or not isinstance(stop, dict | None):
            raise InputError("[settings] and [stop] are tables")
        with located("[stop]"):
            moment = None if stop is None else take_moment(stop)
            if moment == NEVER:
                raise InputError("it needs a time")
            if stop:
                raise InputError(f"it has no field {quoted(min(stop))}; it takes at, step")
    return ScenarioFile(parse_events(document["event"], f"{path}: "), settings, moment)


def parse_events(tables: Iterable[Any], source: str = "") -> Scenario:
    """Read events, and sort them by time. Ties keep their order, and one at "settled" stays behind the one before."""
    timed, time = [], 0.0
    for number, table in enumerate(tables, 1):
        place = f"{source}event {number}"
        if number > MAX_EVENTS:
            raise InputError(f"{place}: past the limit of {MAX_EVENTS:,} events")
        event = read_event(table, place, timed=True)
        time = event.at.time if event.at else time
        timed.append((time, event))
    return tuple(event for _, event in sorted(timed, key=lambda pair: pair[0]))


def last_time(scenario: Iterable[ScenarioEvent]) -> float:
    return max((event.at.time for event in scenario if event.at and event.at != NEVER), default=0.0)


def world_before(problem: Problem, scenario: Scenario, faults: LinkFaults | None = None, seed: int = 0) -> World:
    """The world at time 0. A cell of the problem whose first event is a `join` is not there yet."""
    known = frozenset(problem.cells) if scenario else ()
    backwards = (event for event in reversed(scenario) if event.verb.states)
    first = {spelling_in(known, cell): event.do for event in backwards for cell in event.cells}
    return World(problem, [cell for cell in problem.cells if first.get(cell) == "join"], faults, seed)


def world_after(problem: Problem, scenario: Scenario) -> World:
    """Play the scenario on paper. Raises `InputError` at the first event that could not happen."""
    world = world_before(problem, scenario)
    for event in scenario:
        apply(world, validate(world, event))
    return world


def scenario_text(file: ScenarioFile) -> str:
    parts = [] if file.events else ["event = []\n"]
    parts += [_table("[settings]", file.settings)] if file.settings else []
    parts += [_table("[[event]]", {**_when(event.at), "do": event.do, **event.fields}) for event in file.events]
    parts += [_table("[stop]", _when(file.stop))] if file.stop else []
    return "\n".join(parts)


def _when(moment: Moment | None) -> dict[str, Any]:
    if moment is None or moment == NEVER:
        return {"at": "never" if moment else "settled"}
    return {"at": f"{moment.time!r}s"} | ({"step": moment.step} if moment.step else {})


def _table(heading: str, fields: Mapping[str, Any]) -> str:
    import tomli_w

    # Written under its name, so that a sub-table is named from the root.
    name = heading.strip("[]")
    return f"{heading}\n{tomli_w.dumps({name: fields}).removeprefix(f'[{name}]').lstrip()}"
