"""Addresses and sockets. Every ZeroMQ socket is made here, so that none goes off loopback without CURVE unasked.

ZeroMQ is only ever given numeric addresses, since one slow name would stall all its sockets.
"""

import os
import re
import socket
import sys
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import zmq

from stableband_agent.errors import CannotListen, SetupError
from stableband_agent.net.keys import Keys
from stableband_agent.net.wire import MAX_FRAME

ANYWHERE = "0.0.0.0"
_LOOK_AGAIN = 0.5
_OCTET = r"(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9]?[0-9])"
_NUMERIC = re.compile(rf"{_OCTET}(?:\.{_OCTET}){{3}}")
_ENDPOINT = re.compile(r"(?:tcp://)?([A-Za-z0-9_.-]{1,253}|\*)(?::([0-9]{1,5}|\*))?")


def split(endpoint: str) -> tuple[str, int]:
    """The host and the port of `tcp://HOST:PORT`, `HOST:PORT` or `HOST`. Port 0 lets the system pick."""
    match = _ENDPOINT.fullmatch(endpoint)
    port = int(match[2]) if match and match[2] not in (None, "*") else 0
    if not match or port > 65535:
        raise SetupError(f"{endpoint!r} is not an address; write HOST:PORT, with a name or an IPv4 address")
    return {"*": ANYWHERE, "localhost": "127.0.0.1"}.get(match[1], match[1]), port


def is_numeric(host: str) -> bool:
    return _NUMERIC.fullmatch(host) is not None


@lru_cache(64)
def is_local(endpoint: str) -> bool:
    """Whether traffic to this endpoint stays inside the machine."""
    if endpoint.startswith("ipc://"):
        return True
    host = split(endpoint)[0]
    return is_numeric(host) and host.startswith("127.")


class Locator:
    """Follows where a server is, and which of this host's addresses leads there. Either changes in a container."""

    def __init__(self, endpoint: str, wake: Callable[[], None]) -> None:
        self.found: tuple[str, str] | None = None
        """The server's numeric endpoint, and this host's address."""
        self._closed = threading.Event()
        if endpoint.startswith("ipc://"):
            self.found = (endpoint, "127.0.0.1")
            return
        host, port = split(endpoint)
        if not port:
            raise SetupError(f"{endpoint!r} has no port; write HOST:PORT")
        if is_local(endpoint):
            self.found = (f"tcp://{host}:{port}", "127.0.0.1")
            return
        self._server = host if is_numeric(host) else None
        threading.Thread(target=self._follow_route, args=(port, wake), daemon=True).start()
        if not self._server:  # apart, since a look-up can hang for seconds just when this host's address changes
            threading.Thread(target=self._follow_name, args=(host,), daemon=True).start()

    def close(self) -> None:
        self._closed.set()

    def _follow_name(self, host: str) -> None:
        while not self._closed.is_set():
            with suppress(OSError, UnicodeError):  # cut off, or the server is down: keep what we had
                self._server = socket.gethostbyname(host)
            self._closed.wait(_LOOK_AGAIN)

    def _follow_route(self, port: int, wake: Callable[[], None]) -> None:
        while not self._closed.is_set():
            if server := self._server:
                with suppress(OSError), socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
                    probe.connect((server, port))  # only chooses a route; nothing is sent
                    if (found := (f"tcp://{server}:{port}", probe.getsockname()[0])) != self.found:
                        self.found = found
                        wake()
            self._closed.wait(_LOOK_AGAIN if self.found else _LOOK_AGAIN / 10)


class ConnectionConfig(NamedTuple):
    """How a process is joined to its network."""

    run: str = "default"
    bind: str = "127.0.0.1"
    keys: str | None = None
    insecure: bool = False
    harness: str | None = None
    journal: str | None = None
    """The harness's journal file, for a process on its machine."""

    def check(self) -> None:
        for name, text in zip(self._fields, self, strict=True):
            if name in ("run", "bind") and isinstance(text, str) and text != text.encode(errors="replace").decode():
                raise SetupError(f"--{name}: {text!a} is not valid UTF-8")


Socket = zmq.SyncSocket
_Options = dict[int, int | bytes]

_MOST_SOCKETS = 8_192
_MOST_FILES = 65_536
_CUT_OFF_FRAME = 8 * MAX_FRAME
"""A frame past this is not even read: ZeroMQ drops its connection."""
_FAREWELL_MS = 200
_REBIND_TIMEOUT = 2.0
_NO_WAIT = int(zmq.DONTWAIT)
_QUICK_RETURN: _Options = {zmq.RECONNECT_IVL: 10, zmq.RECONNECT_IVL_MAX: 1000}
"""A live peer whose connection was reset must be back in time to answer the probes that this sets off."""
_OFF_HOST: _Options = {zmq.CONNECT_TIMEOUT: 2000, zmq.TCP_MAXRT: 5000}
"""A host that vanishes leaves its connections half open, and TCP alone takes minutes to notice."""


