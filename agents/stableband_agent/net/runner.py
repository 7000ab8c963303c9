"""The event loop that makes a state machine a process. Cells and the controller each add their own sockets."""

import math
import os
import signal
import socket as system_socket
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from random import SystemRandom
from typing import Any, Generic, TypeVar

import zmq

from stableband_agent.errors import Warnings
from stableband_agent.links import LinkPlan, Links
from stableband_agent.messages import CONTROLLER, NEVER, Address, Message, Register, State
from stableband_agent.net.harness_link import HarnessLink, Orders, Report
from stableband_agent.net.mailbox import Dealers, Mailbox, TraceClock
from stableband_agent.net.monitoring import MonitoredSockets, WatchedSockets
from stableband_agent.net.sockets import ConnectionConfig, Socket, waiting_frames
from stableband_agent.net.wire import BadFrame, Envelope, pack
from stableband_agent.protocol.machine import NO_TIME, Activity, Effects, Machine, Status
from stableband_agent.tracing import Event, Tracer, TraceWriter, Transmission

M = TypeVar("M", bound=Machine)

_READABLE, _WRITABLE = int(zmq.POLLIN), int(zmq.POLLOUT)
_BATCH = 200
_LONGEST_POLL = 3600.0
_ADRIFT = Status(Activity.LOST, (CONTROLLER,), {}, {CONTROLLER: (NEVER, NEVER)})
"""The status of a cell that has no machine yet."""
UNANSWERED = 5.0
"""How long a controller or a harness may leave a new process unanswered before its operator is told."""


