"""An operator changes a network that is run by hand, with no harness to help it."""

import json
import signal
import time
from contextlib import ExitStack
from unittest import mock

import psutil
import pytest
from networks import services, spare_port, until

from stableband_agent import Agent
from stableband_agent.net import cell_runner

pytestmark = pytest.mark.processes
TIE, LOW, HIGH = {"1": 50, "6": 40}, {"1": 10, "6": 5}, {"1": 90, "6": 10}
QUICK = ("--heartbeat", "200ms", "--silence-timeout", "1h")
"""A new controller is found soon, and nobody is given up on."""


class Site:
    def __init__(self, folder, running):
        self.folder, self._running, self.start = folder, running, running.enter_context(services(folder))
        self.file, self.address, self.controller = folder / "graph.json", f"127.0.0.1:{spare_port()}", None

    def write(self, cells, edges="", **more):
        self.file.write_text(
            json.dumps({"cells": list(cells), "edges": [list(each) for each in edges.split()], **more})
        )

    def restart_controller(self, *flags, **options):
        self.stop_controller()
        self.controller = self.start("controller", self.file, "--bind", self.address, *flags or QUICK, **options)
        self.controller.endpoint()

    def stop_controller(self):
        if self.controller:
            self.controller.process.kill()
            self.controller.process.wait()

    def agent(self, name, utility, behind=0, **keywords):
        trace = self.folder / f"{name}-{time.monotonic_ns()}.jsonl"
        with mock.patch("time.time_ns", lambda real=time.time_ns: real() - behind * 10**9):
            agent = Agent(name, utility=utility, controller=self.address, trace=trace, **keywords)
        agent.events = lambda kind: [
            event for event in map(json.loads, trace.read_text().split("\n")[:-1]) if event["event"] == kind
        ]
        return self._running.enter_context(agent)


@pytest.fixture
def site(tmp_path):
    with ExitStack() as running:
        yield Site(tmp_path, running)


def pair(site, *flags, first=TIE, second=HIGH):
    site.write("ab", "ab")
    site.restart_controller(*flags)
    a, b = site.agent("a", first), site.agent("b", second)
    until(lambda: (a.channel, b.channel) == ("6", "1"))
    return a, b


def test_the_controller_follows_its_file_and_keeps_the_last_good_one(site):
    a, b = pair(site)
    site.write("ab")
    until(lambda: (a.channel, b.channel) == ("1", "1"))
    site.file.write_text('{"cells": ["a", "b"], "edges": [["a", "b"')
    until(lambda: "the last good values stay" in site.controller.err.read_text())
    site.controller.process.send_signal(signal.SIGHUP)
    until(lambda: site.controller.err.read_text().count("the last good values stay") == 2)
    site.write("abc", "ab ac")
    c = site.agent("c", {"6": 99})
    until(lambda: (a.channel, b.channel, c.channel) == (None, "1", "6"))
    assert b.events("off_air") == []


def test_a_cell_that_is_deleted_from_the_file_goes_off_air_until_it_is_put_back(site, capsys):
    a, b = pair(site)
    site.write("a")
    until(lambda: (a.channel, b.channel) == ("1", None))
    said = []
    until(lambda: said.append(capsys.readouterr().err) or "has no cell 'b'" in "".join(said))
    site.write("ab", "ab")
    until(lambda: (a.channel, b.channel) == ("6", "1"))


def test_running_cells_take_a_new_order_of_ties(site):
    site.write("bc", "bc")
    site.restart_controller()
    b, c = site.agent("b", TIE), site.agent("c", TIE)
    until(lambda: (b.channel, c.channel) == ("1", "6"))
    site.write("acb", "bc")
    site.restart_controller()
    until(lambda: (b.channel, c.channel) == ("6", "1"))


def test_running_cells_adopt_a_new_controllers_rules(site):
    site.write("ab", "ab")
    site.restart_controller()
    a, b = site.agent("a", {"1": 50}), site.agent("b", {"1": 10})
    until(lambda: (a.channel, b.channel) == ("1", None))
    site.restart_controller(*QUICK, "--on-silence", "hold", "--unserved", "share")
    until(lambda: b.guest == "1")
    assert until(lambda: a.events("rules"))[0]["changed"] == {"on_silence": "hold", "share": True}
    site.restart_controller()
    until(lambda: b.guest is None)
    assert a.events("off_air") == []


