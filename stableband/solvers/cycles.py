"""The history of an RP&R run: which parts of it repeat, and the best assignment in it.

A large network has many separate cycles, each with its own period, so its whole state may take ages to repeat.
Instead, take the cells that moved in the later half of the sweeps, add their neighbours, and split them into
clusters that share no cell. A cell's moves depend on its neighbours alone. So if every cluster is back in a state
that it had earlier in that half, each will repeat itself for ever, and no other cell will move again. If only
some are, nothing is proved: one of the others may yet spread, and break their cycles.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from stableband.arrays import NO_CHANNEL, Bools, Ints
from stableband.problem import Problem


class Sweep(NamedTuple):
    moves: list[tuple[int, int, int]]
    """(cell, channel before, channel after), in order."""
    blocking_cells: list[int]
    """The cell of each blocking pair that the sweep leaves."""


def components(cells: int, edges: Ints) -> Ints:
    """Each cell's connected component, numbered from 0."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(edges), dtype=bool), (edges[:, 0], edges[:, 1])), shape=(cells, cells))
    labels: Ints = connected_components(graph, directed=False)[1]
    return labels


class History:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._sweeps: list[Sweep] = []

    def __len__(self) -> int:
        return len(self._sweeps)

    def append(self, sweep: Sweep) -> None:
        self._sweeps.append(sweep)

    def repeating(self) -> tuple[int, int]:
        """How many of the clusters that still move are back in an earlier state, and how many are not."""
        half = len(self) // 2
        cluster = self._clusters(half).tolist()
        final: dict[int, int] = {}
        differing: defaultdict[int, int] = defaultdict(int)
        repeated: set[int] = set()
        moving = {cluster[cell] for cell, _, _ in self._sweeps[-1].moves}
        # Undo the sweeps one by one, counting in each cluster the cells that differ from its final state.
        for sweep in reversed(self._sweeps[half:]):
            for cell, before, after in reversed(sweep.moves):
                end = final.setdefault(cell, after)
                differing[cluster[cell]] += (before != end) - (after != end)
            repeated.update(cluster[cell] for cell, _, _ in sweep.moves if not differing[cluster[cell]])
        return len(moving & repeated), len(moving - repeated)  # a cluster that stood still for a sweep has settled

    def best(self) -> Ints:
        """The fewest blocking pairs seen. Parts that do not touch each contribute their own best sweep."""
        problem, half = self._problem, len(self) // 2
        candidates = ((components(len(problem.cells), problem.edges), 0), (self._clusters(half + 1), half))
        _, stops = min((self._best_sweeps(parts, first) for parts, first in candidates), key=lambda found: found[0])
        held = [NO_CHANNEL] * len(problem.cells)
        for number, sweep in enumerate(self._sweeps):
            for cell, _, after in sweep.moves:
                if number <= stops[cell]:
                    held[cell] = after
        return np.array(held, dtype=np.int32)

    def _best_sweeps(self, parts: Ints, first: int) -> tuple[int, list[int]]:
        """The total of blocking pairs, and for each cell the sweep (from `first` on) that was best for its part."""
        count = int(parts.max()) + 1
        fewest, when = np.full(count, np.iinfo(np.int64).max), np.zeros(count, dtype=np.int64)
        for number in range(first, len(self)):
            pairs = np.bincount(parts[self._sweeps[number].blocking_cells], minlength=count)
            when[pairs < fewest] = number
            fewest = np.minimum(fewest, pairs)
        return int(fewest.sum()), when[parts].tolist()

    def _clusters(self, first: int) -> Ints:
        """Clusters of the cells that moved from sweep `first` on, with their neighbours. All others are in part 0."""
        edges = self._problem.edges
        moved: Bools = np.zeros(len(self._problem.cells), dtype=bool)
        moved[[cell for sweep in self._sweeps[first:] for cell, _, _ in sweep.moves]] = True
        touched = edges[moved[edges[:, 0]] | moved[edges[:, 1]]]
        moved[touched] = True
        parts: Ints = np.zeros(len(moved), dtype=np.int64)
        parts[moved] = np.unique(components(len(moved), touched)[moved], return_inverse=True)[1] + 1
        return parts
