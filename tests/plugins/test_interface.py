"""What a `CellProtocol` is promised, in the simulator and as processes."""

import json
import time
from contextlib import suppress

import numpy as np
import pytest
from networks import PAIR, event, geometric, simulate, until

from stableband_agent import CellProtocol
from stableband_agent.plugin import host
from stableband_harness import InputError, Network, ProtocolError
from stableband_harness.report.summary import run_lines
from stableband_harness.stages.simulator import simulator

BOTH = pytest.mark.parametrize("on", ["sim", "processes"])
PATH = PAIR | {"cells": [*PAIR["cells"], {"id": "c", "utility": {"6": 1}}], "edges": [["a", "b"], ["b", "c"]]}
GREETING = "Hello"


def best(cell, taken):
    return next((channel for channel in cell.utilities if channel not in taken), None)


class Asks(CellProtocol):
    """Asks its neighbours, and after a wait takes the best channel that they have left."""

    def on_start(self, cell):
        self.heard = {}
        cell.broadcast(GREETING)
        cell.set_timer("choose", cell.params["gap"] * (1 + cell.order))

    def on_message(self, cell, peer, message):
        if message["kind"] == GREETING:
            cell.send(peer, "mine", channel=cell.channel)
        else:
            self.heard[peer] = message["channel"]

    def on_timer(self, cell, name):
        if cell.params.get("patient") and not all(self.heard.get(peer) for peer in cell.neighbours if peer < cell.id):
            cell.set_timer(name, cell.params["gap"])
        else:
            self.on_change(cell)

    def on_change(self, cell):
        cell.use(best(cell, [self.heard.get(peer) for peer in cell.neighbours]))
        cell.broadcast("mine", channel=cell.channel)


class Random(CellProtocol):
    def on_start(self, cell):
        cell.broadcast("drew", number=cell.random.random())


def sent(trace, kind):
    return [each for each in trace if each["event"] == "send" and each["kind"] == kind]


@BOTH
def test_a_class_from_this_file_runs_through_restarts_radar_and_a_neighbours_leaving(on):
    with Network(PAIR, on=on, protocol=Asks, params=(params := {"gap": 0.05, "patient": True})) as network:
        result = network.settle()
        assert (result["status"], result["assignment"]) == ("stable", {"a": "1", "b": "6"})
        assert result["settings"]["param"] == params and result["method"].endswith("test_interface.py:Asks")
        network.restart("b")
        assert network.settle()["assignment"] == {"a": "1", "b": "6"}  # so the answer reached the new process
        network.withdraw("b", channel=6)
        assert network.settle()["assignment"] == {"a": "1", "b": None}
        network.leave("a")
        result = network.settle()
        assert (result["assignment"], result["safety_violations"]) == ({"b": "1"}, 0)


def test_chance_repeats_by_seed_and_is_the_same_on_every_stage():
    def draws(on, seed):
        with Network(PAIR, on=on, protocol=Random, seed=seed) as network:
            network.settle()
            network.restart("a")
            network.settle()
            return sorted((each["node"], each["fields"]["number"]) for each in sent(network.trace, "drew"))

    first = draws("sim", 1)
    assert len(set(first)) == 3 and first == draws("sim", 1) == draws("processes", 1) != draws("sim", 2)


@BOTH
def test_a_message_is_a_copy_as_the_wire_makes_it(on):
    class Shares(CellProtocol):
        def on_start(self, cell):
            cell.params["list"].append(cell.id)
            cell.utilities.clear()
            if cell.id == "b":
                mine = [1]
                cell.broadcast("data", mine=mine, pair=(1, 2), table={3: np.float32(0.5)}, peer=float("inf"))
                mine.append(2)

        def on_message(self, cell, peer, message):
            if message["kind"] == "data":
                cell.send(peer, "got", text=repr((message, cell.params, len(cell.utilities) > 0)))
                message["mine"].append(cell.id)

    with Network(PATH, on=on, protocol=Shares, param={"list": []}) as network:
        network.settle()
        trace = network.trace
    message = {"mine": [1], "pair": [1, 2], "table": {3: 0.5}, "peer": float("inf"), "kind": "data"}
    assert {each["node"]: each["fields"]["text"] for each in sent(trace, "got")} == {
        cell: repr((message, {"list": [cell]}, True)) for cell in "ac"
    }
    json.dumps(trace, allow_nan=False)


@BOTH
def test_it_has_not_settled_while_a_message_is_on_its_way(on):
    class Relay(CellProtocol):
        def on_start(self, cell):
            if cell.id == "a":
                cell.send("b", "token", hops=3)

        def on_message(self, cell, peer, message):
            if message["hops"]:
                cell.send(peer, "token", hops=message["hops"] - 1)
            else:
                cell.use(1)

    with Network(PAIR, on=on, protocol=Relay, latency="200ms") as network:
        assert network.settle()["assignment"] == {"a": "1", "b": None}


def test_timers_are_replaced_and_cancelled_and_a_busy_protocol_is_judged_at_its_duration():
    class Ticks(CellProtocol):
        def on_start(self, cell):
            for name, seconds in (("tick", 9), ("never", 1), ("tick", 2), ("never", None)):
                cell.set_timer(name, seconds)

        def on_timer(self, cell, name):
            cell.use("1" if cell.id == "a" else "6")
            cell.broadcast(name, now=cell.now)
            cell.set_timer(name, 2)

    result, trace = simulate(PAIR, protocol=Ticks, timeout=5)
    assert result["status"] == "timeout" and result["waiting"][0]["state"] == "waiting on its timer 'tick'"
    assert [each["fields"]["now"] for each in sent(trace, "tick")] == [2, 2, 4, 4] and not sent(trace, "never")
    with Network(PAIR, on="sim", protocol=Ticks, duration=5) as network:
        assert (network.settle()["status"], network.now, network.close()["status"]) == ("stable", 5, "stable")


