"""Farewells, handover, guests and slow radios, in whole networks."""

import pytest
from networks import PAIR, geometric

import stableband
from stableband.formats.problem_json import problem_from_document
from stableband_harness import Network

RANKED = PAIR | {
    "cells": [{"id": cell, "prefers": ["1", "6"]} for cell in "ab"],
    "priority": {"1": ["a", "b"], "6": ["a", "b"]},
}
ROOMY = PAIR | {"channels": ["1", "6", "11"]}


def changes(network, cell, since):
    events = [each for each in network.trace if each["node"] == cell and each["t"] >= since]
    return [(each["event"], each["channel"], each["t"]) for each in events if each["event"] in ("on_air", "off_air")]


@pytest.mark.parametrize("on", ["sim", "processes"])
@pytest.mark.parametrize("on_silence", ["hold", "reclaim"])
def test_a_farewell_needs_no_controller_and_no_timeout(on, on_silence):
    with Network(PAIR, on=on, on_silence=on_silence, silence_timeout="600s") as network:
        network.settle()
        network.kill_controller()
        network.leave("a")
        result = network.settle()
    assert (result["status"], result["assignment"], result["suspicions"]) == ("stable", {"b": "1"}, 0)


@pytest.mark.parametrize("seed", range(10))
def test_a_farewell_survives_a_bad_link_and_the_cell_can_come_back(seed):
    faults = {"latency": "10ms", "loss": 0.3, "duplicate": 0.3, "reorder": 0.5}
    with Network(PAIR, on="sim", on_silence="hold", seed=seed, **faults) as network:
        network.settle()
        network.kill_controller()
        network.leave("a")
        assert network.settle()["assignment"] == {"b": "1"}
        network.restart_controller()
        network.join("a")
        result = network.settle()
    assert (result["assignment"], result["safety_violations"]) == ({"a": "1", "b": "6"}, 0)


def test_a_farewell_that_is_wholly_lost_is_no_worse_than_a_crash():
    costs = []
    for verb in ("leave", "kill"):
        with Network(PAIR, on="sim", latency="10ms") as network:
            network.settle()
            network.kill_controller()
            network.link(kinds=["farewell"], loss=1.0)
            network.do({"do": verb, "cells": ["a"]} | ({"silent": True} if verb == "kill" else {}))
            result = network.settle()
        assert result["assignment"] == {"b": "1"}
        costs.append(result["events"][-1]["off_air"])
    assert costs[0] <= costs[1]


def test_a_planned_cell_need_not_wait_for_a_neighbour_that_has_said_farewell():
    with Network(RANKED, on="sim", on_silence="hold", latency="10ms") as network:
        network.settle()
        network.link("b", controller=True, latency="1s")
        network.leave("a")
        assert network.wait_for("forget", node="b", timeout="50ms")
        assert network.settle()["assignment"] == {"b": "1"}


@pytest.mark.parametrize(("handover", "gap"), [(None, 0.04), ("1s", 0.0)])
def test_a_handover_closes_the_gap(handover, gap):
    with Network(ROOMY, on="sim", latency="20ms", handover=handover) as network:
        network.wait("2s")  # until the backoff is over
        began = network.now
        network.utility("a", utility={"11": 50, "1": 0.5})
        network.settle()
        (_, old, off), (_, new, on) = changes(network, "a", began)
    assert (old, new, on - off) == ("1", "11", pytest.approx(gap))


def test_a_swap_ends_at_the_limit_and_a_withdrawn_channel_is_left_at_once():
    with Network(ROOMY, on="sim", latency="20ms", handover="1s") as network:
        network.wait("2s")  # until the backoff is over
        began = network.now
        network.utility("b", utility={"1": 50})
        assert network.wait_for("off_air", node="b")["t"] == pytest.approx(began + 1)
        assert network.settle()["assignment"] == {"a": "6", "b": "1"}
        network.withdraw("b", channel="1")
        assert changes(network, "b", began)[-1][:2] == ("off_air", "1")


@pytest.mark.parametrize(("on", "rankings"), [("sim", False), ("sim", True), ("processes", False)])
def test_guests_are_where_solve_puts_them_and_change_nothing_else(on, rankings):
    document = geometric(12, 2, degree=7, seed=3, rankings=rankings)
    central = stableband.solve(problem_from_document(document), unserved="share")
    with Network(document, on=on, unserved="share") as network:
        result = network.settle()
        assert {each["node"] for each in network.trace if each["event"] == "guest"} >= central["guests"].keys()
    assert central["guests"]
    assert all(result[field] == central[field] for field in ("guests", "assignment", "served", "status", "welfare"))


def test_there_is_no_verdict_while_a_radio_is_switching():
    lone = {"channels": ["1"], "cells": [{"id": "a", "utility": {"1": 1}}], "edges": []}
    with Network(lone, on="sim", radio_delay="2s", radio_failure=0.5, seed=1) as network:
        assert network.settle()["assignment"] == {"a": "1"}
        network.withdraw(channel="1")
        assert network.assignment == {"a": "1"}
        assert network.settle()["assignment"] == {"a": None}
        assert any(each["event"] == "radio_error" for each in network.trace)

        network.restore(channel="1")
        network.settle()
        network.kill_controller()
        network.leave("a")
        network.settle()
        assert [(each["event"], each["node"]) for each in network.trace[-2:]] == [("down", "a"), ("settled", None)]


def test_a_dead_agents_radio_has_the_silence_timeout_in_which_to_be_turned_off():
    waits = []
    for radio_delay in (None, "1ms"):
        with Network(PAIR, on="sim", silence_timeout="20s", radio_delay=radio_delay) as network:
            network.settle()
            began = network.now
            network.kill("a")
            waits.append(network.wait_for("on_air", node="b", channel="1")["t"] - began)
    assert waits[0] < 1 and waits[1] >= 10
