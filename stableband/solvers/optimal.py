"""The highest welfare that is free of conflicts and honours every lock. It is usually not stable.

Each connected component is solved alone: a tiny one by exhaustive search, any other by CP-SAT. A large one may
outlast the timeout, so it first gets a good answer and a good bound by cheaper means: a search of one small window
at a time, and prices on its cliques.
"""

import math
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import accumulate

import numpy as np
from scipy.sparse import csr_array

from stableband.arrays import NO_CHANNEL, Floats, Ints, components
from stableband.problem import Problem, pair_welfare, total
from stableband.solvers.common import Options, Solution, best_first, open_pairs, serve_in_order
from stableband.solvers.cpsat import AssignmentModel, OutOfTime, channel_groups, check_time, covering_cliques

_BITS = 30
"""CP-SAT needs whole numbers, so utilities are rounded up to this many bits of the largest in a search."""
_MOST_ASSIGNMENTS = 4**9
"""Up to here, an exhaustive search is over before CP-SAT would have started."""
_LARGE = 150
_WINDOW = 50
_PASSES = 3
_PRICE_STEPS = 400
_FIRST_EFFORT = 1.0
"""For a window or a small component, in CP-SAT's deterministic seconds, so that no hard one starves the rest."""
_SEARCH = {"linearization_level": 2, "add_lp_constraints_lazily": False, "symmetry_level": 0}


def optimal(problem: Problem, options: Options) -> Solution:
    """Find the highest welfare, or the best by the timeout.

    `details` has a `bound` that no welfare exceeds, the `gap` to it as a fraction of it, and whether it was `proved`.
    """
    search = _Search(problem, options)
    part = components(len(problem.cells), problem.edges)
    parts = sorted(np.split(np.argsort(part, kind="stable"), np.cumsum(np.bincount(part))[:-1]), key=len)
    bounds = [search.plain_bound(cells) for cells in parts]
    large = [number for number, cells in enumerate(parts) if len(cells) > _LARGE]

    def unproved(numbers: range | list[int]) -> Iterator[int]:
        return (number for number in numbers if bounds[number] > search.welfare(parts[number]))

    with suppress(OutOfTime):
        for number in unproved(range(len(parts) - len(large))):
            bounds[number] = min(bounds[number], search.improve(parts[number], _FIRST_EFFORT))
        for number in unproved(large):
            bounds[number] = min(bounds[number], search.price(parts[number]))
        for number in unproved(large * _PASSES):
            for window in search.windows(parts[number]):
                search.improve(window, _FIRST_EFFORT)
        for number in unproved(range(len(parts))):
            bounds[number] = min(bounds[number], search.improve(parts[number], math.inf))

    held = np.where(problem.locked == NO_CHANNEL, search.held, problem.locked)
    left = sum(bounds[number] - search.welfare(parts[number]) for number in unproved(range(len(parts))))
    bound = total(pair_welfare(problem), held) + left
    details = {"bound": bound, "gap": left / bound if left else 0.0, "proved": not left}
    return Solution(held, search.method, details=details)