def test_with_a_slow_radio_it_starts_with_its_utilities_and_misses_no_message():
    class Counts(CellProtocol):
        def on_start(self, cell):
            cell.broadcast("count", channels=len(cell.utilities))

        def on_message(self, cell, peer, message):
            cell.use(best(cell, ["1"] * cell.order) if message["channels"] == 2 else None)

    assert simulate(PAIR, protocol=Counts, radio_delay=0.1)[0]["assignment"] == {"a": "1", "b": "6"}


def test_a_link_can_lose_one_kind_of_its_own():
    lose = event(0, "link", kinds=["mine"], loss=1)
    assert simulate(PAIR, lose, protocol=Asks, param={"gap": 1})[0]["conflicts"]
    with pytest.raises(InputError, match="unknown kind of message 'mine'"):
        simulate(PAIR, lose)


@BOTH
def test_an_exception_ends_the_run_with_the_users_traceback(on):
    class Breaks(CellProtocol):
        def on_start(self, cell):
            cell.set_timer("break", 0.25 if cell.id == "b" else 99)

        def on_timer(self, cell, name):
            return {}["missing"]

    with pytest.raises(ProtocolError) as caught, Network(PAIR, on=on, protocol=Breaks) as network:
        network.settle()
    text, line = str(caught.value), Breaks.on_timer.__code__.co_firstlineno + 1
    assert caught.value.cell == "b" and caught.value.time >= 0.25 and text.startswith("the protocol failed in cell 'b'")
    assert f'test_interface.py", line {line}, in on_timer' in text and text.endswith("KeyError: 'missing'")
    assert text.count("File ") == 1


@pytest.mark.parametrize(
    ("act", "cause"),
    [
        (lambda cell: cell.send("c", "hi"), "'c' is not a neighbour of 'a'"),
        (lambda cell: cell.send("", "hi"), "is not a neighbour"),
        (lambda cell: cell.broadcast("hi", seen={1}), "cannot carry a set"),
        (lambda cell: cell.broadcast("hi", seen={(1, 2): 3}), "a tuple cannot be a key"),
        (lambda cell: cell.broadcast("hi", text="x" * 70_000), "past the limit of 65,536"),
        (lambda cell: cell.broadcast("hi", kind="other"), "field named 'kind'"),
        (lambda cell: cell.broadcast({"kind": "hi"}), "kind is a word"),
        (lambda cell: cell.use("11"), "'a' cannot use channel '11'"),
        (lambda cell: cell.set_timer("t", -1), "zero or more"),
        (lambda cell: cell.set_timer("t", "1s"), "number of seconds"),
        (lambda cell: setattr(cell, "channel", "1"), "AttributeError"),
        (lambda cell: exit(), "SystemExit"),
    ],
)
def test_a_misuse_of_the_cell_is_named(act, cause):
    class Misuses(CellProtocol):
        def on_start(self, cell):
            act(cell)

    with pytest.raises(ProtocolError, match=cause):
        Network(PATH, on="sim", protocol=Misuses)


class Echoes(CellProtocol):
    def on_start(self, cell):
        cell.broadcast("echo")

    def on_message(self, cell, peer, message):
        cell.broadcast("echo")


class Spins(CellProtocol):
    def on_start(self, cell):
        cell.set_timer("spin", 0)

    def on_timer(self, cell, name):
        cell.set_timer(name, 0)


@pytest.mark.parametrize(
    ("protocol", "on", "name"), [(Echoes, "sim", "echo"), (Spins, "sim", "spin"), (Spins, "processes", "spin")]
)
def test_an_endless_loop_at_one_instant_is_stopped_and_named(protocol, on, name):
    problem = geometric(10) if on == "sim" else PAIR
    with (
        pytest.raises(ProtocolError, match=f"an endless loop.*'{name}'"),
        Network(problem, on=on, protocol=protocol) as network,
    ):
        network.settle()


def test_messages_that_multiply_are_stopped_though_time_passes(monkeypatch):
    monkeypatch.setattr(simulator, "_LEAST", 0)
    with pytest.raises(ProtocolError, match="on their way at once, the last of them 'echo'"):
        simulate(PATH, protocol=Echoes, latency="10ms", jitter="5ms")


def test_real_cells_that_answer_each_other_for_ever_are_named():
    def summary():
        return "\n".join(run_lines(network.settle(timeout=0.2)))

    with Network(PAIR, protocol=Echoes) as network:
        assert "--duration" in until(lambda: "'a' is still sending 'echo'" in (said := summary()) and said)


class Waits(CellProtocol):
    def on_start(self, cell):
        while cell.id == "b":
            host._MOST_LOOKS = 1
            with suppress(Exception):
                time.sleep(0.001)


@BOTH
def test_a_method_that_never_returns_is_stopped_where_it_is(on, monkeypatch):
    monkeypatch.setattr(host, "_MOST_LOOKS", 30)  # the protocol lowers it, in whichever process it runs
    with (
        pytest.raises(ProtocolError, match=r"(?s)cell 'b'.*in on_start.*has not returned"),
        Network(PAIR, on=on, protocol=Waits) as network,
    ):
        network.settle()
