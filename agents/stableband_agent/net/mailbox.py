"""Carry a process's messages between its sockets and its machine.

The mailbox waits out injected delays, and traces each message. A cell sends through its dealers: one DEALER socket
to the controller, and one to each neighbour.
"""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from heapq import heappop, heappush
from itertools import count

from stableband_agent.errors import SetupError, Warnings, say
from stableband_agent.messages import CONTROLLER, NEVER, Address, Message
from stableband_agent.net.sockets import ANYWHERE, Locator, Socket, Sockets, is_local, is_numeric, split, try_send
from stableband_agent.net.wire import Envelope
from stableband_agent.protocol.machine import NO_TIME, Effects, Hint, Machine
from stableband_agent.tracing import Event, Tracer, Transmission

_ON_CONTROLLERS_HOST = f"//{ANYWHERE}:"
_CONNECTING = 1.5
"""How long messages wait for a connection that has just been dialled. A resend would be slow, or never come."""
_SPARE = 16
_STALE = "\0"
"""Before a neighbour's name, it names the connection to an earlier life of that neighbour."""


class Dealers:
    """Dials each peer wherever it is now. The controller's own stays empty, since it only answers."""

    def __init__(self, sockets: Sockets, listening: str, warnings: Warnings, wake: Callable[[], None]) -> None:
        self.open: dict[str, Socket] = {}
        self.connecting: dict[Socket, tuple[float, list[bytes]]] = {}
        """Those that have yet to connect, each with a deadline and the frames that wait for it."""
        self.controller = ""
        """Its address, as it was given."""
        self._sockets, self._listening, self._warnings, self._wake = sockets, listening, warnings, wake
        self._routes: dict[str, Address] = {}
        self._stale_routes: dict[str, Address] = {}
        self._there = self._here = ""
        """The controller's numeric endpoint, and the address of this host that leads to it."""
        self.locator: Locator | None = None

    @property
    def own_endpoint(self) -> str:
        """The address to give to neighbours. 0.0.0.0 in it means the controller's host, wherever they know that."""
        if is_local(self._here):
            return self._listening
        return self._listening.replace(_ON_CONTROLLERS_HOST, f"//{self._here}:")

    def look_for(self, controller: str) -> None:
        self._sockets.check(controller)
        if is_local(self._listening) and not is_local(controller):
            raise SetupError("the controller is on another host, so neighbours must reach this one: add --bind 0.0.0.0")
        self.controller, self.locator = controller, Locator(controller, self._wake)

    def follow_controller(self) -> bool:
        """Dial again if the controller, or this host, is somewhere new. Returns whether either was."""
        found = self.locator.found if self.locator else None
        if found is None or found == (self._there, self._here):
            return False
        before = self._here and self.own_endpoint
        self._there, self._here = found
        moved = self.own_endpoint != before  # then connections from the old address are dead
        self.redial(lambda endpoint: moved or _ON_CONTROLLERS_HOST in endpoint)
        if _ON_CONTROLLERS_HOST in self.own_endpoint:
            say(
                f"note: {self.controller} is reached over loopback, so neighbours on other hosts will look for this "
                "cell at the controller's address; if it is not there, give --bind this host's own address"
            )
        return True

    def redial(self, chosen: Callable[[str], bool] = bool) -> None:
        """Connect afresh to the controller, and to the neighbours whose endpoints are `chosen`: by default, all."""
        self._dial(CONTROLLER, self._there)
        for peer, address in self._routes.items():
            if chosen(address.endpoint):
                self._dial(peer, address.endpoint)

    def learn(self, peer: str, address: Address, briefed: bool) -> None:
        """Dial the address with the higher stamp, or a lower life that a brief names after a clock was set back."""
        known = self._routes[peer].stamp if peer in self._routes else NEVER
        earlier = address.stamp[0] < known[0]
        if self._there and peer != CONTROLLER and (address.stamp > known or (earlier and briefed)):
            if endpoint := self._dial_neighbour(peer, address):
                self._routes[peer] = Address(address.stamp, endpoint)
        elif earlier:
            self._stale_routes[peer] = address

    def send(self, peer: str, frame: bytes, stale: bool) -> bool:
        if stale and peer in self._stale_routes:
            address, peer = self._stale_routes.pop(peer), _STALE + peer
            self._dial_neighbour(peer, address)
        if (dealer := self.open.get(peer)) is None:
            return False
        if (waiting := self.connecting.get(dealer)) and time.monotonic() < waiting[0]:
            waiting[1].append(frame)
            return True
        return try_send(dealer, frame)

    def connected(self, dealer: Socket) -> None:
        """Send what has waited for this connection, unless it has waited too long."""
        deadline, frames = self.connecting.pop(dealer)
        for frame in frames if time.monotonic() < deadline else ():
            try_send(dealer, frame)

    def keep(self, neighbours: Iterable[str]) -> None:
        """Close the oldest connections to former neighbours. One closed at once would look like a crash to them."""
        wanted = {CONTROLLER, *neighbours}
        for peer in [peer for peer in self.open if peer not in wanted][:-_SPARE]:
            self._hang_up(peer)
            self._routes.pop(peer, None)

    def _dial_neighbour(self, peer: str, address: Address) -> str | None:
        """Returns the endpoint. A neighbour whose address this cell may not dial stays unreachable."""
        with suppress(SetupError):
            host, port = split(address.endpoint)
            if is_numeric(host) and port:
                self._dial(peer, endpoint := f"tcp://{host}:{port}")
                return endpoint
        return None

    def _dial(self, peer: str, endpoint: str) -> None:
        there = "127.0.0.1" if self._there.startswith("ipc://") else split(self._there)[0]
        if peer != CONTROLLER and is_local(endpoint) and there != self._here and not is_local(there):
            text = f"neighbour {peer!r} listens only on its own host's loopback; start it with --bind 0.0.0.0"
            self._warnings.warn("loopback", text, about=peer)
        role = "controller" if peer == CONTROLLER else "cell"
        dealer = self._sockets.dial(endpoint.replace(_ON_CONTROLLERS_HOST, f"//{there}:"), role)
        self._hang_up(peer)
        self.open[peer], self.connecting[dealer] = dealer, (time.monotonic() + _CONNECTING, [])

    def _hang_up(self, peer: str) -> None:
        if dealer := self.open.pop(peer, None):
            self.connecting.pop(dealer, None)
            dealer.close()


