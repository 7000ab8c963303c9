"""Choose events by cell, channel, kind and time."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import get_args, get_type_hints

from stableband.errors import InputError, quoted
from stableband.formats.load import load
from stableband_agent.messages import HEARTBEATS, Message
from stableband_agent.station import Event
from stableband_harness.model.run_files import PROBLEM
from stableband_harness.tracing.events import EVENTS, cells_named
from stableband_harness.tracing.recorder import MESSAGE_EVENTS

KINDS = tuple(
    dict.fromkeys([*EVENTS, *(kind for each in get_args(Message) for kind in get_args(get_type_hints(each)["kind"]))])
)
"""The names of events, and the kinds of message."""


@dataclass(frozen=True)
class Selection:
    """An empty set chooses everything."""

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
    """Ours in any spelling. Those of a plug-in's messages are its own, and stand as they are."""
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
    """A cell may join at any time, so a name is known to be a mistake only at the end of the trace."""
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
    """Empty if it names none. No channel has an empty label."""
    channel = event.get("channel")
    return channel if isinstance(channel, str) else ""
