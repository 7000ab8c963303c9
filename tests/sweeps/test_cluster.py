"""`--cluster`, against a real Dask scheduler and two workers on loopback."""

import json
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest
from networks import geometric, saved, services, until
from support import ROOT
from typer.testing import CliRunner

from stableband_harness import CouldNotRun, InputError
from stableband_harness.cli import build_app
from stableband_harness.studies import parallel
from stableband_harness.studies.parallel import parallel_map

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def printed(*arguments):
    return json.loads(CliRunner().invoke(build_app(), arguments, catch_exceptions=False).stdout)


@pytest.fixture
def cluster(tmp_path):
    """The address, and the processes: the scheduler first."""
    from distributed import Client

    (home := tmp_path / "cluster").mkdir()
    file, started = home / "scheduler.json", []
    with ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], *[["worker", "--no-nanny", "--nthreads", "1"]] * 2):
            command = [sys.executable, "-m", "dask", *role, *LOOPBACK, "--scheduler-file", file]
            started.append(stack.enter_context(subprocess.Popen(command, cwd=home, stderr=subprocess.DEVNULL)))
            stack.callback(started[-1].kill)
        with Client(scheduler_file=str(file), timeout=90, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=90)
        yield json.loads(file.read_text())["address"], started


def test_a_cluster_gives_the_rows_of_a_local_run_though_a_worker_is_killed(cluster, tmp_path, monkeypatch):
    address, (scheduler, worker, _) = cluster
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "examples" / "protocols" / "first_come.py", tmp_path)
    protocols = "protocol=acked,mgm,first_come.py:FirstCome"
    sweep = ["sweep", *saved(tmp_path, geometric(10)), "--vary", protocols, "--loss", 0.1, "--seeds", 25]
    printed(*map(str, sweep), "-o", "local", "--json")
    table = tmp_path / "remote" / "runs.csv"
    with services(tmp_path) as start:
        remote = start(*sweep, "-o", "remote", "--cluster", address)
        until(lambda: table.exists() and table.read_text().count("\n") > 3)
        worker.kill()
        (tmp_path / "first_come.py").unlink()  # as on another machine, the worker has only what it is sent
        assert table.read_text().count("\n") < 75
        assert remote.process.wait() == 0, remote.err.read_text()
    assert table.read_text() == (tmp_path / "local" / "runs.csv").read_text()

    for command in (["experiment", "trees", "--trials", "1", "--json"], ["chaos", "--runs", "4", "--json"]):
        assert printed(*command, "--cluster", address) == printed(*command)
    with pytest.raises(ValueError, match="invalid literal"):
        list(parallel_map(int, ["1", "x"], address))

    monkeypatch.setattr(parallel, "_CONNECT_TIMEOUT", 1.0)
    results = parallel_map(abs, range(10**6), address)
    assert next(results) == 0
    scheduler.kill()
    with pytest.raises(CouldNotRun, match="has gone"):
        list(results)
    with pytest.raises(CouldNotRun, match="no Dask scheduler answers"):
        next(parallel_map(abs, [1], address))


@pytest.mark.parametrize("address", ["", "127.0.0.1", "dask://127.0.0.1:1", "127.0.0.1:port", "127.0.0.1:99999"])
def test_what_is_no_address_is_refused(address):
    with pytest.raises(InputError, match="is not an address"):
        next(parallel_map(abs, [1], address))
