"""What may import what, beyond the layers that `make lint` holds."""

import ast
import re
import subprocess
import sys
import tomllib

import grimp
import networkx as nx
import pytest
from packaging.requirements import Requirement
from support import ROOT

OURS = {"stableband", "stableband_agent", "stableband_controller", "stableband_harness"}


def imported_by(folder):
    nodes = [node for path in (ROOT / folder).rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))]
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    return {name.split(".")[0] for name in names}


def test_no_modules_import_each_other_in_a_circle():
    graph = grimp.build_graph(*OURS, cache_dir=None)
    imports = nx.DiGraph(
        (module, each) for module in graph.modules for each in graph.find_modules_directly_imported_by(module)
    )
    assert len(imports) > 100
    assert [circle for circle in nx.strongly_connected_components(imports) if len(circle) > 1] == []


def test_the_harness_leaves_the_librarys_private_fields_alone():
    private = re.compile(r"(?<!self)\._(neighbours|cell_names|channel_names)\b")
    assert [path.name for path in (ROOT / "harness").rglob("*.py") if private.search(path.read_text())] == []


@pytest.mark.parametrize(("machine", "wanted"), [("x86_64", True), ("arm64", True), ("armv7l", False), ("mips", False)])
def test_or_tools_is_required_only_where_it_has_a_build(machine, wanted):
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    (ortools,) = (each for each in map(Requirement, required) if each.name == "ortools")
    assert ortools.marker.evaluate({"platform_machine": machine, "python_version": "3.11"}) == wanted


def test_the_agent_needs_only_zeromq_and_msgpack():
    assert imported_by("agents") - sys.stdlib_module_names == {"stableband_agent", "zmq", "msgpack"}


def test_the_state_machines_touch_no_socket_clock_or_chance():
    assert imported_by("agents/stableband_agent/protocol") <= {"stableband_agent", "typing", "collections", "enum"}


@pytest.mark.parametrize(
    "code",
    [
        "import stableband_agent.__main__",
        "import stableband_harness.stages.real.fork_server",
        "import stableband_harness.pytest_plugin",
        "from stableband_harness.cli import build_app; build_app()",
    ],
)
def test_cells_and_help_load_nothing_heavy(code):
    shown = subprocess.check_output([sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"], text=True)
    assert {"numpy", "scipy", "networkx", "matplotlib", "ortools", "docker"}.isdisjoint(shown.split())
