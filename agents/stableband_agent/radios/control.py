"""A connection to hostapd's control socket: commands on one socket, and events on another."""

import socket
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

from stableband_agent.radios.radio import RadioError

_TIMEOUT = 10.0
_LONGEST = 8192


class NoHostapd(RadioError):
    """Nothing listens there. The kernel stops an access point whose hostapd has ended."""


class Unanswered(RadioError):
    """hostapd is there, but cannot be reached or does not answer."""


class Control:
    """It is to one process. Once a call has failed, it is of no more use."""

    def __init__(self, path: str) -> None:
        self._path = path
        with ExitStack() as opened:
            self._commands, self._events = (self._connect(opened) for _ in range(2))
            self._ask(self._events, "ATTACH")
            self._opened = opened.pop_all()

    def ask(self, command: str) -> str:
        return self._ask(self._commands, command)

    def status(self) -> dict[str, str]:
        status = dict(line.partition("=")[::2] for line in self.ask("STATUS").split("\n"))
        if "state" not in status:
            raise RadioError(f"{self._path} does not answer as hostapd's socket for one interface does")
        return status

    def events(self, wait: float = 0.0) -> list[str]:
        """Those that have come, or the first to come within `wait`."""
        events: list[str] = []
        with suppress(OSError):
            while True:
                self._events.settimeout(0.0 if events else wait)
                events.append(self._events.recv(_LONGEST).decode(errors="replace").partition(">")[2].strip())
        return events

    def close(self) -> None:
        with suppress(OSError):
            self._events.setblocking(False)
            self._events.send(b"DETACH")
        self._opened.close()

    def _connect(self, opened: ExitStack) -> socket.socket:
        try:
            made = opened.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
            if sys.platform == "linux":  # hostapd answers to the name that we bind, and Linux can make one up
                made.bind("")
            else:
                made.bind(str(Path(opened.enter_context(tempfile.TemporaryDirectory()), "socket")))
            made.connect(self._path)
        except OSError as error:
            raise self._failure(error) from None
        return made

    def _ask(self, over: socket.socket, command: str) -> str:
        try:
            over.settimeout(_TIMEOUT)
            over.send(command.encode())
            return over.recv(_LONGEST).decode(errors="replace").strip()
        except OSError as error:
            raise self._failure(error) from None

    def _failure(self, error: OSError) -> RadioError:
        if isinstance(error, FileNotFoundError | ConnectionError):
            return NoHostapd(f"no hostapd listens at {self._path}")
        if isinstance(error, TimeoutError):
            return Unanswered(f"hostapd at {self._path} did not answer within {_TIMEOUT:g} s")
        return Unanswered(f"cannot use {self._path}: {error.strerror or error}")
