"""Export to Perfetto, as Chrome's JSON: a track per cell, spans for on air and down, and an arrow per message.

Perfetto drops slices that overlap without nesting, and arrows that lack a slice or run backwards. So each event is a
slice of its own, moved later by as few microseconds as put it after the last on its track, and after its send.
"""

import itertools
import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from stableband.errors import printable
from stableband_agent.station import Event
from stableband_harness.tracing.events import microseconds, owner
from stableband_harness.tracing.selection import Selection
from stableband_harness.tracing.wording import caption, sentence

_SLICE = 2
"""In microseconds: the least that leaves an instant strictly inside for an arrow."""
_Record = dict[str, Any]


def perfetto_lines(events: Iterable[Event], selection: Selection) -> Iterator[str]:
    yield '{"displayTimeUnit":"ms","traceEvents":[\n'
    yield json.dumps({"ph": "M", "pid": 1, "name": "process_name", "args": {"name": "Stableband"}})
    for record in _Export(selection).records(events):
        yield ",\n" + json.dumps(record | {"pid": 1}, separators=(",", ":"))
    yield "\n]}\n"


@dataclass
class _Track:
    tid: int
    free: int = 0
    """When its last slice ended."""
    span: _Record | None = None
    used: bool = False

    def take(self, earliest: int, duration: int) -> int:
        start = max(earliest, self.free)
        self.free, self.used = start + duration, True
        return start


class _Export:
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
        place = {"ph": "X", "tid": track.tid, "ts": start, "dur": _SLICE}
        yield place | {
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
