"""What each scenario event cost, from the trace.

All that happens until the next event is put down to this one. Events that come together share their figures.
"""

from dataclasses import dataclass, field
from typing import Any

from stableband_agent.station import Event


@dataclass
class _Period:
    start: float
    faults: list[Event]
    messages_before: int
    last_change: float | None = None
    settled: bool = False
    before: dict[str, str | None] = field(default_factory=dict)
    """What each cell that has moved in this period held at its start."""
    off_since: dict[str, float] = field(default_factory=dict)
    off_air: float = 0.0


class Recoveries:
    def __init__(self) -> None:
        self.cold_start: float | None = None
        """When the last cell went on or off air before the first event."""
        self.last_change = 0.0
        self._records: list[dict[str, Any]] = []
        self._on_air: dict[str, str] = {}
        self._period = _Period(0.0, [], 0)

    def see(self, event: Event, messages: int) -> None:
        name, cell, period = event["event"], event["node"], self._period
        if name == "fault":
            if not (period.faults and event["at"] == period.faults[0]["at"]):
                self._close(messages)
                self._period = _Period(event["t"], [], messages)
            self._period.faults.append(event)
        elif name == "settled":
            period.settled = True
        elif name in ("on_air", "off_air") or (name in ("down", "up") and cell in self._on_air):
            period.before.setdefault(cell, self._on_air.pop(cell, None))
            if name == "on_air":
                self._on_air[cell] = event["channel"]
                period.off_air += event["t"] - period.off_since.pop(cell, event["t"])
            else:
                period.off_since[cell] = event["t"]
            if name != "down":
                self.last_change = period.last_change = event["t"]

    def finish(self, messages: int) -> list[dict[str, Any]]:
        self._close(messages)
        return self._records

    def _close(self, messages: int) -> None:
        period = self._period
        if not period.faults:
            self.cold_start = (period.last_change or 0.0) if period.settled else None
        ended = {cell for fault in period.faults if fault["do"] in ("kill", "leave") for cell in fault["cells"]}
        changed = {
            cell: [before, self._on_air.get(cell)]
            for cell, before in period.before.items()
            if before != self._on_air.get(cell) and (cell not in ended or cell in self._on_air)
        }
        seconds = 0.0 if period.last_change is None else period.last_change - period.start
        self._records += [
            {
                "at": fault["at"],
                "do": fault["do"],
                "cells": fault.get("cells", []),
                "channel": fault.get("channel"),
                "recovery": seconds if period.settled else None,
                "changed": changed,
                "off_air": period.off_air,
                "messages": messages - period.messages_before,
            }
            for fault in period.faults
        ]
