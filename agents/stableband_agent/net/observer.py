"""A process's side of the harness link: orders in; reports and trace events out."""

import json
import os
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from stableband_agent.net.endpoints import Locator
from stableband_agent.net.orders import Orders, Receipt, Report
from stableband_agent.net.sockets import Socket, Sockets, try_send, waiting_frames
from stableband_agent.net.wire import BadFrame, checked, pack, unpack
from stableband_agent.protocol.machine import NO_TIME, Status
from stableband_agent.station import Event

_HELLO_AGAIN = 2.0
"""Also the longest silence over TCP: only by sending does a process learn that the harness has lost the connection."""

_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


class Observer:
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
                    self._take_receipt(checked(Receipt, body))
                else:
                    orders.append(checked(Orders, body))
        return orders

    def write(self, events: list[Event], t: float) -> None:
        """Called before the messages that the events describe are sent. So the shared journal is in causal order,
        and a process that is killed has lost nothing. The first newline seals off a line torn by a kill."""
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
