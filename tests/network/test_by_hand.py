"""`agent`, `controller` and `harness`, each started alone, as on separate hosts."""

import json
import signal

import pytest
from networks import PAIR, Run, saved, services, until
from support import CASES, stableband

import stableband as library
from stableband_agent import Agent


def test_agents_settle_with_no_harness_and_repair_with_no_controller(tmp_path):
    with services(tmp_path) as start:
        controller = start("controller", *saved(tmp_path, PAIR), "--silence-timeout", "1s")
        a = start("agent", "--id", "a", "--utility", "1=9,6=2", "--controller", controller.endpoint())
        b = start("agent", "--id", "b", "--problem", tmp_path / "input.json", "--controller", controller.endpoint())
        until(lambda: (a.channel(), b.channel()) == ("1", "6"))
        controller.process.kill()
        a.process.send_signal(signal.SIGINT)
        assert a.process.wait() == 0
        assert a.channel() is None
        until(lambda: b.channel() == "1")


def test_rankings_come_from_the_agents(tmp_path):
    document = PAIR | {"cells": [{"id": cell, "prefers": ["1", "6"]} for cell in "ab"]}
    document["priority"] = {"1": ["a", "b"], "6": ["a", "b"]}
    with services(tmp_path) as start:
        endpoint = start("controller", *saved(tmp_path, document)).endpoint()
        a, b = (start("agent", "--id", cell, "--prefers", "6,1", "--controller", endpoint) for cell in "ab")
        until(lambda: (a.channel(), b.channel()) == ("6", "1"))


def test_a_harness_judges_them_over_tcp_with_keys(tmp_path):
    problem, keys = CASES / "all-tied.json", tmp_path / "keys"
    stableband("keys", keys)
    with services(tmp_path) as start:
        harness = start("harness", problem, "--keys", keys / "harness.key", "--loss", 0.2, "-o", tmp_path / "run")
        reporting = ("--harness", harness.endpoint())
        others = [start("controller", *reporting, "--keys", keys / "controller.key")]
        for record in json.loads(problem.read_text())["cells"]:
            cell = ("--id", record["id"], "--problem", problem, "--controller", others[0].endpoint())
            others.append(start("agent", *cell, *reporting, "--keys", keys / "cell.key"))
        assert [each.process.wait() for each in (harness, *others)] == [0] * (len(others) + 1)
    assert Run(tmp_path / "run").result["assignment"] == library.solve(library.load(problem))["assignment"]


def test_keys_are_private_and_never_replaced(tmp_path):
    stableband("keys", tmp_path)
    before = (tmp_path / "cell.key").read_bytes()
    assert "already holds keys" in stableband("keys", tmp_path, status=2).stderr
    assert (tmp_path / "cell.key").read_bytes() == before
    assert (tmp_path / "cell.key").stat().st_mode & 0o077 == 0
    agent = ("agent", "--id", "a", "--utility", "1=1", "--controller", "127.0.0.1:9")
    assert "'harness', not 'cell'" in stableband(*agent, "--keys", tmp_path / "harness.key", status=2).stderr


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--utility", "1=9", "--bind", "0.0.0.0"], "give --keys, or --insecure"),
        (["--utility", "1=nan"], "not CHANNEL=NUMBER"),
        (["--utility", "1=2,1=3"], "repeated"),
        ([], "exactly one of"),
        (["--problem", CASES / "all-tied.json"], "no cell 'zz'"),
        (["--utility", "1=9", "--bind", "::"], "not an address"),
        (["--utility", "1=9", "--keys", CASES / "all-tied.json"], "not a key file"),
    ],
)
def test_an_agent_refuses_bad_flags(flags, cause):
    assert cause in stableband("agent", "--id", "zz", "--controller", "127.0.0.1:9", *flags, status=2).stderr


def test_a_port_in_use_is_named(tmp_path):
    with services(tmp_path) as start:
        endpoint = start("controller", *saved(tmp_path, PAIR)).endpoint()
        done = stableband("controller", tmp_path / "input.json", "--bind", endpoint, status=3)
    assert f"cannot listen on {endpoint}" in done.stderr


@pytest.mark.parametrize("algorithm", ["dssar", "rpr"])
def test_sigterm_says_farewell_and_the_cell_can_come_back(tmp_path, algorithm):
    """Under hold, nothing but a farewell frees the channel."""
    with services(tmp_path) as start:
        place = start("controller", *saved(tmp_path, PAIR), "--on-silence", "hold", "--algorithm", algorithm).endpoint()
        a = start("agent", "--id", "a", "--utility", "1=9,6=2", "--controller", place)
        with Agent("b", utility={"1": 8, "6": 3}, controller=place) as b:
            until(lambda: (a.channel(), b.channel) == ("1", "6"))
            a.process.terminate()
            until(lambda: b.channel == "1")
            assert a.process.wait() == 0
        with Agent(
            "b", utility={"1": 8, "6": 3}, controller=place
        ) as b:  # it heard no farewell, but the controller did
            until(lambda: b.channel == "1")
            with Agent("a", utility={"1": 9, "6": 2}, controller=place) as a:
                until(lambda: (a.channel, b.channel) == ("1", "6"))
