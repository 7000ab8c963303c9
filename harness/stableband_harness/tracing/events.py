"""The trace's events: one record each, with its fields and its wording; and their JSON, in bulk.

Readers check lines against the records, `wait_for` takes its fields from them, and the terminal, the exports and the
pages all use their words. Events and fields that have no record are passed through.
"""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from operator import itemgetter
from typing import Any, NamedTuple

from stableband.errors import InputError, format_duration, listed, printable, quoted
from stableband.names import as_name, spelling_in
from stableband_agent.messages import CONTROLLER, HEARTBEATS
from stableband_agent.tracing import Event
from stableband_harness.model.verbs import FIELDS, VERBS, ScenarioEvent, link_words
from stableband_harness.model.world import World

MESSAGE_EVENTS = frozenset({"send", "recv", "drop"})
ACTIVITY = frozenset({"fault", "claim", "on_air", "off_air", "guest", "tune", "suspect", "trust"})
"""The events that cannot happen in a settled network."""
TRAFFIC = ("protocol", "controller", "heartbeats", "dropped")
"""The ways in which messages are counted."""
UNEXPLAINED = "unexplained"
"""The `do` of a `fault` that the harness knows only by its effects."""
UNDELIVERED = "undelivered at the end"
"""The `reason` of a `drop` that does not count as a loss."""

EXCUSES = {"silence": "one had given up on the other", "new edge": "their edge was new"}
"""Each `cause` for which a conflict is excused, in words."""

_PAIRS = ("links", "added", "removed")
"""The fields of a `fault` that list pairs of cells."""
_COMMON = ("t", "role", "node", "event")
_NUMBER, _TEXT, _NAME = ("a number", {int, float}), ("text", {str}), ("text or null", {str, type(None)})
_TYPES: dict[str, tuple[str, Any]] = {
    **dict.fromkeys(("t", "wait", "since", "count", "epoch", "sweep", "moved", *TRAFFIC), _NUMBER),
    **dict.fromkeys(("role", "event", "kind", "reason", "do", "cell", "method", "call"), _TEXT),
    **dict.fromkeys(("node", "peer", "channel"), _NAME),
    **dict.fromkeys(("excused", "settled"), ("true or false", {bool})),
    "msg": ("text or a whole number", {str, int, type(None)}),
}
_LARGEST = 1e12


class EventType(NamedTuple):
    words: str | Callable[[Event], str]
    """What happened, with the event's owner as the unspoken subject: a template of its fields, or a function."""
    required: tuple[str, ...] = ()
    optional: tuple[str, ...] = ()
    logged: bool = False
    """Whether `--watch` prints it."""
    gist: Callable[[Event], Any] | None = None
    """For a common event that a function words: all that the words depend on, so that they can be cached."""


def _message(event: Event) -> str:
    ends = [event["node"] or "controller", event["peer"] or "controller"]
    words = ["→".join(reversed(ends) if event["event"] == "recv" else ends), event["kind"]]
    labels = {"channel": "ch", "version": "v", "seen": "seen"}
    words += [f"{label}={event[field]}" for field, label in labels.items() if event.get(field) is not None]
    if isinstance(fields := event.get("fields"), dict):  # a plug-in's
        words += [f"{name}={_value(value)}" for name, value in fields.items() if name != "channel" or name not in event]
    remark = "duplicate" if event.get("duplicate") else event.get("reason")
    return f"{' '.join(words)} #{event['msg']}" + (f" ({remark})" if remark else "")


def _fault(event: Event) -> str:
    if event["do"] == UNEXPLAINED:
        return f"unexplained change at {listed(event.get('cells', ())) or 'the controller'}"
    others = _other_fields(event, "at", "do", "cells", "witnessed", "added", "removed")
    return " ".join(filter(None, (event["do"], listed(event.get("cells", ())), others)))


def _rewiring(fault: Event) -> str:
    """The edges that a fault adds and removes, unless its verb says as much."""
    changes = [(verb, fault.get(field, ())) for field, verb in (("added", "adds"), ("removed", "removes"))]
    said = [f"; {verb} {listed(['–'.join(pair) for pair in pairs])}" for verb, pairs in changes if pairs]
    return "" if fault["do"] in ("add-edge", "remove-edge") else "".join(said)


