"""Sockets that watch their connections: for resets, which hint at a crash, and for keys that do not match."""

import struct
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import zmq

from stableband_agent.errors import SetupError, Warnings
from stableband_agent.net.keys import Keys, read_keys
from stableband_agent.net.sockets import Socket, Sockets, waiting_frames
from stableband_agent.protocol.machine import NO_TIME

Caller = tuple[str, int]
"""A peer's name and incarnation."""

_NO_WAIT = int(zmq.DONTWAIT)


class MonitoredSockets(Sockets):
    """Sockets that notice when a peer's connection is reset, as all of a process's are when it dies.

    ZeroMQ's monitor names a closed connection only by its file descriptor, so each caller's is noted.
    """

    def __init__(self, keys: Keys | None, insecure: bool) -> None:
        super().__init__(keys, insecure)
        self.monitors: dict[Socket, Socket] = {}
        """Each with the socket that it watches."""
        self.wake_at = NO_TIME
        self._numbers = count()
        self._closed: list[int] = []
        self._routes: dict[int, deque[bytes]] = {}
        """By descriptor. A new connection can take one before the old one's end has been read."""
        self._callers: dict[bytes, Caller | None] = {}

    def attend(self, now: float, readable: list[Socket]) -> None:
        """Read the monitors' events, and take the monitors out of `readable`."""
        for monitor in [each for each in readable if each in self.monitors]:
            readable.remove(monitor)
            for frames in waiting_frames(monitor, 1000):
                event, value = struct.unpack_from("=HI", frames[0])
                if event == zmq.EVENT_DISCONNECTED:
                    self._closed.append(value)
                else:
                    self._take(now, monitor, event)

    def calls(self, router: Socket, most: int) -> list[list[bytes]]:
        """Read the socket that listens, as `waiting_frames` does, and note each new caller."""
        messages: list[list[bytes]] = []
        with suppress(zmq.Again):
            while len(messages) < most:
                route = router.recv(_NO_WAIT)
                if route in self._callers:
                    messages.append([route, *router.recv_multipart()])
                    continue
                frames = router.recv_multipart(copy=False)
                self._callers[route] = None
                with suppress(zmq.ZMQError):  # not every transport has one
                    self._routes.setdefault(int(frames[0].get(zmq.SRCFD)), deque()).append(route)
                messages.append([route, *(frame.bytes for frame in frames)])
        return messages

    def identify(self, route: bytes, caller: Caller) -> None:
        if route in self._callers:
            self._callers[route] = caller

    def resets(self) -> Iterator[Caller]:
        """The callers whose connections have closed. Ask after reading the calls, which say who a caller is."""
        while self._closed:
            if routes := self._routes.get(self._closed.pop(0)):
                caller = self._callers.pop(routes.popleft(), None)
                yield from filter(None, [caller])

    def _made(self, socket: Socket, endpoint: str, role: str | None) -> None:
        if role is None:
            self._monitor(socket, zmq.EVENT_DISCONNECTED)

    def _monitor(self, socket: Socket, events: int) -> Socket:
        place = f"inproc://monitor-{next(self._numbers)}"
        socket.monitor(place, events)
        monitor = self._context.socket(zmq.PAIR)
        monitor.linger = monitor.rcvhwm = 0  # a full monitor would block all of ZeroMQ
        monitor.connect(place)
        self.monitors[monitor] = socket
        return monitor

    def _take(self, now: float, monitor: Socket, event: int) -> None:
        """Handle an event other than a closed connection."""


_REFUSED = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_AUTH
_WATCHED = _REFUSED | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL | zmq.EVENT_HANDSHAKE_SUCCEEDED
_HANG_UPS = 4
"""A server that cannot read our greeting just hangs up. So does one that dies, but not this often in a row."""
_REDIAL = 0.5
_CALLED = {"cell": "the neighbour", "controller": "the controller", "harness": "the harness"}


@dataclass
class _Link:
    socket: Socket
    endpoint: str
    role: str | None
    """Of the peer that is dialled. None for the socket that listens."""
    hang_ups: int = 0


class WatchedSockets(MonitoredSockets):
    """Sockets that also say when keys do not match, and mend themselves once they do.

    ZeroMQ is silent about a failed handshake, and after some kinds of failure it never dials again. So each socket is
    monitored. After a failure the key file is read again, in case it is ours that was wrong, and the peer is redialled.
    """

    def __init__(self, key_file: str | None, role: str, insecure: bool, warnings: Warnings) -> None:
        super().__init__(read_keys(Path(key_file), role) if key_file else None, insecure)
        self._links: dict[Socket, _Link] = {}
        """By monitor."""
        self._key_file, self._warnings = key_file, warnings
        self._failed: list[_Link] = []

    def attend(self, now: float, readable: list[Socket]) -> None:
        super().attend(now, readable)
        if now >= self.wake_at:
            failed, self._failed, self.wake_at = self._failed, [], NO_TIME
            for link in list(self._links.values()) if self._take_new_keys() else failed:
                if not link.socket.closed and link.role:
                    self.redial(link.socket, link.endpoint, link.role)

    def _made(self, socket: Socket, endpoint: str, role: str | None) -> None:
        for monitor in [monitor for monitor, watched in self.monitors.items() if watched.closed]:
            del self.monitors[monitor], self._links[monitor]
            monitor.close()
        monitor = self._monitor(socket, _WATCHED if role else _WATCHED | zmq.EVENT_DISCONNECTED)
        self._links[monitor] = _Link(socket, endpoint, role)

    def _take(self, now: float, monitor: Socket, event: int) -> None:
        link = self._links[monitor]
        peer = f"{_CALLED[link.role]} at {link.endpoint}" if link.role else "a caller"
        if event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            link.hang_ups = 0
            if link.role:
                self._warnings.clear(link.role, f"Connected to {peer}", about=link.endpoint)
            return
        link.hang_ups += 1
        if event & _REFUSED or (link.role and link.hang_ups >= _HANG_UPS):
            if self._key_file:
                cause = f"does not share the keys in {self._key_file}: it has other keys or none"
            else:
                cause = "uses keys, and this process has none"
            advice = "give every process --keys, with its role's file from one run of `stableband keys`"
            self._warnings.warn(link.role or "callers", f"{peer} {cause}; {advice}", about=link.endpoint)
            self.wake_at = min(self.wake_at, now + _REDIAL)
            if link not in self._failed:
                self._failed.append(link)

    def _take_new_keys(self) -> bool:
        with suppress(SetupError):  # it may be half written; the next failure brings us here again
            if (
                self._keys
                and self._key_file
                and (keys := read_keys(Path(self._key_file), self._keys.role)) != self._keys
            ):
                self.rekey(keys)
                return True
        return False
