"""Windows and macOS, imitated: their Pythons lack some modules and functions, and say what they are."""

import os
import sys

import pytest
from networks import PAIR, geometric, saved
from support import stableband

from stableband import InputError
from stableband_harness import Network

# Libraries that choose their code by the system are loaded first, since theirs is the Linux build.
WINDOWS = """
import multiprocessing.connection, multiprocessing.resource_tracker, os, shutil, signal, subprocess, sys
multiprocessing.resource_tracker._HAVE_SIGMASK = False
for module in ("fcntl", "resource", "pwd", "grp", "termios"):
    sys.modules[module] = None
for name in ("fork", "chown", "getuid", "setsid", "killpg", "sched_getaffinity"):
    delattr(os, name)
for name in ("SIGKILL", "SIGSTOP", "SIGCONT", "SIGCHLD", "SIGHUP", "SIGPIPE", "pthread_sigmask"):
    delattr(signal, name)
"""


@pytest.fixture
def on_windows(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WINDOWS)
    saved(tmp_path, PAIR)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    return lambda command, status=0: stableband(*command.split(), cwd=tmp_path, env=environment, status=status)


@pytest.mark.parametrize(
    "command",
    [
        "solve input.json",
        "run input.json --on sim",
        "chaos --runs 3",
        "experiment trees --trials 1",
        "compose input.json --swarm -o project",
    ],
)
def test_what_needs_no_real_process_works_on_windows(on_windows, command):
    assert on_windows(command).stdout


@pytest.mark.parametrize(
    "command",
    [
        "demo",
        "run input.json --on docker",
        "harness input.json",
        "controller input.json",
        "agent --id a --utility 1=1 --controller 127.0.0.1:9",
    ],
)
def test_the_rest_names_the_way_out(on_windows, command):
    said = on_windows(command, status=3).stderr
    assert "Compose" in said and "WSL" in said


def test_a_run_that_would_exhaust_the_ports_of_macos_is_refused(monkeypatch):
    document = geometric(1_500, degree=14)
    monkeypatch.setattr(sys, "platform", "darwin")
    with pytest.raises(InputError, match="macOS has 16,384"):
        Network(document)
