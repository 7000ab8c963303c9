"""Solve a problem in this process, and have the checker judge the answer."""

import math
import time
from numbers import Integral
from pkgutil import resolve_name
from typing import Any, cast

import numpy as np

from stableband.arrays import NO_CHANNEL, Ints, as_number
from stableband.checker import judge
from stableband.errors import InputError, quoted
from stableband.problem import Problem, pair_welfare
from stableband.results import SolveResult
from stableband.solvers.common import Options, Solution, usable_pairs

# Each algorithm's module under `solvers`, and its function. Imported on use, since some are slow to load.
SOLVERS = {
    "dssar": "dssar:dssar",
    "rpr": "rpr:rpr",
    "exact": "exact:exact",
    "optimal": "optimal:optimal",
    "random": "baselines:random_matching",
    "best-of-random": "baselines:best_of_random",
    "top-ranked": "baselines:top_ranked",
}


def default_algorithm(problem: Problem) -> str:
    return "exact" if problem.utility is None else "dssar"


def check_algorithm(algorithm: str, problem: Problem | None = None) -> None:
    """Refuse an algorithm that is unknown, or has no meaning for the problem's spectrum."""
    if algorithm not in SOLVERS:
        raise InputError(f"unknown algorithm {quoted(algorithm)}; choose from {', '.join(SOLVERS)}")
    if algorithm == "rpr" and problem and problem.spectrum:
        raise InputError("rpr cannot follow a spectrum: it needs channels that never overlap; use dssar")


def run_solver(problem: Problem, algorithm: str, options: Options) -> Solution:
    """Run one solver by its name. The answer is not judged."""
    check_algorithm(algorithm, problem)
    return cast(Solution, resolve_name(f"stableband.solvers.{SOLVERS[algorithm]}")(problem, options))


def solve(
    problem: Problem,
    algorithm: str | None = None,
    *,
    seed: int = 0,
    timeout: float | None = 60.0,
    unserved: str = "off",
) -> SolveResult:
    """Assign channels, and return a result: `status`, `assignment`, `conflicts`, `blocking_pairs`, `welfare` and more.

    After `timeout` seconds a solver returns the best that it has. With `unserved="share"`, `guests` gives a channel to
    share for each cell that the assignment leaves without one.

    >>> import networkx as nx
    >>> result = solve(Problem(nx.path_graph("abc"), utility=[[5, 1], [4, 3], [2, 0]], channels=[1, 6]))
    >>> result["status"], result["assignment"]
    ('stable', {'a': '1', 'b': '6', 'c': '1'})
    """
    if isinstance(seed, bool) or not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number, 0 or more, not {quoted(seed)}")
    if timeout is not None and not 0 <= (timeout := as_number(timeout, "the timeout")) < math.inf:
        raise InputError(f"the timeout must be 0 or more seconds, or None for no limit, not {timeout:g}")
    if unserved not in ("off", "share"):
        raise InputError(f"unserved is 'off' or 'share', not {quoted(unserved)}")
    algorithm = algorithm or default_algorithm(problem)
    started = time.perf_counter()
    solution = run_solver(problem, algorithm, Options(int(seed), timeout))
    seconds = time.perf_counter() - started
    result = judge(problem, solution.held)
    if solution.proved_unsolvable:
        assert result["status"] != "stable", "a solver proved unsolvable a problem that it solved"
        result["status"] = "unsolvable"
    settings: dict[str, Any] = {"timeout": timeout}
    if unserved == "share":
        result["guests"], settings["unserved"] = guest_channels(problem, solution.held), unserved
    result |= {
        "algorithm": algorithm,
        "method": solution.method,
        "solver": solution.details,
        "seed": int(seed),
        "settings": settings,
        "timings": {"solve": seconds},
    }
    return cast(SolveResult, result)


def guest_channels(problem: Problem, held: Ints) -> dict[str, str]:
    """For each cell without a channel, the usable one that conflicts with the fewest neighbours' channels.

    Of several, it takes its favourite. A guest is outside the assignment, and displaces nobody.
    """
    usable = usable_pairs(problem)
    guests = np.flatnonzero((held == NO_CHANNEL) & usable.any(axis=1))
    if not len(guests):
        return {}
    row = np.full(len(held), -1)
    row[guests] = np.arange(len(guests))
    holders = np.zeros((len(guests), len(problem.channels)))
    for cell, neighbour in (problem.edges.T, problem.edges.T[::-1]):
        heard = (row[cell] >= 0) & (held[neighbour] != NO_CHANNEL)
        np.add.at(holders, (row[cell[heard]], held[neighbour[heard]]), 1)
    if problem.spectrum:
        holders = holders @ problem._conflicts[:-1, :-1]
    holders[~usable[guests]] = np.inf
    dislike = problem.ranks[0][guests] if problem.ranks else -pair_welfare(problem)[guests]
    chosen = np.where(holders == holders.min(axis=1, keepdims=True), dislike, np.inf).argmin(axis=1)
    return {
        problem.cells[cell]: problem.channels[to] for cell, to in zip(guests.tolist(), chosen.tolist(), strict=True)
    }
