import itertools
import multiprocessing
import os
import signal
import subprocess
import sys

import psutil
import pytest

from stableband_harness.diagnostics import CouldNotRun
from stableband_harness.studies.parallel import parallel_map


def test_results_come_in_order():
    assert list(parallel_map(abs, range(0, -500, -1))) == list(range(500))
    assert list(parallel_map(abs, [])) == []


def test_an_endless_input_is_read_lazily_and_stopping_ends_the_workers():
    results = parallel_map(abs, itertools.count())
    assert list(itertools.islice(results, 5)) == [0, 1, 2, 3, 4]
    assert multiprocessing.active_children()
    del results
    assert not multiprocessing.active_children()


def test_an_error_is_raised_in_its_turn():
    results = parallel_map(int, ["1", "x", "3"])
    assert next(results) == 1
    with pytest.raises(ValueError, match="invalid literal"):
        next(results)


def test_a_dead_worker_is_reported():
    with pytest.raises(CouldNotRun, match="worker process died"):
        list(parallel_map(os._exit, [1]))


ENDLESS = """
from stableband_harness.studies.parallel import parallel_map
try:
    for _ in parallel_map(exec, ["pass"] + ["while True: pass"] * 999):
        print("working", flush=True)
except KeyboardInterrupt:
    pass
"""


@pytest.mark.parametrize(("send", "number"), [(os.kill, signal.SIGKILL), (os.killpg, signal.SIGINT)])
def test_busy_workers_end_quietly_with_their_parent(send, number):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", ENDLESS], text=True, start_new_session=True, **pipes) as parent:
        assert parent.stdout.readline() == "working\n"
        assert len(psutil.Process(parent.pid).children()) >= 2
        send(parent.pid, number)
        # The workers hold these pipes too, so the pipes close only once every worker has gone.
        assert parent.communicate(timeout=60) == ("", "")
