"""Run a network as processes on this machine, over loopback."""

import json
import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from socket import socketpair

import zmq

from stableband_agent.net.sockets import ConnectionConfig, Sockets
from stableband_agent.net.supervisor import Line
from stableband_harness.diagnostics import CouldNotRun
from stableband_harness.model.world import World
from stableband_harness.stages.real import fork_server
from stableband_harness.stages.real.real_stage import Exit, Launcher, RealStage
from stableband_harness.stages.stage import StageContext


@contextmanager
def open_processes(context: StageContext) -> Iterator[RealStage]:
    with tempfile.TemporaryDirectory(prefix="stableband-") as scratch, closing(Sockets(None)) as sockets:
        socket, journal = sockets.listen("127.0.0.1", ()), Path(scratch, "journal")
        harness = socket.getsockopt_string(zmq.LAST_ENDPOINT)
        connection = ConnectionConfig(run=secrets.token_hex(8), harness=harness, journal=str(journal))
        plugin = context.setup.settings.plugin
        protocol = plugin.name_elsewhere(Path(scratch, "protocol")) if plugin else None
        arguments = json.dumps([scratch, connection, protocol, [*map(os.path.abspath, sys.path)] if plugin else []])
        ours, theirs = socketpair()
        # In a session of its own, so that Ctrl-C reaches only the harness, which then ends everything in order.
        command = [sys.executable, "-P", "-m", fork_server.__name__, arguments]
        with theirs:
            server = subprocess.Popen(command, stdin=theirs.fileno(), stdout=subprocess.DEVNULL, start_new_session=True)
        # On the way out the link closes, and the server is waited for as it kills and reaps its children.
        launcher = ProcessLauncher(Line(ours), scratch)
        with server, ours, closing(RealStage(context, launcher, socket, connection.run, journal)) as stage:
            yield stage


class ProcessLauncher(Launcher):
    """The `Launcher` that asks the fork server."""

    timeout = 30.0

    def __init__(self, line: Line, scratch: str) -> None:
        self._line, self._scratch = line, scratch

    def launch(self, name: str, world: World) -> None:
        self._line.send("launch", name)

    def signal(self, name: str, number: int) -> None:
        self._line.send("signal", name, number)

    def exits(self) -> list[Exit]:
        if (messages := self._line.read()) is None:
            raise CouldNotRun("the parent process of the cells has died")
        return [self._exit(*words) for kind, *words in messages if kind == "ended"]

    def _exit(self, name: str, status: int) -> Exit:
        cause = f"signal {-status}" if status < 0 else f"exit status {status}"
        with suppress(OSError, IndexError):
            cause = fork_server.log_of(self._scratch, name).read_text(encoding="utf-8").splitlines()[-1]
        return Exit(name, status <= 0, cause, politely=status == 0)
