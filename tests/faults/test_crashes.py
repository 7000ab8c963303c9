"""A reset connection is a hint of a crash, and no more. Without one, the silence timeout is waited out."""

import pytest
from networks import PAIR, geometric, named

from stableband_harness.stages.real.processes import ProcessLauncher

RANKED = PAIR | {
    "cells": [{"id": cell, "prefers": ["1", "6"]} for cell in "ab"],
    "priority": {"1": ["a", "b"], "6": ["a", "b"]},
}


@pytest.fixture(params=["sim", "processes"])
def settled(network, request):
    def start(problem=PAIR, **flags):
        started = network(problem, on=request.param, **flags)
        started.settle()
        return started

    return start


@pytest.mark.parametrize("problem", [PAIR, RANKED], ids=["dssar", "rpr"])
def test_a_crash_is_repaired_without_the_silence_timeout(settled, problem):
    pair = settled(problem, silence_timeout="1h")
    pair.kill("a")
    assert pair.settle(timeout="60s")["assignment"] == {"b": "1"}
    assert len(named(pair, "hint", peer="a")) == 1 + (problem is RANKED)


@pytest.mark.parametrize("problem", [PAIR, RANKED], ids=["dssar", "rpr"])
def test_a_power_cut_waits_it_out_and_the_next_crash_does_not(settled, problem):
    pair = settled(problem, silence_timeout="2s", heartbeat="200ms")
    pair.kill("a", silent=True)
    result = pair.settle()
    assert (result["assignment"], named(pair, "hint")) == ({"b": "1"}, [])
    assert result["events"][0]["recovery"] > 1.5
    pair.restart("a")
    pair.settle()
    pair.kill("a")
    pair.wait_for("hint", node="b")


def test_the_hint_crosses_no_partition(settled):
    pair = settled(silence_timeout="2s")
    pair.partition("a")
    pair.kill("a")
    assert (pair.settle()["assignment"], named(pair, "hint")) == ({"b": "1"}, [])


def test_the_hint_takes_the_links_delay(settled):
    pair = settled(latency="300ms", backoff=0)
    killed_at = pair.now
    pair.kill("a")
    assert pair.wait_for("hint")["t"] >= killed_at + 0.3 - 1e-6


def test_under_hold_it_changes_nothing(settled):
    pair = settled(on_silence="hold")
    pair.kill("a")
    pair.wait("500ms")
    result = pair.settle()
    assert (result["assignment"], result["suspicions"], named(pair, "hint")) == ({"b": "6"}, 0, [])


def test_a_neighbour_that_answers_is_kept(settled):
    pair = settled(latency="300ms", backoff=0, silence_timeout="1h")  # a busy machine has time to answer
    pair.do({"do": "reset", "cells": ["a"]})
    pair.wait_for("hint", node="b")
    result = pair.settle()
    assert (result["assignment"], result["suspicions"], named(pair, "off_air")) == ({"a": "1", "b": "6"}, 0, [])


def test_no_live_cell_is_given_up_on_at_heavy_loss(network):
    town = network(geometric(50), on="sim", latency="20ms", loss=0.3)
    town.settle()
    town.do({"do": "reset", "cells": list(town.assignment)})
    town.wait("30s")
    assert len(named(town, "hint")) > 100
    assert town.settle()["suspicions"] == 0


def test_a_message_that_is_still_on_its_way_does_not_cancel_the_hint(network):
    for seed in range(10):
        pair = network(PAIR, on="sim", latency="50ms", jitter="50ms", seed=seed)
        pair.wait_for("send", node="a", kind="heartbeat")
        pair.kill("a")
        assert pair.settle()["events"][0]["recovery"] < 1


@pytest.mark.parametrize("seed", range(10))
def test_an_overlap_ends_soon_after_the_heal(network, seed):
    pair = network(PAIR, on="sim", latency="50ms", loss=0.2, seed=seed)
    pair.settle()
    pair.partition("b")
    pair.wait("10s")
    pair.heal()
    healed_at, result = pair.now, pair.settle()
    (overlap,) = result["overlaps"]
    assert healed_at < overlap["end"] < healed_at + 1
    assert result["assignment"] == {"a": "1", "b": "6"}


def test_a_repair_that_outruns_the_news_of_the_death_is_no_overlap(network, monkeypatch):
    """A Docker engine can take longer to confirm a kill than the neighbours take to repair it."""
    pair, exits = network(PAIR, on="processes"), ProcessLauncher.exits
    pair.settle()
    monkeypatch.setattr(ProcessLauncher, "exits", lambda self: exits(self) if pair.assignment["b"] == "1" else [])
    pair.kill("a")
    result = pair.settle()
    assert (result["assignment"], result["overlaps"], len(named(pair, "down"))) == ({"b": "1"}, [], 1)
