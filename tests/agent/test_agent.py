"""`Agent`, with radios that the tests work by hand, on real sockets."""

import io
import json
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pytest
from networks import PAIR, saved, services, until

from stableband_agent import Agent
from stableband_agent.agent import read_config
from stableband_agent.preferences import Preferences
from stableband_harness.model import values

UTILITY = {record["id"]: record["utility"] for record in PAIR["cells"]}


class Radio:
    """It starts on air, as a dead agent may have left it. A call waits while `free` is clear."""

    def __init__(self):
        self.channel, self.calls, self.failures = "6", [], 0
        self.free = threading.Event()
        self.free.set()

    def on(self, channel):
        self._do("on", channel)

    def off(self):
        self._do("off", None)

    def _do(self, call, channel):
        self.calls.append(f"{call} {channel}" if channel else call)
        self.free.wait()
        if self.failures:
            self.failures -= 1
            raise OSError("no carrier")
        self.channel = channel


class MovingRadio(Radio):
    def move(self, channel):
        self._do("move", channel)


@pytest.fixture(scope="module")
def controller(tmp_path_factory):
    folder = tmp_path_factory.mktemp("controller")
    with services(folder) as start:
        yield start("controller", *saved(folder, PAIR), "--on-silence", "hold", "--heartbeat", "100ms").endpoint()


@pytest.fixture
def start(controller):
    with ExitStack() as running:

        def start(cell, **keywords):
            trace = io.StringIO()
            agent = Agent(cell, controller=controller, trace=trace, **{"utility": UTILITY[cell]} | keywords)
            agent.events = lambda name, **fields: [
                event
                for event in map(json.loads, trace.getvalue().splitlines())
                if (fields | {"event": name}).items() <= event.items()
            ]
            running.enter_context(agent)
            if radio := keywords.get("radio"):
                running.callback(radio.free.set)
            return agent

        yield start


def settled(start, a=None, b=None, **keywords):
    agents = start("a", radio=a, **keywords), start("b", radio=b, **keywords)
    until(lambda: [agent.channel for agent in agents] == ["1", "6"])
    return agents


def test_radios_are_turned_off_first_follow_updates_and_end_off(start):
    first, second = Radio(), Radio()
    a, b = settled(start, first, second)
    assert (first.calls[0], first.channel, second.calls[0], second.channel) == ("off", "1", "off", "6")
    b.update(utility={"1": 60})
    until(lambda: (first.channel, second.channel) == ("6", "1"))
    b.close()
    assert second.channel is None
    until(lambda: first.channel == "1")
    assert [event["peer"] for event in a.events("forget")][-1:] == ["b"]
    with pytest.raises(RuntimeError, match="has stopped"):
        b.update(utility={"1": 1})


def test_a_channel_is_free_only_once_the_radio_has_left_it(start):
    a, b = settled(start, stuck := Radio())
    stuck.free.clear()
    claims = len(b.events("claim"))
    b.update(utility={"1": 60})
    until(lambda: stuck.calls[-1] == "off")
    b.update(utility={"1": 90})  # a second claim, which the stuck cell must still answer
    until(lambda: len(b.events("claim")) == claims + 2)
    assert (a.channel, b.channel) == ("1", None)
    stuck.free.set()
    until(lambda: (a.channel, b.channel) == ("6", "1"))
    assert until(lambda: a.events("off_air"))[-1]["t"] < until(lambda: b.events("on_air", channel="1"))[-1]["t"]


def test_a_radio_that_has_not_yet_answered_may_be_anywhere(start):
    (unknown := Radio()).free.clear()
    a = start("a", radio=unknown)
    until(lambda: a.events("up"))
    b = start("b", utility={"11": 1})
    until(lambda: b.events("claim"))
    assert not a.events("claim")
    answered = time.time()
    unknown.free.set()
    until(lambda: (a.channel, b.channel) == ("1", "11"))
    assert until(lambda: b.events("on_air"))[-1]["t"] > answered


def test_a_failing_radio_is_reported_and_retried(start, capsys):
    a, _ = settled(start, flaky := Radio())
    flaky.failures = 3
    a.update(utility={"6": 99})
    until(lambda: a.channel == flaky.channel == "6")
    assert [event["reason"] for event in a.events("radio_error")] == ["OSError: no carrier"] * 3
    assert capsys.readouterr().err.count("no carrier") == 1


