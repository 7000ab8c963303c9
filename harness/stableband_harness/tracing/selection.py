"""Choose events: by the filters of `trace`, or by the fields that `Network.wait_for` is given."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args, get_type_hints

from stableband.errors import InputError, quoted
from stableband.formats.load import load
from stableband.names import as_name, spelling_in
from stableband_agent.messages import HEARTBEATS, Message
from stableband_agent.tracing import Event
from stableband_harness.model.run_files import PROBLEM
from stableband_harness.model.verbs import ScenarioEvent
from stableband_harness.model.world import World
from stableband_harness.tracing.events import EVENTS, MESSAGE_EVENTS, cells_named

KINDS = tuple(
    dict.fromkeys([*EVENTS, *(kind for each in get_args(Message) for kind in get_args(get_type_hints(each)["kind"]))])
)
"""The names of events, and the kinds of message."""


@dataclass(frozen=True)
class Selection:
    """The filters of `trace`. An empty set chooses everything."""

    cells: frozenset[str] = frozenset()
    channels: frozenset[str] = frozenset()
    kinds: frozenset[str] = frozenset()
    since: float = 0.0
    until: float = math.inf
    heartbeats: bool = True

    def __post_init__(self) -> None:
        if self.since > self.until:
            raise InputError(f"--since {self.since:g}s is later than --until {self.until:g}s")

    def chooses(self, event: Event) -> bool:
        return self.since <= max(event["t"], 0) <= self.until and self.matches(event)

    def matches(self, event: Event) -> bool:
        """Whether it would be chosen at the right time."""
        kind = event["kind"] if event["event"] in MESSAGE_EVENTS else None
        return (
            (self.heartbeats or kind not in HEARTBEATS)
            and (not self.kinds or event["event"] in self.kinds or kind in self.kinds)
            and (not self.channels or _channel(event) in self.channels)
            and (not self.cells or not self.cells.isdisjoint(cells_named(event)))
        )


def read_kinds(names: Iterable[str], plugin: bool) -> frozenset[str]:
    """The names given to `--kind`, in any spelling. A plug-in's kinds of message stand as they are."""
    kinds = {name: name.lower().replace("-", "_") for text in names for name in map(str.strip, text.split(","))}
    if plugin:
        return frozenset([*kinds, *(kind for kind in kinds.values() if kind in KINDS)])
    for kind in sorted(set(kinds.values()).difference(KINDS)):
        raise InputError(f"--kind: unknown kind {quoted(kind)}; choose from {', '.join(KINDS)}")
    return frozenset(kinds.values())


def with_channels(events: Iterable[Event]) -> Iterator[Event]:
    """Give each receipt and drop the channel that its send named, so that both ends are chosen together."""
    in_flight: dict[str, str] = {}
    for event in events:
        if event["event"] == "send" and event.get("channel") is not None:
            in_flight[event["msg"]] = event["channel"]
        elif event["event"] in ("recv", "drop") and event["msg"] in in_flight:
            event["channel"] = in_flight.pop(event["msg"])
        yield event


def refusing_unknown_names(events: Iterable[Event], selection: Selection, trace: Path) -> Iterator[Event]:
    """Pass the events on, then refuse any chosen name that the run never had. A cell may join at any time."""
    cells, channels = set(selection.cells), set(selection.channels)
    for event in events:
        if cells or channels:
            cells.difference_update(cells_named(event))
            channels.discard(_channel(event))
        yield event
    if (cells or channels) and (path := trace.with_name(PROBLEM)).is_file():
        problem = load(path)
        cells.difference_update(problem.cells)
        channels.difference_update(problem.channels)
    for what, unknown in (("cell", cells), ("channel", channels)):
        if unknown:
            raise InputError(f"{trace}: --{what}: this run has no {what} {quoted(min(unknown))}")


def _channel(event: Event) -> str:
    """The channel that the event names, or else "", which is no channel's label."""
    channel = event.get("channel")
    return channel if isinstance(channel, str) else ""


def matcher(
    name: str, fields: Mapping[str, Any], detail: str, world: World, to_come: Iterable[ScenarioEvent]
) -> Callable[[Event], bool]:
    """A test for the event that `wait_for` wants. One that could never come is refused, since a timeout would mislead.

    Where the event has no `cell` of its own, that stands for one of its `cells`, or else for its `node`.
    """
    names = {*world.neighbours, *(cell for event in to_come for cell in event.cells)}
    if not isinstance(name, str) or name not in EVENTS:
        raise InputError(f"unknown event {quoted(name)}; choose from {', '.join(EVENTS)}")
    if name in MESSAGE_EVENTS and detail != "full" and (detail == "decisions" or fields.get("kind") in HEARTBEATS):
        raise InputError(f'a trace of {detail} leaves those events out; give trace="full"')
    known = dict.fromkeys(("t", "role", "node", *EVENTS[name].required, *EVENTS[name].optional))
    wanted: dict[str, Any] = {}
    among = set()
    for field, value in fields.items():
        if field not in (*known, "cell"):
            raise InputError(f"the event {name!r} has no field {quoted(field)}; it has {', '.join(known)}")
        if field == "cells" and isinstance(value, list | tuple | set):
            wanted[field] = sorted(_cell(names, each) for each in value)
        elif field in ("cell", "cells") and "cells" in known and name in ("fault", "overlap"):
            among.add(_cell(names, value))
        elif field in ("node", "peer", "cell"):
            wanted[field if field in known else "node"] = None if value is None else _cell(names, value)
        else:
            wanted[field] = world.channel(value) if field == "channel" and value is not None else value

    def matches(event: Event) -> bool:
        if event["event"] != name:
            return False
        cells = {"cells": sorted(event["cells"])} if isinstance(event.get("cells"), list | tuple) else {}
        return wanted.items() <= (event | cells).items() and among.issubset(cells.get("cells", ()))

    return matches


def _cell(known: set[str], given: object) -> str:
    if (cell := spelling_in(known, as_name(given, "cell"))) is None:
        raise InputError(f"unknown cell {quoted(given)}")
    return cell
