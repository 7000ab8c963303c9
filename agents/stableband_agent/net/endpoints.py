"""Addresses, and the settings that join a process to its network.

ZeroMQ is only ever given numeric addresses, since one slow name would stall all its sockets.
"""

import re
import socket
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from stableband_agent.errors import SetupError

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
