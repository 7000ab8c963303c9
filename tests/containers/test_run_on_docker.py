"""`run --on docker`, on real containers."""

import signal
import socket

import pytest
from containers.projects import ON_THE_ENGINE
from networks import PAIR, Run, answer_without, event, geometric, run, saved, services, until
from support import stableband

import stableband as library

pytestmark = ON_THE_ENGINE

LABELLED = {"label": "stableband.run"}
CHAIN = {
    "channels": ["1"],
    "cells": [{"id": cell, "utility": {"1": utility}} for cell, utility in zip("abcd", (9, 8, 7, 6), strict=True)],
    "edges": [["a", "b"], ["b", "c"], ["c", "d"]],
}


@pytest.fixture
def made(engine, example):
    """Lists the containers, networks and images that runs have added. There must be none at the end."""

    def everything():
        containers, networks = engine.api.containers(all=True, filters=LABELLED), engine.api.networks(filters=LABELLED)
        return {each["Id"]: each for each in (*containers, *networks, *engine.api.images(all=True))}

    before = everything()
    yield lambda: [each for key, each in everything().items() if key not in before]
    assert everything().keys() == before.keys()


def test_a_cell_is_really_cut_off_and_rejoins_from_a_new_address(made, tmp_path):
    # While a is off the network, d restarts and takes the address that a had.
    scenario = [event(1, "kill", "d"), event(2, "partition", "a"), event(6, "restart", "d"), event(12, "heal")]
    done = Run(tmp_path / "run")

    def address():
        (container,) = (each for each in made() if each.get("Names", [""])[0].endswith("-cell-a"))
        return [network["IPAddress"] for network in container["NetworkSettings"]["Networks"].values()]

    with services(tmp_path) as start:
        files = saved(tmp_path, CHAIN, [*scenario, event(16, "kill", "c")])
        harness = start("run", *files, "--on", "docker", "--silence-timeout", "2s", "-o", done.folder)
        until(lambda: done.events("on_air", node="a"), timeout=600)
        first = address()
        until(lambda: not address())
        assert until(address) != first
        assert harness.process.wait() == 0
    assert (done.result["assignment"], done.result["down"]) == (answer_without(CHAIN, "c"), ["c"])
    assert done.events("on_air", node="b") and done.events("trust", node="b", peer="a")


def test_rpr_survives_a_pause_a_kill_and_a_new_controller(made, tmp_path):
    document = geometric(4, 2, rankings=True)
    a, b, *_ = (record["id"] for record in document["cells"])
    scenario = [event(2, "pause", a), event(3, "kill", b), event(4, "restart-controller"), event(6, "resume", a)]
    done = run(tmp_path, document, "--on", "docker", "--algorithm", "rpr", scenario=[*scenario, event(7, "restart", b)])
    assert done.result["assignment"] == library.solve(library.load(tmp_path / "input.json"), "rpr")["assignment"]
    assert [each["node"] for each in done.events("down")] == [b, None]


def test_ctrl_c_leaves_nothing_behind(made, tmp_path):
    files = saved(tmp_path, PAIR, [event(0, "pause", "a"), event(500, "resume", "a")])
    with services(tmp_path) as start:
        harness = start("run", *files, "--on", "docker", "-o", tmp_path / "run").process
        until(lambda: any(each.get("State") == "paused" for each in made()), timeout=600)
        harness.send_signal(signal.SIGINT)
        assert harness.wait() == 128 + signal.SIGINT
    assert not made()


def test_a_base_that_cannot_be_pulled_comes_with_the_remedy(engine, tmp_path, monkeypatch):
    with socket.socket() as unused:  # bound, so that nothing else listens there
        unused.bind(("127.0.0.1", 0))
        monkeypatch.setenv("STABLEBAND_BASE", f"127.0.0.1:{unused.getsockname()[1]}/absent")
        done = stableband("run", *saved(tmp_path, PAIR), "--on", "docker", cwd=tmp_path, status=3)
    assert "scripts/make-base-image && export STABLEBAND_BASE=stableband-base" in done.stderr


def test_with_no_engine_it_says_so(tmp_path, monkeypatch):
    monkeypatch.setenv("DOCKER_HOST", f"unix://{tmp_path}/absent.sock")
    done = stableband("run", *saved(tmp_path, PAIR), "--on", "docker", cwd=tmp_path, status=3)
    assert "needs a Docker engine" in done.stderr
