"""The search for the fewest blocking pairs, in growing regions around those that are left.

A region is searched twice. To *repair* it, the cells outside keep their channels, so the answer fits the whole
network. To *bound* it, its neighbours may hold anything and only its own blocking pairs count, so no assignment of
the whole network has fewer there. The bounds of regions that share no cell add up: a sum above zero proves that no
stable assignment exists, and a sum that equals the blocking pairs left proves them the fewest. Regions grow until
that holds, as it must once each is a whole connected component.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from stableband.arrays import Ints
from stableband.problem import Problem
from stableband.solvers.common import open_pairs, strict_ranks
from stableband.solvers.cpsat import AssignmentModel, Found, OutOfTime, check_time

_FIRST_RADIUS = 2
_SEARCH = {"optimize_with_core": True, "linearization_level": 0, "symmetry_level": 0, "cp_model_presolve": False}


def fewest_blocking_pairs(problem: Problem, start: Ints, seed: int, deadline: float) -> tuple[Ints, int, int]:
    """Improve on `start`, which has no conflict and honours every lock.

    Returns the best assignment found, its number of blocking pairs, and a proved lower bound on that number.
    """
    search = _Search(problem, start, seed, deadline)
    with suppress(OutOfTime):
        radius = _FIRST_RADIUS
        while search.left > search.bound:
            for region in sorted(search.open_regions(radius), key=len):
                search.improve(region)
            radius += radius // 2
    return np.array(search.held, dtype=np.int32), search.left, search.bound


class _Search:
    """The best assignment so far, its blocking pairs, and the proofs that some must remain."""

    def __init__(self, problem: Problem, start: Ints, seed: int, deadline: float) -> None:
        self.problem, self.seed, self.deadline = problem, seed, deadline
        self.neighbours = problem._neighbours
        self.held: list[int] = start.tolist()
        by_cell, by_channel = strict_ranks(problem)
        is_open = open_pairs(problem)
        best_first = np.argsort(np.where(is_open, by_cell, np.iinfo(np.int32).max), axis=1).tolist()
        self.choices = [row[:count] for row, count in zip(best_first, is_open.sum(axis=1).tolist(), strict=True)]
        """Each cell's open channels, best first. A locked cell has none: it neither moves nor blocks."""
        self.standing: list[list[int]] = by_channel.T.tolist()
        self.blocking = {cell: count for cell in range(len(start)) if (count := self._count_blocking(cell))}
        self.proofs: list[tuple[set[int], int]] = []
        """Regions that share no cell, each with the blocking pairs that it must have."""
        self.bound = 0

    @property
    def left(self) -> int:
        return sum(self.blocking.values())

    def open_regions(self, radius: int) -> Iterator[set[int]]:
        """The connected pieces of all that lies within `radius` of a blocking pair that no proof accounts for."""
        cells = set(self.blocking)
        for region, bound in self.proofs:
            if self._blocking_in(region) == bound:
                cells -= region
        cells = self._grown(cells, radius)
        # A region takes in each proof that it overlaps, so its own bound is at least the sum of theirs.
        cells = cells.union(*(region for region, _ in self.proofs if not region.isdisjoint(cells)))
        for first in sorted(cells):
            if first in cells:
                cells.remove(first)
                piece = [first]
                for cell in piece:
                    reached = cells.intersection(self.neighbours[cell])
                    cells -= reached
                    piece += reached
                yield set(piece)

    def improve(self, region: set[int]) -> None:
        """Repair a region, then bound it."""
        with_border = self._grown(region, 1)
        held, choices = self.held, {}
        for cell in sorted(region):
            taken = {held[other] for other in self.neighbours[cell] if other not in region}
            choices[cell] = [channel for channel in self.choices[cell] if channel not in taken]
        found = self._minimise(choices, judged=with_border)
        if found.held is not None and found.objective < self._blocking_in(with_border):
            for cell, channel in found.held.items():
                if self.choices[cell]:
                    held[cell] = channel
            for cell in with_border:
                self.blocking.pop(cell, None)
                if count := self._count_blocking(cell):
                    self.blocking[cell] = count
        if with_border != region:
            if not self._blocking_in(region):
                return
            found = self._minimise({cell: self.choices[cell] for cell in sorted(with_border)}, judged=region)
        apart = [(cells, bound) for cells, bound in self.proofs if cells.isdisjoint(region)]
        if (total := found.bound + sum(bound for _, bound in apart)) >= self.bound and found.bound:
            self.proofs, self.bound = [*apart, (region, found.bound)], total

    def _minimise(self, choices: dict[int, list[int]], judged: set[int]) -> Found:
        """The fewest blocking pairs of the `judged` cells, when only the cells in `choices` may move."""
        assignments = AssignmentModel(self.problem, choices, self.deadline)
        model, holds, held = assignments.model, assignments.holds, self.held
        blocks = []
        for cell in sorted(judged):
            check_time(self.deadline)
            own, as_good = holds.get(cell), []
            for channel in self.choices[cell]:
                if own is None and held[cell] == channel:
                    break
                if own and channel in own:
                    as_good.append(own[channel])
                standing = self.standing[channel]
                above = [other for other in self.neighbours[cell] if standing[other] < standing[cell]]
                if any(held[other] == channel and other not in holds for other in above):
                    continue
                blocks.append(model.new_bool_var(""))
                rivals = [holds[other][channel] for other in above if channel in holds.get(other, ())]
                model.add_bool_or([*as_good, *rivals, blocks[-1]])
        return assignments.minimise(blocks, [1] * len(blocks), self.seed, **_SEARCH)

    def _count_blocking(self, cell: int) -> int:
        held, count = self.held, 0
        for channel in self.choices[cell]:
            if channel == held[cell]:
                break
            standing = self.standing[channel]
            count += not any(
                held[other] == channel and standing[other] < standing[cell] for other in self.neighbours[cell]
            )
        return count

    def _blocking_in(self, cells: set[int]) -> int:
        return sum(self.blocking.get(cell, 0) for cell in cells)

    def _grown(self, cells: Iterable[int], steps: int) -> set[int]:
        """The cells, and all within `steps` edges of them."""
        reached = set(cells)
        rim = set(reached)
        for _ in range(steps):
            rim = {other for cell in rim for other in self.neighbours[cell]} - reached
            if not rim:
                break
            reached |= rim
        return reached
