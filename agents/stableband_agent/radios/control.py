"""A connection to hostapd's control socket: commands on one socket, and events on another."""

import os
import socket
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

from stableband_agent.radios.radio import RadioError

Status = dict[str, str]

_TIMEOUT, _FIRST_TRY = 10.0, 2.0
_LONGEST = 8192


class NoHostapd(RadioError):
    """Nothing listens there. The kernel stops an access point whose hostapd has ended."""


class Unanswered(RadioError):
    """hostapd is there, but cannot be reached or does not answer."""


class Control:
    """A connection to one hostapd process. Once a call has gone unanswered, it is of no more use.

    hostapd answers to the name that we bind. An abstract name leaves nothing behind, but only Linux has them, and only
    within one network namespace. Failing that, we bind a file beside hostapd's socket, the one place that both can see.
    It is not the first choice, since a bare `hostapd_cli` may take such a file for an interface.
    """

    def __init__(self, path: str, by_file: bool = sys.platform != "linux") -> None:
        self._path, self._by_file = path, by_file
        try:
            self._attach(_TIMEOUT if by_file else _FIRST_TRY)
        except Unanswered:
            if by_file:
                raise
            self._by_file = True
            self._attach(_TIMEOUT)

    def beside(self, interface: str) -> "Control":
        """A connection to another interface's socket in the same folder."""
        return Control(str(Path(self._path).with_name(interface)), self._by_file)

    def ask(self, command: str) -> str:
        return self._ask(self._commands, command, _TIMEOUT)

    def insist(self, command: str, remark: str = "") -> None:
        """Give a command, and raise unless hostapd accepts it."""
        if (reply := self.ask(command)) != "OK":
            raise RadioError(f"hostapd answered {reply[:80]!r} to {command}{remark}")

    def set(self, setting: str) -> None:
        self.insist(f"SET {setting}")

    def status(self) -> Status:
        status = dict(line.partition("=")[::2] for line in self.ask("STATUS").split("\n"))
        if "state" not in status:
            raise RadioError(f"{self._path} does not answer as hostapd's socket for one interface does")
        return status

    def events(self, wait: float = 0.0) -> list[str]:
        """The events that have come, or the first to come within `wait`."""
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

    def _attach(self, timeout: float) -> None:
        with ExitStack() as opened:
            self._commands, self._events = (self._connect(opened) for _ in range(2))
            self._ask(self._events, "ATTACH", timeout)
            self._opened = opened.pop_all()

    def _connect(self, opened: ExitStack) -> socket.socket:
        try:
            made = opened.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
            name = Path(self._path).absolute().parent / f".stableband-{os.urandom(4).hex()}"
            made.bind(str(name) if self._by_file else "")
            if self._by_file:
                opened.callback(name.unlink, missing_ok=True)
                name.chmod(0o666)  # hostapd may be another user's; once connected, nobody else can write to it
            made.connect(self._path)
        except OSError as error:
            raise self._failure(error) from None
        return made

    def _ask(self, over: socket.socket, command: str, timeout: float) -> str:
        try:
            over.settimeout(timeout)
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
