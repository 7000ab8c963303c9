"""What can be done to a network. Each verb is one record in `VERBS`: its fields, when it is allowed, what it does to
the world, what undoes it, and how it is said.

Scenario files, `inject` and the console read events through these records. Tests hold `Network`'s methods and the
manual's table to them. `network/loop.py` carries an event out on a stage.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple

from stableband.errors import InputError, format_duration, listed, located, quoted
from stableband.names import spelling_in
from stableband.spectrum import conflict
from stableband_agent.links import Cut, LinkFaults
from stableband_agent.messages import CONTROLLER
from stableband_harness.model.values import (
    CHANNEL,
    LINK_KINDS,
    PAIRS,
    RULE_KINDS,
    SWITCH,
    UTILITIES,
    Kind,
    choice,
    duration,
    names,
    number,
    parse_duration,
)
from stableband_harness.model.world import CellState, Edges, World

Table = Mapping[str, Any]
"""An event's `do` and fields, as a scenario has them. A trace's `fault` is one too."""

FIELDS: dict[str, Kind] = {
    "cells": names("cell"),
    "neighbours": names("cell", fewest=0),
    "links": PAIRS,
    "channel": CHANNEL,
    "prefers": names("channel", fewest=0),
    "utility": UTILITIES,
    "one_way": choice(True, False, "out", "in"),
    **dict.fromkeys(("controller", "silent", "background"), SWITCH),
    "kinds": names("kind"),
    **LINK_KINDS,
    **RULE_KINDS,
    "clock": duration(),
    **dict.fromkeys(("x", "y"), number()),
    "lat": number(-90, 90),
    "lon": number(-180, 180),
}
SPELLINGS = {"cell": "cells", "kind": "kinds", "neighbors": "neighbours", "one-way": "one_way", "oneway": "one_way"}
POSITION = ("x", "y", "lat", "lon")
_LINK_CHOICE = ("cells", "links", "controller", "one_way", "kinds")


class Moment(NamedTuple):
    time: float
    step: int = 0
    """In the simulator, how many deliveries and timers of that very instant come first."""


NEVER = Moment(math.inf)
"""The time of a `join` that only says that its cells are absent."""


@dataclass(frozen=True)
class ScenarioEvent:
    """One use of a verb, and when it is due."""

    at: Moment | None
    """None stands for "once the network has settled"."""
    do: str
    fields: dict[str, Any] = field(default_factory=dict)
    """As in the file, with names as text and durations in seconds."""
    place: str = "event"

    @property
    def verb(self) -> "Verb":
        """Its record. Docker can also pause or stop the controller, and that takes the record of a cell's verb."""
        return VERBS.get(self.do) or VERBS[self.action.replace("stop", "kill")]

    @property
    def action(self) -> str:
        """What is done to its `processes`."""
        return self.do.removesuffix("-controller")

    @property
    def cells(self) -> list[str]:
        return list(self.fields.get("cells", ()))

    @property
    def processes(self) -> list[str]:
        return self.cells if self.action == self.do else [CONTROLLER]

    @property
    def link_choice(self) -> dict[str, Any]:
        """The fields by which a `link` singles some links out."""
        return {key: self.fields[key] for key in _LINK_CHOICE if self.fields.get(key)}

    @property
    def link_changes(self) -> dict[str, Any]:
        return {key: value for key, value in self.fields.items() if key in LINK_KINDS}

    @property
    def overrides(self) -> set[str]:
        """The faults that it sets on every link, even on those that were singled out."""
        return set() if self.link_choice or self.fields.get("background") else set(self.link_changes)


# Preconditions, besides the states of the cells. Each raises `InputError`.


def _check_controller(world: World, event: ScenarioEvent) -> None:
    if CONTROLLER in world.down:
        raise InputError(f"{_when(event)} the controller is already dead")


def _check_heal(world: World, event: ScenarioEvent) -> None:
    if event.cells and frozenset(event.cells) not in world.links.cuts.values():
        raise InputError("no partition has exactly these cells; leave out `cells` to heal everything")


def _check_link(world: World, event: ScenarioEvent) -> None:
    for a, b in event.fields.get("links", ()):
        if b not in world.neighbours[a] and not any({a, b} == set(key[:2]) for key in world.singled_out):
            raise InputError(f"{quoted(a)} and {quoted(b)} are not neighbours")


def _check_preferences(world: World, event: ScenarioEvent) -> None:
    field, other = ("utility", "prefers") if world.priority is None else ("prefers", "utility")
    if field not in event.fields or other in event.fields:
        raise InputError(f"in this kind of problem, {event.do} takes `{field}`")