def test_running_cells_change_over_to_a_controller_that_plans_and_back(site):
    a, b = pair(site)
    site.write(
        [{"id": cell, "prefers": []} for cell in "ab"],
        "ab",
        channels=["1", "6"],
        priority={"1": ["a", "b"], "6": ["a", "b"]},
    )
    site.restart_controller()
    until(lambda: (a.channel, b.channel) == ("1", "6"))
    site.write("ab", "ab")
    site.restart_controller()
    until(lambda: (a.channel, b.channel) == ("6", "1"))


def test_the_older_of_two_agents_with_one_id_goes_off_air_and_exits(site):
    site.write("ab", "ab")
    site.restart_controller("--silence-timeout", "1h")  # so it is the controller that tells it, and at once
    older = site.start("agent", "--id", "a", "--utility", "1=50,6=40", "--controller", site.address)
    b = site.agent("b", HIGH)
    until(lambda: (older.channel(), b.channel) == ("6", "1"))
    newer = site.agent("a", TIE)
    assert older.process.wait(60) == 2
    assert "another agent has started with this id" in older.err.read_text() and older.channel() is None
    until(lambda: (newer.channel, b.channel) == ("6", "1"))


def test_a_neighbour_tells_the_older_twin_when_the_controller_cannot(site):
    older, b = pair(site)
    with mock.patch.object(older._runner.machine, "_take_brief"):
        newer = site.agent("a", TIE)
        assert until(lambda: older.events("superseded"))[0]["peer"] == "b"
    until(lambda: (older.channel, newer.channel, b.channel) == (None, "6", "1"))


@pytest.mark.parametrize("remembered_by", ["the controller", "a neighbour"])
@pytest.mark.parametrize("farewell", [True, False])
def test_an_agent_whose_clock_was_set_back_gets_a_higher_incarnation(site, remembered_by, farewell):
    a, b = pair(site)
    if not farewell:
        a._runner.machine._say_farewell = lambda now, out: setattr(a._runner, "finished", lambda: True)
    a.close()
    if remembered_by == "a neighbour":
        site.restart_controller()
    again = site.agent("a", {"1": 99}, behind=3600)
    until(lambda: (again.channel, b.channel) == ("1", "6"))
    assert again.events("incarnation")[-1]["incarnation"] > a.events("up")[0]["incarnation"]


def test_deleting_a_cell_that_left_frees_its_neighbour_under_hold(site, monkeypatch, capsys):
    """The controller that heard the farewell is gone, so only the operator knows. The cell says what it waits for."""
    monkeypatch.setattr(cell_runner, "_WAITING", 0.1)
    site.write("ac", "ac")
    site.restart_controller(*QUICK, "--on-silence", "hold")
    a, said = site.agent("a", {"1": 5}), []
    until(lambda: said.append(capsys.readouterr().err) or "off air, waiting for 'c'" in "".join(said))
    site.write("a")
    until(lambda: a.channel == "1")


def test_a_call_of_the_radios_program_dies_with_its_agent(site):
    radio, named = site.folder / "radio", site.folder / "child"
    radio.write_text(f'#!/bin/sh\n[ "$1" = off ] && exit\nsleep 600 &\necho $$ $! > {named}\nwait\n')
    radio.chmod(0o755)
    site.write("a")
    site.restart_controller()
    a = site.start("agent", "--id", "a", "--utility", "1=5", "--controller", site.address, "--radio", f"exec:{radio}")
    call = [psutil.Process(int(pid)) for pid in until(lambda: named.exists() and named.read_text()).split()]
    a.process.kill()
    until(lambda: all(not each.is_running() or each.status() == psutil.STATUS_ZOMBIE for each in call))


def test_a_channel_that_the_controllers_file_lacks_is_named(site, capsys):
    site.write("a", channels=["1", "6"])
    site.restart_controller()
    a = site.agent("a", {"1": 5, "06 ": 9})
    until(lambda: a.channel)
    assert "does not list channel '06 ', only 1, 6" in capsys.readouterr().err


def test_agents_get_the_spectrum_from_the_controller(site, capsys):
    spectrum = {"36": [5170, 5190], "40": [5190, 5210], "36/40": [5170, 5210]}
    site.write("ab", "ab", channels=list(spectrum), spectrum=spectrum)
    site.restart_controller()
    a, b = site.agent("a", {"36/40": 8, "36": 5}), site.agent("b", {"40": 9, "44": 99})
    until(lambda: (a.channel, b.channel) == ("36", "40"))
    assert "'44'" in (said := capsys.readouterr().err) and "so it is not used" in said
    b.close()
    until(lambda: a.channel == "36/40")
