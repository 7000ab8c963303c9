"""A cell's outgoing connections: one DEALER to the controller, and one to each neighbour."""

import time
from collections.abc import Callable, Iterable
from contextlib import suppress

from stableband_agent.errors import SetupError, Warnings, say
from stableband_agent.messages import CONTROLLER, NEVER, Address
from stableband_agent.net import endpoints
from stableband_agent.net.sockets import Socket, Sockets, try_send

_ON_CONTROLLERS_HOST = f"//{endpoints.ANYWHERE}:"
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
        self.locator: endpoints.Locator | None = None

    @property
    def own_endpoint(self) -> str:
        """The address to give to neighbours. 0.0.0.0 in it means the controller's host, wherever they know that."""
        if endpoints.is_local(self._here):
            return self._listening
        return self._listening.replace(_ON_CONTROLLERS_HOST, f"//{self._here}:")

    def look_for(self, controller: str) -> None:
        self._sockets.check(controller)
        if endpoints.is_local(self._listening) and not endpoints.is_local(controller):
            raise SetupError("the controller is on another host, so neighbours must reach this one: add --bind 0.0.0.0")
        self.controller, self.locator = controller, endpoints.Locator(controller, self._wake)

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
            host, port = endpoints.split(address.endpoint)
            if endpoints.is_numeric(host) and port:
                self._dial(peer, endpoint := f"tcp://{host}:{port}")
                return endpoint
        return None

    def _dial(self, peer: str, endpoint: str) -> None:
        there = "127.0.0.1" if self._there.startswith("ipc://") else endpoints.split(self._there)[0]
        if (
            peer != CONTROLLER
            and endpoints.is_local(endpoint)
            and there != self._here
            and not endpoints.is_local(there)
        ):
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
