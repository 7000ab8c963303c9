"""Gather the events of many processes into one stream in causal order."""

# ruff: noqa: B027 - some methods do nothing by default
import math
import os
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from heapq import heappop, heappush
from pathlib import Path

from stableband_agent.tracing import Event
from stableband_harness.tracing.events import decode

_MOST_HELD = 1_000_000
"""Events wait for a process that is out of contact, up to this many. Its own are then late, if it comes back."""


class Journal(ABC):
    """Passes on events in causal order."""

    def __init__(self, record: Callable[[Event], None]) -> None:
        self._record, self.t = record, 0.0
        self.complete_until = math.inf
        """Every event up to this time has been passed on."""
        self.late = 0
        """How many events came after their turn had been given away."""

    @abstractmethod
    def add(self, event: Event) -> None:
        """Take one of the harness's own events."""

    def take(self, lines: str) -> None:
        """Take the events that came in a report."""

    @abstractmethod
    def drain(self, now: float, heard_until: Callable[[], float]) -> None:
        """Pass on what is ready. `heard_until` gives a time up to which every process has reported."""

    @abstractmethod
    def finish(self) -> None:
        """Pass on what is left."""

    def close(self) -> None:
        """Let go of what it holds open."""

    def _pass_on(self, event: Event) -> None:
        # An event may be written a moment after its time was read, and so behind a later one.
        self.t = event["t"] = max(self.t, event["t"])
        self._record(event)


def _parse(lines: list[str] | list[bytes]) -> list[Event]:
    """Parse lines that each hold a list of events."""
    events: list[Event] = []
    for line in lines:
        try:
            events += decode(line) if line else []
        except ValueError:
            continue  # torn by a kill, before anything that it describes was sent
    return events


class SharedJournal(Journal):
    """One file that every process on this machine appends to before it acts. The file's order is the causal order."""

    def __init__(self, record: Callable[[Event], None], path: Path) -> None:
        super().__init__(record)
        path.write_bytes(b"")
        path.chmod(0o666)  # containers write as another user; the folder keeps everyone else out
        self._file, self._rest = os.open(path, os.O_RDONLY), b""
        self._unread: deque[Event] = deque()

    def add(self, event: Event) -> None:
        """Pass on an event before what was written after its time. Another may be being passed on meanwhile."""
        self._read(event["t"])
        self._pass_on(event)

    def drain(self, now: float, heard_until: Callable[[], float]) -> None:
        self._read()

    def finish(self) -> None:
        self._read()

    def close(self) -> None:
        os.close(self._file)

    def _read(self, until: float = math.inf) -> None:
        # Only as far as the file goes now: a thousand processes can write as fast as this one reads.
        left = os.fstat(self._file).st_size - os.lseek(self._file, 0, os.SEEK_CUR)
        while self._release(until) and left > 0 and (chunk := os.read(self._file, min(left, 1 << 20))):
            left -= len(chunk)
            *lines, self._rest = (self._rest + chunk).split(b"\n")
            self._unread += _parse(lines)

    def _release(self, until: float) -> bool:
        """Pass on the events up to this time. Returns whether that was all of them."""
        while self._unread and self._unread[0]["t"] <= until:
            self._pass_on(self._unread.popleft())
        return not self._unread


class MergedJournal(Journal):
    """Events sent over the network, merged by time. A receipt is never timed before its send, so this is causal."""

    def __init__(self, record: Callable[[Event], None]) -> None:
        super().__init__(record)
        self._waiting: list[tuple[float, int, Event]] = []
        self._count = 0
        self.complete_until = self._given_away = 0.0

    def add(self, event: Event) -> None:
        self._count += 1
        heappush(self._waiting, (event["t"], self._count, event))

    def take(self, lines: str) -> None:
        for event in _parse(lines.split("\n")):
            self.late += event["t"] < self._given_away
            self.add(event)

    def drain(self, now: float, heard_until: Callable[[], float]) -> None:
        self.complete_until = min(heard_until(), now)
        self._release(self.complete_until)
        while len(self._waiting) > _MOST_HELD:
            self._given_away = self._waiting[0][0]
            self._release(self._given_away)

    def finish(self) -> None:
        self._release(math.inf)

    def _release(self, until: float) -> None:
        while self._waiting and self._waiting[0][0] <= until:
            self._pass_on(heappop(self._waiting)[2])
