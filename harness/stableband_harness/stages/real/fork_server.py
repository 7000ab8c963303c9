"""The parent of all local processes. It is small and has no ZeroMQ context, so forking it is quick and safe.

Its input is its link to the harness. When that closes, as it does however the harness ends, it kills its children and
removes the run's scratch folder. On Linux the children also die with it.
"""

import ctypes
import gc
import json
import os
import resource  # noqa: F401 - for the children: an import there would copy many pages that they could share
import shutil
import signal
import socket
import sys
import traceback
import zlib
from pathlib import Path

from stableband_agent.messages import CONTROLLER, Brief, Options, Register, State
from stableband_agent.net.cell_runner import CellRunner
from stableband_agent.net.harness_link import Orders
from stableband_agent.net.sockets import ConnectionConfig
from stableband_agent.net.supervisor import Line, Supervisor
from stableband_agent.net.wire import Envelope, builder
from stableband_agent.plugin.loading import load_protocol
from stableband_agent.preferences import Preferences
from stableband_controller.runner import ControllerRunner

_PR_SET_PDEATHSIG = 1


def log_of(scratch: str, name: str) -> Path:
    """Where a process that fails leaves its traceback. A name may be anything, so it is hashed."""
    return Path(scratch, f"{zlib.crc32(name.encode())}.log")


def serve(scratch: str, connection: ConnectionConfig, protocol: str | None, path: list[str]) -> None:
    """`path` is the harness's `sys.path`, on which a plug-in's own imports are found."""
    libc, server = ctypes.CDLL(None), os.getpid()

    def be(name: str) -> int:
        if sys.platform == "linux":
            libc.prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        try:
            if os.getppid() != server:
                return 1
            if name == CONTROLLER:
                ControllerRunner(None, connection).run()
            else:
                own = load_protocol(protocol) if protocol else None
                CellRunner(name, Preferences({}), None, connection, protocol=own).run()
        except BaseException:
            log_of(scratch, name).write_text(traceback.format_exc(), encoding="utf-8")
            return 1
        return 0

    sys.path += [folder for folder in path if folder not in sys.path]
    for kind in (Envelope, State, Register, Brief, Orders, Options):
        builder(kind)
    gc.freeze()  # so that a child's collections leave the pages that it shares with its siblings untouched
    try:
        Supervisor([], be, Line(socket.socket(fileno=0))).run()
    except OSError as error:
        sys.exit(f"error: cannot make a process: {error.strerror}")
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


if __name__ == "__main__":
    scratch, connection, protocol, path = json.loads(sys.argv[1])
    serve(scratch, ConnectionConfig(*connection), protocol, path)
