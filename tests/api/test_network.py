"""`Network`, as a user drives it. Tests that take `on` hold on every stage."""

import gc
import inspect
import json
import os
import signal
import sys
import threading
import tomllib
import traceback
from concurrent.futures import ThreadPoolExecutor
from typing import get_type_hints

import psutil
import pytest
from containers.projects import ON_THE_ENGINE
from networks import PAIR, Run, answer_without, event, geometric, until
from support import ROOT

import stableband_harness
from stableband import InputError, load
from stableband_harness import Network, RunResult
from stableband_harness.model.results import EventRecord
from stableband_harness.model.verbs import VERBS

CAMPUS = ROOT / "deploy" / "problem.json"


@pytest.fixture(params=["sim", "processes", pytest.param("docker", marks=ON_THE_ENGINE)])
def on(request):
    if request.param == "docker":
        request.getfixturevalue("example")
    return request.param


def pids(network):
    return [each["pid"] for each in network.trace if each["event"] == "up"]


def test_one_story_on_every_stage_off_the_main_thread(on, tmp_path, capfd):
    def story():
        with Network(PAIR, on=on, latency="20ms", silence_timeout="1.5s", out=tmp_path) as network:
            assert network.settle()["assignment"] == network.assignment == {"a": "1", "b": "6"}
            network.kill("a")
            assert network.wait_for("on_air", node="b", channel=1)["t"] <= network.now + 1e-6  # as a trace rounds it
            network.restart("a")
            network.join("c", neighbours=["a", "b"], utility={6: 50})
            assert network.settle()["assignment"] == {"a": "1", "b": None, "c": "6"}
            network.partition("c")
            network.wait_for("overlap")
            network.heal()
            network.pause("b")
            network.withdraw("a", channel=1)
            network.resume("b")
            network.kill_controller()
            network.utility("c", utility={"1": 99})
            network.restart_controller()
            network.restore(channel=1)
            network.link(loss=0.1)
            network.leave("b")
            return network.settle()

    handlers = [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)]
    with ThreadPoolExecutor(1) as pool:
        result = pool.submit(story).result()
    assert (result["status"], result["assignment"], result["safety_violations"]) == ("stable", {"a": "6", "c": "1"}, 0)
    assert Run(tmp_path).result["assignment"] == result["assignment"]
    done = [each for each in result["events"] if each["do"] != "unexplained"]  # as a stalled machine can cause
    assert len(tomllib.loads((tmp_path / "scenario.toml").read_text())["event"]) == len(done) == 14
    assert [signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)] == handlers
    assert tuple(capfd.readouterr()) == ("", "")


