"""Chaos on a network of the user's, and with a protocol of theirs."""

import json
import shlex
import shutil

import pytest
from networks import PAIR, geometric, saved
from support import ROOT
from typer.testing import CliRunner

from stableband_agent.plugin import host
from stableband_harness import InputError, ProtocolError
from stableband_harness.cli import build_app
from stableband_harness.studies.chaos import campaign

VARIANTS = """
from patient import Patient

class Last(Patient):
    "Gives a tie to the later cell: stable, but not as DSSAR has it."
    def choose(self, cell):
        for channel, utility in cell.utilities.items():
            if all(m["channel"] != channel or [m["rank"][0], -m["rank"][1]] < [utility, cell.order]
                   for m in self.heard.values()):
                return channel

class Idle(Patient):
    def choose(self, cell):
        return None

class Rash(Idle):
    "Never stable, and unsafe only after a withdrawal."
    def on_change(self, cell):
        if len(cell.utilities) == 1:
            cell.use(*cell.utilities)

class Brittle(Patient):
    def on_change(self, cell):
        super().on_change(cell)
        assert len(cell.utilities) == 2, "a channel has gone"

class Restless(Patient):
    def on_start(self, cell):
        super().on_start(cell)
        cell.set_timer("tick", 1)
    def on_timer(self, cell, name):
        cell.set_timer(name, 1) if name == "tick" else super().on_timer(cell, name)

class Endless(Patient):
    def on_start(self, cell):
        while True:
            pass

class RestlessAndIdle(Restless, Idle):
    pass
"""


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs it in this process, and returns its JSON. One failure of each kind is saved."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(ROOT / "examples" / "protocols")
    monkeypatch.setattr(campaign, "parallel_map", lambda function, items, _: (function(item) for item in items))
    monkeypatch.setattr(campaign, "_MOST_FAILURES", 1)
    shutil.copy(ROOT / "examples" / "inputs" / "sites.csv", tmp_path)
    (tmp_path / "variants.py").write_text(VARIANTS)
    saved(tmp_path, PAIR | {"cells": [{"id": cell, "utility": {"1": 2, "6": 1}} for cell in ("a", "b", "n3")]})

    def invoke(words):
        words = [*shlex.split(words.removeprefix("stableband ")), "--json"]
        return json.loads(CliRunner().invoke(build_app(), words, catch_exceptions=False).stdout)

    return invoke


def test_a_plug_in_can_pass(command):
    outcome = command("chaos --protocol patient:Patient --expect-dssar --runs 30")
    assert (outcome["totals"]["dssar"], outcome["failures"]) == (30, [])


@pytest.mark.parametrize(("rankings", "algorithm"), [(False, "dssar"), (True, "exact")])
def test_our_own_protocol_passes_on_the_users_network(command, tmp_path, rankings, algorithm):
    saved(tmp_path, geometric(8, rankings=rankings))
    outcome = command("chaos input.json --runs 10")
    assert (outcome["totals"][algorithm], outcome["failures"]) == (10, [])


def test_dssars_answer_is_required_only_if_asked(command):
    assert command("chaos input.json --protocol variants.py:Last --runs 10")["failures"] == []
    (failure,) = command("chaos input.json --protocol variants.py:Last --runs 10 --expect-dssar")["failures"]
    assert failure["failure"] == "wrong answer" and command(failure["replay"])["failures"] == [failure]


def test_a_failure_on_sites_is_shrunk_to_two_of_them_and_both_commands_replay_it(command):
    failure = command("chaos sites.csv --range 300m --protocol first_come:FirstCome --param window=0")["failures"][0]
    assert (failure["failure"], failure["cells"]) == ("unsafe", 2)
    assert command(failure["replay"])["failures"] == [failure]
    first = command(failure["replay_shrunk"])["violations"][0]
    with open("sites.csv") as sites:
        assert set(first["cells"]) & {line.split(",")[0] for line in sites}


def test_unstable_seeds_do_not_end_the_search_and_an_unsafe_one_comes_first(command):
    failures = command("chaos input.json --protocol variants.py:Rash --runs 20")["failures"]
    assert [each["failure"] for each in failures] == ["unsafe", "unstable"]
    assert failures[0]["seed"] > failures[1]["seed"]


def test_a_large_network_is_shrunk_too(command, tmp_path):
    saved(tmp_path, geometric(200))
    assert command("chaos input.json --protocol timer")["failures"][0]["cells"] <= 3


def test_an_exception_is_a_failure_with_its_traceback(command):
    (failure,) = command("chaos input.json --protocol variants.py:Brittle --runs 10")["failures"]
    assert (failure["failure"], failure["events"]) == ("exception", 1) and "in on_change" in failure["detail"]
    with pytest.raises(ValueError, match="a channel has gone"):
        command(failure["replay_shrunk"])


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("Idle", "unstable"),
        ("Idle --expect safe", None),
        ("Restless", "timeout"),
        ("Restless --expect safe", None),
        ("Restless --duration 20s", None),
        ("RestlessAndIdle --duration 20s", "unstable"),
    ],
)
def test_it_must_end_stable_once_quiet_or_at_its_duration(command, flags, expected):
    failures = command(f"chaos input.json --runs 5 --protocol variants.py:{flags}")["failures"]
    assert [each["failure"] for each in failures] == [expected] * bool(expected)
    assert all(command(each["replay_shrunk"])["status"] == expected for each in failures)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--range 300m", "none is given"),
        ("--duration 1s", "never falls quiet"),
        ("--expect safe --expect-dssar", "not both"),
        ("--param a=1", "acked takes none"),
        ("sites.csv --range 300m --rankings --protocol mgm", "needs utilities"),
    ],
)
def test_bad_usage_is_refused(command, flags, cause):
    with pytest.raises(InputError, match=cause):
        command(f"chaos {flags}")


def test_a_method_that_never_returns_ends_the_search(command, monkeypatch):
    monkeypatch.setattr(host, "_MOST_LOOKS", 1)
    with pytest.raises(ProtocolError, match=r"has not returned.*\nReplay: stableband chaos input\.json --seed 0"):
        command("chaos input.json --protocol variants.py:Endless")
