"""Each mistake in setting services up gets one line that names it. Once it is mended, they recover by themselves."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from networks import PAIR, saved, services, spare_port, until
from support import stableband

from stableband_agent import Agent
from stableband_agent.net.keys import make_keys, write_keys
from stableband_controller.graph_file import load_graph

ALONE = {"channels": ["1"], "cells": [{"id": "a", "utility": {"1": 9}}], "edges": []}
AGENT = ("agent", "--id", "a", "--utility", "1=9")


@pytest.fixture
def start(tmp_path):
    with services(tmp_path) as start:
        yield start


@pytest.fixture
def keys(tmp_path):
    """The flags for a role's keys of the deployment "ours" or "theirs", or for none."""
    for deployment in ("ours", "theirs"):
        (tmp_path / deployment).mkdir()
        for role, each in make_keys().items():
            write_keys(each, tmp_path / deployment / f"{role}.key")
    return lambda deployment, role: ("--keys", tmp_path / deployment / f"{role}.key") if deployment else ()


def warnings(service):
    return [line for line in service.err.read_text().splitlines() if line.startswith("warning:")]


def for_good():
    """The flags of a service that will be started again in the same place."""
    return ("--bind", f"127.0.0.1:{spare_port()}")


def ended(service):
    service.process.terminate()
    service.process.wait()
    return ("--bind", service.endpoint())


def test_an_id_that_the_controller_does_not_know(tmp_path, start):
    controller = start("controller", *saved(tmp_path, PAIR | {"cells": PAIR["cells"][1:], "edges": []}), *for_good())
    agent = start(*AGENT, "--controller", controller.endpoint())
    until(lambda: warnings(agent))
    start("controller", *saved(tmp_path, ALONE), *ended(controller))
    until(lambda: agent.channel() == "1")
    assert ["has no cell 'a'" in line for line in warnings(agent)] == [True]


@pytest.mark.parametrize(("server", "client"), [("theirs", "ours"), (None, "ours"), ("ours", None)])
def test_keys_that_differ_from_the_controllers(tmp_path, start, keys, server, client):
    controller = start("controller", *saved(tmp_path, ALONE), *keys(server, "controller"), *for_good())
    agent = start(*AGENT, "--controller", controller.endpoint(), *keys(client, "cell"))
    until(lambda: warnings(agent) and warnings(controller))
    start("controller", tmp_path / "input.json", *keys(client, "controller"), *ended(controller))
    until(lambda: agent.channel() == "1")
    assert ["the controller at" in line and "keys" in line for line in warnings(agent)] == [True]
    assert ["keys" in line for line in warnings(controller)] == [True]


@pytest.mark.parametrize("wrong", ["cell", "controller"])
def test_a_wrong_key_file_is_read_again_once_it_is_replaced(tmp_path, start, keys, wrong):
    flags = {role: keys("theirs" if role == wrong else "ours", role) for role in ("cell", "controller")}
    controller = start("controller", *saved(tmp_path, PAIR), *flags["controller"], "--on-silence", "hold")
    agent = start(*AGENT, "--controller", controller.endpoint(), *flags["cell"])
    until(lambda: warnings(agent))
    shutil.copy(tmp_path / "ours" / f"{wrong}.key", tmp_path / "theirs")
    with Agent("b", utility={"6": 1}, controller=controller.endpoint(), keys=tmp_path / "ours" / "cell.key") as b:
        until(lambda: (agent.channel(), b.channel) == ("1", "6"))


def test_keys_that_differ_from_the_harnesss(tmp_path, start, keys):
    harness = start("harness", *saved(tmp_path, ALONE), "-o", tmp_path / "first", *for_good())
    reporting = ("--harness", harness.endpoint())
    controller = start("controller", *reporting, *keys("ours", "controller"))
    agent = start(*AGENT, "--controller", controller.endpoint(), *reporting, *keys("ours", "cell"))
    until(lambda: warnings(agent) and warnings(controller))
    again = start("harness", tmp_path / "input.json", "-o", tmp_path / "run", *keys("ours", "harness"), *ended(harness))
    assert again.process.wait() == 0
    assert all("the harness at" in warnings(each)[0] and "keys" in warnings(each)[0] for each in (agent, controller))


@pytest.mark.parametrize("damage", [lambda key: key[:-1] + " ", lambda key: "#" * 40, lambda key: key[::-1], str.upper])
def test_a_damaged_key_file(keys, damage):
    _, path = keys("ours", "cell")
    document = json.loads(path.read_text())
    path.write_text(json.dumps(document | {"secret": damage(document["secret"])}))
    with pytest.raises(ValueError, match=r"cell\.key: the keys in it are damaged"):
        Agent("a", utility={}, controller="127.0.0.1:9", keys=path)


def test_services_wait_until_their_damaged_keys_are_mended(tmp_path, start, keys):
    files = [keys("ours", role)[1] for role in ("controller", "cell")]
    sound, place = [file.read_text() for file in files], for_good()
    for file, text in zip(files, sound, strict=True):
        file.write_text(json.dumps(json.loads(text) | {"secret": "#" * 40}))
    controller = start("controller", *saved(tmp_path, ALONE), *keys("ours", "controller"), *place)
    until(lambda: warnings(controller))
    agent = start(*AGENT, "--controller", place[1], *keys("ours", "cell"))
    until(lambda: warnings(agent))
    files[0].write_text(sound[0])
    controller.endpoint()
    files[1].write_text(sound[1])
    until(lambda: agent.channel() == "1")
    assert [["are damaged" in line for line in warnings(each)] for each in (controller, agent)] == [[True], [True]]


