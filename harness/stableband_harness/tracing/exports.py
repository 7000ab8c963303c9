"""What `trace` writes: the events that its filters choose, as lines to read or as files for Perfetto and ShiViz."""

import itertools
import json
import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from stableband.errors import InputError, printable, quoted
from stableband.formats.load import load
from stableband_agent.messages import HEARTBEATS, KINDS
from stableband_agent.tracing import Event
from stableband_harness.model.results import PROBLEM
from stableband_harness.tracing.events import (
    EVENTS,
    MESSAGE_EVENTS,
    caption,
    cells_named,
    line,
    microseconds,
    owner,
    sentence,
)

_EVENTS_AND_KINDS = dict.fromkeys([*EVENTS, *KINDS])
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
        return frozenset([*kinds, *(kind for kind in kinds.values() if kind in _EVENTS_AND_KINDS)])
    for kind in sorted(set(kinds.values()).difference(_EVENTS_AND_KINDS)):
        raise InputError(f"--kind: unknown kind {quoted(kind)}; choose from {', '.join(_EVENTS_AND_KINDS)}")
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


_SLICE = 2
"""In microseconds: the least that leaves an instant strictly inside for an arrow."""
_Record = dict[str, Any]

_SHIVIZ_PARSER = r"(?<host>\S+) (?<clock>{\S+}) (?<event>.*)"

# ShiViz keeps hosts as the keys of plain JavaScript objects, where all but the first two of these exist already.
_TAKEN = re.compile(
    r"controller|harness|constructor|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|to(Locale)?String|valueOf|__\w+__"
)


def text_lines(events: Iterable[Event], selection: Selection) -> Iterator[str]:
    return (line(event) + "\n" for event in events if selection.chooses(event))


def perfetto_lines(events: Iterable[Event], selection: Selection) -> Iterator[str]:
    """Chrome's JSON: a track per cell, spans for on air and down, and an arrow per message.

    Perfetto drops slices that partly cover each other, and arrows that lack a slice or run backwards. So each event is
    a slice of its own, moved later by as few microseconds as put it after the last on its track, and after its send.
    """
    yield '{"displayTimeUnit":"ms","traceEvents":[\n'
    yield json.dumps({"ph": "M", "pid": 1, "name": "process_name", "args": {"name": "Stableband"}})
    for record in _Perfetto(selection).records(events):
        yield ",\n" + json.dumps(record | {"pid": 1}, separators=(",", ":"))
    yield "\n]}\n"


@dataclass
class _Track:
    """One process's row in Perfetto."""

    tid: int
    free: int = 0
    """When its last slice ended."""
    span: _Record | None = None
    used: bool = False

    def take(self, earliest: int, duration: int) -> int:
        start = max(earliest, self.free)
        self.free, self.used = start + duration, True
        return start


class _Perfetto:
    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._tracks: dict[str | None, _Track] = {}
        self._sent: dict[str, tuple[int, int]] = {}
        self._arrows = itertools.count(1)

    def records(self, events: Iterable[Event]) -> Iterator[_Record]:
        last = 0.0
        for event in events:
            name, last = event["event"], max(last, event["t"])
            track = self._tracks.setdefault(owner(event), _Track(len(self._tracks) + 2))
            if name in ("up", "down", "on_air", "off_air") and event["t"] <= self._selection.until:
                yield from self._close_span(track, event["t"])
                if name in ("on_air", "down") and self._selection.matches(event):
                    self._open_span(track, event)
            sent = self._sent.pop(event["msg"], None) if name in ("recv", "drop") else None
            if self._selection.chooses(event):
                yield from self._slice(track, event, sent if name == "recv" else None)
        for who, track in self._tracks.items():
            yield from self._close_span(track, min(last, self._selection.until))
            if track.used:
                title = "(harness)" if who is None else printable(who) or "(controller)"
                yield {"ph": "M", "tid": track.tid, "name": "thread_name", "args": {"name": title}}

    def _open_span(self, track: _Track, event: Event) -> None:
        start = max(microseconds(max(event["t"], self._selection.since)), track.free)
        track.span = {"ph": "X", "tid": track.tid, "ts": start, "cat": "state", "name": caption(event)}
        track.free = start + 1

    def _close_span(self, track: _Track, t: float) -> Iterator[_Record]:
        span, track.span = track.span, None
        if span and t >= self._selection.since:
            yield span | {"dur": track.take(microseconds(t), 0) - span["ts"]}
        elif span:
            track.free = span["ts"]

    def _slice(self, track: _Track, event: Event, sent: tuple[int, int] | None) -> Iterator[_Record]:
        start = track.take(max(microseconds(event["t"]), sent[1] + _SLICE if sent else 0), _SLICE)
        yield {
            "ph": "X",
            "tid": track.tid,
            "ts": start,
            "dur": _SLICE,
            "cat": event["event"],
            "name": caption(event),
            "args": {"what": sentence(event), "t": event["t"]},
        }
        if event["event"] == "send":
            self._sent[event["msg"]] = (track.tid, start)
        elif sent:
            arrow = {"cat": "message", "name": event["kind"], "id": next(self._arrows)}
            yield arrow | {"ph": "s", "tid": sent[0], "ts": sent[1] + 1}
            yield arrow | {"ph": "f", "bp": "e", "tid": track.tid, "ts": start + 1}


def shiviz_lines(events: Iterable[Event], selection: Selection) -> Iterator[str]:
    """A log with vector clocks. They count only the chosen events, since ShiViz refuses a clock that skips."""
    yield _SHIVIZ_PARSER + "\n\n"
    clocks: dict[str, dict[str, int]] = {}
    in_flight: dict[str, dict[str, int]] = {}
    for event in events:
        name = event["event"]
        sent = in_flight.pop(event["msg"], {}) if name in ("recv", "drop") else {}
        if not selection.chooses(event):
            continue
        host = _host(owner(event))
        clock = clocks.setdefault(host, {})
        if name == "recv":
            clock |= {other: count for other, count in sent.items() if count > clock.get(other, 0)}
        clock[host] = clock.get(host, 0) + 1
        if name == "send":
            in_flight[event["msg"]] = clock.copy()
        counts = json.dumps(clock, ensure_ascii=False, separators=(",", ":"))
        yield f"{host} {counts} {event['t']:.6f} {printable(name)}: {sentence(event)}\n"


@cache
def _host(who: str | None) -> str:
    """One word, and a different one for each cell. What cannot stand as it is becomes %XX, as in a URL."""
    if not who:
        return "harness" if who is None else "controller"
    unfit = r"^." if _TAKEN.fullmatch(who) else r"[^\w.:-]"
    return re.sub(unfit, lambda match: "%" + match[0].encode(errors="surrogatepass").hex("%").upper(), who)
