"""Imports point one way: harness → controller → agent and library."""

import ast
import subprocess
import sys

import pytest
from support import ROOT

OURS = {"stableband", "stableband_agent", "stableband_controller", "stableband_harness"}


def imported_by(folder):
    nodes = [node for path in (ROOT / folder).rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {name.split(".")[0] for name in names}


@pytest.mark.parametrize(
    ("folder", "allowed"),
    [
        ("stableband", {"stableband"}),
        ("agents", {"stableband_agent"}),
        ("controller", {"stableband", "stableband_agent", "stableband_controller"}),
    ],
)
def test_a_package_imports_only_those_below_it(folder, allowed):
    assert imported_by(folder) & OURS == allowed


def test_the_agent_needs_only_zeromq_and_msgpack():
    assert imported_by("agents") - sys.stdlib_module_names == {"stableband_agent", "zmq", "msgpack"}


def test_the_state_machines_touch_no_socket_clock_or_chance():
    assert imported_by("agents/stableband_agent/protocol") <= {"stableband_agent", "typing", "collections"}


@pytest.mark.parametrize(
    "code",
    [
        "import stableband_agent.__main__",
        "import stableband_harness.stages.real.fork_server",
        "from stableband_harness.cli import build_app; build_app()",
    ],
)
def test_cells_and_help_load_nothing_heavy(code):
    shown = subprocess.check_output([sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True)
    assert {"numpy", "scipy", "networkx", "matplotlib", "ortools", "docker"}.isdisjoint(shown.split())