@pytest.mark.parametrize(
    "command", [(*AGENT, "--controller", "127.0.0.1:9"), ("controller", "--harness", "127.0.0.1:9")]
)
def test_a_name_that_is_not_utf8(command):
    assert "--run: 'caf\\udce9' is not valid UTF-8" in stableband(*command, "--run", "caf\udce9", status=2).stderr


def test_a_controller_stops_in_the_middle_of_a_search(tmp_path):
    program = """
import sys, time
from concurrent.futures import ThreadPoolExecutor
from stableband_controller import runner
from stableband_harness.cli import main

def search(job, planner):  # in a pool's thread, as the solver's is, which Python waits for at its exit
    print("searching", file=sys.stderr, flush=True)
    ThreadPoolExecutor(1).submit(time.sleep, 600).result()

runner.make_plan = search
main()
"""
    command = [sys.executable, "-c", program, "controller", *saved(tmp_path, ALONE), "--algorithm", "rpr"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True) as controller:
        try:
            with Agent("a", utility={"1": 9}, controller=controller.stderr.readline().split()[-1]):
                assert controller.stderr.readline() == "searching\n"
                controller.terminate()
                assert controller.wait(60) == 0
        finally:
            controller.kill()


@pytest.mark.parametrize(
    "graph",
    [
        {"channels": ["1", "6"], "cells": [{"id": "a"}, {"id": "b"}]},
        {"cells": ["a", "b"]},
        {"channels": ["1", "6"], "cells": [{"id": "a"}, {"id": "b"}], "priority": {"1": ["a", "b"], "6": ["b"]}},
    ],
)
def test_the_controller_needs_no_preferences(tmp_path, start, graph):
    place = start("controller", *saved(tmp_path, graph | {"edges": [["a", "b"]]})).endpoint()
    with (
        Agent("a", utility={1: 9, 6: 2}, controller=place) as a,
        Agent("b", utility={1: 8, 6: 3}, controller=place) as b,
    ):
        until(lambda: (a.channel, b.channel) == ("1", "6"))


def test_a_graph_with_another_fault_is_still_refused(tmp_path):
    with pytest.raises(ValueError, match=r"input\.json: .*'zz'"):
        load_graph(*saved(tmp_path, {"cells": ["a"], "edges": [["a", "zz"]]}), plans=False)


@pytest.fixture
def hosts():
    """Two network namespaces joined by a cable, at 10.99.0.1 and 10.99.0.2. Yields the prefix that runs in each."""
    if (os.geteuid() or not shutil.which("ip")) and not os.environ.get("CI"):
        pytest.skip("network namespaces need root and iproute2")
    names = [f"stableband-{os.getpid()}-{end}" for end in (1, 2)]
    script = [f"netns add {name}" for name in names]
    script += [f"link add cable netns {names[0]} type veth peer name cable netns {names[1]}"]
    for end, name in enumerate(names, 1):
        script += [
            f"-n {name} {step}"
            for step in (f"addr add 10.99.0.{end}/24 dev cable", "link set cable up", "link set lo up")
        ]
    try:
        for step in script:
            subprocess.run(["ip", *step.split()], check=True)
        yield [["ip", "netns", "exec", name] for name in names]
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])


def test_an_agent_on_the_controllers_host_is_found_from_another(tmp_path, hosts, start):
    everywhere = ("--insecure", "--bind", "0.0.0.0")
    flags = ("--insecure", "--bind", "0.0.0.0:7600", "--on-silence", "hold")
    start("controller", *saved(tmp_path, PAIR), *flags, prefix=hosts[0])
    # Debian gives a host's own name this address.
    a = start(*AGENT, "--controller", "127.0.1.1:7600", *everywhere, prefix=hosts[0])
    b = start(
        "agent", "--id", "b", "--utility", "1=8,6=3", "--controller", "10.99.0.1:7600", *everywhere, prefix=hosts[1]
    )
    until(lambda: (a.channel(), b.channel()) == ("1", "6"))
    assert "is reached over loopback" in a.err.read_text()

    ended(a)
    start(*AGENT, "--controller", "127.0.0.1:7600", prefix=hosts[0])
    assert "neighbour 'a' listens only on its own host's loopback" in until(lambda: warnings(b))[0]


def test_the_packages_import_without_what_windows_lacks():
    program = """
import importlib, os, pkgutil, signal, socket, subprocess, sys, zmq, stableband.solving
sys.modules.update(resource=None, fcntl=None, pwd=None, grp=None, termios=None)
del os.chown, os.fork, os.killpg, signal.SIGKILL, signal.SIGHUP, socket.AF_UNIX
for package in map(importlib.import_module, ("stableband_agent", "stableband_controller")):
    for module in pkgutil.walk_packages(package.__path__, package.__name__ + "."):
        importlib.import_module(module.name)
        print(module.name)
"""
    assert "stableband_agent.radios.hostapd" in subprocess.check_output([sys.executable, "-c", program], text=True)
