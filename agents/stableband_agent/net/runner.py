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
from typing import Any, Generic, TypeVar

import zmq

from stableband_agent.links import LinkPlan, Links
from stableband_agent.messages import CONTROLLER, NEVER, Address, Message, Register, State
from stableband_agent.net.attachment import Attachment
from stableband_agent.net.complaints import Complaints
from stableband_agent.net.courier import Courier, TraceClock
from stableband_agent.net.handshakes import WatchedSockets
from stableband_agent.net.observer import Observer
from stableband_agent.net.orders import Orders, Report
from stableband_agent.net.own_trace import OwnTrace
from stableband_agent.net.resets import MonitoredSockets
from stableband_agent.net.sockets import Socket, waiting_frames
from stableband_agent.net.wire import BadFrame, Envelope, pack
from stableband_agent.protocol.machine import NO_TIME, Effects, Machine, Status
from stableband_agent.station import Event, Transmission

M = TypeVar("M", bound=Machine)

_READABLE = int(zmq.POLLIN)
_BATCH = 200
_LONGEST_POLL = 3600.0
_READY_POLL = 0.05
_ADRIFT = Status("unable to find the controller", (CONTROLLER,), {}, {CONTROLLER: (NEVER, NEVER)})
"""The status of a cell that has no machine yet."""
UNANSWERED = 5.0
"""How long a controller or a harness may leave a new process unanswered before its operator is told."""


