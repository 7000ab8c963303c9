"""Run a network as processes on this machine, over loopback."""

import json
import os
import secrets
import signal
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

import zmq

from stableband_agent.messages import CONTROLLER
from stableband_agent.net.endpoints import ConnectionConfig
from stableband_agent.net.sockets import Sockets
from stableband_harness.errors import CouldNotRun
from stableband_harness.model.world import World
from stableband_harness.stages.real.real_stage import Exit, RealStage
from stableband_harness.stages.stage import StageContext


@contextmanager
def open_processes(context: StageContext) -> Iterator[RealStage]:
    with tempfile.TemporaryDirectory(prefix="stableband-") as scratch, closing(Sockets(None)) as sockets:
        socket, journal = sockets.listen("127.0.0.1", ()), Path(scratch, "journal")
        harness = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        connection = ConnectionConfig(run=secrets.token_hex(8), harness=harness, journal=str(journal))
        plugin = context.setup.settings.plugin
        protocol = (
            (plugin.name_elsewhere(Path(scratch, "protocol")), [*map(os.path.abspath, sys.path)]) if plugin else None
        )
        with _fork_server(scratch) as server:
            launcher = ProcessLauncher(server, connection, Path(scratch), protocol)
            with closing(RealStage(context, launcher, socket, connection.run, journal)) as stage:
                yield stage


@contextmanager
def _fork_server(scratch: str) -> Iterator[subprocess.Popen[bytes]]:
    # In a session of its own, so that Ctrl-C reaches only the harness, which then ends everything in order.
    server = subprocess.Popen(
        [sys.executable, "-P", "-m", "stableband_harness.stages.real.fork_server", scratch],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
        start_new_session=True,
    )
    with server:  # closes its input, and waits until it has killed and reaped its children
        yield server


class ProcessLauncher:
    """The `Launcher` that asks the fork server."""

    timeout = 30.0

    def __init__(
        self,
        server: subprocess.Popen[bytes],
        connection: ConnectionConfig,
        logs: Path,
        protocol: tuple[str, list[str]] | None,
    ) -> None:
        assert server.stdin and server.stdout
        self._commands, self._answers = server.stdin, server.stdout
        os.set_blocking(self._answers.fileno(), False)
        self._connection, self._folder, self._protocol = connection, logs, protocol
        self._logs: dict[str, Path] = {}
        self._unread = b""

    def launch(self, name: str, world: World) -> None:
        log = self._logs.setdefault(name, self._folder / f"{len(self._logs)}.log")
        options = () if name == CONTROLLER else world.options(name)
        self._command(name=name, options=options, connection=self._connection, log=str(log), protocol=self._protocol)

    def kill(self, name: str) -> None:
        self._command(name=name, signal=signal.SIGKILL)

    def pause(self, name: str) -> None:
        self._command(name=name, signal=signal.SIGSTOP)

    def resume(self, name: str) -> None:
        self._command(name=name, signal=signal.SIGCONT)

    def rewire(self, world: World) -> None:
        """Loopback cannot be cut, so the link model does it all."""

    def exits(self) -> list[Exit]:
        chunk = self._answers.read(1 << 16)
        if chunk == b"":
            raise CouldNotRun("the parent process of the cells has died")
        *lines, self._unread = (self._unread + (chunk or b"")).split(b"\n")
        return [self._exit(**json.loads(line)) for line in lines]

    def _exit(self, name: str, status: int, cause: str) -> Exit:
        with suppress(OSError, IndexError):
            cause = self._logs[name].read_text(encoding="utf-8").splitlines()[-1]
        how = f"signal {-status}" if status < 0 else f"exit status {status}"
        return Exit(name, status <= 0, cause or how, politely=status == 0)

    def _command(self, **command: Any) -> None:
        line = json.dumps(command).encode() + b"\n"
        try:
            while line:
                line = line[self._commands.write(line) :]
        except BrokenPipeError:
            raise CouldNotRun("the parent process of the cells has died") from None
