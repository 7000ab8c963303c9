"""The trace event that `wait_for` looks for. One that could never come is refused, since a timeout would mislead."""

from collections.abc import Callable, Mapping
from typing import Any

from stableband.errors import InputError, quoted
from stableband.names import as_name, spelling_in
from stableband_agent.messages import HEARTBEATS
from stableband_agent.station import Event
from stableband_harness.model.fitting import known_channel
from stableband_harness.model.verbs import ACTIONS
from stableband_harness.network.loop import Loop
from stableband_harness.tracing.events import EVENTS, TRAFFIC
from stableband_harness.tracing.recorder import MESSAGE_EVENTS

_FURTHER_FIELDS = {
    "up": ("pid", "incarnation", "endpoint"),
    "send": ("version", "seen", "channel", "duplicate", "fields", "bytes"),
    "drop": ("reason",),
    "discard": ("msg",),
    "claim": ("version",),
    "antenna": ("guest",),
    "traffic": TRAFFIC,
    "fault": ("at", "witnessed", *(field for needed, allowed in ACTIONS.values() for field in needed + allowed)),
}


def matcher(loop: Loop, name: str, fields: Mapping[str, Any]) -> Callable[[Event], bool]:
    """Where the event has no `cell` of its own, that stands for one of its `cells`, or else for its `node`."""
    if not isinstance(name, str) or name not in EVENTS:
        raise InputError(f"unknown event {quoted(name)}; choose from {', '.join(EVENTS)}")
    detail = loop.setup.trace
    if name in MESSAGE_EVENTS and detail != "full" and (detail == "decisions" or fields.get("kind") in HEARTBEATS):
        raise InputError(f'a trace of {detail} leaves those events out; give trace="full"')
    known = dict.fromkeys(("t", "role", "node", *EVENTS[name], *_FURTHER_FIELDS.get(name, ())))
    wanted: dict[str, Any] = {}
    among = set()
    for field, value in fields.items():
        if field not in (*known, "cell"):
            raise InputError(f"the event {name!r} has no field {quoted(field)}; it has {', '.join(known)}")
        if field == "cells" and isinstance(value, list | tuple | set):
            wanted[field] = sorted(_cell(loop, each) for each in value)
        elif field in ("cell", "cells") and "cells" in known and name != "plan":
            among.add(_cell(loop, value))
        elif field in ("node", "peer", "cell"):
            wanted[field if field in known else "node"] = None if value is None else _cell(loop, value)
        else:
            wanted[field] = known_channel(loop.world, value) if field == "channel" and value is not None else value

    def matches(event: Event) -> bool:
        if event["event"] != name:
            return False
        cells = {"cells": sorted(event["cells"])} if isinstance(event.get("cells"), list | tuple) else {}
        return wanted.items() <= (event | cells).items() and among.issubset(cells.get("cells", ()))

    return matches


def _cell(loop: Loop, given: object) -> str:
    known = {*loop.world.neighbours, *(cell for event in loop.pending for cell in event.cells)}
    if (cell := spelling_in(known, as_name(given, "cell"))) is None:
        raise InputError(f"unknown cell {quoted(given)}")
    return cell
