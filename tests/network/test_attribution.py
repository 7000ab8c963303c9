"""What others do to real processes is billed to itself, and never to the event before."""

import os
import signal

import pytest
from networks import PAIR

from stableband_harness import Network


@pytest.fixture
def pair():
    with Network(PAIR, silence_timeout="1s") as network:
        network.settle()
        network.restart_controller()
        network.settle()
        yield network, next(each["pid"] for each in network.trace if each["event"] == "up" and each["node"] == "a")


def bills(network):
    return [(each["do"], each["changed"]) for each in network.settle()["events"]]


def test_a_kill_is_traced_ahead_of_the_neighbour_that_noticed_it_first(pair):
    network, pid = pair
    os.kill(pid, signal.SIGKILL)
    network.wait_for("on_air", node="b")
    assert bills(network) == [("restart-controller", {}), ("kill", {"b": ["6", "1"]})]


def test_a_stall_is_unexplained_from_its_first_sign_to_its_last(pair):
    network, pid = pair
    os.kill(pid, signal.SIGSTOP)
    network.wait_for("on_air", node="b")
    network.link(latency="1ms")
    os.kill(pid, signal.SIGCONT)
    network.wait_for("trust", node="b")
    assert bills(network) == [
        ("restart-controller", {}),
        ("unexplained", {"b": ["6", "1"]}),
        ("link", {}),
        ("unexplained", {"b": ["1", "6"]}),
    ]


def test_a_polite_stop_is_not_called_a_kill(pair):
    network, pid = pair
    os.kill(pid, signal.SIGTERM)
    network.wait_for("down", node="a")
    first, *_, last = bills(network)
    assert (first, last[0]) == (("restart-controller", {}), "leave")
