"""Drive a Compose project under a name of its own."""

import os
import secrets
import shutil
import subprocess
from functools import cache

import pytest
from networks import Run

# One worker takes them all, and its first test builds the images.
ON_THE_ENGINE = [pytest.mark.xdist_group("engine"), pytest.mark.timeout(900)]


def unavailable(why):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(why)


@cache
def compose_command():
    for command in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(command[0]) and not subprocess.run([*command, "version"], capture_output=True).returncode:
            return command
    return unavailable("Docker Compose is not installed")


class Project:
    def __init__(self, folder):
        self.folder, self.name = folder, f"stablebandtest{secrets.token_hex(4)}"
        self.run = Run(folder / "runs" / "latest")

    def compose(self, *arguments, status=0, **variables):
        command = [*compose_command(), "-p", self.name, *arguments]
        done = subprocess.run(command, cwd=self.folder, env=os.environ | variables, capture_output=True, text=True)
        assert done.returncode == status, done.stdout + done.stderr
        assert "Traceback" not in done.stdout
        return done.stdout

    def up(self, *flags, status=0):
        return self.compose("up", *flags, "--exit-code-from", "harness", status=status)

    def __enter__(self):
        shutil.rmtree(self.folder / "runs", ignore_errors=True)
        return self

    def __exit__(self, *_):
        self.compose("down", "--volumes", "--timeout", "0")
