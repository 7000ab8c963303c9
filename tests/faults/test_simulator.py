"""The simulator is repeatable, and the paper's two mechanisms behave in it as the paper says."""

import os

import pytest
from hypothesis import given
from networks import PAIR, event, geometric, run
from reference import algorithm_1, documents

from stableband_harness import Network


@pytest.mark.parametrize("rankings", [False, True], ids=["dssar", "rpr"])
def test_one_seed_gives_one_trace_whatever_the_hash_seed(tmp_path, rankings):
    document = geometric(20, rankings=rankings)
    cells = [record["id"] for record in document["cells"]]
    scenario = [event(0.3, "partition", *cells[:7]), event(1, "kill", *cells[5:9]), event(9, "heal")]
    scenario += [event(9, "withdraw", channel="1"), event(9.1, "restart-controller")]

    def trace(seed, hash_seed):
        flags = ("--on", "sim", "--loss", 0.2, "--latency", "20ms", "--jitter", "15ms", "--seed", seed)
        return run(
            tmp_path, document, *flags, scenario=scenario, env=os.environ | {"PYTHONHASHSEED": hash_seed}
        ).events()

    assert trace(1, "1") == trace(1, "2") != trace(2, "1")


@pytest.mark.parametrize("protocol", ["acked", "timer", "csma"])
@given(documents(rankings=False))
def test_with_no_delay_every_protocol_gives_dssars_answer(protocol, document):
    with Network(document, on="sim", protocol=protocol) as network:
        result = network.settle()
    assert (result["assignment"], result["safety_violations"]) == (algorithm_1(document), 0)


@pytest.mark.parametrize("protocol", ["timer", "csma"])
def test_the_papers_mechanisms_fail_once_news_is_slower_than_the_gap_between_backoffs(tmp_path, protocol):
    flags = ("--on", "sim", "--protocol", protocol, "--latency", "100ms", "--backoff")
    assert run(tmp_path, PAIR, *flags, "1s").result["assignment"] == {"a": "1", "b": "6"}
    assert run(tmp_path, PAIR, *flags, "500ms", status=1).result["conflicts"] == [["a", "b"]]


def test_carrier_sensing_sends_no_message(network):
    result = network(geometric(30), on="sim", protocol="csma").settle()
    assert result["messages"]["protocol"] == 0
    assert any(result["assignment"].values())


@pytest.mark.parametrize("latency", [0, 0.01, 0.2])
def test_the_defaults_serve_any_latency(network, latency):
    document = geometric(100, 8, degree=12)
    result = network(document, on="sim", latency=latency).settle()
    assert (result["assignment"], result["suspicions"]) == (algorithm_1(document), 0)
    assert result["messages"]["protocol"] <= 6 * len(document["edges"])
