"""Carry a process's messages between its sockets and its machine: wait out injected delays, and trace each one."""

import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from heapq import heappop, heappush
from itertools import count
from typing import Protocol

from stableband_agent.links import Links
from stableband_agent.messages import Message
from stableband_agent.net.dealers import Dealers
from stableband_agent.net.wire import Envelope
from stableband_agent.protocol.machine import NO_TIME, Effects, Hint, Machine
from stableband_agent.tracing import Event, Tracer, Transmission


class TraceClock:
    """The time in the trace. It never goes back, and a receipt is never earlier than its send."""

    def __init__(self) -> None:
        self.origin = NO_TIME
        """When the cells start, on the monotonic clock."""
        self.t = 0.0

    def read(self, at_least: float = 0.0) -> float:
        self.t = max(self.t, at_least, time.monotonic() - self.origin)
        return self.t


class Host(Protocol):
    """What a mailbox needs of its runner."""

    dealers: Dealers

    def send(self, t: float, transmission: Transmission) -> bool:
        """False if the peer cannot be reached."""

    def write_events(self, events: list[Event]) -> None: ...


class Mailbox:
    """Holds a process's messages on their way in and out."""

    def __init__(
        self, host: Host, machine: Machine, clock: TraceClock, name: str, incarnation: int, tag: int, links: Links
    ) -> None:
        self._host, self._machine, self._clock = host, machine, clock
        self._events: list[Event] = []
        self.tracer = Tracer(name, incarnation, tag, links, self._events.append)
        self.started = False
        """Until then only introductions pass, and they are neither faulted nor traced."""
        self.hints = 0
        """How many are still waiting out their delay."""
        self._outbox: list[tuple[float, Transmission]] = []
        self._held: list[tuple[float, int, str, Callable[[], None]]] = []
        """Messages and hints, each with its sender."""
        self._numbers, self._discarded = count(), Counter[str]()

    @property
    def wake_at(self) -> float:
        return self._held[0][0] if self._held and self.started else NO_TIME

    def start(self, now: float, late: bool) -> None:
        self.started = True
        self._machine.start(now, out := Effects(), late)
        self.carry_out(out)

    def take(self, envelope: Envelope, message: Message, delay: float) -> None:
        """Deliver a message from the wire, once its injected delay is over."""
        if envelope.msg and (delay or not self.started):
            self._hold(time.monotonic() + delay, envelope.sender, partial(self._deliver, envelope, message))
        else:
            self._deliver(envelope, message)

    def take_reset(self, now: float, peer: str, incarnation: int) -> None:
        if self.started and (hint := self.tracer.hint_of(peer, incarnation)):
            behind_its_messages = max([now + hint.delay, *(held[0] for held in self._held if held[2] == peer)])
            self.hints += 1
            self._hold(behind_its_messages, peer, partial(self._hint, hint))

    def discard(self, reason: str) -> None:
        self._discarded[reason] += 1

    def release(self, now: float) -> None:
        while self.wake_at <= now:
            heappop(self._held)[3]()

    def carry_out(self, out: Effects) -> None:
        """Trace the machine's effects, and queue its messages for `flush`."""
        for peer, address in out.routes:
            self._host.dealers.learn(peer, address, briefed=True)
        if not self.started:
            self._outbox += [(0.0, (peer, None, 0.0, message)) for peer, message in out.sends]
        elif out.sends or out.events:
            t = self._clock.read()
            self._outbox += [(t, transmission) for transmission in self.tracer.dispatch(t, out)]

    def flush(self) -> None:
        """Write the events, and then send the messages that they describe."""
        if self.started:
            for reason, times in self._discarded.items():
                self.tracer.note(self._clock.read(), "discard", reason=reason, count=times)
            self._discarded.clear()
        self._write_events()
        outbox, self._outbox = self._outbox, []
        for t, transmission in outbox:
            peer, msg, _, message = transmission
            if not self._host.send(t, transmission) and msg:
                self.tracer.note_message(self._clock.read(), "drop", peer, msg, message.kind, "unreachable")
        self._write_events()

    def _hold(self, until: float, peer: str, arrive: Callable[[], None]) -> None:
        heappush(self._held, (until, next(self._numbers), peer, arrive))

    def _hint(self, hint: Hint) -> None:
        self.hints -= 1
        self._machine.hint(time.monotonic(), out := Effects(), hint)
        self.carry_out(out)

    def _deliver(self, envelope: Envelope, message: Message) -> None:
        sender, msg = envelope.sender, envelope.msg
        if not self._machine.accepts(sender, message):
            self.tracer.note(self._clock.read(), "discard", reason="not a neighbour", count=1, msg=msg)
            return
        if msg:
            self.tracer.note_message(self._clock.read(envelope.sent + 1e-6), "recv", sender, msg, message.kind)
        if envelope.origin:
            self._host.dealers.learn(sender, envelope.origin, briefed=False)
        self._machine.receive(time.monotonic(), out := Effects(), sender, message)
        self.carry_out(out)

    def _write_events(self) -> None:
        if self._events and self.started:
            self._host.write_events(self._events)
            self._events.clear()