def _check_join(world: World, event: ScenarioEvent) -> None:
    is_new = any(cell not in world.neighbours for cell in event.cells)
    if is_new and not ("neighbours" in event.fields or _position(event)):
        raise InputError("a new cell joins with `neighbours` or a position, and its preferences")
    if is_new or event.fields.keys() & {"utility", "prefers"}:
        _check_preferences(world, event)
    if event.fields.keys() != {"cells"}:
        _check_place(world, event)


def _check_move(world: World, event: ScenarioEvent) -> None:
    if not _position(event):
        raise InputError("move needs a position: `x` and `y`, or `lat` and `lon`")
    _check_place(world, event)


def _check_place(world: World, event: ScenarioEvent) -> None:
    """Check the position and the neighbours that an event gives to one cell."""
    if len(event.cells) > 1:
        raise InputError(f"with these fields, {event.do} takes one cell at a time")
    wanted = ("lat", "lon") if world.initial.geographic else ("x", "y")
    if tuple(_position(event)) not in ((), wanted):
        raise InputError(f"in this problem a position is `{wanted[0]}` and `{wanted[1]}`")
    if event.cells[0] in event.fields.get("neighbours", ()):
        raise InputError("a cell cannot be its own neighbour")
    if not world.has_range and _position(event) and "neighbours" not in event.fields:
        raise InputError(
            "the problem has no `range` for edges to follow from; add one, import it with --range, or give `neighbours`"
        )


def _check_edge(world: World, event: ScenarioEvent) -> None:
    if len(event.cells) != 2:
        raise InputError(f"{event.do} takes two cells")
    a, b = event.cells
    if (exists := b in world.neighbours[a]) == (event.do == "add-edge"):
        raise InputError(f"{_when(event)} {quoted(a)} and {quoted(b)} are {'already' if exists else 'not'} neighbours")


def _when(event: ScenarioEvent) -> str:
    return f"at {event.at.time:g} s" if event.at else "by then"


# Effects that take more than one call on the world.


def _join(world: World, event: ScenarioEvent) -> None:
    if event.fields.keys() != {"cells"}:
        world.place(event.cells[0], _position(event))
    if event.fields.keys() & {"utility", "prefers"}:
        world.set_preferences(event.cells, event.fields)
    world.set_state(event.cells, "running")


def _restart(world: World, event: ScenarioEvent) -> None:
    world.set_state(event.processes, "running")
    if "clock" in event.fields:
        world.clocks |= dict.fromkeys(event.processes, event.fields["clock"])
    world.rule_changes |= {key: event.fields[key] for key in ("on_silence", "handover") if key in event.fields}
    if "unserved" in event.fields:
        world.rule_changes["share"] = event.fields["unserved"] == "share"


def _new_neighbourhood(world: World, event: ScenarioEvent) -> tuple[Edges, Edges]:
    """The edges that a cell gains and loses. It gets the event's `neighbours`, or else the cells in range."""
    cell, position = event.cells[0], _position(event)
    before = world.neighbours.get(cell, ())
    after = event.fields.get("neighbours", before)
    if position and "neighbours" not in event.fields:
        after = world.in_range(cell, position)
    gained = [[cell, other] for other in after if other not in before]
    return gained, [[cell, other] for other in before if other not in after]


def _link(world: World, event: ScenarioEvent) -> None:
    if not event.link_choice:
        return world.change_all_links(event.link_changes, override=bool(event.overrides))
    ends = list(event.fields.get("links", ()))
    far_end = CONTROLLER if event.fields.get("controller") else None
    if event.cells or far_end is not None or not ends:
        ends += [(near_end, far_end) for near_end in event.fields.get("cells", (None,))]
    outward, inward = _directions(event)
    directed = [(a, b) for a, b in ends if outward] + [(b, a) for a, b in ends if inward]
    return world.change_links(directed, event.fields.get("kinds", (None,)), event.link_changes)


def _directions(event: ScenarioEvent) -> tuple[bool, bool]:
    """Whether the event affects messages from its cells, and messages to them."""
    one_way = event.fields.get("one_way", False)
    return one_way != "in", one_way in (False, "in")


def _position(event: ScenarioEvent) -> dict[str, float]:
    return {key: event.fields[key] for key in POSITION if key in event.fields}


def _become(state: CellState) -> Callable[[World, ScenarioEvent], None]:
    return lambda world, event: world.set_state(event.processes, state)


# Wording. It is also given the faults of stored traces, whose fields are unchecked.


def links_named(event: Table) -> str:
    """The links that a `link` event is for."""
    cells, pairs = listed(event.get("cells", ())), listed(["–".join(pair) for pair in event.get("links", ())])
    others = f"links of {cells}" if cells else "" if pairs and not event.get("controller") else "all links"
    parts = [pairs and f"link {pairs}", others + " to the controller" * bool(event.get("controller"))]
    remarks = (
        ["but for those singled out"] * bool(event.get("background"))
        + ["one way"] * bool(event.get("one_way"))
        + [f"{listed(kinds)} only" for kinds in [event.get("kinds")] if kinds]
    )
    return " and ".join(filter(None, parts)) + (f" ({', '.join(remarks)})" if remarks else "")