def test_real_cells_are_attended_to_while_the_caller_is_elsewhere(tmp_path):
    with Network(PAIR, out=tmp_path, scenario=[event("settled", "restart", "a")]):
        until(lambda: len(Run(tmp_path).events("on_air", node="a")) == 2)


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_nothing_is_left_running_after_an_error(error, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    threads = set(threading.enumerate())
    with pytest.raises(error), Network(PAIR) as network:
        network.pause("a")
        raise error
    assert not any(map(psutil.pid_exists, pids(network)))
    assert (set(threading.enumerate()) - threads, list(tmp_path.iterdir())) == (set(), [])


def test_ctrl_c_in_a_call_ends_a_network_that_has_no_with_block():
    def interrupt(caller):
        until(lambda: "advance" in [each.name for each in traceback.extract_stack(sys._current_frames()[caller])])
        os.kill(os.getpid(), signal.SIGINT)

    network = Network(PAIR)
    threading.Thread(target=interrupt, args=(threading.get_ident(),)).start()
    with pytest.raises(KeyboardInterrupt):
        network.wait("5min")
    assert not any(map(psutil.pid_exists, pids(network)))
    stopped_at = network.now
    with pytest.raises(InputError, match="closed: an earlier KeyboardInterrupt ended it"):
        network.settle()
    assert network.now == stopped_at


def test_a_network_that_is_forgotten_ends():
    started = pids(Network(PAIR))
    gc.collect()
    assert len(started) == 3 and not any(map(psutil.pid_exists, started))


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda network: network.kill("a", "nobody"), "unknown cell 'nobody'"),
        (lambda network: network.kill(), "needs `cells`"),
        (lambda network: network.kill("a", hard=True), "no field 'hard'"),
        (lambda network: network.resume("a"), "it is running"),
        (lambda network: network.withdraw("a"), "needs `channel`"),
        (lambda network: network.link(loss=30), "30 is not from 0 to 1"),
        (lambda network: network.link(kinds=["acks"], loss=1), "unknown kind of message 'acks'"),
        (lambda network: network.join("c", neighbours=["a"], utility={"99": 1}), "unknown channel '99'"),
        (lambda network: network.utility("a", utility={"1": -1}), "not from 0"),
        (lambda network: network.do({"at": 3, "do": "heal"}), "takes no `at`"),
        (lambda network: network.do("heal"), "must be a table"),
        (lambda network: network.wait("soon"), "not a duration"),
        (lambda network: network.wait(-1), "not a duration"),
        (lambda network: network.wait_for("clam"), "unknown event 'clam'"),
        (lambda network: network.wait_for("on_air", chanel=6), "has no field 'chanel'"),
        (lambda network: network.wait_for("on_air", cell="A"), "unknown cell 'A'"),
        (lambda network: network.settle(timeout="never"), "not a duration"),
    ],
)
def test_a_bad_call_changes_nothing(network, call, cause):
    pair = network(PAIR)
    with pytest.raises(InputError, match=cause):
        call(pair)
    result = pair.settle()
    assert (result["assignment"], result["events"], result["problem_changed"]) == ({"a": "1", "b": "6"}, [], False)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"on": "cloud"}, "unknown stage"),
        ({"los": 0.2}, "unknown setting 'los'"),
        ({"loss": "a lot"}, "--loss"),
        ({"latency": "fast"}, "--latency"),
        ({"seed": -1}, "--seed"),
        ({"range": "300m"}, "how to read a file"),
        ({"scenario": "absent.toml"}, "absent.toml"),
    ],
)
def test_bad_arguments_are_named(flags, cause):
    with pytest.raises(InputError, match=cause):
        Network(PAIR, **flags)


def test_a_file_is_read_with_the_flags_of_run(network):
    path, flags = ROOT / "examples" / "inputs" / "sites.csv", {"range": "300m", "channels": [1, 6, 11], "seed": 3}
    assert network(path, **flags).settle()["assignment"] == network(load(path, **flags)).settle()["assignment"]


def test_wait_for_stops_between_a_claim_and_its_acknowledgements(network):
    campus = network(CAMPUS, on="sim")
    claim = campus.wait_for("claim")
    assert (campus.now, campus.assignment[claim["node"]]) == (pytest.approx(claim["t"]), None)
    campus.kill(claim["node"])
    assert campus.settle()["assignment"] == answer_without(json.loads(CAMPUS.read_text()), claim["node"])
    assert not [each for each in campus.trace if (each["event"], each["node"]) == ("on_air", claim["node"])]


def test_wait_for_gives_each_event_once_and_then_times_out(network):
    pair = network(PAIR)
    assert [pair.wait_for("on_air")["node"] for _ in "ab"] == ["a", "b"]
    with pytest.raises(TimeoutError, match="on_air"):
        pair.wait_for("on_air", timeout="1s")
    assert pair.settle()["status"] == "stable"


@pytest.mark.parametrize("wait", [lambda pair: pair.wait(2), Network.settle, lambda pair: pair.link(loss=0)])
def test_what_came_before_a_wait_or_an_event_is_not_new_to_wait_for(network, wait):
    pair = network(PAIR, on="sim")
    wait(pair)
    with pytest.raises(TimeoutError):
        pair.wait_for("up", timeout=1)