class _Search:
    """The best assignment so far of the cells that are not locked."""

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem, self.seed, self.deadline = problem, options.seed, options.deadline()
        self.rng = options.rng()
        self.neighbours = problem._neighbours
        self.worth: Floats = np.where(open_pairs(problem), pair_welfare(problem), 0)
        self.held = np.where(problem.locked == NO_CHANNEL, serve_in_order(problem, best_first(self.worth)), NO_CHANNEL)
        self.method = "greedy"

    def welfare(self, cells: Ints) -> float:
        return total(self.worth[cells], self.held[cells])

    def plain_bound(self, cells: Ints) -> float:
        """The welfare if each cell had its best channel."""
        best = self.worth[cells].max(axis=1, initial=0)
        return float(best[best > 0].sum())

    def improve(self, cells: Ints, effort: float) -> float:
        """Raise the welfare of `cells` while all others keep their channels. Returns a bound on it."""
        check_time(self.deadline)
        worth, members = self.worth[cells], cells.tolist()
        inside = {cell: place for place, cell in enumerate(members)}
        for row, cell in zip(worth, members, strict=True):
            taken = self.held[[other for other in self.neighbours[cell] if other not in inside]]
            row[self.problem._conflicts[taken, :-1].any(axis=0)] = 0
        if is_small(*worth.shape):
            around = [[inside[other] for other in self.neighbours[cell] if other in inside] for cell in members]
            self.held[cells] = _exhaustive(worth, around, self.problem._conflicting)
            self.method = "exhaustive" if self.method == "greedy" else self.method
            return self.welfare(cells)
        weights, unit = self._whole_numbers(worth)
        choices = {cell: np.flatnonzero(row).tolist() for cell, row in zip(members, weights, strict=True)}
        assignments = AssignmentModel(self.problem, choices, self.deadline)
        assignments.hint(dict(zip(members, self.held[cells].tolist(), strict=True)))
        variables = [variable for options in assignments.holds.values() for variable in options.values()]
        costs = (-weights[weights > 0]).tolist()
        found = assignments.minimise(variables, costs, self.seed, max_deterministic_time=effort, **_SEARCH)
        if found.held is None:
            return math.inf
        self.method, answer = "cp-sat", np.array(list(found.held.values()))
        if total(worth, answer) > self.welfare(cells):
            self.held[cells] = answer
        return self.welfare(cells) if found.objective == found.bound else -found.bound * unit

    def windows(self, cells: Ints) -> Iterator[Ints]:
        """Small connected sets that between them cover a component."""
        covered: set[int] = set()
        for centre in self.rng.permutation(cells).tolist():
            if centre not in covered:
                window = [centre]
                for cell in window:
                    window += sorted(set(self.neighbours[cell]).difference(window))
                    if len(window) >= _WINDOW:
                        break
                covered.update(window[:_WINDOW])
                yield np.array(window[:_WINDOW])

    def price(self, cells: Ints) -> float:
        """A bound on a component's welfare, by Lagrangian relaxation.

        Put a price on each group of channels in each clique, and let every cell pay for its best channel, conflicts
        or not. A real assignment pays no price twice, so whatever the prices, their sum plus the cells' gains bounds
        it. Prices then rise where a group is taken twice, and fall where it is idle.
        """
        place = {cell: number for number, cell in enumerate(cells.tolist())}
        cliques = self._incidence([place[cell] for cell in each] for each in covering_cliques(place, self.neighbours))
        groups = self._incidence(channel_groups(self.problem))
        worth, reached, lowest = self.worth[cells], self.welfare(cells), math.inf
        prices = np.zeros((cliques.shape[0], groups.shape[1]))
        for step in range(_PRICE_STEPS):
            gains = worth - cliques.T @ prices @ groups.T
            chosen = np.zeros_like(worth)
            chosen[np.arange(len(cells)), gains.argmax(axis=1)] = gains.max(axis=1) > 0
            bound = float(prices.sum() + (gains * chosen).sum())
            lowest = min(lowest, bound)
            excess = cliques @ (chosen @ groups) - 1
            excess[(prices == 0) & (excess < 0)] = 0
            if not excess.any() or time.monotonic() > self.deadline:
                break
            prices = np.maximum(prices + excess * (0.99**step * (bound - reached) / (excess**2).sum()), 0)
        return lowest

    def _incidence(self, rows: Iterable[list[int]]) -> csr_array:
        """A sparse matrix with a 1 at each listed column of each row."""
        columns: list[int] = []
        starts = [0]
        for row in rows:
            check_time(self.deadline)
            columns += row
            starts.append(len(columns))
        return csr_array((np.ones(len(columns)), columns, starts))

    def _whole_numbers(self, worth: Floats) -> tuple[Ints, float]:
        """Whole weights, and a unit such that no pair is worth more than its weight in units."""
        if self.problem.utility is None:
            cells, channels = self.worth.shape
            unit = 1 / (2 * channels * cells**2)  # every score is a multiple of this
            return np.rint(worth / unit).astype(np.int64), unit
        unit = max(math.ldexp(1, math.frexp(worth.max())[1] - _BITS), math.ulp(0))
        return np.maximum(np.ceil(worth / unit), worth > 0).astype(np.int64), unit


def is_small(cells: int, channels: int) -> bool:
    return cells * math.log2(channels + 1) <= math.log2(_MOST_ASSIGNMENTS)


def _exhaustive(worth: Floats, neighbours: list[list[int]], conflicting: list[list[int]]) -> list[int]:
    """The best assignment of a few cells, by branch and bound. `worth` has a row for each; 0 rules a pair out."""
    choices = [
        [*sorted(((value, channel) for channel, value in enumerate(row) if value), reverse=True), (0.0, NO_CHANNEL)]
        for row in worth.tolist()
    ]
    most_from = [*accumulate((options[0][0] for options in reversed(choices)), initial=0.0)][::-1]
    earlier = [[other for other in others if other < cell] for cell, others in enumerate(neighbours)]
    held = [NO_CHANNEL] * len(choices)
    best, highest = held.copy(), 0.0

    def extend(cell: int, welfare: float) -> None:
        nonlocal best, highest
        if cell == len(held):
            best, highest = held.copy(), welfare
            return
        taken = [channel for other in earlier[cell] for channel in conflicting[held[other]]]
        for value, channel in choices[cell]:
            if welfare + value + most_from[cell + 1] <= highest:
                return
            if channel not in taken:
                held[cell] = channel
                extend(cell + 1, welfare + value)

    extend(0, 0.0)
    return best
