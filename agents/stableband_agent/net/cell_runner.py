"""A cell as a process: one ROUTER for its neighbours' messages, and one DEALER to each of them and the controller."""

import time
from contextlib import suppress

import zmq

from stableband_agent.errors import SetupError
from stableband_agent.messages import CONTROLLER, Address, Brief, Message, Note, Options, State
from stableband_agent.net import endpoints
from stableband_agent.net.orders import Orders
from stableband_agent.net.runner import Attachment, Runner
from stableband_agent.net.schema import builder
from stableband_agent.net.sockets import Socket, try_send
from stableband_agent.net.wire import BadFrame, Envelope, decode
from stableband_agent.plugin.host import hosting
from stableband_agent.plugin.interface import CellProtocol
from stableband_agent.protocol.cell import PROTOCOLS, Cell
from stableband_agent.protocol.machine import Effects

_CONNECTING = 0.5


class CellRunner(Runner[Cell]):
    def __init__(
        self,
        name: str,
        options: Options,
        controller: str | None,
        attachment: Attachment,
        protocol: type[CellProtocol] | None = None,
    ) -> None:
        """With no `controller`, the harness says where it is."""
        super().__init__(name, "cell", attachment)
        self._options, self._hosts = options, protocol is not None
        self._protocols = {**PROTOCOLS, **hosting(protocol, name, lambda: self._origin)}
        self._connected_by: dict[str, float] = {}
        self._dealers: dict[str, Socket] = {}
        self._routes: dict[str, Address] = {}
        self._dialled: tuple[str, str] | None = None
        self._locator: endpoints.Locator | None = None
        if controller:
            self._look_for(controller)

    def create(self, now: float, incarnation: int, orders: Orders | None) -> Cell | None:
        if orders:
            self._heed(orders)
        if not self._follow_controller():
            return None
        return Cell(incarnation, self._options, self._own_endpoint(), now, self._protocols)

    def obey(self, now: float, out: Effects, machine: Cell, orders: Orders) -> None:
        self._heed(orders)
        machine.set_options(now, out, self._options)

    def chores(self, now: float, out: Effects, machine: Cell) -> None:
        if self._follow_controller() and (endpoint := self._own_endpoint()) != machine.address.endpoint:
            for peer, address in self._routes.items():  # connections from the old address are dead
                self._dial(peer, address.endpoint)
            machine.move(now, out, endpoint)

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

    def farewell(self, now: float, out: Effects, machine: Cell) -> None:
        machine.leave(now, out)

    def _heed(self, orders: Orders) -> None:
        if orders.content is not None:
            self._options = builder(Options)(orders.content)
        if orders.controller:
            self._look_for(orders.controller)

    def _look_for(self, controller: str) -> None:
        self.sockets.check(controller)
        if endpoints.is_local(self.endpoint) and not endpoints.is_local(controller):
            raise SetupError("the controller is on another host, so neighbours must reach this one: add --bind 0.0.0.0")
        self._locator = endpoints.Locator(controller, self.wake)

    def _follow_controller(self) -> bool:
        """Dial the controller if it, or this host, is somewhere new. Says whether it did."""
        found = self._locator.found if self._locator else None
        if found is None or found == self._dialled:
            return False
        self._dialled = found
        self._dial(CONTROLLER, found[0])
        return True

    def _own_endpoint(self) -> str:
        assert self._dialled
        return self.endpoint.replace(f"//{endpoints.ANYWHERE}:", f"//{self._dialled[1]}:")

    def _dial(self, peer: str, endpoint: str) -> None:
        dealer = self.sockets.dial(endpoint, "controller" if peer == CONTROLLER else "cell")
        if peer in self._dealers:
            self._dealers[peer].close()
        self._dealers[peer] = dealer
