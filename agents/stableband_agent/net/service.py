"""What the entry points of the containers share. `stableband compose` writes their flags, which are not public."""

import argparse
import signal
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from stableband_agent.errors import CannotListen, SetupError
from stableband_agent.net.attachment import Attachment
from stableband_agent.net.runner import Runner
from stableband_agent.net.supervisor import SOCKET, Supervisor

_KEYS_PATIENCE, _LOOK_AGAIN = 120.0, 0.1


def attach(parser: argparse.ArgumentParser) -> tuple[argparse.Namespace, Attachment]:
    """Read the command line, and wait for the keys, which the harness's container makes on its first start."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # a container's first process has no default handler
    names = [name for name in Attachment._fields if name != "insecure"]
    for name in names:
        parser.add_argument(f"--{name}", default=Attachment._field_defaults[name])
    parser.add_argument("--insecure", action="store_true")
    parser.add_argument("--alone", action="store_true", help="the harness signals the container through the engine")
    given = parser.parse_args()
    deadline = time.monotonic() + _KEYS_PATIENCE
    while given.keys and not Path(given.keys).exists() and time.monotonic() < deadline:
        time.sleep(_LOOK_AGAIN)
    return given, Attachment(**{name: getattr(given, name) for name in Attachment._fields})


def serve(given: argparse.Namespace, names: list[str], make_runner: Callable[[str], Runner[Any]]) -> int:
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
