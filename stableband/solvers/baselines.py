"""The paper's three baselines. They avoid conflicts and honour locks, but make no attempt at stability."""

import time

import numpy as np

from stableband.problem import Problem, pair_welfare, total
from stableband.solvers.common import Options, Solution, open_pairs, serve_in_order, strict_ranks


def random_matching(problem: Problem, options: Options) -> Solution:
    """Serve a pair drawn from those that are still possible, until none is left."""
    pairs = np.flatnonzero(open_pairs(problem))
    return Solution(serve_in_order(problem, options.rng().permutation(pairs)), "random")


def best_of_random(problem: Problem, options: Options) -> Solution:
    """The highest welfare among as many random matchings as there are cells. `details["draws"]` counts those made."""
    deadline, rng = options.deadline(), options.rng()
    pairs, worth = np.flatnonzero(open_pairs(problem)), pair_welfare(problem)
    best, highest, draws = problem.locked, -1.0, 0
    while not draws or (draws < len(problem.cells) and time.monotonic() < deadline):
        held = serve_in_order(problem, rng.permutation(pairs))
        draws += 1
        if (welfare := total(worth, held)) > highest:
            best, highest = held, welfare
    return Solution(best, "best-of-random", details={"draws": draws})


def top_ranked(problem: Problem, options: Options) -> Solution:
    """Each cell proposes once, to its favourite usable channel, which accepts proposals in its own order."""
    by_cell, by_channel = strict_ranks(problem)
    proposals = np.flatnonzero((by_cell == 1) & open_pairs(problem))
    cost = by_channel.take(proposals) if problem.utility is None else -problem.utility.take(proposals)
    return Solution(serve_in_order(problem, proposals[np.argsort(cost, kind="stable")]), "top-ranked")