class Runner(ABC, Generic[M]):
    def __init__(self, name: str, role: str, attachment: Attachment, trace: OwnTrace | None = None) -> None:
        """`trace` takes the events if there is no harness; by default they go to standard output."""
        attachment.check()
        self.name, self.attachment = name, attachment
        self.complaints, self._trace = Complaints(), trace or OwnTrace()
        self.attended = bool(attachment.keys) or not attachment.journal
        """False for the processes of a run on one machine, which nobody can have set up wrongly."""
        self.sockets = (
            WatchedSockets(attachment.keys, role, attachment.insecure, self.complaints)
            if self.attended
            else MonitoredSockets(None, attachment.insecure)
        )
        try:
            if attachment.harness:
                self.sockets.check(attachment.harness)
            self.inbox = self.sockets.listen(attachment.bind, ("cell",))
        except Exception:
            self.sockets.close()
            raise
        self.endpoint = self.inbox.getsockopt_string(zmq.LAST_ENDPOINT)
        self.machine: M | None = None
        self._alarm, self._bell = system_socket.socketpair()
        self._bell.setblocking(False)
        self._posted: deque[Callable[[float, Effects], None]] = deque()
        self._overdue_at = time.monotonic() + UNANSWERED if attachment.harness and self.attended else NO_TIME
        self._born = time.time_ns()
        hello = Report(attachment.run, name, self._born, os.getpid(), self.endpoint, 0, False, None, 0.0, "", 0)
        harness = attachment.harness
        self._observer = Observer(self.sockets, harness, attachment.journal, hello, self.wake) if harness else None
        self._orders: Orders | None = None
        self.clock, self._ready = TraceClock(), False
        self._courier: Courier | None = None
        self.stops = 0
        """How often it has been told to stop."""

    # What a cell or the controller adds.

    @abstractmethod
    def create(self, now: float, incarnation: int, orders: Orders | None) -> M | None:
        """The machine; None if it is too early to make it."""

    @abstractmethod
    def obey(self, now: float, out: Effects, machine: M, orders: Orders) -> None: ...

    @abstractmethod
    def chores(self, now: float, out: Effects, machine: M) -> None:
        """Called on every turn of the loop."""

    @abstractmethod
    def decode(self, socket: Socket, frames: list[bytes]) -> tuple[Envelope, Message]: ...

    @abstractmethod
    def transmit(self, peer: str, frame: bytes) -> bool: ...

    def inbound(self) -> list[Socket]:
        return [self.inbox]

    def address(self) -> Address | None:
        return None

    def connected(self) -> bool:
        return True

    def learn_route(self, peer: str, address: Address) -> None:
        """A neighbour's address, which may be older than the one known."""

    def idle(self, now: float) -> None:
        """Called in place of `chores` while there is no machine."""

    def due_at(self) -> float:
        """When `chores` must next be called, at the latest."""
        return NO_TIME

    def finished(self) -> bool:
        return self.stops > 0

    def close(self) -> None:
        self.sockets.close()
        self._alarm.close()
        self._bell.close()

    # The loop.

    def wake(self) -> None:
        """For other threads, as are `post` and `stop`."""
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
        """As a process's main thread: until SIGTERM, SIGINT or the harness's word."""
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
        finally:
            self.close()

    def _wait(self) -> list[Socket]:
        observer, now = self._observer, time.monotonic()
        watched: list[Socket | int] = [self._alarm.fileno()]
        wake_at = min(now + _LONGEST_POLL, self._overdue_at, self.due_at())
        if observer:
            observer.connect()
            if self._orders is None:
                observer.hello(now)
            watched += [observer.socket] if observer.socket else []
            wake_at = min(wake_at, observer.wake_at)
        watched += self.sockets.monitors
        wake_at = min(wake_at, self.sockets.wake_at)
        if self.machine and self._courier:
            watched += self.inbound()
            wake_at = min(wake_at, self.machine.wake_at, self._courier.wake_at)
            if not self._courier.started:  # nothing signals that the last connection to a neighbour is up
                connecting = self.machine.introduced and not self._ready
                look_again = now + _READY_POLL + (self._orders.pacing.soonest / 2 if self._orders else 0)
                wake_at = min(wake_at, self.clock.origin, look_again if connecting else NO_TIME)
        timeout = max(math.ceil((wake_at - now) * 1000), 0)
        ready: list[Any] = [each for each, _ in zmq.zmq_poll([(each, _READABLE) for each in watched], timeout)]
        if watched[0] in ready:
            ready.remove(watched[0])
            self._alarm.recv(4096)
        return ready

    def _turn(self, readable: list[Socket]) -> None:
        observer = self._observer
        self.sockets.attend(time.monotonic(), readable)
        if observer and observer.socket in readable:
            readable.remove(observer.socket)
            for orders in observer.orders():
                self._take_orders(orders)
        if self._overdue_at != NO_TIME:
            self._await_the_harness(time.monotonic())
        machine = self.machine or self._boot()
        if machine is None or (courier := self._courier) is None:
            self.idle(now := time.monotonic())
            if observer and self._orders:
                observer.report(now, self.clock.read(), False, self._status, self._orders)
            return
        if not courier.started and time.monotonic() >= self.clock.origin:
            courier.start(self.clock.origin, late=False)
        # Read before ticking, so that a process that wakes late does not take its own delay for its peers' silence.
        for socket in readable:
            for frames in (self.sockets.calls if socket is self.inbox else waiting_frames)(socket, _BATCH):
                self._take_frames(courier, socket, frames)
        now = time.monotonic()
        for peer, incarnation in self.sockets.resets():
            courier.take_reset(now, peer, incarnation)
        courier.release(now)
        out = Effects()
        while self._posted:
            self._posted.popleft()(now, out)
        if now >= machine.wake_at:
            machine.tick(now, out)
        self.chores(now, out, machine)
        courier.carry_out(out)
        courier.flush()
        if observer and self._orders:
            self._ready = self._ready or courier.started or (machine.introduced and self.connected())
            observer.report(now, self.clock.read(), self._ready, self._status, self._orders)

    def _status(self) -> Status | None:
        if self.machine is None or self._courier is None:
            return _ADRIFT
        status = self.machine.status() if self._courier.started else None
        if status and self._courier.hints and not status.busy:
            return status._replace(busy="about to notice a reset connection")
        return status

    def _await_the_harness(self, now: float) -> None:
        if self.complaints.stands("harness"):  # the keys explain it, so count from when they are mended
            self._overdue_at = now + UNANSWERED
        elif now >= self._overdue_at:
            self._overdue_at = NO_TIME
            cell = f" and has a cell {self.name!r}" if self.name else ""
            advice = f"check that it runs with --run {self.attachment.run!r}{cell}"
            self.complaints.make("orders", f"no answer from the harness at {self.attachment.harness}; {advice}")

    def _boot(self) -> M | None:
        orders, now = self._orders, time.monotonic()
        if self._observer and orders is None:
            return None
        # With no harness to count the starts, the clock gives each a higher incarnation, and traces use Unix time.
        incarnation, tag = (orders.incarnation, orders.tag) if orders else (self._born // 1000,) * 2
        machine = self.machine = self.create(now, incarnation, orders)
        if machine is None:
            return None
        links = Links(orders.links if orders else LinkPlan())
        courier = self._courier = Courier(self, machine, self.clock, self.name, incarnation, tag, links)
        if orders is None:
            self.clock.origin = now - time.time()
            details = {"pid": os.getpid(), "incarnation": incarnation, "endpoint": self.endpoint}
            courier.station.note(self.clock.read(), "up", **details)
        courier.started = now >= self.clock.origin
        machine.boot(now, out := Effects())
        courier.carry_out(out)
        if courier.started:
            courier.start(now, late=True)
        return machine

    def _take_orders(self, orders: Orders) -> None:
        now = time.monotonic()
        if orders.start:  # orders may have been held up by an outage, so those that came quickest set the clock
            origin = orders.start.monotonic if self.attachment.journal else now - orders.start.elapsed
            self.clock.origin = min(self.clock.origin, origin)
        if self._orders and orders.number <= self._orders.number:
            return
        self._orders = orders
        self.stops, self._overdue_at = self.stops or int(orders.stop), NO_TIME
        self.complaints.mended("orders", "The harness has answered")
        if self.machine and self._courier:
            self._courier.station.links = Links(orders.links)
            self.obey(now, out := Effects(), self.machine, orders)
            self._courier.carry_out(out)

    def _take_frames(self, courier: Courier, socket: Socket, frames: list[bytes]) -> None:
        try:
            envelope, message = self.decode(socket, frames)
        except BadFrame as error:
            courier.discard(str(error))
            return
        if socket is self.inbox and isinstance(message, State | Register):
            self.sockets.identify(frames[0], (envelope.sender, message.version[0]))
        courier.take(envelope, message, envelope.delay if self._observer else 0.0)

    # What the courier needs.

    def send(self, t: float, transmission: Transmission) -> bool:
        peer, msg, delay, message = transmission
        envelope = Envelope(self.attachment.run, self.name, peer, self.address(), msg, t, delay)
        return self.transmit(peer, pack(envelope, message))

    def write_events(self, events: list[Event]) -> None:
        if self._observer:
            self._observer.write(events, self.clock.t)
        else:
            self._trace.write(events)