def link_words(event: Table) -> str:
    """What a `link` event sets."""
    words = []
    for name in LinkFaults._fields:
        if isinstance(value := event.get(name), str):
            words.append(f"{name} {value}")
        elif isinstance(value, int | float):
            words.append(f"{name} {format_duration(value) if name in ('latency', 'jitter') else f'{100 * value:g}%'}")
    return ", ".join(words)


def _say_kill(event: Table) -> str:
    return f"kill {listed(event.get('cells', ()))}" + " silently" * bool(event.get("silent"))


def _say_channel(event: Table) -> str:
    cells = listed(event.get("cells", ()))
    return f"{event['do']} channel {event.get('channel')} {f'at {cells}' if cells else 'everywhere'}"


def _say_move(event: Table) -> str:
    position = ", ".join(f"{key} {event[key]:.8g}" for key in POSITION if isinstance(event.get(key), int | float))
    return f"move {listed(event.get('cells', ()))} to {position}"


def _say_utility(event: Table) -> str:
    if not isinstance(utility := event.get("utility"), dict):
        return ""
    values = listed([f"{value} on channel {name}" for name, value in utility.items()])
    return f"utility of {listed(event.get('cells', ()))}: {values}"


class Verb(NamedTuple):
    """One thing that can be done to a network."""

    touches: Literal["processes", "connections", "links", "preferences", "graph"]
    effect: Callable[[World, ScenarioEvent], object] = lambda world, event: None
    needs: tuple[str, ...] = ()
    """The fields that it must have."""
    takes: tuple[str, ...] = ()
    """The fields that it may have too."""
    states: tuple[CellState, ...] = ()
    """Those that its cells may be in; any, if there are none."""
    check: Callable[[World, ScenarioEvent], None] = lambda world, event: None
    undo: str | None = None
    """The verb that ends the fault which this one begins."""
    say: Callable[[Table], str] | None = None
    """Its words, where they are more than its name and its fields."""
    edges: Callable[[World, ScenarioEvent], tuple[Edges, Edges]] = lambda world, event: ([], [])
    """The edges that it would add, and those that it would remove. `apply` changes them after the `effect`."""


_CELLS = ("cells",)
VERBS: dict[str, Verb] = {
    "kill": Verb(
        "processes", _become("dead"), _CELLS, ("silent",), ("running", "paused"), undo="restart", say=_say_kill
    ),
    "restart": Verb("processes", _restart, _CELLS, ("clock",), ("running", "paused", "dead")),
    "pause": Verb("processes", _become("paused"), _CELLS, states=("running",), undo="resume"),
    "resume": Verb("processes", _become("running"), _CELLS, states=("paused",)),
    "partition": Verb(
        "links",
        lambda world, event: world.links.cut(Cut(tuple(event.cells), *_directions(event))),
        _CELLS,
        ("one_way",),
        undo="heal",
    ),
    "heal": Verb("links", lambda world, event: world.heal(event.cells), takes=_CELLS, check=_check_heal),
    "link": Verb(
        "links",
        _link,
        takes=(*_LINK_CHOICE, "background", *LINK_KINDS),
        check=_check_link,
        undo="link",
        say=lambda event: f"{links_named(event)}: {link_words(event)}",
    ),
    "reset": Verb("connections", needs=_CELLS, states=("running",)),
    "kill-controller": Verb("processes", _become("dead"), check=_check_controller, undo="restart-controller"),
    "restart-controller": Verb("processes", _restart, takes=("clock", *RULE_KINDS)),
    "withdraw": Verb(
        "preferences",
        lambda world, event: world.withdraw(event.fields["channel"], event.cells),
        ("channel",),
        _CELLS,
        undo="restore",
        say=_say_channel,
    ),
    "restore": Verb(
        "preferences",
        lambda world, event: world.withdraw(event.fields["channel"], event.cells, restore=True),
        ("channel",),
        _CELLS,
        say=_say_channel,
    ),
    "utility": Verb(
        "preferences",
        lambda world, event: world.set_preferences(event.cells, event.fields),
        _CELLS,
        ("utility", "prefers"),
        check=_check_preferences,
        undo="utility",
        say=_say_utility,
    ),
    "join": Verb(
        "processes",
        _join,
        _CELLS,
        ("neighbours", "utility", "prefers", *POSITION),
        ("out of the network",),
        _check_join,
        edges=_new_neighbourhood,
    ),
    "leave": Verb("processes", _become("out of the network"), _CELLS, states=("running",), undo="join"),
    "add-edge": Verb(
        "graph", needs=_CELLS, check=_check_edge, undo="remove-edge", edges=lambda _, event: ([event.cells], [])
    ),
    "remove-edge": Verb(
        "graph", needs=_CELLS, check=_check_edge, undo="add-edge", edges=lambda _, event: ([], [event.cells])
    ),
    "move": Verb(
        "graph",
        lambda world, event: world.place(event.cells[0], _position(event)),
        _CELLS,
        (*POSITION, "neighbours"),
        check=_check_move,
        undo="move",
        say=_say_move,
        edges=_new_neighbourhood,
    ),
    "reorder": Verb("graph", lambda world, event: world.reorder(event.cells), _CELLS),
}
LINK_ACTIONS = tuple(do for do, verb in VERBS.items() if verb.touches == "links")
PREFERENCE_ACTIONS = tuple(do for do, verb in VERBS.items() if verb.touches == "preferences")


