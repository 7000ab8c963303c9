"""How the commands that run a network present themselves."""

import json
import re
import shlex

import pytest
from networks import PAIR, Run, saved
from support import stableband

from stableband_harness import Network
from stableband_harness.model.settings import SETTINGS


def test_commands_and_flags_are_listed_by_task_and_whole():
    commands, flags = stableband("--help").stdout, stableband("run", "--help").stdout
    assert "Try many runs:" in commands and not re.search(r"\.\.\.$", commands.partition("\n")[2], re.M)
    assert all(f"--{name.replace('_', '-')}" in flags for name in SETTINGS) and "\nFaults:\n" in flags
    assert "--lat-column" not in flags and "import --help" in flags
    assert "--lat-column" in stableband("import", "--help").stdout


def test_the_demo_takes_the_flags_of_a_run(tmp_path):
    done = stableband("demo", "--on", "sim", "--unserved", "share", "--loss", "10%", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["settings"].items() >= {"unserved": "share", "loss": 0.1}.items()


@pytest.mark.parametrize(("latency", "warned"), [("50", True), ("50ms", False), ("0", False), ("0.05", False)])
def test_a_bare_latency_is_seconds_and_says_so(tmp_path, latency, warned):
    done = stableband("run", *saved(tmp_path, PAIR), "--on", "sim", "--latency", latency, cwd=tmp_path)
    assert ("write 50ms" in done.stderr) == warned


def test_a_saved_scenario_begins_with_the_command_that_replays_it(tmp_path):
    with Network(PAIR, on="sim", protocol="mgm", out=tmp_path) as pair:
        pair.restart("a")
        pair.settle()
    command = (tmp_path / "scenario.toml").read_text().splitlines()[0].partition(": stableband ")[2]
    stableband(*shlex.split(command), cwd=tmp_path)
    assert Run(tmp_path / "runs" / "latest").events() == pair.trace


def test_a_kind_of_message_that_a_plug_in_never_sent_is_warned_of():
    pair = Network(PAIR, on="sim", protocol="mgm")
    pair.link(kinds=["gian"], loss=1)
    pair.settle()
    with pytest.warns(UserWarning, match="'gian' was ever sent"):
        pair.close()