def _neighbours(event: Event) -> str:
    changes = [f"{field} {listed(event[field])}" for field in ("gained", "lost") if event.get(field)]
    return "is told its neighbours: " + ("; ".join(changes) or listed(event["cells"]) or "none")


def _conflict(event: Event) -> str:
    why = f"; {excuse(event)}" if event["excused"] else ": UNSAFE"
    return f"{' and '.join(event['cells'])} are both on air on {conflict_channels(event)}{why}"


def excuse(conflict: Mapping[str, Any]) -> str:
    """Why an excused conflict began, from its event or its entry in a result. Earlier releases knew only silence."""
    return EXCUSES.get(str(conflict.get("cause")), EXCUSES["silence"])


def conflict_channels(conflict: Mapping[str, Any], show: Callable[[str], str] = str) -> str:
    """The channel of a conflict's event or entry; or its two channels, where they overlap but are not the same."""
    channels = conflict.get("channels") or [conflict["channel"]]
    return f"{'overlapping channels' if len(channels) > 1 else 'channel'} {' and '.join(map(show, channels))}"


def _traffic(event: Event) -> str:
    counts = ", ".join(f"{event[field]:,} {field}" for field in TRAFFIC if field in event)
    return f"messages left out since {event['since']:.3f} s: {counts}"


def _radio_call(event: Event) -> str:
    verb = "move to" if event["call"] == "move" else "go on"
    return "go off" if event["channel"] is None else f"{verb} channel {event['channel']}"


def _by_channel(named: str, null: str) -> Callable[[Event], str]:
    """Wording that has one template for a channel, and another for null."""
    return lambda event: (null if event["channel"] is None else named).format_map(event)


def _other_fields(event: Event, *left_out: str) -> str:
    return " ".join(f"{field}={_value(value)}" for field, value in event.items() if field not in (*_COMMON, *left_out))


def _value(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, separators=(",", ":"))


