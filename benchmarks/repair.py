"""How soon a network is right again: after a crash, on real processes, and after a partition, in the simulator."""

from collections.abc import Iterator
from random import Random
from statistics import median

import networkx as nx

from benchmarks.measure import Outcome, at_most, at_most_times, faster, require
from benchmarks.networks import geometric, require_right
from stableband import Problem, solve
from stableband_harness import Network

_VICTIMS, _SEEDS = 5, 100


def crash_beside_power_cut() -> Iterator[Outcome]:
    """Each figure is the median over five cells whose death frees a channel for a neighbour."""
    small, silent = _recovery(geometric(100), (False, True))
    (large,) = _recovery(geometric(1_000), (False,))
    yield faster("From a kill to the repaired network, 100 processes, beside a silent kill", small, silent, 50)
    yield at_most_times("The same at 1,000 processes, beside 100", large, small, 2)


def overlap_after_a_heal() -> Iterator[Outcome]:
    problem, seconds = geometric(30), []
    for seed in range(_SEEDS):
        with Network(problem, on="sim", latency="50ms", loss=0.2, seed=seed, trace="decisions") as network:
            network.settle()
            network.partition(*Random(seed).sample(problem.cells, 10))
            network.wait("10s")
            network.heal()
            healed_at, result = network.now, network.settle()
        require(result["equals_central"] and result["overlaps"], "no overlap began, or the answer is wrong")
        seconds.append(max(overlap["end"] or float("inf") for overlap in result["overlaps"]) - healed_at)
    quick = sum(each < 1 for each in seconds)
    yield Outcome(
        "From a heal to the end of the last overlap, 10 of 30 cells cut off for 10 s, 50 ms latency, 20% loss",
        f"under 1 s in {quick} of {_SEEDS} seeds; median {median(seconds):.2f} s, longest {max(seconds):.2f} s",
        "under 1 s in 99",
        quick >= 99,
    )


def false_alarms_under_loss() -> Iterator[Outcome]:
    problem, suspicions = geometric(100), 0
    for seed in range(10):
        with Network(problem, on="sim", latency="20ms", loss=0.3, seed=seed, trace="decisions") as network:
            network.settle()
            network.do({"do": "reset", "cells": problem.cells})
            network.wait("60s")
            suspicions += require_right(network.settle())["suspicions"]
    yield at_most("Live cells given up on: 100 cells, 30% loss, every connection reset", suspicions, 0, "in 10 minutes")


def _recovery(problem: Problem, silences: tuple[bool, ...]) -> list[float]:
    seconds: dict[bool, list[float]] = {silent: [] for silent in silences}
    with Network(problem, trace="decisions") as network:
        require_right(network.settle())
        for victim in _victims(problem):
            for silent in silences:
                network.kill(victim, silent=silent)
                recovery = require_right(network.settle())["events"][-1]["recovery"]
                require(recovery, "the crash moved no cell")
                seconds[silent].append(recovery or 0.0)
                network.restart(victim)
                require_right(network.settle())
    return [median(each) for each in seconds.values()]


def _victims(problem: Problem) -> list[str]:
    assert problem.utility is not None
    graph = nx.empty_graph(problem.cells)
    graph.add_edges_from((problem.cells[a], problem.cells[b]) for a, b in problem.edges.tolist())
    before, rows, victims = solve(problem)["assignment"], dict(zip(problem.cells, problem.utility, strict=True)), []
    for cell in problem.cells:
        (rest := graph.copy()).remove_node(cell)
        after = solve(Problem(rest, [rows[each] for each in rest], problem.channels))["assignment"]
        if after.items() - before.items():
            victims.append(cell)
        if len(victims) == _VICTIMS:
            break
    return victims
