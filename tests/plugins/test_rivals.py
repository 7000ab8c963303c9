import pytest
from networks import answer_without, event, geometric, simulate

from stableband_harness import Network

BAD_LINKS = {"latency": 0.01, "jitter": 0.01, "loss": 0.3, "duplicate": 0.2, "reorder": 0.2}


def with_ties_and_a_lock(document):
    for record in document["cells"]:
        record["utility"] = {channel: 1 + round(utility) % 3 for channel, utility in record["utility"].items()}
    document["cells"][-1]["locked"] = document["channels"][-1]
    return document


@pytest.mark.parametrize("seed", range(12))
def test_mgm_gives_dssars_assignment_safely_and_falls_quiet(seed):
    document = geometric(20, 1 + seed % 4, seed=seed)
    document = with_ties_and_a_lock(document) if seed % 3 else document
    result, _ = simulate(document, protocol="mgm", seed=seed, **(BAD_LINKS if seed % 2 else {}))
    assert (result["status"], result["safety_violations"]) == ("stable", 0)
    assert result["assignment"] == answer_without(document)


def test_mgm_does_so_as_processes():
    with Network(document := geometric(6), on="processes", protocol="mgm", loss=0.1) as network:
        assert network.settle()["assignment"] == answer_without(document)


@pytest.mark.parametrize(("protocol", "each_round"), [("mgm", 4), ("dsa", 2)])
def test_on_perfect_links_a_round_costs_what_is_published(protocol, each_round):
    document = geometric(8, 3, degree=100)
    result, trace = simulate(document, protocol=protocol, latency=0.01)
    steps = 1 + max(each["fields"]["step"] for each in trace if "fields" in each)
    assert result["messages"]["protocol"] == each_round * len(document["edges"]) * steps // (each_round // 2)


def has_a_better_free_channel(document, assignment):
    for record in document["cells"]:
        if (cell := record["id"]) in assignment:
            taken = {assignment.get(other) for edge in document["edges"] if cell in edge for other in edge}
            held = record["utility"].get(assignment[cell], 0)
            if any(utility > held for channel, utility in record["utility"].items() if channel not in taken):
                return True
    return False


@pytest.mark.parametrize("protocol", ["mgm", "dsa"])
@pytest.mark.parametrize("seed", range(4))
def test_local_search_ends_at_a_local_optimum_through_loss_restarts_and_a_crash(protocol, seed):
    document = geometric(12, 3, seed=seed)
    a, b, c = (record["id"] for record in document["cells"][:3])
    faults = [event(0.05, "kill", a), event(1, "restart", b), event(20, "restart", c)]
    result, _ = simulate(document, *faults, protocol=protocol, seed=seed, **BAD_LINKS)
    assert result["status"] != "timeout" and not result["conflicts"]
    assert not has_a_better_free_channel(document, result["assignment"])


def test_only_with_a_heartbeat_does_a_quiet_mgm_notice_a_crash():
    pair = {"channels": ["1"], "cells": [{"id": "a", "utility": {"1": 2}}, {"id": "b", "utility": {"1": 1}}]}
    for param, expected in (({}, None), ({"heartbeat": 1}, "1")):
        with Network(pair | {"edges": [["a", "b"]]}, on="sim", protocol="mgm", param=param) as network:
            network.wait(1.5)
            network.kill("a")
            network.wait(10)
            assert network.assignment == {"b": expected}


@pytest.mark.parametrize(("channels", "settles"), [(5, True), (4, False)])
def test_cfl_settles_just_if_there_are_enough_channels(channels, settles):
    result, _ = simulate(geometric(5, channels, degree=1000), protocol="cfl")
    assert (result["status"] != "timeout", not result["conflicts"], result["served"]) == (settles, settles, 5)