EVENTS = {
    "up": EventType(
        # With no harness to count the starts, the incarnation is the time, and does not tell a first start.
        lambda event: "starts again, and remembers nothing" if 1 < event.get("incarnation", 1) < 10**12 else "starts",
        optional=("pid", "incarnation", "endpoint"),
        logged=True,
        gist=lambda event: ("up", event.get("incarnation")),
    ),
    "down": EventType("is down", logged=True),
    "send": EventType(
        _message, ("peer", "msg", "kind"), ("version", "seen", "channel", "duplicate", "fields", "bytes")
    ),
    "recv": EventType(_message, ("peer", "msg", "kind")),
    "drop": EventType(_message, ("peer", "msg", "kind"), ("reason",)),
    "discard": EventType("throws away {count} received: {reason}", ("reason", "count"), ("msg",)),
    "backoff": EventType(
        lambda event: f"waits {format_duration(event['wait'])} before it claims channel {event['channel']}",
        ("channel", "wait"),
        gist=lambda event: ("backoff", event["channel"], format_duration(event["wait"])),
    ),
    "claim": EventType("claims channel {channel}", ("channel",), ("version",)),
    "release": EventType("releases channel {channel}", ("channel",)),
    "on_air": EventType("goes on air on channel {channel}", ("channel",), logged=True),
    "off_air": EventType("goes off air on channel {channel}", ("channel",), logged=True),
    "guest": EventType(_by_channel("transmits as a guest on channel {channel}", "is a guest no longer"), ("channel",)),
    "antenna": EventType(
        _by_channel("its radio is on channel {channel}", "its radio is off"), ("channel",), ("guest",)
    ),
    "withdrawn": EventType("loses channel {channel} to radar", ("channel",)),
    "restored": EventType("may use channel {channel} again", ("channel",)),
    "tune": EventType(lambda event: f"tells its radio to {_radio_call(event)}", ("call", "channel")),
    "radio_slow": EventType(
        lambda event: f"has waited {format_duration(event['wait'])} for its radio to {_radio_call(event)}",
        ("call", "channel", "wait"),
    ),
    "radio_error": EventType(
        lambda event: f"its radio failed to {_radio_call(event)}: {event['reason']}", ("call", "channel", "reason")
    ),
    "radio_strayed": EventType("finds its radio astray: {reason}", ("reason",)),
    "begin": EventType("begins its trace", optional=("format",)),
    "preferences": EventType(
        lambda event: f"takes new preferences: {_other_fields(event)}", optional=("utility", "prefers")
    ),
    "yield": EventType("yields channel {channel} to {peer}", ("channel", "peer")),
    "hint": EventType("sees its connection with {peer} reset, and probes it", ("peer",)),
    "suspect": EventType("gives up on {peer}, which is silent", ("peer",), logged=True),
    "trust": EventType("hears {peer} again", ("peer",), logged=True),
    "forget": EventType("forgets {peer}, which has left", ("peer",)),
    "neighbours": EventType(_neighbours, ("cells",), ("gained", "lost")),
    "rules": EventType(
        lambda event: f"adopts the network's rules: {_value(event['changed'])}", ("changed",), logged=True
    ),
    "incarnation": EventType(
        "takes incarnation {incarnation}, as its peers know a later one than it had", ("incarnation",)
    ),
    "superseded": EventType("is superseded by another process with its id, and stops", optional=("peer",), logged=True),
    "propose": EventType(
        "channel {channel} proposes to {cell}, which accepts (plan {epoch}, sweep {sweep})",
        ("epoch", "sweep", "cell", "channel"),
    ),
    "reject": EventType(
        "channel {channel} rejects {cell} for a neighbour that it ranks higher (plan {epoch}, sweep {sweep})",
        ("epoch", "sweep", "cell", "channel"),
    ),
    "plan": EventType(
        "makes plan {epoch} by {method}, which moves {moved} of {cells} cells", ("epoch", "method", "cells", "moved")
    ),
    "planned": EventType(
        _by_channel("is given channel {channel} by plan {epoch}", "is given no channel by plan {epoch}"),
        ("epoch", "channel"),
    ),
    "failure": EventType(lambda event: "its protocol fails: " + event["reason"].rpartition("\n")[2], ("reason",)),
    "fault": EventType(
        lambda event: _fault(event) + _rewiring(event), ("do",), ("at", "witnessed", "added", "removed", *FIELDS)
    ),
    "overlap": EventType(_conflict, ("cells", "channel", "excused"), ("cause", "channels")),
    "traffic": EventType(_traffic, ("since",), TRAFFIC),
    "settled": EventType("the network has settled"),
    "end": EventType(
        lambda event: "the run ends" if event["settled"] else "the run ends, and the network has not settled",
        ("settled",),
    ),
}
_UNKNOWN = EventType(_other_fields)

GISTS = {
    name: itemgetter("event", *re.findall(r"{(\w+)}", each.words)) if isinstance(each.words, str) else each.gist
    for name, each in EVENTS.items()
}
"""For each event, a quick way to get all that its words depend on, if there is one."""


def check_event(event: Any) -> None:
    """Raise `InputError` unless a line of a trace has the fields that readers rely on, with the right types."""
    if not isinstance(event, dict):
        raise InputError("an event is a JSON object with t, role, node and event")
    _check_fields(event, _COMMON)
    record = EVENTS.get(name := event["event"], _UNKNOWN)
    _check_fields(event, record.required)
    if name in ("send", "drop", "traffic"):
        _check_fields(event, tuple(filter(event.__contains__, record.optional)))
    elif name in ("fault", "overlap", "neighbours"):
        for field in ("cells", "gained", "lost", "channels"):
            if not _are_names(names := event.get(field, []), 2 if name == "overlap" and field in event else None):
                raise InputError(f'"{field}" must list names, not {quoted(names)}')
        for field in _PAIRS:
            if not isinstance(pairs := event.get(field, []), list) or not all(_are_names(pair, 2) for pair in pairs):
                raise InputError(f'"{field}" must list pairs of cells, not {quoted(pairs)}')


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


