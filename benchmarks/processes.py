"""Real processes, through the command, in wall-clock time."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import product
from pathlib import Path

import psutil

from benchmarks.measure import Outcome, at_most, at_most_times, require, side_by_side
from benchmarks.networks import geometric, require_right
from stableband.formats.problem_json import save_problem
from stableband.problem import Problem
from stableband_harness import RunResult
from stableband_harness.model.run_files import RESULT, TRACE
from stableband_harness.model.scenario import Scenario, ScenarioFile, parse_events, scenario_text

_COMMAND = str(Path(sys.executable).with_name("stableband"))
_IDLE_SECONDS = 30


def launch_beside_bare_sockets() -> Iterator[Outcome]:
    problem = geometric(1_000)
    with _saved(problem) as folder:
        bare = [sys.executable, "-m", "benchmarks.bare_sockets", str(folder / "input.json")]
        results: list[RunResult] = []
        ours, theirs = side_by_side(
            lambda: results.append(_finish(_start(folder), folder)),
            lambda: subprocess.run(bare, check=True),
            repeats=3,
            clock=time.perf_counter,
        )
    yield at_most_times(
        "run, 1,000 processes, launch to verdict, beside bare sockets", ours.seconds, theirs.seconds, 1.5
    )
    yield at_most("Cells wrongly given up on", sum(result["suspicions"] for result in results), 0, "in 3 runs")
    most = max(result["messages"]["protocol"] for result in results) / len(problem.edges)
    yield at_most("Messages per edge, in the worst run", most, 5, "messages")
    with _settled(problem, _wait(25)) as (_, agents):
        yield at_most("Memory (PSS) of each agent", _memory(agents) / len(agents), 5, "MB")


def defaults_at_any_size_and_latency() -> Iterator[Outcome]:
    for cells, latency in product((10, 100, 1_000), ("0ms", "200ms")):
        with _saved(problem := geometric(cells)) as folder:
            result = _finish(_start(folder, "--latency", latency), folder)
        per_edge, suspicions = result["messages"]["protocol"] / len(problem.edges), result["suspicions"]
        yield Outcome(
            f"The default timers, {cells:,} processes, latency {latency}",
            f"settled in {result['timings']['settle']:.1f} s, {per_edge:.2f} per edge, {suspicions} given up on",
            "at most 5 messages per edge, and none given up on",
            per_edge <= 5 and not suspicions,
        )


def idle_network() -> Iterator[Outcome]:
    with _settled(geometric(100), _wait(_IDLE_SECONDS + 10)) as (harness, _):
        family = [harness, *harness.children(recursive=True)]
        before = _processor_seconds(family)
        time.sleep(_IDLE_SECONDS)
        share = (_processor_seconds(family) - before) / _IDLE_SECONDS
    yield at_most("A settled network of 100 agents, with its controller and harness", 100 * share, 10, "% of a core")


def help_beside_numpy() -> Iterator[Outcome]:
    ours, theirs = side_by_side(
        lambda: subprocess.run([_COMMAND, "--help"], capture_output=True, check=True).stdout,
        lambda: subprocess.run([sys.executable, "-c", "import numpy"], check=True),
        repeats=10,
        clock=time.perf_counter,
    )
    require(b"explain" in ours.answer, "the help lists no commands")
    yield at_most_times("stableband --help, beside importing numpy", ours.seconds, theirs.seconds, 2)


@contextmanager
def _saved(problem: Problem) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="stableband-") as folder:
        save_problem(problem, Path(folder, "input.json"))
        yield Path(folder)


def _start(folder: Path, *flags: str) -> subprocess.Popen[bytes]:
    command = [_COMMAND, "run", "input.json", "--out", "run", *flags]
    with (folder / "log").open("w") as log:
        return subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)


def _finish(harness: subprocess.Popen[bytes], folder: Path) -> RunResult:
    require(harness.wait() == 0, (folder / "log").read_text())
    return require_right(json.loads((folder / "run" / RESULT).read_text()))


def _wait(seconds: float) -> Scenario:
    """An event that does nothing keeps the network up until then."""
    return parse_events([{"at": seconds, "do": "heal"}])


@contextmanager
def _settled(problem: Problem, scenario: Scenario) -> Iterator[tuple[psutil.Process, list[psutil.Process]]]:
    """Yields the harness and the agents, once they have first settled. The run must then end well."""
    with _saved(problem) as folder:
        (folder / "input.toml").write_text(scenario_text(ScenarioFile(scenario)))
        harness, trace = _start(folder, "--scenario", "input.toml"), folder / "run" / TRACE
        try:
            while not trace.exists() or '"event":"settled"' not in (text := trace.read_text()):
                require(harness.poll() is None, (folder / "log").read_text())
                time.sleep(1)
            starts = [json.loads(line) for line in text.split("\n")[:-1] if '"event":"up"' in line]
            yield psutil.Process(harness.pid), [psutil.Process(each["pid"]) for each in starts if each["node"]]
            _finish(harness, folder)
        finally:
            harness.terminate()
            harness.wait()


def _memory(processes: list[psutil.Process]) -> float:
    return sum(float(process.memory_full_info().pss) for process in processes) / 1e6


def _processor_seconds(processes: list[psutil.Process]) -> float:
    """From the scheduler's own count: each process uses too little for the usual one, in ticks of 10 ms."""
    threads = (path for process in processes for path in Path(f"/proc/{process.pid}/task").glob("*/schedstat"))
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9
