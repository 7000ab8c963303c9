"""The parent of cells and controllers, which starts and signals them on the harness's orders.

It is the first process of each container under Compose, so that the harness needs no access to the Docker engine, and
it is the fork server of `--on processes`. It has no thread and no ZeroMQ context, so it can fork. Its link to the
harness is a Unix socket, which carries one JSON list on each line:

    to the harness    ["hello", NAME...]  ["ended", NAME, STATUS]  ["here"]  ["stopping"]
    from it           ["launch", NAME]  ["signal", NAME, NUMBER]  ["ping"]  ["end"]

Children inherit that socket, so the harness sees it close only once they are all dead. In a container they outlive a
harness, and are killed when the next one listens, since its run begins with a cold start.
"""

import json
import math
import os
import select
import signal
import socket
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stableband_agent.errors import CannotListen, SetupError
from stableband_agent.net.runner import Runner
from stableband_agent.net.sockets import ConnectionConfig

if TYPE_CHECKING:  # each module that the fork server loads adds to the memory of every cell
    from argparse import ArgumentParser, Namespace

SOCKET = "supervisors"
"""Its name, beside the journal."""
STOP_TIMEOUT = 5.0
"""Told to stop, it first lets the harness put that in the trace, for at most this long. Docker allows 10 s."""

_DIAL_AGAIN = 0.1
_HANDLED = (signal.SIGTERM, signal.SIGINT, signal.SIGCHLD)


class Line:
    """One end of the link. It never waits, since either end can be paused."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.socket, self._unread, self.unsent = connection, b"", b""

    def send(self, *words: Any) -> None:
        """Send a message or, with no words, only what a full buffer has held back."""
        self.unsent += json.dumps(words).encode() + b"\n" if words else b""
        with suppress(OSError):  # a closed link shows in `read`
            self.unsent = self.unsent[self.socket.send(self.unsent) :] if self.unsent else b""

    def read(self) -> list[list[Any]] | None:
        """What has come; None once the other end has closed."""
        self.send()
        try:
            chunk = self.socket.recv(1 << 16)
        except BlockingIOError:
            return []
        except OSError:
            return None
        *lines, self._unread = (self._unread + chunk).split(b"\n")
        return [json.loads(line) for line in lines] if chunk else None


class Supervisor:
    """Forks a container's processes, signals them, and reports their ends."""

    def __init__(self, names: list[str], be: Callable[[str], int], harness: str | Line | None) -> None:
        """`be` runs the process of this name, and returns its exit status.

        `harness` is a socket to dial, or a link whose end is also the children's. With none, all start at once.
        """
        self._names, self._be, self._harness = names, be, harness
        self._children: dict[int, str] = {}
        self._line = harness if isinstance(harness, Line) else None
        self._end_at = math.inf
        self._stopping, self._failed = harness is None, False
        """Once `_stopping`, it ends with its last child."""
        self._alarm, self._bell = os.pipe()

    def run(self) -> int:
        os.set_blocking(self._bell, False)
        signal.set_wakeup_fd(self._bell, warn_on_full_buffer=False)
        for number in _HANDLED:
            signal.signal(number, lambda *_: None)
        for name in () if self._harness else self._names:
            self._launch(name)
        while self._children or not self._stopping:
            self._turn()
        return int(self._failed)

    def _turn(self) -> None:
        if not (self._line or self._stopping):
            self._dial()
        timeout = None if self._line and self._end_at == math.inf and not self._line.unsent else _DIAL_AGAIN
        watched: list[Any] = [self._alarm, self._line.socket] if self._line else [self._alarm]
        if self._alarm in select.select(watched, [], [], timeout)[0]:
            if set(os.read(self._alarm, 4096)) - {signal.SIGCHLD}:
                self._stop()
            self._reap()
        if self._line:
            self._take_orders(self._line)
        if self._end_at < math.inf and (time.monotonic() >= self._end_at or not self._line):
            self._end_at = math.inf
            self._signal_all(signal.SIGTERM, signal.SIGCONT)

    def _dial(self) -> None:
        connection = socket.socket(socket.AF_UNIX)
        if connection.connect_ex(str(self._harness)):
            connection.close()
            return
        self._kill_all()
        self._line = Line(connection)
        self._line.send("hello", *self._names)

    def _kill_all(self) -> None:
        self._signal_all(signal.SIGSTOP, signal.SIGKILL)  # or the last would be busy repairing the deaths of the first
        while self._children:
            self._children.pop(os.wait()[0], None)

    def _take_orders(self, line: Line) -> None:
        if (orders := line.read()) is None:
            line.socket.close()
            self._line = None
            if line is self._harness:
                self._stopping = True
                self._kill_all()
        for order in orders or ():
            match order:
                case ["launch", name]:
                    self._launch(name)
                case ["signal", name, number]:
                    for pid in (pid for pid, child in self._children.items() if child == name):
                        os.kill(pid, number)
                case ["ping"]:
                    line.send("here")
                case ["end"]:
                    self._stopping, self._end_at = True, 0.0

    def _stop(self) -> None:
        self._stopping, self._end_at = True, min(self._end_at, time.monotonic() + STOP_TIMEOUT)
        if self._line:
            self._line.send("stopping")

    def _signal_all(self, *numbers: int) -> None:
        for number in numbers:
            for pid in self._children:
                os.kill(pid, number)

    def _reap(self) -> None:
        while self._children and (ended := os.waitpid(-1, os.WNOHANG))[0]:
            if (name := self._children.pop(ended[0], None)) is not None:  # else an orphan, which falls to process 1
                status = os.waitstatus_to_exitcode(ended[1])
                self._failed |= status > 0 or (status < 0 and not self._harness)
                if self._line:
                    self._line.send("ended", name, status)

    def _launch(self, name: str) -> None:
        signal.pthread_sigmask(signal.SIG_BLOCK, _HANDLED)  # until the child has dropped our handlers
        if pid := os.fork():
            self._children[pid] = name
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _HANDLED)
            return
        status = 1
        try:
            signal.set_wakeup_fd(-1)
            for number in _HANDLED:
                signal.signal(number, signal.SIG_DFL)
            signal.pthread_sigmask(signal.SIG_UNBLOCK, _HANDLED)
            status = self._be(name)
        except Exception:
            traceback.print_exc()
        finally:
            os._exit(status)