def read_event(table: Any, place: str, *, timed: bool = False) -> ScenarioEvent:
    """Check an event's form, whatever the network. Only a `timed` one has `at`; any other is for doing at once."""
    with located(place):
        if not isinstance(table, Mapping):
            raise InputError("it must be a table with `at` and `do`" if timed else "it must be a table with `do`")
        given = {SPELLINGS.get(str(key).lower(), str(key).lower()): value for key, value in table.items()}
        if len(given) < len(table):
            raise InputError("a field is given twice, in two spellings")
        if not timed and "at" in given:
            raise InputError("it is done at once, so it takes no `at`")
        at = take_moment(given) if timed else None
        if "do" not in given:
            raise InputError("`do` is missing")
        do = str(given.pop("do")).strip().lower().replace("_", "-")
        event = ScenarioEvent(at, do, _read_fields(do, given), place)
        if do == "link" and not event.link_changes:
            raise InputError(f"link needs at least one of {', '.join(LINK_KINDS)}")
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


def _read_fields(do: str, given: dict[str, Any]) -> dict[str, Any]:
    if not (verb := VERBS.get(do)):
        raise InputError(f"unknown action {quoted(do)}; choose from {', '.join(VERBS)}")
    if missing := [key for key in verb.needs if key not in given]:
        raise InputError(f"{do} needs `{missing[0]}`")
    for key, value in given.items():
        if key not in verb.needs + verb.takes:
            raise InputError(
                f"{do} has no field {quoted(key)}; it takes {', '.join(verb.needs + verb.takes) or 'none'}"
            )
        with located(key):
            given[key] = FIELDS[key].read(value)
    return given


def validate(world: World, event: ScenarioEvent) -> ScenarioEvent:
    """Check that the event can happen now, and return it with its names spelled as the world has them."""
    with located(event.place):
        event = replace(event, fields={key: _respelled(world, event, key) for key in event.fields})
        for cell in event.cells if event.verb.states else ():
            if (state := world.state(cell)) not in event.verb.states:
                raise InputError(f"cannot {event.do} {quoted(cell)}: {_when(event)} it is {state}")
        event.verb.check(world, event)
        for a, b in event.verb.edges(world, event)[0]:
            if conflict(world.initial.spectrum, *(world.records.get(cell, {}).get("locked") for cell in (a, b))):
                raise InputError(
                    f"{quoted(a)} and {quoted(b)} are locked to channels that conflict, so cannot be neighbours"
                )
    return event


def apply(world: World, event: ScenarioEvent) -> None:
    """Change the world as the event says. It must have been validated."""
    added, removed = event.verb.edges(world, event)
    event.verb.effect(world, event)
    if added or removed:
        world.change_edges(added, removed)


def _respelled(world: World, event: ScenarioEvent, key: str) -> Any:
    """One field, with its names as the world spells them. An accent has two forms, and a channel can be a number."""
    respell: dict[str, Callable[[Any], Any]] = {
        "cells": lambda cells: [
            (spelling_in(world.neighbours, cell) or cell) if event.do == "join" else world.cell(cell) for cell in cells
        ],
        "neighbours": lambda cells: [*map(world.cell, cells)],
        "links": lambda links: [[*map(world.cell, pair)] for pair in links],
        "channel": world.channel,
        "prefers": lambda channels: [*map(world.channel, channels)],
        "utility": lambda utility: {world.channel(name): value for name, value in utility.items()},
    }
    value = respell[key](event.fields[key]) if key in respell else event.fields[key]
    if key in ("cells", "neighbours", "prefers", "utility") and len(set(value)) < len(event.fields[key]):
        raise InputError(f"{key}: a name is repeated, in two spellings")
    return value
