"""Notice that a peer's connection has been reset, as all of a process's connections are when it dies."""

import struct
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import count

import zmq

from stableband_agent.net.keys import Keys
from stableband_agent.net.sockets import Socket, Sockets, waiting_frames
from stableband_agent.protocol.machine import NO_TIME

Caller = tuple[str, int]
"""A peer's name and incarnation."""

_NO_WAIT = int(zmq.DONTWAIT)


class MonitoredSockets(Sockets):
    """ZeroMQ's monitor names a closed connection only by its file descriptor, so each caller's is noted."""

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
        """Takes its own sockets out of `readable`."""
        for monitor in [each for each in readable if each in self.monitors]:
            readable.remove(monitor)
            for frames in waiting_frames(monitor, 1000):
                event, value = struct.unpack_from("=HI", frames[0])
                if event == zmq.EVENT_DISCONNECTED:
                    self._closed.append(value)
                else:
                    self._take(now, monitor, event)

    def calls(self, router: Socket, most: int) -> list[list[bytes]]:
        """As `waiting_frames`, for the socket that listens."""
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
        """Ask after reading the calls, since a caller is known by its messages."""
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
        """An event other than a closed connection."""