class TraceClock:
    """The time in the trace. It never goes back, and a receipt is never earlier than its send."""

    def __init__(self) -> None:
        self.origin = NO_TIME
        """When the cells start, on the monotonic clock."""
        self.t = 0.0

    def read(self, at_least: float = 0.0) -> float:
        self.t = max(self.t, at_least, time.monotonic() - self.origin)
        return self.t


class Mailbox:
    """Holds a process's messages on their way in and out."""

    def __init__(
        self,
        machine: Machine,
        clock: TraceClock,
        make_tracer: Callable[[Callable[[Event], None]], Tracer],
        dealers: Dealers,
        send: Callable[[float, Transmission], bool],
        write: Callable[[list[Event]], None],
    ) -> None:
        """`send` returns False if the peer cannot be reached. `write` puts events in the trace."""
        self._machine, self._clock, self._dealers, self._send, self._write = machine, clock, dealers, send, write
        self._events: list[Event] = []
        self.tracer = make_tracer(self._events.append)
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
            self._dealers.learn(peer, address, briefed=True)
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
            if not self._send(t, transmission) and msg:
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
            self._dealers.learn(sender, envelope.origin, briefed=False)
        self._machine.receive(time.monotonic(), out := Effects(), sender, message)
        self.carry_out(out)

    def _write_events(self) -> None:
        if self._events and self.started:
            self._write(self._events)
            self._events.clear()