class Sockets:
    """A process's ZeroMQ context, with its keys."""

    def __init__(self, keys: Keys | None, insecure: bool = False) -> None:
        _allow_more_files()
        self._keys, self._insecure = keys, insecure
        self._context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, _MOST_SOCKETS)
        self._stop_guard: Callable[[], None] = lambda: None
        self._router: Socket | None = None

    def check(self, endpoint: str) -> None:
        """Refuse an address off loopback, unless there are keys or the user has done without them."""
        if not (self._keys or self._insecure or is_local(endpoint)):
            raise SetupError(f"{endpoint} is off loopback; give --keys, or --insecure to do without them")

    def listen(self, endpoint: str, roles: Collection[str], largest: int = _CUT_OFF_FRAME) -> Socket:
        """The one ROUTER of this process. With keys, only the holders of these roles' keys can reach it."""
        self.check(endpoint)
        if not endpoint.startswith("ipc://"):
            host, port = split(endpoint)
            endpoint = f"tcp://{host}:{port or '*'}"
        options: _Options = {
            zmq.ROUTER_MANDATORY: 1,
            zmq.ROUTER_HANDOVER: 1,
            zmq.MAXMSGSIZE: largest,
            zmq.BACKLOG: 4096,
        }
        router = self._router = self._socket(zmq.ROUTER, endpoint, options)
        if self._keys:
            self._guard(roles)
            router.curve_secretkey, router.curve_server = self._keys.secret.encode(), True
        self._made(router, endpoint, None)
        self._bind(router, endpoint)
        return router

    def _bind(self, router: Socket, endpoint: str, timeout: float = 0.0) -> None:
        try:
            deadline = time.monotonic() + timeout
            while time.monotonic() < deadline:  # ZeroMQ lets go of a port a moment after it is told to
                with suppress(zmq.ZMQError):
                    router.bind(endpoint)
                    break
                time.sleep(0.01)
            else:
                router.bind(endpoint)
        except zmq.ZMQError as error:
            router.close()
            raise CannotListen(f"cannot listen on {endpoint}: {zmq.strerror(error.errno or 0)}") from None
        if endpoint.startswith("ipc://") and (self._keys or self._insecure):
            os.chmod(endpoint.removeprefix("ipc://"), 0o666)  # containers run as another user

    def dial(self, endpoint: str, role: str, routing_id: bytes | None = None) -> Socket:
        """A DEALER to one peer, who must hold this role's key.

        Without a `routing_id` it queues nothing while unconnected: the protocol resends, and news is soon stale.
        """
        self.check(endpoint)
        queueing: _Options = (
            {zmq.ROUTING_ID: routing_id, zmq.SNDHWM: 0}
            if routing_id
            else {zmq.IMMEDIATE: 1, zmq.MAXMSGSIZE: _CUT_OFF_FRAME}
        )
        dealer = self._socket(zmq.DEALER, endpoint, queueing | _QUICK_RETURN)
        self._made(dealer, endpoint, role)
        self._connect(dealer, endpoint, role)
        return dealer

    def redial(self, dealer: Socket, endpoint: str, role: str) -> None:
        with suppress(zmq.ZMQError):  # ZeroMQ may have given it up already
            dealer.disconnect(endpoint)
        self._connect(dealer, endpoint, role)

    def rekey(self, keys: Keys) -> None:
        """Listen with these keys from now on, at the same place. Dealers take them when they are redialled."""
        self._keys = keys
        if self._router:
            endpoint = self._router.getsockopt_string(zmq.LAST_ENDPOINT)
            self._router.unbind(endpoint)
            self._router.curve_secretkey = keys.secret.encode()
            self._bind(self._router, endpoint, _REBIND_TIMEOUT)

    def _made(self, socket: Socket, endpoint: str, role: str | None) -> None:
        """Called as a socket is about to dial a peer of this role or, with none, to listen."""

    def _connect(self, dealer: Socket, endpoint: str, role: str) -> None:
        if self._keys:
            dealer.curve_secretkey = self._keys.secret.encode()
            dealer.curve_publickey = self._keys.public[self._keys.role].encode()
            dealer.curve_serverkey = self._keys.public[role].encode()
        dealer.connect(endpoint)

    def close(self) -> None:
        self._stop_guard()
        self._context.destroy(linger=_FAREWELL_MS)

    def _socket(self, kind: int, endpoint: str, options: _Options) -> Socket:
        socket = self._context.socket(kind)
        for option, value in {zmq.LINGER: 0, **options, **({} if is_local(endpoint) else _OFF_HOST)}.items():
            socket.set(option, value)  # several times quicker than pyzmq's attributes
        return socket

    def _guard(self, roles: Collection[str]) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        def allowed() -> set[bytes]:
            return {self._keys.public[role].encode() for role in roles} if self._keys else set()

        class Allowed:
            def callback(self, domain: str, key: bytes) -> bool:
                return key in allowed()

        guard = ThreadAuthenticator(self._context)
        guard.start()
        guard.configure_curve_callback(credentials_provider=Allowed())
        self._stop_guard = guard.stop


def _allow_more_files() -> None:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            wanted = _MOST_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_FILES)
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, wanted), hard))


def try_send(socket: Socket, frame: bytes, route: bytes | None = None) -> bool:
    """Send without waiting. Returns False if the peer is not connected, or its queue is full."""
    try:
        if route is not None:
            socket.send(route, _NO_WAIT | zmq.SNDMORE)
        socket.send(frame, _NO_WAIT)
    except zmq.ZMQError as error:
        if error.errno not in (zmq.EAGAIN, zmq.EHOSTUNREACH):
            raise
        return False
    return True


def waiting_frames(socket: Socket, most: int) -> list[list[bytes]]:
    """Read at most so many messages, so that a flood on one socket cannot keep a process from its other work."""
    messages: list[list[bytes]] = []
    with suppress(zmq.Again):
        while len(messages) < most:
            messages.append(socket.recv_multipart(_NO_WAIT))
    return messages
