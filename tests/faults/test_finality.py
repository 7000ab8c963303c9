"""A verdict is final: had the run gone on with no further event, it would have been the same."""

import pytest
from networks import PAIR, geometric
from support import CASES

RUNS = CASES / "verdicts"
CHANGES = ("on_air", "off_air")


def final(network, silences=4):
    """The verdict, once it is shown to hold."""
    result, before = network.settle(), len(network.trace)
    network.wait(silences * result["settings"]["silence_timeout"])
    assert [each for each in network.trace[before:] if each["event"] in CHANGES] == []
    return result


def test_a_plan_on_its_way_across_a_one_way_cut_is_waited_for(network):
    flags = {"on_silence": "hold", "latency": "50ms", "scenario": RUNS / "plan-in-flight.toml"}
    result = final(network(RUNS / "ranked-pair.json", **flags))
    assert (result["status"], result["assignment"]) == ("unstable", {"b": "1"})


def test_a_cell_that_is_about_to_yield_is_waited_for(network):
    result = final(network(RUNS / "one-channel.json", scenario=RUNS / "yield-to-come.toml"))
    assert (result["status"], result["assignment"]) == ("stable", {"a": None, "b": "1"})


@pytest.mark.parametrize("seed", range(5))
def test_old_heartbeats_on_their_way_hold_nothing_up(network, seed):
    result = final(network(PAIR, silence_timeout="5s", scenario=RUNS / "old-heartbeats.toml", seed=seed))
    assert result["status"] == "stable"
    assert result["timings"]["end"] < 30


def test_a_link_that_turns_slower_than_the_silence_timeout_is_waited_for(network):
    pair = network(PAIR, timeout="200s")
    pair.settle()
    pair.link(latency="20s")
    result = final(pair, silences=10)
    assert (result["status"], result["suspicions"], result["silence_overlaps"]) == ("stable", 2, 1)


def test_a_message_from_the_dead_is_waited_for(network):
    pair = network(PAIR)
    pair.settle()
    pair.link("a", latency="20s", one_way=True)
    pair.wait_for("send", node="a", peer="b")
    pair.kill("a", silent=True)
    stuck = pair.settle(timeout="10s")
    assert stuck["waiting"][-1] == {"cell": "b", "state": "about to get a message sent earlier", "for": ["a"]}
    assert final(pair)["assignment"] == {"b": "1"}


@pytest.mark.parametrize("kinds", [["heartbeat"], ["probe"], ["ack"]])
def test_a_link_that_starves_some_kinds(network, kinds):
    pair = network(PAIR, latency="10ms")
    pair.settle()
    pair.link(kinds=kinds, loss=1)
    assert final(pair)["status"] == "stable"


@pytest.mark.parametrize("seed", range(10))
def test_cells_that_hear_each_other_only_while_their_probes_cross_get_no_verdict_yet(network, seed):
    pair = network(PAIR, latency="2ms", reorder=0.1, silence_timeout="2s", seed=seed, expect_violation=True)
    pair.settle()
    pair.link(kinds=["heartbeat"], loss=1)
    verdict = pair.settle(timeout="1h")
    pair.wait("5min")
    assert pair.settle()["suspicions"] == verdict["suspicions"] > 0


def test_a_network_that_keeps_losing_and_finding_its_neighbours_gets_no_verdict(network):
    pair = network(PAIR, latency="10ms", expect_violation=True)
    pair.settle()
    pair.link(kinds=["heartbeat", "probe"], loss=1)
    assert pair.settle()["status"] == "timeout"


def test_a_carrier_that_has_yet_to_be_sensed_is_waited_for(network):
    one_channel = PAIR | {"cells": [{"id": "a", "utility": {"1": 9}}, {"id": "b", "utility": {"1": 1}}]}
    pair = network(one_channel, protocol="csma", latency="100ms", backoff="1s")
    pair.settle()
    pair.kill("a")
    assert final(pair)["assignment"] == {"b": "1"}


def test_virtual_time_does_not_limit_the_solver(network, monkeypatch):
    from stableband.solvers.common import Options

    limits = []
    monkeypatch.setattr(Options, "deadline", lambda self: limits.append(self.timeout) or float("inf"))
    network(geometric(20, rankings=True), timeout="1s").settle()
    assert limits and set(limits) <= {None, float("inf")}
    network(geometric(20, rankings=True), timeout="1s", solver_timeout="7s").settle()
    assert limits[-1] == 7


def test_a_timeout_just_after_a_slow_link_has_proved_itself_still_says_what_was_waited_for(network):
    pair = network(PAIR)
    pair.settle()
    pair.link(latency="1s")
    result = pair.settle(timeout=6.001)
    assert (result["status"], {wait["cell"] for wait in result["waiting"]}) == ("timeout", {"a", "b"})
