"""The central solvers and the checker, in CPU time. Each side starts from its own form of the input, ready built."""

import copy
import math
import os
import shutil
import subprocess
import sys
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
from matching.games import StableMarriage

from benchmarks.instructions import count_instructions
from benchmarks.measure import Outcome, at_most, at_most_times, faster, peak_bytes, require, side_by_side
from benchmarks.networks import DEGREE
from stableband.arrays import NO_CHANNEL, Floats, Ints
from stableband.checker import find_flaws
from stableband.formats.problem_json import problem_to_document, save_problem
from stableband.generators import generate
from stableband.problem import Problem
from stableband.solvers.common import Options, Solution
from stableband.solving import run_solver, solve

_JSON_LOAD = """
import json, os, sys, time
started = time.process_time()
document = json.load(open(sys.argv[1], encoding="utf-8"))
print(time.process_time() - started, len(document["cells"]), flush=True)
os._exit(0)
"""


def dssar_beside_algorithm_1() -> Iterator[Outcome]:
    problem = generate("geometric", 10_000, 16, degree=DEGREE)
    utility, neighbours = problem.utility, copy.copy(problem)._neighbours
    assert utility is not None
    ours, theirs = side_by_side(lambda: _afresh(problem, "dssar"), lambda: _algorithm_1(utility, neighbours))
    require(np.array_equal(ours.answer.held, theirs.answer), "DSSAR differs from Algorithm 1")
    yield faster("DSSAR, 10,000 cells, beside Algorithm 1 in numpy", ours.seconds, theirs.seconds, 20)


def dssar_beside_greedy_colouring() -> Iterator[Outcome]:
    problem = generate("geometric", 100_000, 16, degree=DEGREE)
    graph = nx.empty_graph(len(problem.cells))
    graph.add_edges_from(problem.edges.tolist())
    ours, theirs = side_by_side(lambda: _afresh(problem, "dssar"), lambda: nx.greedy_color(graph))
    require(find_flaws(problem, ours.answer.held).stable, "DSSAR's answer is not stable")
    require(all(theirs.answer[a] != theirs.answer[b] for a, b in graph.edges), "the colouring has a conflict")
    yield faster("DSSAR, 100,000 cells, beside `networkx.greedy_color`", ours.seconds, theirs.seconds, 3)


def dssar_at_a_million_cells() -> Iterator[Outcome]:
    large, small = (generate("geometric", cells, 16, degree=DEGREE) for cells in (1_000_000, 100_000))
    ours, theirs = side_by_side(lambda: solve(large)["status"], lambda: solve(small)["status"])
    require(ours.answer == theirs.answer == "stable", "DSSAR's answer is not stable")
    peak = peak_bytes()
    outcome = at_most_times("DSSAR and the checker, 1,000,000 cells beside 100,000", ours.seconds, theirs.seconds, 15)
    yield _or_by_instructions(outcome, [large, small], "dssar", checked=True)
    yield at_most("Peak memory of this process, making the problems included", peak / 1e9, 2, " GB")


def solve_beside_json_load() -> Iterator[Outcome]:
    """The whole command, from its launch to its exit, beside the call to `json.load` alone."""
    problem = generate("geometric", 1_000_000, 8)
    expected = solve(problem)
    with TemporaryDirectory() as folder:
        save_problem(problem, path := Path(folder, "problem.json"))
        ours, peak, theirs = math.inf, 0, math.inf
        for _ in range(3):
            summary, seconds, memory = _as_a_process("-m", "stableband_harness", "solve", str(path))
            require(summary.startswith("Stable") and f"{expected['welfare']:,.1f}" in summary, "solve's answer differs")
            loaded, cells = _as_a_process("-c", _JSON_LOAD, str(path))[0].split()
            require(int(cells) == len(problem.cells), "json.load lost cells")
            ours, peak, theirs = min(ours, seconds), max(peak, memory), min(theirs, float(loaded))
        what = f"stableband solve, a file of 1,000,000 cells and {path.stat().st_size / 1e6:.0f} MB, beside json.load"
    yield at_most_times(what, ours, theirs, 1)
    yield at_most("Its peak memory", peak / 1e9, 2.6, " GB")


