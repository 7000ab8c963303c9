"""The trace that a process writes when no harness collects its events: all but its messages."""

import json
import sys
from contextlib import suppress
from typing import TextIO

from stableband_agent.station import TRACE_FORMAT, Event


class OwnTrace:
    def __init__(self, file: TextIO | None = None) -> None:
        self._file, self._begun = file, False
        self._t = 0.0

    def write(self, events: list[Event]) -> None:
        kept = [event for event in events if event["event"] not in ("send", "recv", "drop")]
        if kept and not self._begun:  # the header is an event too, so traces that are joined end to end stay whole
            self._begun, first = True, {field: kept[0][field] for field in ("t", "role", "node")}
            kept.insert(0, {"format": TRACE_FORMAT, **first, "event": "begin"})
        for event in kept:  # so that sorting the traces of several cells by time keeps the order of each
            self._t = event["t"] = round(max(event["t"], self._t + 1e-6), 6)
        if kept:
            file = self._file or sys.stdout
            with suppress(OSError, ValueError):  # a closed pipe must not take the cell off air
                file.write("".join(json.dumps(event, separators=(",", ":")) + "\n" for event in kept))
                file.flush()