_KEYS_TIMEOUT, _LOOK_AGAIN = 120.0, 0.1


def attach(parser: "ArgumentParser") -> tuple["Namespace", ConnectionConfig]:
    """Read a container's command line, and wait for the keys that the harness's container makes on its first start.

    `stableband compose` writes these flags, and they are not public.
    """
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # a container's first process has no default handler
    names = [name for name in ConnectionConfig._fields if name != "insecure"]
    for name in names:
        parser.add_argument(f"--{name}", default=ConnectionConfig._field_defaults[name])
    parser.add_argument("--insecure", action="store_true")
    parser.add_argument("--alone", action="store_true", help="the harness signals the container through the engine")
    given = parser.parse_args()
    deadline = time.monotonic() + _KEYS_TIMEOUT
    while given.keys and not Path(given.keys).exists() and time.monotonic() < deadline:
        time.sleep(_LOOK_AGAIN)
    return given, ConnectionConfig(**{name: getattr(given, name) for name in ConnectionConfig._fields})


def serve(given: "Namespace", names: list[str], make_runner: Callable[[str], Runner[Any]]) -> int:
    """Run a process for each name, until told to stop. Returns the exit status."""

    def be(name: str) -> int:
        try:
            make_runner(name).run()
        except (SetupError, CannotListen) as error:
            print(f"error: {error}", file=sys.stderr)
            return 2 if isinstance(error, SetupError) else 3
        return 0

    harness = str(Path(given.journal).with_name(SOCKET)) if given.journal and not given.alone else None
    return Supervisor(names, be, harness).run() if harness or len(names) > 1 else be(names[0])