def dssar_on_a_rising_path() -> Iterator[Outcome]:
    large, small = _rising_path(200_000), _rising_path(20_000)
    ours, theirs = side_by_side(lambda: _afresh(large, "dssar"), lambda: _afresh(small, "dssar"))
    for problem, run in ((large, ours), (small, theirs)):
        require(find_flaws(problem, run.answer.held).stable, "DSSAR's answer is not stable")
    yield at_most_times(
        "DSSAR, a path of rising utilities, 200,000 cells beside 20,000", ours.seconds, theirs.seconds, 15
    )


def rpr_beside_gale_shapley() -> Iterator[Outcome]:
    problem, repeats = generate("complete", 300, 300, rankings=True), 3
    document = problem_to_document(problem)
    prefers = {cell["id"]: cell["prefers"] for cell in document["cells"]}
    sys.setrecursionlimit(max(sys.getrecursionlimit(), 100_000))  # `matching` makes a deep copy of its players
    games = [StableMarriage.create_from_dictionaries(document["priority"], prefers) for _ in range(repeats)]
    ours, theirs = side_by_side(lambda: _afresh(problem, "rpr"), lambda: games.pop().solve("suitor"), repeats)
    expected = {cell.name: channel.name for channel, cell in theirs.answer.items()}
    found = {cell: problem.channels[channel] for cell, channel in zip(problem.cells, ours.answer.held, strict=True)}
    require(found == expected and NO_CHANNEL not in ours.answer.held, "RP&R differs from Gale-Shapley")
    yield faster("RP&R, complete 300 × 300, beside the `matching` package", ours.seconds, theirs.seconds, 5)


def rpr_at_scale() -> Iterator[Outcome]:
    large, small = (generate("geometric", cells, 8, rankings=True, degree=DEGREE) for cells in (100_000, 10_000))
    ours, theirs = side_by_side(lambda: _afresh(large, "rpr"), lambda: _afresh(small, "rpr"))
    for problem, solution in ((large, ours.answer), (small, theirs.answer)):
        flaws = find_flaws(problem, solution.held)
        require(not len(flaws.conflicts), "RP&R left a conflict")
        require(flaws.stable or solution.details["ended"] != "settled", "RP&R settled on an unstable assignment")
    ends = " and ".join("{ended} after {sweeps} sweeps".format(**run.answer.details) for run in (ours, theirs))
    what = f"RP&R, 8 channels, 100,000 cells beside 10,000 ({ends})"
    yield _or_by_instructions(at_most_times(what, ours.seconds, theirs.seconds, 15), [large, small], "rpr")


def _or_by_instructions(outcome: Outcome, problems: list[Problem], algorithm: str, checked: bool = False) -> Outcome:
    """Ten times the cells may take over 15 times as long, if they take no more than 15 times the instructions."""
    if outcome.met:
        return outcome
    if not shutil.which("valgrind"):
        return replace(outcome, measured=f"{outcome.measured}; install valgrind to tell whether that is the cache")
    large, small = count_instructions(problems, algorithm, checked)
    counts = f"{large / small:.1f}× the instructions ({large / 1e6:,.0f} million against {small / 1e6:,.0f})"
    target = f"{outcome.target}, in time or else in instructions"
    return Outcome(outcome.what, f"{outcome.measured}, and {counts}", target, large <= 15 * small)


def _as_a_process(*arguments: str) -> tuple[str, float, int]:
    """What Python prints when run with these arguments, its CPU time, and its peak memory in bytes."""
    command = [sys.executable, *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        assert process.stdout
        printed, usage = process.stdout.read(), os.wait4(process.pid, 0)[2]
    return printed, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


def _afresh(problem: Problem, algorithm: str) -> Solution:
    """Solve a copy, so that no repeat gains from what an earlier one cached on the problem."""
    return run_solver(copy.copy(problem), algorithm, Options())


def _algorithm_1(utility: Floats, neighbours: list[list[int]]) -> Ints:
    remaining, held = utility.copy(), np.full(len(utility), NO_CHANNEL)
    for _ in range(len(utility)):
        cell, channel = divmod(int(remaining.argmax()), remaining.shape[1])
        if remaining[cell, channel] <= 0:
            break
        held[cell] = channel
        remaining[cell] = 0
        remaining[neighbours[cell], channel] = 0
    return held


def _rising_path(cells: int) -> Problem:
    """Every utility of a cell is above all those of the cell before it, so each cell waits for the next."""
    utility = np.arange(1.0, cells * 16 + 1).reshape(cells, 16)
    edges = np.column_stack([np.arange(cells - 1), np.arange(1, cells)])
    return Problem._from_tables(range(cells), range(16), edges, utility=utility)
