"""However a run ends, it leaves no process behind and spoils no earlier run."""

import os
import resource
import signal
from contextlib import suppress

import psutil
import pytest
from networks import PAIR, Run, event, geometric, run, saved, services, until
from support import stableband


def running(processes):
    alive = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            alive += [process] if process.status() != psutil.STATUS_ZOMBIE else []
    return alive


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda number: number.name)
def test_nothing_outlives_the_harness(tmp_path, number):
    (scratch := tmp_path / "scratch").mkdir()
    files = saved(tmp_path, PAIR, [event(0, "pause", "a"), event(200, "resume", "a")])
    with services(tmp_path) as start:
        harness = start("run", *files, "-o", tmp_path / "run", env=os.environ | {"TMPDIR": str(scratch)}).process
        (up,) = until(lambda: Run(tmp_path / "run").events("up", node="a"))
        until(lambda: psutil.Process(up["pid"]).status() == psutil.STATUS_STOPPED)
        family = psutil.Process(harness.pid).children(recursive=True)
        assert len(family) == 4
        harness.send_signal(number)
        assert harness.wait() in (128 + number, -signal.SIGKILL)
        until(lambda: not running(family))
    assert not list(scratch.iterdir())


@pytest.mark.parametrize("status", [0, 1])
def test_nothing_is_left_after_a_verdict(tmp_path, status):
    done = run(tmp_path, PAIR, "--timeout", "1ms" if status else "60s", status=status)
    assert [psutil.pid_exists(each["pid"]) for each in done.events("up")] == [False] * 3


def test_a_cell_killed_from_outside_is_a_fault_like_any_other(tmp_path):
    files, done = saved(tmp_path, PAIR, [event(6, "heal")]), Run(tmp_path / "run")
    with services(tmp_path) as start:
        harness = start("run", *files, "-o", done.folder, "--silence-timeout", "1s").process
        os.kill(until(lambda: done.events("up", node="a"))[0]["pid"], signal.SIGKILL)
        assert harness.wait() == 0
    assert (done.result["assignment"], done.result["down"]) == ({"b": "1"}, ["a"])


def test_a_cell_that_cannot_start_is_named(tmp_path):
    leaves = [f"leaf {number}" for number in range(30)]
    cells = [{"id": cell, "utility": {"1": 1}} for cell in ("hub", *leaves)]
    star = {"channels": ["1"], "cells": cells, "edges": [["hub", leaf] for leaf in leaves]}

    def too_few_files_for_the_hub():
        resource.setrlimit(resource.RLIMIT_NOFILE, (70, 70))

    done = stableband("run", *saved(tmp_path, star), cwd=tmp_path, status=3, preexec_fn=too_few_files_for_the_hub)
    assert "failed to start" in done.stderr
    assert "'hub'" in done.stderr


def test_an_interrupted_run_leaves_the_earlier_one_whole(tmp_path):
    earlier = run(tmp_path, geometric(5), "--on", "sim")
    before = {path: path.read_bytes() for path in earlier.folder.iterdir()}
    with services(tmp_path) as start:
        harness = start("run", *saved(tmp_path, PAIR, [event(200, "heal")]), "-o", earlier.folder).process
        until(lambda: Run(earlier.folder / "unfinished").events("on_air"))
        harness.send_signal(signal.SIGINT)
        harness.wait()
    assert {path: path.read_bytes() for path in before} == before


def test_too_many_cells_for_processes_are_pointed_to_the_simulator(tmp_path):
    done = stableband("run", *saved(tmp_path, geometric(2_001)), cwd=tmp_path, status=2)
    assert "--on sim" in done.stderr
    assert not (tmp_path / "runs").exists()