def test_wait_for_finds_an_event_by_any_of_its_fields(network):
    def play():
        return network(PAIR, on="sim", loss=0.2, scenario=[event(2, "partition", "b"), event(20, "restart", "a")])

    (first := play()).settle()
    again = play()
    for each in first.trace:
        assert again.wait_for(each["event"], **{name: value for name, value in each.items() if name != "event"}) == each
    assert play().wait_for("overlap", cells=("b", "a")) == play().wait_for("overlap", cell="b")
    assert play().wait_for("fault", cell="a")["do"] == "restart"


def test_wait_for_refuses_what_the_trace_leaves_out(network):
    with pytest.raises(InputError, match="leaves those events out"):
        network(PAIR, trace="decisions").wait_for("send")


def test_verbs_take_any_iterable(network):
    pair = network(PAIR)
    pair.link(links=zip("a", "b", strict=True), loss=0.1)
    pair.restart(cell for cell in "ba")
    pair.kill(pair.assignment.keys())
    assert [each["cells"] for each in pair.settle()["events"]][1:] == [["b", "a"], ["a", "b"]]


def test_one_kind_of_message_can_be_starved(network):
    pair = network(PAIR)
    pair.link(kinds=["ack"], loss=1)
    pair.settle()
    assert {each["kind"] for each in pair.trace if each["event"] == "drop" and each["reason"] == "loss"} == {"ack"}


def test_a_timeout_leaves_the_network_usable_and_an_early_close_is_no_timeout(network):
    pair = network(PAIR, latency="10ms")
    pair.pause("a")
    assert pair.settle(timeout=1)["status"] == "timeout"
    pair.resume("a")
    assert pair.settle()["status"] == "stable"
    pair.withdraw(channel=1)
    assert pair.close()["status"] == "stopped"


def test_events_at_settled_wait_for_the_one_before_them(network):
    scenario = [event("settled", "kill", "a"), event("settled", "restart", "a"), event(0.1, "link", loss=0.1)]
    pair = network(PAIR, scenario=scenario)
    result = pair.settle()
    story = [each.get("do", "settled") for each in pair.trace if each["event"] in ("fault", "settled")]
    assert story == ["settled", "kill", "settled", "restart", "link", "settled"]
    assert result["events"][0]["changed"] == {"b": ["6", "1"]}


@pytest.mark.parametrize("rankings", [False, True])
def test_a_result_is_plain_and_has_the_fields_of_its_type(network, rankings):
    result = network(geometric(5, rankings=rankings), scenario=[event(1, "heal")]).settle()
    assert json.loads(json.dumps(result)) == result
    assert RunResult.__required_keys__ <= result.keys() <= get_type_hints(RunResult).keys()
    assert EventRecord.__required_keys__ <= result["events"][0].keys() <= get_type_hints(EventRecord).keys()


@pytest.mark.parametrize("do", VERBS)
def test_a_verbs_method_names_its_fields_and_passes_each_on(do):
    method, done = getattr(Network, do.replace("-", "_")), []
    fields = {name: name for name in VERBS[do].needs + VERBS[do].takes if name != "cells"}
    assert inspect.signature(method).parameters.keys() == {"self", "cells", *fields, "others"}
    method(type("Spy", (Network,), {"__init__": lambda _: None, "do": lambda _, event: done.append(event)})(), **fields)
    assert done == [{"do": do, **fields}]
    assert VERBS[do].undo in (None, *VERBS)


def test_the_public_surface_is_deliberate():
    others = "do wait wait_for settle close now assignment edges trace"
    verbs = (do.replace("-", "_") for do in VERBS)
    assert {name for name in dir(Network) if not name.startswith("_")} == {*verbs, *others.split()}
    assert dir(stableband_harness) == ["CouldNotRun", "InputError", "Network", "ProtocolError", "RunResult"]
