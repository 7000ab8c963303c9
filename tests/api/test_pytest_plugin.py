"""The `network` fixture, in a user's own project."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

from networks import PAIR
from support import COMMAND, stableband

UNSAFE = "network(PAIR, protocol='timer', backoff='100ms', latency='1s', seed=7{}).settle()"


def pytest_on(folder, source, *flags):
    (folder / "test_mine.py").write_text(f"import pytest, sys\nPAIR = {json.dumps(PAIR)}\n{source}\n")
    command = [sys.executable, "-m", "pytest", "-v", "--basetemp", folder / "scratch", *flags]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


def test_a_violation_fails_the_test_unless_it_is_expected_and_the_command_replays_it(tmp_path):
    source = f"""
def test_careless(network): {UNSAFE.format("")}
def test_by_keyword(network): {UNSAFE.format(", expect_violation=True")}
@pytest.mark.expect_violation
def test_by_mark(network): {UNSAFE.format("")}
"""
    said = pytest_on(tmp_path, source, "--strict-markers").stdout
    assert "1 failed, 2 passed" in said
    assert "Safety violation: 'a' and 'b' both on channel '1'" in said
    assert "Seed: 7" in said
    assert Path(re.search("Report: (.*)", said)[1]).is_file()
    replay = shlex.split(re.search("Replay: stableband (.*)", said)[1])
    assert "UNSAFE" in stableband(*replay, cwd=tmp_path, status=1).stdout


def test_each_stage_gets_a_test_and_a_failed_assertion_gets_a_report(tmp_path):
    source = "def test_it(network): assert network(PAIR).settle()['settings']['on'] == 'sim'"
    said = pytest_on(tmp_path, source, "--network-on", "sim,processes").stdout
    assert "test_it[sim] PASSED" in said and "test_it[processes] FAILED" in said
    assert Path(re.search("Report: (.*)", said)[1]).is_file()
    assert "unknown stage 'cloud'" in pytest_on(tmp_path, source, "--network-on", "cloud").stderr


def test_those_who_do_not_use_it_pay_nothing_and_keep_their_own_fixture(tmp_path):
    source = """
@pytest.fixture
def network(): return "mine"
def test_it(network):
    assert network == "mine"
    assert sorted(name for name in sys.modules if name.startswith(("stableband", "zmq", "numpy"))) == [
        "stableband", "stableband.errors", "stableband_harness", "stableband_harness.diagnostics",
        "stableband_harness.model", "stableband_harness.model.stages", "stableband_harness.pytest_plugin"]
"""
    assert "test_it PASSED" in pytest_on(tmp_path, source).stdout


def test_the_command_replays_a_protocol_that_the_test_defined(tmp_path):
    source = """
from stableband_agent import CellProtocol
def test_it(network):
    class Grabs(CellProtocol):
        def on_start(self, cell):
            cell.use(cell.params["channel"])
    network(PAIR, protocol=Grabs, params={"channel": 6}).settle()
"""
    replay = shlex.split(re.search("Replay: stableband (.*)", pytest_on(tmp_path, source).stdout)[1])
    result = json.loads(stableband(*replay, "--json", cwd=tmp_path, status=1).stdout)
    assert result["violations"][0]["channel"] == "6"


def test_a_protocol_that_fails_is_replayed_too(tmp_path):
    source = """
from stableband_agent import CellProtocol
class Fails(CellProtocol):
    def on_start(self, cell): cell.set_timer("t", 1)
    def on_timer(self, cell, name): cell.use(cell.params["channel"])
def test_it(network): network(PAIR, protocol=Fails, params={"channel": 99}, seed=7).settle()
"""
    said = pytest_on(tmp_path, source).stdout
    replay = shlex.split(re.search("Replay: stableband (.*)", said)[1])
    assert "Seed: 7" in said and "cannot use channel 99" in subprocess.getoutput(shlex.join([*COMMAND, *replay]))
