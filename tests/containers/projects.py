"""Drive a Compose project under a name of its own."""

import json
import os
import secrets
import shutil
import subprocess
import zlib
from contextlib import suppress
from functools import cache
from typing import ClassVar

import pytest
from networks import Run, spare_port, until
from support import stableband

from stableband_harness import CouldNotRun, InputError
from stableband_harness.console.client import Client

# One worker takes them all, and its first test builds the images.
ON_THE_ENGINE = [pytest.mark.xdist_group("engine"), pytest.mark.timeout(900)]
# A project's name is a label of its images, so one folder keeps one name, and its builds are found in the cache.
_SESSION = secrets.token_hex(3)


def unavailable(why):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(why)


@cache
def _installed():
    """The command of each generation of Compose: "v1" is 1.29, and "v2" is all that came after it."""
    programs = [[path] for folder in os.get_exec_path() if (path := shutil.which("docker-compose", path=folder))]
    found = {}
    for command in [["docker", "compose"]] * bool(shutil.which("docker")) + programs:
        if not (done := subprocess.run([*command, "version", "--short"], capture_output=True, text=True)).returncode:
            found.setdefault("v1" if done.stdout.startswith("1.") else "v2", command)
    return found


def compose_command(generation=None):
    """By default v2; outside CI, v1 will do."""
    for each in [generation] if generation else ["v2"] if os.environ.get("CI") else ["v2", "v1"]:
        if each in _installed():
            return _installed()[each]
    return unavailable(f"Docker Compose {generation or 'v2'} is not installed")


class Project:
    names: ClassVar[list[str]] = []

    def __init__(self, folder, generation=None):
        self.command = compose_command(generation)
        self.folder, self.name = folder, f"stablebandtest{_SESSION}{zlib.crc32(bytes(folder)):x}"
        self.names.append(self.name)
        self.run = Run(folder / "runs" / "latest")

    def compose(self, *arguments, status=0, **variables):
        command = [*self.command, "-p", self.name, *arguments]
        done = subprocess.run(command, cwd=self.folder, env=os.environ | variables, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stdout + done.stderr
        return done.stdout + done.stderr * (arguments[0] in ("up", "logs"))  # v2 keeps a container's two streams apart

    def up(self, *flags, status=0):
        return self.compose("up", *flags, "--exit-code-from", "harness", status=status)

    def watch(self):
        self.port = spare_port()
        self.compose("up", "--detach", STABLEBAND_WATCH="1", STABLEBAND_PORT=str(self.port))
        return self.settled(0)

    def state(self):
        return Client(self.run.folder).state()

    def settled(self, events):
        """The state, once the network has settled after this many events."""

        def look():
            with suppress(InputError, CouldNotRun):  # the harness is not up yet
                return (state := self.state())["settled"] and len(state["events"]) >= events and state

        return until(look)

    def inject(self, words, status=0):
        return stableband("inject", *words.split(), cwd=self.folder, status=status)

    def results(self):
        return [json.loads(path.read_text()) for path in sorted(self.folder.glob("runs/2*/result.json"))]

    def __enter__(self):
        shutil.rmtree(self.folder / "runs", ignore_errors=True)
        return self

    def __exit__(self, *_):
        self.compose("down", "--volumes", "--timeout", "0")
