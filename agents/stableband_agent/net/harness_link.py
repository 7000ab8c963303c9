"""A process's link with the harness: orders in, reports and trace events out.

Faults never touch it, and it carries no claim and no plan.
"""

import json
import os
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

from stableband_agent.links import LinkPlan
from stableband_agent.net.sockets import Locator, Socket, Sockets, try_send, waiting_frames
from stableband_agent.net.wire import BadFrame, build, pack, unpack
from stableband_agent.protocol.machine import NO_TIME, Status
from stableband_agent.tracing import Event

_BUSY_GAP = 0.5
_BUSY_GAPS, _RUSH_GAPS, _FEWEST_GAPS = 3, 2, 0.25


class Start(NamedTuple):
    """The moment the cells start, which is 0 in the trace."""

    monotonic: float
    """On the harness's clock, for processes on its machine."""
    elapsed: float
    """How long ago it was when these orders were sent, for all others."""


class Pacing(NamedTuple):
    """When to send a report that was not asked for. Reports must not crowd out claims, nor hold up the verdict."""

    gap: float = 0.0
    """About how long it takes the machine to hear from every process."""
    rush_ends: float = 0.0
    """The trace's time when the backoff window ends. Claims are then few and the verdict is near."""

    def due(self, last_sent: float, now: float, t: float, busy: bool) -> float:
        """When the next report may be sent. `t` is the trace's time at `now`."""
        if busy:  # its status matters only if the run times out
            return last_sent + max(_BUSY_GAP, _BUSY_GAPS * self.gap)
        return min(max(now + self.rush_ends - t, last_sent + self.soonest), last_sent + _RUSH_GAPS * self.gap)

    @property
    def soonest(self) -> float:
        return _FEWEST_GAPS * self.gap


class Orders(NamedTuple):
    """All that the harness wants of a process. Each replaces the one before."""

    number: int
    clock: int
    """What the process takes its clock to read as it starts, which is its first incarnation."""
    tag: int
    """Makes this process's message ids unique."""
    start: Start | None
    links: LinkPlan
    controller: str | None
    """The controller's endpoint, where the harness started it on a port that the system picked."""
    content: Any
    """For a cell, its options if a scenario has changed them. For the controller, its `ControllerConfig`."""
    stop: bool
    pacing: Pacing = Pacing()
    resets: int = 0
    """How often a cell has been told to reset its connections."""


class Receipt(NamedTuple):
    """The harness's ping, which asks for a report."""

    batch: int
    """It has all of the process's events up to this batch."""
    again: bool
    """The batch after that one was lost."""


class Report(NamedTuple):
    """What a process tells the harness: who it is, its status, and perhaps its events."""

    run: str
    name: str
    born: int
    """When the process began, in nanoseconds of Unix time. It tells a restarted process from the one before."""
    pid: int
    endpoint: str
    obeyed: int
    """The number of the last orders that have taken effect."""
    ready: bool
    status: Status | None
    t: float
    events: str
    """As in the journal, from a process that does not share the harness's journal file."""
    batch: int
    """How many reports have carried events, so that a lost one is noticed and sent again."""


_HELLO_AGAIN = 2.0
"""Also the longest silence over TCP: only by sending does a process learn that the harness has lost the connection."""

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class HarnessLink:
    """A process's end of the link."""

    def __init__(
        self, sockets: Sockets, harness: str, journal: str | None, hello: Report, wake: Callable[[], None]
    ) -> None:
        sockets.check(harness)
        self.socket: Socket | None = None
        self.wake_at = NO_TIME
        self._sockets, self._journal_path = sockets, journal
        self._locator, self._dialled = Locator(harness, wake), ""
        self._journal: int | None = None
        self._last, self._sent_at = hello, -NO_TIME
        self._asked = False
        self._kept: deque[tuple[int, bytes]] = deque()
        """The batches of events that the harness has not confirmed. An aborted connection loses what it held."""

    def connect(self) -> None:
        if self._locator.found and self._locator.found[0] != self._dialled:
            if self.socket:
                self.socket.close()
            self._dialled = self._locator.found[0]
            self.socket = self._sockets.dial(self._dialled, "harness", f"{self._last.born}.{self._last.pid}".encode())

    def hello(self, now: float) -> None:
        """Greet the harness, again and again until it answers."""
        if self.socket and now >= self._sent_at + _HELLO_AGAIN:
            self._send(now, self._last)
            self.wake_at = now + _HELLO_AGAIN

    def orders(self) -> list[Orders]:
        orders = []
        for frames in waiting_frames(self.socket, 100) if self.socket else ():
            self._asked = True
            with suppress(BadFrame):
                (body,) = unpack(frames[0], 1)
                if type(body) is tuple and len(body) == len(Receipt._fields):
                    self._take_receipt(build(Receipt, body))
                else:
                    orders.append(build(Orders, body))
        return orders

    def write(self, events: list[Event], t: float) -> None:
        """Hand events to the harness.

        Call it before sending the messages that they describe: the shared journal is then in causal order, and a
        process that is killed has lost nothing. The first newline seals off a line torn by a kill.
        """
        text = f"\n{_encode(events)}\n"
        if self._journal_path is None:
            self._send(time.monotonic(), self._last._replace(t=t, events=text, batch=self._last.batch + 1))
            return
        if self._journal is None:
            self._journal = os.open(self._journal_path, os.O_WRONLY | os.O_APPEND)
        os.write(self._journal, text.encode())

    def report(self, now: float, t: float, ready: bool, look: Callable[[], Status | None], orders: Orders) -> None:
        """Send what has changed, as often as the orders allow. Orders themselves are always answered."""
        last, longest_silence = self._last, NO_TIME if self._journal_path else _HELLO_AGAIN
        owed = self._asked or (orders.number, ready) != (last.obeyed, last.ready)
        self.wake_at = self._sent_at + longest_silence
        if not owed and now < (soonest := min(self.wake_at, orders.pacing.due(self._sent_at, now, t, busy=False))):
            self.wake_at = soonest  # no status could be sent before then, so none is worked out
            return
        if (status := look()) != last.status:
            busy = bool(status and status.busy)
            self.wake_at = min(self.wake_at, orders.pacing.due(self._sent_at, now, t, busy))
        if owed or now >= self.wake_at:
            self._asked, self.wake_at = False, now + longest_silence
            self._send(now, last._replace(obeyed=orders.number, ready=ready, status=status, t=t))

    def _take_receipt(self, receipt: Receipt) -> None:
        while self._kept and self._kept[0][0] <= receipt.batch:
            self._kept.popleft()
        if receipt.again and self.socket:
            for _, frame in self._kept:
                try_send(self.socket, frame)

    def _send(self, now: float, report: Report) -> None:
        self._last, frame = report._replace(events=""), pack(report)
        if report.events:
            self._kept.append((report.batch, frame))
        else:
            self._sent_at = now
        if self.socket:
            try_send(self.socket, frame)
