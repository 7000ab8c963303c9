"""Sockets that say when keys do not match, and that mend themselves once they do.

ZeroMQ is silent about a failed handshake, and after some kinds of failure it never dials again. So each socket is
monitored. After a failure the key file is read again, in case it is ours that was wrong, and the peer is redialled.
"""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import zmq

from stableband_agent.errors import SetupError
from stableband_agent.net.complaints import Complaints
from stableband_agent.net.keys import read_keys
from stableband_agent.net.resets import MonitoredSockets
from stableband_agent.net.sockets import Socket
from stableband_agent.protocol.machine import NO_TIME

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
    def __init__(self, key_file: str | None, role: str, insecure: bool, complaints: Complaints) -> None:
        super().__init__(read_keys(Path(key_file), role) if key_file else None, insecure)
        self._links: dict[Socket, _Link] = {}
        """By monitor."""
        self._key_file, self._complaints = key_file, complaints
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
                self._complaints.mended(link.role, f"Connected to {peer}", about=link.endpoint)
            return
        link.hang_ups += 1
        if event & _REFUSED or (link.role and link.hang_ups >= _HANG_UPS):
            if self._key_file:
                cause = f"does not share the keys in {self._key_file}: it has other keys or none"
            else:
                cause = "uses keys, and this process has none"
            advice = "give every process --keys, with its role's file from one run of `stableband keys`"
            self._complaints.make(link.role or "callers", f"{peer} {cause}; {advice}", about=link.endpoint)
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