class Runner(ABC, Generic[M]):
    """Polls the sockets, and gives messages, timers and orders to a state machine."""

    def __init__(self, name: str, role: str, connection: ConnectionConfig, trace: TraceWriter | None = None) -> None:
        """`trace` takes the events if there is no harness; by default they go to standard output."""
        connection.check()
        self.name, self.connection = name, connection
        self.warnings, self._trace = Warnings(), trace or TraceWriter()
        self.attended = bool(connection.keys) or not connection.journal
        """False for the processes of a run on one machine, which nobody can have set up wrongly."""
        self.sockets = (
            WatchedSockets(connection.keys, role, connection.insecure, self.warnings)
            if self.attended
            else MonitoredSockets(None, connection.insecure)
        )
        try:
            if connection.harness:
                self.sockets.check(connection.harness)
            self.inbox = self.sockets.listen(connection.bind, ("cell",))
        except Exception:
            self.sockets.close()
            raise
        self.endpoint = self.inbox.getsockopt_string(zmq.LAST_ENDPOINT)
        self.dealers = Dealers(self.sockets, self.endpoint, self.warnings, self.wake)
        self.machine: M | None = None
        self._alarm, self._bell = system_socket.socketpair()
        self._bell.setblocking(False)
        self._posted: deque[Callable[[float, Effects], None]] = deque()
        self._overdue_at = time.monotonic() + UNANSWERED if connection.harness and self.attended else NO_TIME
        self._born = time.time_ns()
        hello = Report(connection.run, name, self._born, os.getpid(), self.endpoint, 0, False, None, 0.0, "", 0)
        harness = connection.harness
        self._harness = HarnessLink(self.sockets, harness, connection.journal, hello, self.wake) if harness else None
        self._orders: Orders | None = None
        self.clock, self._ready = TraceClock(), False
        self._mailbox: Mailbox | None = None
        self.turns = 0
        """How often the loop has turned, which shows a watchdog that it is alive."""
        self.stops = 0
        """How often it has been told to stop."""

    # What a cell or the controller adds.

    @abstractmethod
    def create(self, now: float, incarnation: int, orders: Orders | None) -> M | None:
        """Make the machine, or return None if it is too early."""

    @abstractmethod
    def obey(self, now: float, out: Effects, machine: M, orders: Orders) -> None: ...

    @abstractmethod
    def chores(self, now: float, out: Effects, machine: M) -> None:
        """Do the work of one turn of the loop that is not a message or a timer."""

    @abstractmethod
    def decode(self, socket: Socket, frames: list[bytes]) -> tuple[Envelope, Message]: ...

    @abstractmethod
    def transmit(self, peer: str, message: Message, frame: bytes) -> bool:
        """Send a message's frame, or return False. A `stale` one is for another life than the one that it names."""

    def address(self) -> Address | None:
        return None

    def idle(self, now: float) -> None:
        """Called in place of `chores` while there is no machine."""

    def due_at(self) -> float:
        """When `chores` must next be called, at the latest."""
        return NO_TIME

    def finished(self) -> bool:
        return self.stops > 0

    def close(self) -> None:
        if self.dealers.locator:
            self.dealers.locator.close()
        self.sockets.close()
        self._alarm.close()
        self._bell.close()

    # The loop.

    def wake(self) -> None:
        """Make the loop turn. Any thread may call this, `post` and `stop`."""
        with suppress(OSError):
            self._bell.send(b".")

    def post(self, call: Callable[[float, Effects], None]) -> None:
        """Have the loop make this call, with the time and the effects to add to."""
        self._posted.append(call)
        self.wake()

    def stop(self) -> None:
        self.stops += 1
        self.wake()

    def run(self) -> None:
        """Be the process's main thread, until SIGTERM, SIGINT or the harness says stop."""
        signal.set_wakeup_fd(self._bell.fileno(), warn_on_full_buffer=False)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self.stop())
        try:
            self.loop()
        finally:
            signal.set_wakeup_fd(-1)

    def loop(self) -> None:
        self.wake()
        try:
            while not self.finished():
                self._turn(self._wait())
                self.turns += 1
        finally:
            self.close()

    def _wait(self) -> list[Socket]:
        """Sleep until a socket is readable or something is due."""
        link, now = self._harness, time.monotonic()
        watched: list[Socket | int] = [self._alarm.fileno()]
        wake_at = min(now + _LONGEST_POLL, self._overdue_at, self.due_at())
        if link:
            link.connect()
            if self._orders is None:
                link.hello(now)
            watched += [link.socket] if link.socket else []
            wake_at = min(wake_at, link.wake_at)
        watched += self.sockets.monitors
        wake_at = min(wake_at, self.sockets.wake_at)
        if self.machine and self._mailbox:
            watched += filter(None, (self.inbox, self.dealers.open.get(CONTROLLER)))
            wake_at = min(wake_at, self.machine.wake_at, self._mailbox.wake_at)
            wake_at = wake_at if self._mailbox.started else min(wake_at, self.clock.origin)
        timeout = max(math.ceil((wake_at - now) * 1000), 0)
        polled: list[tuple[Any, int]] = [(each, _READABLE) for each in watched] + [
            (each, _WRITABLE) for each in self.dealers.connecting
        ]
        ready: list[Any] = []
        for socket, events in zmq.zmq_poll(polled, timeout):
            (self.dealers.connected if events & _WRITABLE else ready.append)(socket)
        if watched[0] in ready:
            ready.remove(watched[0])
            self._alarm.recv(4096)
        return ready

    def _turn(self, readable: list[Socket]) -> None:
        link = self._harness
        self.sockets.attend(time.monotonic(), readable)
        if link and link.socket in readable:
            readable.remove(link.socket)
            for orders in link.orders():
                self._take_orders(orders)
        if self._overdue_at != NO_TIME:
            self._await_the_harness(time.monotonic())
        machine = self.machine or self._boot()
        if machine is None or (mailbox := self._mailbox) is None:
            self.idle(now := time.monotonic())
            if link and self._orders:
                link.report(now, self.clock.read(), False, self._status, self._orders)
            return
        if not mailbox.started and time.monotonic() >= self.clock.origin:
            mailbox.start(self.clock.origin, late=False)
        # Read before ticking, so that a process that wakes late does not take its own delay for its peers' silence.
        for socket in readable:
            for frames in (self.sockets.calls if socket is self.inbox else waiting_frames)(socket, _BATCH):
                self._take_frames(mailbox, socket, frames)
        now = time.monotonic()
        for peer, incarnation in self.sockets.resets():
            mailbox.take_reset(now, peer, incarnation)
        mailbox.release(now)
        out = Effects()
        while self._posted:
            self._posted.popleft()(now, out)
        if now >= machine.wake_at:
            machine.tick(now, out)
        self.chores(now, out, machine)
        mailbox.carry_out(out)
        mailbox.flush()
        if link and self._orders:
            self._ready = self._ready or mailbox.started or (machine.introduced and not self.dealers.connecting)
            link.report(now, self.clock.read(), self._ready, self._status, self._orders)

    def _status(self) -> Status | None:
        if self.machine is None or self._mailbox is None:
            return _ADRIFT
        status = self.machine.status() if self._mailbox.started else None
        if status and self._mailbox.hints and not status.busy:
            return status._replace(busy=Activity.HINTED)
        return status

    def _await_the_harness(self, now: float) -> None:
        if self.warnings.is_active("harness"):  # the keys explain it, so count from when they are mended
            self._overdue_at = now + UNANSWERED
        elif now >= self._overdue_at:
            self._overdue_at = NO_TIME
            cell = f" and has a cell {self.name!r}" if self.name else ""
            advice = f"check that it runs with --run {self.connection.run!r}{cell}"
            self.warnings.warn("orders", f"no answer from the harness at {self.connection.harness}; {advice}")

    def _boot(self) -> M | None:
        """Make and start the machine, as soon as that can be done."""
        orders, now = self._orders, time.monotonic()
        if self._harness and orders is None:
            return None
        # The first incarnation is the clock's reading. Chance tells apart two starts on a clock that is stuck.
        clock = self._born // 1000 + SystemRandom().randrange(1000)
        incarnation, tag = (orders.clock, orders.tag) if orders else (clock, clock)
        machine = self.machine = self.create(now, incarnation, orders)
        if machine is None:
            return None
        tracer = partial(Tracer, self.name, incarnation, tag, Links(orders.links if orders else LinkPlan()))
        mailbox = self._mailbox = Mailbox(machine, self.clock, tracer, self.dealers, self._send, self._write_events)
        if orders is None:
            self.clock.origin = now - time.time()
            details = {"pid": os.getpid(), "incarnation": incarnation, "endpoint": self.endpoint}
            mailbox.tracer.note(self.clock.read(), "up", **details)
        mailbox.started = now >= self.clock.origin
        machine.boot(now, out := Effects())
        mailbox.carry_out(out)
        if mailbox.started:
            mailbox.start(now, late=True)
        return machine

    def _take_orders(self, orders: Orders) -> None:
        now = time.monotonic()
        if orders.start:  # orders may have been held up by an outage, so those that came quickest set the clock
            origin = orders.start.monotonic if self.connection.journal else now - orders.start.elapsed
            self.clock.origin = min(self.clock.origin, origin)
        if self._orders and orders.number <= self._orders.number:
            return
        self._orders = orders
        self.stops, self._overdue_at = self.stops or int(orders.stop), NO_TIME
        self.warnings.clear("orders", "The harness has answered")
        if self.machine and self._mailbox:
            self._mailbox.tracer.links = Links(orders.links)
            self.obey(now, out := Effects(), self.machine, orders)
            self._mailbox.carry_out(out)

    def _take_frames(self, mailbox: Mailbox, socket: Socket, frames: list[bytes]) -> None:
        try:
            envelope, message = self.decode(socket, frames)
        except BadFrame as error:
            mailbox.discard(str(error))
            return
        if socket is self.inbox and isinstance(message, State | Register):
            self.sockets.identify(frames[0], (envelope.sender, message.version[0]))
        mailbox.take(envelope, message, envelope.delay if self._harness else 0.0)

    # What the mailbox needs.

    def _send(self, t: float, transmission: Transmission) -> bool:
        peer, msg, delay, message = transmission
        envelope = Envelope(self.connection.run, self.name, peer, self.address(), msg, t, delay)
        return self.transmit(peer, message, pack(envelope, message))

    def _write_events(self, events: list[Event]) -> None:
        if self._harness:
            self._harness.write(events, self.clock.t)
        else:
            self._trace.write(events)
