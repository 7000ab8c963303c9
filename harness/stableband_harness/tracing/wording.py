"""An event in words: the same in the terminal, the exports and the report."""

import json
import re
from collections.abc import Callable, Iterable, Iterator
from operator import itemgetter
from typing import Any

from stableband.errors import printable
from stableband.formats.notes import listed
from stableband.units import format_duration
from stableband_agent.links import LinkFaults
from stableband_agent.station import Event
from stableband_harness.tracing.events import TRAFFIC, UNEXPLAINED, owner
from stableband_harness.tracing.selection import Selection

_NAME_WIDTH = 12


def text_lines(events: Iterable[Event], selection: Selection) -> Iterator[str]:
    return (line(event) + "\n" for event in events if selection.chooses(event))


def line(event: Event) -> str:
    who = owner(event)
    name = printable("harness" if who is None else _called(who))
    return f"{event['t']:10.6f}  {name:<{_NAME_WIDTH}} {printable(event['event']):<8} {sentence(event)}"


def sentence(event: Event) -> str:
    """What happened, with the event's owner as the unspoken subject."""
    form = _FORMS.get(event["event"], _other_fields)
    return printable(form.format_map(event) if isinstance(form, str) else form(event))


def caption(event: Event) -> str:
    """Two or three words, for a diagram."""
    name = event["event"]
    if name == "fault":
        cells = event.get("cells", ())
        subject = event.get("channel") or (f"{len(cells):,} cells" if len(cells) > 1 else "".join(cells))
        return printable(link_words(event) or f"{event['do']} {subject}".rstrip())
    words = name.replace("_", " ")
    for field in ("kind", "peer" if name in ("hint", "suspect", "trust", "forget") else "channel"):
        if event.get(field) is not None:
            words += f" {event[field]}"
    return printable(words)


def action_words(fault: Event) -> str:
    """A scenario's event, or the `fault` that records it, as one would say it."""
    do, cells = fault["do"], listed(fault.get("cells", ()))
    if do == "link":
        words = f"{links_named(fault)}: {link_words(fault)}"
    elif do in ("withdraw", "restore"):
        words = f"{do} channel {fault.get('channel')} {f'at {cells}' if cells else 'everywhere'}"
    elif do == "utility" and isinstance(utility := fault.get("utility"), dict):
        words = f"utility of {cells}: {listed([f'{value} on channel {name}' for name, value in utility.items()])}"
    elif do == "kill" and fault.get("silent"):
        words = f"kill {cells} silently"
    else:
        words = _fault(fault)
    return printable(words)


def links_named(fault: Event) -> str:
    """The links that a `link` event is for."""
    cells, pairs = listed(fault.get("cells", ())), listed(["–".join(pair) for pair in fault.get("links", ())])
    others = f"links of {cells}" if cells else "" if pairs and not fault.get("controller") else "all links"
    parts = [pairs and f"link {pairs}", others + " to the controller" * bool(fault.get("controller"))]
    remarks = ["one way"] * bool(fault.get("one_way")) + [
        f"{listed(kinds)} only" for kinds in [fault.get("kinds")] if kinds
    ]
    return " and ".join(filter(None, parts)) + (f" ({', '.join(remarks)})" if remarks else "")


def link_words(fault: Event) -> str:
    """What a `link` event sets."""
    words = []
    for field in LinkFaults._fields:
        if isinstance(value := fault.get(field), str):
            words.append(f"{field} {value}")
        elif isinstance(value, int | float):
            words.append(f"{field} {format_duration(value) if field in ('latency', 'jitter') else f'{100 * value:g}%'}")
    return ", ".join(words)


def _called(name: str | None) -> str:
    return name or "controller"


def _other_fields(event: Event, *left_out: str) -> str:
    return " ".join(
        f"{field}={_value(value)}"
        for field, value in event.items()
        if field not in ("t", "role", "node", "event", *left_out)
    )


def _value(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, separators=(",", ":"))


def _message(event: Event) -> str:
    ends = [_called(event["node"]), _called(event["peer"])]
    words = ["→".join(reversed(ends) if event["event"] == "recv" else ends), event["kind"]]
    for field, label in (("channel", "ch"), ("version", "v"), ("seen", "seen")):
        if event.get(field) is not None:
            words.append(f"{label}={event[field]}")
    if isinstance(fields := event.get("fields"), dict):  # a plug-in's
        words += [f"{name}={_value(value)}" for name, value in fields.items() if name != "channel" or name not in event]
    words.append(f"#{event['msg']}")
    if remark := "duplicate" if event.get("duplicate") else event.get("reason"):
        words.append(f"({remark})")
    return " ".join(words)


