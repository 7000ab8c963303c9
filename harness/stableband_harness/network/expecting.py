"""The trace event that `wait_for` looks for."""

from collections.abc import Callable, Mapping
from typing import Any

from stableband.errors import InputError, quoted
from stableband.names import as_name, spelling_in
from stableband_agent.station import Event
from stableband_harness.model.fitting import known_channel
from stableband_harness.model.world import World
from stableband_harness.tracing.events import EVENTS


def matcher(world: World, name: str, fields: Mapping[str, Any]) -> Callable[[Event], bool]:
    """`cell` stands for `node` where the event has no `cell` of its own. A cell that is not known may yet join."""
    if not isinstance(name, str) or name not in EVENTS:
        raise InputError(f"unknown event {quoted(name)}; choose from {', '.join(EVENTS)}")
    wanted: dict[str, Any] = {}
    for field, value in fields.items():
        if field in ("node", "peer", "cell") and value is not None:
            value = spelling_in(world.neighbours, as_name(value, "cell")) or as_name(value, "cell")
        elif field == "channel" and value is not None:
            value = known_channel(world, value)
        wanted["node" if field == "cell" and "cell" not in EVENTS[name] else field] = value
    return lambda event: event["event"] == name and wanted.items() <= event.items()
