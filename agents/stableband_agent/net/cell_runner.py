"""A cell as a process: one ROUTER for its neighbours' messages, and one DEALER to each of them and the controller."""

import time
from contextlib import suppress

import zmq

from stableband_agent.errors import SetupError
from stableband_agent.messages import CONTROLLER, Address, Brief, Message, Note, Options, State
from stableband_agent.net import endpoints
from stableband_agent.net.attachment import Attachment
from stableband_agent.net.complaints import say
from stableband_agent.net.orders import Orders
from stableband_agent.net.own_trace import OwnTrace
from stableband_agent.net.runner import UNANSWERED, Runner
from stableband_agent.net.schema import builder
from stableband_agent.net.sockets import Socket, try_send
from stableband_agent.net.wire import BadFrame, Envelope, decode
from stableband_agent.plugin.host import hosting
from stableband_agent.plugin.interface import CellProtocol
from stableband_agent.protocol.cell import PROTOCOLS, Cell
from stableband_agent.protocol.machine import NO_TIME, Effects

_ON_CONTROLLERS_HOST = f"//{endpoints.ANYWHERE}:"
_REFUSAL_PATIENCE = 1.0
"""A cell that joins may reach the controller just before the news of it does."""
_CONNECTING = 0.5


class CellRunner(Runner[Cell]):
    def __init__(
        self,
        name: str,
        options: Options,
        controller: str | None,
        attachment: Attachment,
        protocol: type[CellProtocol] | None = None,
        trace: OwnTrace | None = None,
    ) -> None:
        """With no `controller`, the harness says where it is."""
        super().__init__(name, "cell", attachment, trace)
        self.options, self._hosts = options, protocol is not None
        self.protocols = {**PROTOCOLS, **hosting(protocol, name, lambda: self.clock.origin)}
        self._connected_by: dict[str, float] = {}
        self._dealers: dict[str, Socket] = {}
        self._routes: dict[str, Address] = {}
        self._dialled: tuple[str, str] | None = None
        self._locator: endpoints.Locator | None = None
        self._controller = controller
        self._unanswered_at = time.monotonic() + UNANSWERED if self.attended and not attachment.harness else NO_TIME
        self._refused_at, self._resets = NO_TIME, 0
        try:
            if controller:
                self._look_for(controller)
        except SetupError:
            CellRunner.close(self)
            raise

    def create(self, now: float, incarnation: int, orders: Orders | None) -> Cell | None:
        if orders:
            self._heed(orders)
        if not self._follow_controller():
            return None
        self._unanswered_at = now + UNANSWERED if self.attended else NO_TIME
        return self.make_cell(now, incarnation, self._own_endpoint())

    def make_cell(self, now: float, incarnation: int, endpoint: str) -> Cell:
        return Cell(incarnation, self.usable(), endpoint, now, self.protocols)

    def usable(self) -> Options:
        return self.options

    def obey(self, now: float, out: Effects, machine: Cell, orders: Orders) -> None:
        self._heed(orders)
        machine.set_options(now, out, self.usable())
        if orders.resets > self._resets and self._dialled:
            self._resets = orders.resets
            self._dial(CONTROLLER, self._dialled[0])
            for peer, address in self._routes.items():
                self._dial(peer, address.endpoint)

    def chores(self, now: float, out: Effects, machine: Cell) -> None:
        if self._follow_controller():
            endpoint, moved = self._own_endpoint(), self._own_endpoint() != machine.address.endpoint
            for peer, address in self._routes.items():  # connections from the old address are dead
                if moved or _ON_CONTROLLERS_HOST in address.endpoint:
                    self._dial(peer, address.endpoint)
            if moved:
                machine.move(now, out, endpoint)
        if self.stops and not machine.radio.closed:
            machine.leave(now, out)
        if self.attended:
            self._watch_controller(now, machine)

    def idle(self, now: float) -> None:
        if now >= self._unanswered_at:
            self._unanswered_at = NO_TIME
            self.complaints.make(
                "brief", f"cannot find {self._controller}: its name is unknown, or no route leads there"
            )

    def due_at(self) -> float:
        return self._unanswered_at

    def finished(self) -> bool:
        """Told to stop, it first goes off air and says farewell. Told twice, it does not wait for answers."""
        machine = self.machine
        if not self.stops or machine is None:
            return self.stops > 0
        if machine.farewell is None:
            return False
        if machine.farewell.unanswered.keys() == {CONTROLLER} and not self._dealers[CONTROLLER].poll(0, zmq.POLLOUT):
            return True
        return machine.gone or self.stops > 1

    def close(self) -> None:
        if self._locator:
            self._locator.close()
        super().close()

    def decode(self, socket: Socket, frames: list[bytes]) -> tuple[Envelope, Message]:
        run = self.attachment.run
        if socket is self.inbox:
            return decode(frames[1:], Note if self._hosts else State, run, self.name)
        envelope, brief = decode(frames, Brief, run, self.name)
        if envelope.origin:
            raise BadFrame("malformed")
        return envelope, brief

    def transmit(self, peer: str, frame: bytes) -> bool:
        # A plug-in may never resend, so a connection that has just been dialled is given a moment.
        if self._hosts and (patience := self._connected_by.pop(peer, 0.0) - time.monotonic()) > 0:
            self._dealers[peer].poll(round(1000 * patience), zmq.POLLOUT)
        return peer in self._dealers and try_send(self._dealers[peer], frame)

    def inbound(self) -> list[Socket]:
        return [self.inbox, self._dealers[CONTROLLER]]

    def address(self) -> Address | None:
        return self.machine.address if self.machine else None

    def connected(self) -> bool:
        return len(zmq.zmq_poll([(dealer, zmq.POLLOUT) for dealer in self._dealers.values()], 0)) == len(self._dealers)

    def learn_route(self, peer: str, address: Address) -> None:
        known = self._routes.get(peer)
        if peer == CONTROLLER or (known and address.stamp <= known.stamp):
            return
        with suppress(SetupError):  # not an address that this cell may dial: the neighbour stays unreachable
            host, port = endpoints.split(address.endpoint)
            if endpoints.is_numeric(host) and port:
                self._dial(peer, f"tcp://{host}:{port}")
                self._connected_by[peer] = time.monotonic() + _CONNECTING
                self._routes[peer] = Address(address.stamp, f"tcp://{host}:{port}")

    def _watch_controller(self, now: float, machine: Cell) -> None:
        complaints, place = self.complaints, f"the controller at {self._controller}"
        self._refused_at = min(self._refused_at, now) if machine.refused else NO_TIME
        if now >= self._refused_at + _REFUSAL_PATIENCE:
            self._unanswered_at = NO_TIME
            spelt = "" if self.name.isascii() else f" (spelt {self.name!a})"  # two spellings can look the same
            complaints.make("brief", f"{place} has no cell {self.name!r}{spelt}; check --id, or add it to the problem")
        elif machine.briefed and not machine.refused:
            self._unanswered_at = NO_TIME
            complaints.mended("brief", "The controller has introduced this cell")
        elif complaints.stands("controller"):  # the keys explain it, so count from when they are mended
            self._unanswered_at = now + UNANSWERED
        elif now >= self._unanswered_at:
            self._unanswered_at, run = NO_TIME, self.attachment.run
            complaints.make("brief", f"no answer from {place}; check that it runs this release, with --run {run!r}")

    def _heed(self, orders: Orders) -> None:
        if orders.content is not None:
            self.options = builder(Options)(orders.content)
        if orders.controller:
            self._look_for(orders.controller)

    def _look_for(self, controller: str) -> None:
        self.sockets.check(controller)
        if endpoints.is_local(self.endpoint) and not endpoints.is_local(controller):
            raise SetupError("the controller is on another host, so neighbours must reach this one: add --bind 0.0.0.0")
        self._controller, self._locator = controller, endpoints.Locator(controller, self.wake)

    def _follow_controller(self) -> bool:
        """Dial the controller if it, or this host, is somewhere new. Says whether it did."""
        found = self._locator.found if self._locator else None
        if found is None or found == self._dialled:
            return False
        self._dialled = found
        self._dial(CONTROLLER, found[0])
        if _ON_CONTROLLERS_HOST in self._own_endpoint():
            say(
                f"note: {self._controller} is reached over loopback, so neighbours on other hosts will look for this "
                "cell at the controller's address; if it is not there, give --bind this host's own address"
            )
        return True

    def _own_endpoint(self) -> str:
        """0.0.0.0 in an address means the controller's host, which other hosts do not know as 127.0.0.1."""
        assert self._dialled
        if endpoints.is_local(self._dialled[1]):
            return self.endpoint
        return self.endpoint.replace(f"//{endpoints.ANYWHERE}:", f"//{self._dialled[1]}:")

    def _dial(self, peer: str, endpoint: str) -> None:
        assert self._dialled
        controller, here = self._dialled
        there = "127.0.0.1" if controller.startswith("ipc://") else endpoints.split(controller)[0]
        if peer != CONTROLLER and endpoints.is_local(endpoint) and there != here and not endpoints.is_local(there):
            text = f"neighbour {peer!r} listens only on its own host's loopback; start it with --bind 0.0.0.0"
            self.complaints.make("loopback", text, about=peer)
        endpoint = endpoint.replace(_ON_CONTROLLERS_HOST, f"//{there}:")
        dealer = self.sockets.dial(endpoint, "controller" if peer == CONTROLLER else "cell")
        if peer in self._dealers:
            self._dealers[peer].close()
        self._dealers[peer] = dealer