def _fault(event: Event) -> str:
    if event["do"] == UNEXPLAINED:
        return f"unexplained change at {listed(event.get('cells', ())) or 'the controller'}"
    words = (event["do"], listed(event.get("cells", ())), _other_fields(event, "at", "do", "cells", "witnessed"))
    return " ".join(filter(None, words))


def _overlap(event: Event) -> str:
    why = "; one had given up on the other" if event["excused"] else ": UNSAFE"
    return f"{' and '.join(event['cells'])} are both on air on channel {event['channel']}{why}"


def _planned(event: Event) -> str:
    what = "no channel" if event["channel"] is None else f"channel {event['channel']}"
    return f"is given {what} by plan {event['epoch']}"


def _call(event: Event) -> str:
    verb = "move to" if event["call"] == "move" else "go on"
    return "go off" if event["channel"] is None else f"{verb} channel {event['channel']}"


def _traffic(event: Event) -> str:
    counts = ", ".join(f"{event[field]:,} {field}" for field in TRAFFIC if field in event)
    return f"messages left out since {event['since']:.3f} s: {counts}"


def _start(event: Event) -> str:
    """With no harness to count the starts, the incarnation is the time, and does not tell a first start."""
    return "starts again, and remembers nothing" if 1 < event.get("incarnation", 1) < 10**12 else "starts"


_FORMS: dict[str, str | Callable[[Event], str]] = {
    "up": _start,
    "down": "is down",
    **dict.fromkeys(("send", "recv", "drop"), _message),
    "discard": "throws away {count} received: {reason}",
    "backoff": lambda event: f"waits {format_duration(event['wait'])} before it claims channel {event['channel']}",
    "claim": "claims channel {channel}",
    "yield": "yields channel {channel} to {peer}",
    "release": "releases channel {channel}",
    "on_air": "goes on air on channel {channel}",
    "off_air": "goes off air on channel {channel}",
    "guest": lambda event: (
        "is a guest no longer" if event["channel"] is None else f"transmits as a guest on channel {event['channel']}"
    ),
    "tune": lambda event: f"tells its radio to {_call(event)}",
    "antenna": lambda event: (
        "its radio is " + ("off" if event["channel"] is None else f"on channel {event['channel']}")
    ),
    "radio_slow": lambda event: f"has waited {format_duration(event['wait'])} for its radio to {_call(event)}",
    "radio_error": lambda event: f"its radio failed to {_call(event)}: {event['reason']}",
    "radio_strayed": "finds its radio astray: {reason}",
    "withdrawn": "loses channel {channel} to radar",
    "restored": "may use channel {channel} again",
    "begin": "begins its trace",
    "preferences": lambda event: f"takes new preferences: {_other_fields(event)}",
    "hint": "sees its connection with {peer} reset, and probes it",
    "suspect": "gives up on {peer}, which is silent",
    "trust": "hears {peer} again",
    "forget": "forgets {peer}, which has left",
    "propose": "channel {channel} proposes to {cell}, which accepts (plan {epoch}, sweep {sweep})",
    "reject": "channel {channel} rejects {cell} for a neighbour that it ranks higher (plan {epoch}, sweep {sweep})",
    "plan": "makes plan {epoch} by {method}, which moves {moved} of {cells} cells",
    "planned": _planned,
    "failure": lambda event: "its protocol fails: " + event["reason"].rpartition("\n")[2],
    "fault": _fault,
    "overlap": _overlap,
    "traffic": _traffic,
    "settled": "the network has settled",
    "end": lambda event: "the run ends" if event["settled"] else "the run ends, and the network has not settled",
}

GISTS: dict[str, Callable[[Event], Any]] = {
    "up": lambda event: ("up", event.get("incarnation")),
    "backoff": lambda event: ("backoff", event["channel"], format_duration(event["wait"])),
    **{
        name: itemgetter("event", *re.findall(r"{(\w+)}", form))
        for name, form in _FORMS.items()
        if isinstance(form, str)
    },
}
"""For the common events, the part that their words depend on."""
