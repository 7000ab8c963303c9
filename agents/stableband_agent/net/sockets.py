"""Every ZeroMQ socket is made here, so that none goes off loopback without CURVE unless the user said so."""

import os
import resource
from collections.abc import Callable, Collection
from contextlib import suppress

import zmq

from stableband_agent.errors import CannotListen, SetupError
from stableband_agent.net import endpoints
from stableband_agent.net.keys import Keys
from stableband_agent.net.wire import MAX_FRAME

Socket = zmq.SyncSocket

_MOST_SOCKETS = 8_192
_MOST_FILES = 65_536
_CUT_OFF_FRAME = 8 * MAX_FRAME
"""A frame past this is not even read: ZeroMQ drops its connection."""
_FAREWELL_MS = 200
_NO_WAIT = int(zmq.DONTWAIT)


class Sockets:
    def __init__(self, keys: Keys | None, insecure: bool = False) -> None:
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            wanted = _MOST_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_FILES)
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))
        self._keys, self._insecure = keys, insecure
        self._context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, _MOST_SOCKETS)
        self._stop_guard: Callable[[], None] = lambda: None

    def check(self, endpoint: str) -> None:
        if not (self._keys or self._insecure or endpoints.is_local(endpoint)):
            raise SetupError(f"{endpoint} is off loopback; give --keys, or --insecure to do without them")

    def listen(self, endpoint: str, roles: Collection[str], largest: int = _CUT_OFF_FRAME) -> Socket:
        """The one ROUTER of this process. With keys, only the holders of these roles' keys can reach it."""
        self.check(endpoint)
        if not endpoint.startswith("ipc://"):
            host, port = endpoints.split(endpoint)
            endpoint = f"tcp://{host}:{port or '*'}"
        router = self._socket(zmq.ROUTER, endpoint)
        router.router_mandatory = router.router_handover = True
        router.maxmsgsize, router.backlog = largest, 4096
        if self._keys:
            self._guard({self._keys.public[role].encode() for role in roles})
            router.curve_secretkey, router.curve_server = self._keys.secret.encode(), True
        try:
            router.bind(endpoint)
        except zmq.ZMQError as error:
            router.close()
            raise CannotListen(f"cannot listen on {endpoint}: {zmq.strerror(error.errno or 0)}") from None
        if endpoint.startswith("ipc://") and (self._keys or self._insecure):
            os.chmod(endpoint.removeprefix("ipc://"), 0o666)  # containers run as another user
        return router

    def dial(self, endpoint: str, role: str, routing_id: bytes | None = None) -> Socket:
        """A DEALER to one peer, who must hold this role's key.

        Without a `routing_id` it queues nothing while unconnected: the protocol resends, and news is soon stale.
        """
        self.check(endpoint)
        dealer = self._socket(zmq.DEALER, endpoint)
        if routing_id:
            dealer.routing_id, dealer.sndhwm = routing_id, 0
        else:
            dealer.immediate, dealer.maxmsgsize = True, _CUT_OFF_FRAME
        dealer.reconnect_ivl_max = 1000
        if self._keys:
            dealer.curve_secretkey = self._keys.secret.encode()
            dealer.curve_publickey = self._keys.public[self._keys.role].encode()
            dealer.curve_serverkey = self._keys.public[role].encode()
        dealer.connect(endpoint)
        return dealer

    def close(self) -> None:
        self._stop_guard()
        self._context.destroy(linger=_FAREWELL_MS)

    def _socket(self, kind: int, endpoint: str) -> Socket:
        socket = self._context.socket(kind)
        socket.linger = 0
        if not endpoints.is_local(endpoint):
            # A host that vanishes leaves its connections half open, and TCP alone takes minutes to notice.
            socket.connect_timeout, socket.tcp_maxrt = 2000, 5000
        return socket

    def _guard(self, allowed: set[bytes]) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        class Allowed:
            def callback(self, domain: str, key: bytes) -> bool:
                return key in allowed

        guard = ThreadAuthenticator(self._context)
        guard.start()
        guard.configure_curve_callback(credentials_provider=Allowed())
        self._stop_guard = guard.stop


def try_send(socket: Socket, frame: bytes, route: bytes | None = None) -> bool:
    """Never waits. False if the peer is not connected, or its queue is full."""
    try:
        if route is not None:
            socket.send(route, _NO_WAIT | zmq.SNDMORE)
        socket.send(frame, _NO_WAIT)
    except zmq.ZMQError as error:
        if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
            raise
        return False
    return True


def knock(router: Socket, route: bytes, frame: bytes) -> bool:
    """Send a frame. False only if the peer's connection is gone; a full queue shows that it is still there."""
    try:
        router.send_multipart([route, frame], _NO_WAIT)
    except zmq.ZMQError as error:
        return error.errno != zmq.EHOSTUNREACH
    return True


def waiting_frames(socket: Socket, most: int) -> list[list[bytes]]:
    """At most so many messages, so that a flood on one socket cannot keep a process from its other work."""
    messages: list[list[bytes]] = []
    with suppress(zmq.Again):
        while len(messages) < most:
            messages.append(socket.recv_multipart(_NO_WAIT))
    return messages
