"""Real processes, with the default timers, in wall-clock time."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import combinations, islice, product
from pathlib import Path
from random import Random
from statistics import median

import networkx as nx
import psutil

from benchmarks.measure import Outcome, at_most, at_most_times, faster, require, side_by_side, timed
from benchmarks.networks import geometric, require_right
from stableband import Problem, load, solve
from stableband.formats.problem_json import save_problem
from stableband_harness import Network, RunResult

_COMMAND = str(Path(sys.executable).with_name("stableband"))
_CAMPUS = Path(__file__).parent.parent / "deploy" / "problem.json"
_IDLE_SECONDS, _VICTIMS, _NEW_EDGES = 22, 5, 21


def six_cells_beside_bare_sockets() -> Iterator[Outcome]:
    """What a fault test waits for before its first fault."""
    problem, seconds = load(_CAMPUS), []

    def settle() -> None:
        started = time.perf_counter()
        with Network(problem) as network:
            require_right(network.settle())
            seconds.append(time.perf_counter() - started)

    _, bare = side_by_side(settle, lambda: _bare_sockets(_CAMPUS), repeats=10, clock=time.perf_counter)
    yield at_most_times("Six cells, `Network(...)` to settled, beside bare sockets", min(seconds), bare.seconds, 4.8)


def launch_beside_bare_sockets() -> Iterator[Outcome]:
    """Each side has its turns in a row: a virtual machine can be slow to hand out memory that was not just in use."""
    with _saved(problem := geometric(1_000)) as path:
        runs = [timed(lambda: _run(path), time.perf_counter) for _ in range(3)]
        bare = min(timed(lambda: _bare_sockets(path), time.perf_counter).seconds for _ in range(3))
    require(not any(run.answer["suspicions"] for run in runs), "a live cell was given up on")
    best = min(runs, key=lambda run: run.seconds)
    yield at_most_times("`run`, 1,000 cells, launch to verdict, beside bare sockets", best.seconds, bare, 2.4)
    yield at_most("Messages per edge in that run", best.answer["messages"]["protocol"] / len(problem.edges), 8)


def defaults_at_any_size_and_latency() -> Iterator[Outcome]:
    for cells, latency in product((10, 100, 1_000), ("0ms", "200ms")):
        with _saved(problem := geometric(cells)) as path:
            result = _run(path, "--latency", latency)
        per_edge, suspicions = result["messages"]["protocol"] / len(problem.edges), result["suspicions"]
        yield Outcome(
            f"A cold start of {cells:,} cells, latency {latency}",
            f"{result['timings']['settle']:.1f} s, {per_edge:.1f} messages per edge, {suspicions} given up on",
            "8 per edge, and none",
            per_edge <= 8 and not suspicions,
        )


def crash_beside_power_cut() -> Iterator[Outcome]:
    """A silent kill waits out a timer, so one is enough."""
    with _settled(problem := geometric(100)) as network:
        victims = list(islice(_victims(problem), _VICTIMS))
        crash = median(_recovery(network, victim) for victim in victims)
        silent = _recovery(network, victims[0], silent=True)
    yield faster("From a kill to the repair, 100 cells, beside a silent kill", crash, silent, 50)


def crash_at_scale() -> Iterator[Outcome]:
    seconds, megabytes = [], 0.0
    for problem in map(geometric, (100, 1_000)):
        with _settled(problem) as network:
            agents = [psutil.Process(each["pid"]) for each in network.trace if each["event"] == "up" and each["node"]]
            megabytes = sum(agent.memory_full_info().pss for agent in agents) / len(agents) / 1e6
            seconds.append(median(_recovery(network, victim) for victim in islice(_victims(problem), _VICTIMS)))
    yield at_most_times("From a kill to the repair, 1,000 cells beside 100", seconds[1], seconds[0], 2)
    yield at_most("Memory (PSS) of each of those 1,000 agents", megabytes, 5, " MB")


def conflict_from_a_new_edge() -> Iterator[Outcome]:
    """Cells that hold one channel are not neighbours, so an edge between any two starts a conflict."""
    with _settled(geometric(100)) as network:
        held, seconds = network.assignment, []
        pairs = [(a, b) for a, b in combinations(held, 2) if held[a] and held[a] == held[b]]
        for pair in Random(0).sample(pairs, _NEW_EDGES):
            network.add_edge(*pair)
            conflict = require_right(network.settle())["overlaps"][-1]
            require(set(conflict["cells"]) == set(pair) and conflict["end"], "the new edge's conflict is missing")
            seconds.append((conflict["end"] or 0) - conflict["start"])
            network.remove_edge(*pair)
            require_right(network.settle())
    yield at_most("A new edge's conflict, 100 cells", 1000 * median(seconds), 50, " ms")


def idle_network() -> Iterator[Outcome]:
    with _saved(geometric(100)) as path:
        (scenario := path.with_name("wait.toml")).write_text(f'[[event]]\nat = {_IDLE_SECONDS + 6}\ndo = "heal"\n')
        with _started(path, "--scenario", str(scenario)) as harness:
            trace = path.with_name("run") / "trace.jsonl"
            while not (trace.exists() and '"event":"settled"' in trace.read_text()):
                require(harness.poll() is None, "the run ended before it had settled")
                time.sleep(0.5)
            family = [parent := psutil.Process(harness.pid), *parent.children(recursive=True)]
            before = _processor_seconds(family)
            time.sleep(_IDLE_SECONDS)
            share = (_processor_seconds(family) - before) / _IDLE_SECONDS
            _result(harness)
    yield at_most("Share of a core for 100 settled cells, controller and harness", 100 * share, 10, "%")


def help_beside_numpy() -> Iterator[Outcome]:
    ours, theirs = side_by_side(
        lambda: subprocess.run([_COMMAND, "--help"], capture_output=True, check=True).stdout,
        lambda: subprocess.run([sys.executable, "-c", "import numpy"], check=True),
        repeats=10,
        clock=time.perf_counter,
    )
    require(b"explain" in ours.answer, "the help lists no commands")
    yield at_most_times("`--help`, beside importing numpy", ours.seconds, theirs.seconds, 2)


def _bare_sockets(path: Path) -> None:
    subprocess.run([sys.executable, Path(__file__).with_name("bare_sockets.py"), path], check=True)


@contextmanager
def _saved(problem: Problem) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="stableband-") as folder:
        save_problem(problem, path := Path(folder, "input.json"))
        yield path


@contextmanager
def _started(path: Path, *flags: str) -> Iterator[subprocess.Popen[bytes]]:
    command = [_COMMAND, "run", path.name, "--out", "run", "--json", *flags]
    with subprocess.Popen(command, cwd=path.parent, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as harness:
        try:
            yield harness
        finally:
            harness.terminate()


def _result(harness: subprocess.Popen[bytes]) -> RunResult:
    printed, said = harness.communicate()
    require(printed, said.decode().strip().rpartition("\n")[2])
    return require_right(json.loads(printed))


def _run(path: Path, *flags: str) -> RunResult:
    with _started(path, *flags) as harness:
        return _result(harness)


@contextmanager
def _settled(problem: Problem) -> Iterator[Network]:
    with Network(problem, trace="decisions") as network:
        require_right(network.settle())
        yield network


def _recovery(network: Network, victim: str, silent: bool = False) -> float:
    network.kill(victim, silent=silent)
    recovery = require_right(network.settle())["events"][-1]["recovery"]
    require(recovery, "the crash moved no cell")
    network.restart(victim)
    require_right(network.settle())
    return recovery or 0.0


def _victims(problem: Problem) -> Iterator[str]:
    """Cells whose death frees a channel for a neighbour."""
    assert problem.utility is not None
    graph = nx.empty_graph(problem.cells)
    graph.add_edges_from((problem.cells[a], problem.cells[b]) for a, b in problem.edges.tolist())
    before, rows = solve(problem)["assignment"], dict(zip(problem.cells, problem.utility, strict=True))
    for cell in problem.cells:
        (rest := graph.copy()).remove_node(cell)
        if solve(Problem(rest, [rows[each] for each in rest], problem.channels))["assignment"].items() - before.items():
            yield cell


def _processor_seconds(processes: list[psutil.Process]) -> float:
    """Their processor time, by the scheduler's own count: each uses too little for the usual ticks of 10 ms."""
    threads = (path for process in processes for path in Path(f"/proc/{process.pid}/task").glob("*/schedstat"))
    return sum(int(path.read_text().split()[0]) for path in threads) / 1e9
