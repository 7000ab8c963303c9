"""What a trace's lines may hold, and whom each one is about."""

from typing import Any

from stableband.errors import InputError, quoted
from stableband_agent.messages import CONTROLLER
from stableband_agent.station import Event

EVENTS: dict[str, tuple[str, ...]] = {
    "up": (),
    "down": (),
    **dict.fromkeys(("send", "recv", "drop"), ("peer", "msg", "kind")),
    "discard": ("reason", "count"),
    "backoff": ("channel", "wait"),
    **dict.fromkeys(("claim", "release", "on_air", "off_air"), ("channel",)),
    **dict.fromkeys(("guest", "antenna", "withdrawn", "restored"), ("channel",)),
    "tune": ("call", "channel"),
    "radio_slow": ("call", "channel", "wait"),
    "radio_error": ("call", "channel", "reason"),
    "radio_strayed": ("reason",),
    **dict.fromkeys(("begin", "preferences"), ()),
    "yield": ("channel", "peer"),
    **dict.fromkeys(("hint", "suspect", "trust", "forget"), ("peer",)),
    **dict.fromkeys(("propose", "reject"), ("epoch", "sweep", "cell", "channel")),
    "plan": ("epoch", "method", "cells", "moved"),
    "planned": ("epoch", "channel"),
    "failure": ("reason",),
    "fault": ("do",),
    "overlap": ("cells", "channel", "excused"),
    "traffic": ("since",),
    "settled": (),
    "end": ("settled",),
}
"""Each event, with the fields that readers rely on. Other events and other fields are passed through."""

UNEXPLAINED = "unexplained"
"""The `do` of a `fault` that the harness knows only by its effects."""

TRAFFIC = ("protocol", "controller", "heartbeats", "dropped")
"""The ways in which messages are counted."""

_NUMBER, _TEXT, _NAME = ("a number", {int, float}), ("text", {str}), ("text or null", {str, type(None)})
_TYPES: dict[str, tuple[str, Any]] = {
    **dict.fromkeys(("t", "wait", "since", "count", "epoch", "sweep", "moved", *TRAFFIC), _NUMBER),
    **dict.fromkeys(("role", "event", "kind", "reason", "do", "cell", "method", "call"), _TEXT),
    **dict.fromkeys(("node", "peer", "channel"), _NAME),
    **dict.fromkeys(("excused", "settled"), ("true or false", {bool})),
    "msg": ("text or a whole number", {str, int, type(None)}),
}
_COMMON = ("t", "role", "node", "event")
_LARGEST = 1e12


def check_event(event: Any) -> None:
    if not isinstance(event, dict):
        raise InputError("an event is a JSON object with t, role, node and event")
    _check_fields(event, _COMMON)
    name = event["event"]
    _check_fields(event, EVENTS.get(name, ()))
    if name in ("send", "drop", "traffic"):
        _check_fields(event, tuple(field for field in ("channel", "reason", *TRAFFIC) if field in event))
    elif name in ("fault", "overlap"):
        cells, links = event.get("cells", []), event.get("links", [])
        if not _are_names(cells, 2 if name == "overlap" else None):
            raise InputError(f'"cells" must list the ids of cells, not {quoted(cells)}')
        if not isinstance(links, list) or not all(_are_names(link, 2) for link in links):
            raise InputError(f'"links" must list pairs of cells, not {quoted(links)}')


def owner(event: Event) -> str | None:
    """Whose timeline the event belongs on: a cell's id, `CONTROLLER`, or None for the harness."""
    node: str | None = event["node"]
    if node is None and (event["role"] == "controller" or event["event"] in ("down", "drop")):
        return CONTROLLER
    return node


def cells_named(event: Event) -> list[str]:
    """Every cell that takes part in the event."""
    name = event["event"]
    if name in ("fault", "overlap"):
        return [*event.get("cells", ()), *(cell for link in event.get("links", ()) for cell in link)]
    return [cell for field in ("node", "peer", "cell") if isinstance(cell := event.get(field), str)]


def microseconds(t: float) -> int:
    return round(t * 1e6)


def _check_fields(event: Event, fields: tuple[str, ...]) -> None:
    for field in fields:
        if field not in event:
            raise InputError(f'"{field}" is missing')
        if wanted := _TYPES.get(field):
            value = event[field]
            if type(value) not in wanted[1] or (wanted is _NUMBER and not abs(value) < _LARGEST):
                raise InputError(f'"{field}" must be {wanted[0]}, not {quoted(value)}')


def _are_names(value: Any, count: int | None) -> bool:
    return isinstance(value, list) and count in (None, len(value)) and all(isinstance(each, str) for each in value)