def owner(event: Event) -> str | None:
    """Whose timeline the event belongs on: a cell's id, `CONTROLLER`, or None for the harness."""
    node: str | None = event["node"]
    if node is None and (event["role"] == "controller" or event["event"] in ("down", "drop")):
        return CONTROLLER
    return node


def cells_named(event: Event) -> list[str]:
    """Every cell that takes part in the event."""
    if event["event"] in ("fault", "overlap"):
        return [*event.get("cells", ()), *(cell for field in _PAIRS for pair in event.get(field, ()) for cell in pair)]
    return [cell for field in ("node", "peer", "cell") if isinstance(cell := event.get(field), str)]


def ends_conflict(event: Event, onset: Event, settings: Mapping[str, Any]) -> bool:
    """Whether the conflict that `onset` began is over with this event, as the safety check judges it."""
    name, cells = event["event"], onset["cells"]
    if event["node"] not in cells:
        return name == "fault" and sorted(cells) in map(sorted, event.get("removed", ()))
    if name in ("on_air", "antenna"):
        held = (onset.get("channels") or [onset["channel"]] * 2)[cells.index(event["node"])]
        return bool(event.get("guest") or event["channel"] != held)
    if name == "off_air":  # where radios are simulated, only the antenna counts
        return not (settings.get("radio_delay") or settings.get("radio_failure"))
    return name in ("down", "up") or (name == "guest" and event["channel"] is not None)


def microseconds(t: float) -> int:
    return round(t * 1e6)


def line(event: Event) -> str:
    """The event as `trace` prints it: its time, its owner, its name and its words."""
    who = event["node"] or ("harness" if owner(event) is None else "controller")
    return f"{event['t']:10.6f}  {printable(who):<12} {printable(event['event']):<8} {sentence(event)}"


def sentence(event: Event) -> str:
    """What happened, with the event's owner as the unspoken subject."""
    words = EVENTS.get(event["event"], _UNKNOWN).words
    return printable(words.format_map(event) if isinstance(words, str) else words(event))


def caption(event: Event) -> str:
    """Two or three words, for a diagram."""
    if (name := event["event"]) == "fault":
        cells = event.get("cells", ())
        several = len(cells) > 1 and event["do"] not in ("add-edge", "remove-edge")
        subject = event.get("channel") or (f"{len(cells):,} cells" if several else "–".join(cells))
        return printable(link_words(event) or f"{event['do']} {subject}".rstrip())
    about = "peer" if EVENTS.get(name, _UNKNOWN).required == ("peer",) else "channel"
    words = ("conflict" if name == "overlap" else name.replace("_", " "), event.get("kind"), event.get(about))
    return printable(" ".join(str(word) for word in words if word is not None))


def action_words(fault: Event) -> str:
    """A scenario's event, or the `fault` that records it, as one would say it."""
    say = VERBS[fault["do"]].say if fault["do"] in VERBS else None
    return printable(((say and say(fault)) or _fault(fault)) + _rewiring(fault))


def harness_event(t: float, event: str, node: str | None = None, **fields: Any) -> Event:
    return {"t": t, "role": "harness", "node": node or None, "event": event, **fields}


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


# msgspec is several times as quick as `json`, but the images do without it, and it refuses a lone surrogate.
try:
    import msgspec.json as _quick
except ImportError:
    _quick = None  # type: ignore[assignment]

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def decode(text: str | bytes) -> Any:
    """Parse JSON. Whatever msgspec fails on is left to `json`, which raises if the fault is real."""
    try:
        return (_quick.decode if _quick else json.loads)(text)
    except ValueError:
        return json.loads(text)


def decode_lines(lines: list[bytes]) -> list[Any]:
    with suppress(Exception):
        if _quick:
            return _quick.Decoder().decode_lines(b"".join(lines))
    return list(json.loads(b"[" + b",".join(lines) + b"]"))


def encode(data: Any, charset: str = "ascii") -> str:
    """Compact JSON. ASCII lets no character in a name pass for the end of a line; UTF-8 is quicker for a page."""
    try:
        return _quick.encode(data).decode(charset) if _quick else _encode(data)
    except (TypeError, ValueError):
        return _encode(data)