def test_a_call_that_only_makes_a_coroutine_has_not_tuned_the_radio(start):
    class Asynchronous(Radio):
        async def on(self, channel):
            self._do("on", channel)

    a, _ = start("a", radio=Asynchronous()), start("b")
    assert "no async" in until(lambda: a.events("radio_error"))[0]["reason"] and not a.events("on_air")


def test_a_channel_from_a_table_of_numbers_is_the_same_channel(start):
    a, b = start("a", utility={1.0: 9, 6.0: 2}), start("b")
    until(lambda: (a.channel, b.channel) == ("1", "6"))


def test_a_handover_is_one_move(start):
    a, _ = settled(start, radio := MovingRadio(), handover="30s")
    radio.calls.clear()
    a.update(utility={"11": 99})
    until(lambda: a.channel == "11")
    assert radio.calls == ["move 11"]


def test_a_guest_transmits_and_displaces_nobody(start):
    a, b = start("a", utility={"1": 9}), start("b", utility={"1": 8}, radio=(radio := Radio()), unserved="share")
    until(lambda: (a.channel, b.channel, b.guest, radio.channel) == ("1", None, "1", "1"))
    calls = list(radio.calls)
    a.close()
    until(lambda: (b.channel, b.guest) == ("1", None))
    assert radio.calls == calls


def test_noise_moves_nobody_and_a_drift_adds_up(start):
    _, b = settled(start)
    for value in (8.3, 8.7, 7.3, 9.5):
        b.update(utility={"1": value})
    until(lambda: b.channel == "1")
    assert [event["utility"] for event in b.events("preferences")] == [{"1": 9.5, "6": 3}]


@pytest.mark.parametrize(
    ("new", "taken"),
    [
        ({"1": 109, "6": 46}, {"1": 100, "6": 50}),
        ({"1": 110, "6": 52}, {"1": 110, "6": 50}),
        ({"1": 90, "11": 0.1}, {"1": 90, "11": 0.1}),
        ({"1": 0, "6": float("inf")}, {"1": 0, "6": float("inf")}),
    ],
)
def test_each_value_is_compared_with_the_one_in_force(new, taken):
    assert Preferences({"1": 100, "6": 50}).revised(Preferences(new), 0.1).values == taken


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"utility": {"1": float("nan")}}, "zero or more"),
        ({"utility": {1: 2, "1": 3}}, "repeated"),
        ({"utility": [1, 2]}, "a number for each channel"),
        ({"prefers": ["1"]}, "exactly one"),
        ({"utility": None, "prefers": "16"}, "a list of channels"),
        ({"handover": "soon"}, "2s or 500ms"),
        ({"min_change": 10}, "up to 100%"),
        ({"unserved": "maybe"}, "'off' or 'share'"),
        ({"radio": object()}, "has the methods"),
        ({"radio": Radio}, "give an instance"),
        ({"radio": "serial:/dev/null"}, "exec:PROGRAM or hostapd:SOCKET"),
        ({"controller": "nowhere.invalid"}, "give --keys"),
    ],
)
def test_bad_arguments_are_refused(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        Agent("a", **{"controller": "127.0.0.1:9", "utility": {"1": 1}} | keywords)


def test_it_is_light_and_a_program_that_forgets_to_close_it_leaves_the_radio_off(controller):
    program = f"""
import sys, time, stableband_agent
assert "zmq" not in sys.modules
class Radio:
    on, off = (lambda self, channel: print("on")), (lambda self: print("off"))
agent = stableband_agent.Agent("a", utility={{1: 5}}, controller={controller!r}, radio=Radio())
while not agent.channel:
    time.sleep(0.01)
assert {{"numpy", "stableband", "typer"}}.isdisjoint(sys.modules)
"""
    with Agent("b", utility={}, controller=controller):
        assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == ["off", "on", "off"]


@pytest.mark.parametrize("unit", values._SECONDS)
def test_the_agent_reads_every_duration_that_the_command_line_does(unit):
    assert read_config(None, f"720{unit}", None, 0.1).handover == values.parse_duration(f"720{unit}")
