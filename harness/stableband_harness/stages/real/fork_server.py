"""The parent of all local processes. It is small and has no ZeroMQ context, so forking it is quick and safe.

It reads commands as JSON lines, and writes a line for each child that ends. When its input closes, as it does
however the harness ends, it kills its children and removes the run's scratch folder. On Linux the children also die
with it.
"""

import ctypes
import gc
import json
import os
import resource  # noqa: F401 - for the children: an import there would copy many pages that they could share
import select
import shutil
import signal
import sys
import traceback
from contextlib import suppress
from typing import Any, NoReturn

from stableband_agent.messages import CONTROLLER, Brief, Options, Register, State
from stableband_agent.net.cell_runner import CellRunner
from stableband_agent.net.endpoints import ConnectionConfig
from stableband_agent.net.harness_link import Orders
from stableband_agent.net.wire import Envelope, builder
from stableband_agent.plugin.interface import CellProtocol
from stableband_agent.plugin.loading import load_protocol
from stableband_agent.preferences import Preferences
from stableband_controller.runner import ControllerRunner

_PR_SET_PDEATHSIG = 1
_libc = ctypes.CDLL(None)


def serve(scratch: str) -> None:
    for kind in (Envelope, State, Register, Brief, Orders, Options):
        builder(kind)
    gc.freeze()  # so that a child's collections leave the pages that it shares with its siblings untouched
    alarm, bell = os.pipe()
    for pipe in (bell, 1):
        os.set_blocking(pipe, False)
    signal.set_wakeup_fd(bell, warn_on_full_buffer=False)
    signal.signal(signal.SIGCHLD, lambda *_: None)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    children: dict[str, int] = {}
    unread = unwritten = b""
    try:
        while True:
            readable, writable, _ = select.select([0, alarm], [1] if unwritten else [], [])
            if writable:
                unwritten = unwritten[os.write(1, unwritten[: select.PIPE_BUF]) :]
            if alarm in readable:
                os.read(alarm, 4096)
                unwritten += _reap(children)
            if 0 in readable:
                if not (chunk := os.read(0, 4096)):
                    return
                *lines, unread = (unread + chunk).split(b"\n")
                for line in lines:
                    unwritten += _obey(json.loads(line), children)
    except BrokenPipeError:
        return
    finally:
        for pid in children.values():
            os.kill(pid, signal.SIGKILL)
        for pid in children.values():
            os.waitpid(pid, 0)
        shutil.rmtree(scratch, ignore_errors=True)


def _ended(name: str, status: int, cause: str = "") -> bytes:
    return json.dumps({"name": name, "status": status, "cause": cause}).encode() + b"\n"


def _reap(children: dict[str, int]) -> bytes:
    lines, names = b"", {pid: name for name, pid in children.items()}
    while children and (ended := os.waitpid(-1, os.WNOHANG))[0]:
        del children[names[ended[0]]]
        lines += _ended(names[ended[0]], os.waitstatus_to_exitcode(ended[1]))
    return lines


def _obey(command: dict[str, Any], children: dict[str, int]) -> bytes:
    name, server = command["name"], os.getpid()
    if "signal" in command:
        if name in children:
            os.kill(children[name], command["signal"])
        return b""
    try:
        pid = os.fork()
    except OSError as error:
        return _ended(name, 1, f"cannot make a process: {error.strerror}")
    if not pid:
        _be_child(command, server)
    children[name] = pid
    return b""


def _be_child(command: dict[str, Any], server: int) -> NoReturn:
    status = 1
    try:
        if sys.platform == "linux":
            _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        signal.set_wakeup_fd(-1)
        nothing = os.open(os.devnull, os.O_RDWR)
        os.dup2(nothing, 0)
        os.dup2(nothing, 1)
        if os.getppid() == server:
            _run(command["name"], command["options"], ConnectionConfig(*command["connection"]), command["protocol"])
        status = 0
    except BaseException:
        with suppress(OSError), open(command["log"], "w", encoding="utf-8") as log:
            traceback.print_exc(file=log)
    finally:
        os._exit(status)


def _run(name: str, options: list[Any], connection: ConnectionConfig, protocol: list[Any] | None) -> None:
    if name == CONTROLLER:
        ControllerRunner(None, connection).run()
    else:
        CellRunner(
            name, Preferences(dict(options)), None, connection, protocol=_loaded(*protocol) if protocol else None
        ).run()


def _loaded(protocol: str, path: list[str]) -> type[CellProtocol]:
    sys.path += [folder for folder in path if folder not in sys.path]
    return load_protocol(protocol)


if __name__ == "__main__":
    serve(sys.argv[1])
