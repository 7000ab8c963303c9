"""RP&R, the paper's Algorithm 2, swept until a sweep moves no cell.

In a channel's turn Algorithm 2 visits every cell, though nearly all visits change nothing. Here each channel keeps
a heap of the cells whose visit might: those that it newly became available to, those that lost their channel, and
holders that a higher-ranked neighbour joined. The moves, and their order, are exactly those of Algorithm 2.

The paper's bound of L sweeps does not hold, and RP&R may never settle; `_History` tells the two apart.
"""

import math
import time
from array import array
from collections import defaultdict
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from stableband.arrays import NO_CHANNEL, Bools, Ints, adjacency, components
from stableband.problem import Problem
from stableband.solvers.common import OnStep, Options, Solution, strict_ranks

_FIRST_LOOK = 16
_FEWEST_SWEEPS_ALLOWED = 2_048
_HOPELESS_CYCLES = 5
"""Give up at this many separate cycles. A large network nearly always has some cluster with a huge period, so
waiting for all to repeat would take far more than linear time."""


def rpr(problem: Problem, options: Options, most_moves: float = math.inf) -> Solution:
    """Sweep until nothing moves, or give up and keep each part's sweep with the fewest blocking pairs.

    `details["ended"]` is "settled", "cycle" (proved never to settle), or why it gave up without a proof:
    "local cycles", "sweep limit" or "time limit".
    """
    deadline = options.deadline()
    state, history = _State(problem, options.on_step), _History(problem)
    most_sweeps = max(_FEWEST_SWEEPS_ALLOWED, len(problem.cells) * len(problem.channels))
    next_look, ended = _FIRST_LOOK, None
    while ended is None:
        sweep = state.sweep(len(history) + 1)
        if not sweep.moves:
            return Solution(
                np.array(state.held, dtype=np.int32), "rpr", details={"sweeps": len(history), "ended": "settled"}
            )
        history.append(sweep)
        most_moves -= len(sweep.moves)
        if len(history) == next_look:
            next_look += next_look // 2
            repeating, others = history.repeating()
            if not others:
                ended = "cycle"
            elif repeating >= _HOPELESS_CYCLES:
                ended = "local cycles"
            elif len(history) >= most_sweeps or most_moves < 0:
                ended = "sweep limit"
        if ended is None and time.monotonic() > deadline:
            ended = "time limit"
    return Solution(history.best(), "rpr", details={"sweeps": len(history), "ended": ended})


class _Sweep(NamedTuple):
    """What one sweep did."""

    moves: list[tuple[int, int, int]]
    """(cell, channel before, channel after), in order."""
    blocking_cells: list[int]
    """The cell of each blocking pair that the sweep leaves."""


def _packed(numbers: Ints) -> "array[int]":
    """A compact array of the numbers. In a list, each look-up of a large one would miss the cache twice."""
    return array("i", numbers.astype(np.intc).tobytes())


class _State:
    """The assignment during a run, and which cells each channel has yet to visit."""

    def __init__(self, problem: Problem, on_step: OnStep | None) -> None:
        by_cell, by_channel = strict_ranks(problem)
        cells, channels = by_cell.shape
        self.on_step = on_step
        self.neighbours, self.starts = map(_packed, adjacency(cells, *problem.edges.T))
        self.held = [NO_CHANNEL] * cells
        self.worst = channels + 1
        self.held_rank = [self.worst] * cells
        """Each cell's rank for what it holds."""
        self.liking: list[list[int]] = by_cell.T.tolist()
        self.standing = [_packed(ranks) for ranks in by_channel.T]
        usable = (by_channel > 0).sum(axis=0).tolist()
        order = np.argsort(by_channel, axis=0).T
        self.queue = [_packed(np.r_[0, order[channel, cells - count :]]) for channel, count in enumerate(usable)]
        """Per channel, the cell at each rank from 1."""
        self.above = [[0] * cells for _ in range(channels)]
        """Per channel and cell, how many higher-ranked neighbours hold the channel. At 0 it is socially available."""
        self.due = [list(range(1, count + 1)) for count in usable]
        """Per channel, a heap of the ranks worth a visit."""

    def sweep(self, number: int) -> _Sweep:
        """Give each channel its turn."""
        moves: list[tuple[int, int, int]] = []
        held, held_rank = self.held, self.held_rank
        for channel, due in enumerate(self.due):
            queue, above, liking = self.queue[channel], self.above[channel], self.liking[channel]
            while due:
                cell = queue[heappop(due)]
                before = held[cell]
                if above[cell]:
                    if before != channel:
                        continue
                    self._reject(cell, channel)
                elif liking[cell] < held_rank[cell]:
                    self._accept(cell, channel)
                else:
                    continue
                moves.append((cell, before, held[cell]))
                if self.on_step:
                    self.on_step("reject" if above[cell] else "propose", number, cell, channel)
        return _Sweep(moves, self._blocking_cells())

    def _accept(self, cell: int, channel: int) -> None:
        """Move the cell to the channel, and have lower-ranked neighbours that hold it visited."""
        held = self.held
        if held[cell] != NO_CHANNEL:
            self._release(cell, held[cell])
        held[cell], self.held_rank[cell] = channel, self.liking[channel][cell]
        standing, above = self.standing[channel], self.above[channel]
        rank = standing[cell]
        for neighbour in self.neighbours[self.starts[cell] : self.starts[cell + 1]]:
            if standing[neighbour] > rank:
                above[neighbour] += 1
                if held[neighbour] == channel:
                    heappush(self.due[channel], standing[neighbour])

    def _reject(self, cell: int, channel: int) -> None:
        """Take the channel from the cell, and have every channel that is available to it visit it."""
        self._release(cell, channel)
        self.held[cell], self.held_rank[cell] = NO_CHANNEL, self.worst
        for due, standing, above in zip(self.due, self.standing, self.above, strict=True):
            if standing[cell] and not above[cell]:
                heappush(due, standing[cell])

    def _release(self, cell: int, channel: int) -> None:
        """Make the channel available again to the lower-ranked neighbours of a cell that leaves it."""
        standing, above, liking = self.standing[channel], self.above[channel], self.liking[channel]
        rank, held_rank, due = standing[cell], self.held_rank, self.due[channel]
        for neighbour in self.neighbours[self.starts[cell] : self.starts[cell + 1]]:
            if standing[neighbour] > rank:
                above[neighbour] -= 1
                if liking[neighbour] < held_rank[neighbour] and not above[neighbour]:
                    heappush(due, standing[neighbour])

    def _blocking_cells(self) -> list[int]:
        """The cell of each blocking pair. Every such pair is due for a visit, so only the heaps need a look."""
        held_rank = self.held_rank
        return [
            cell
            for due, queue, above, liking in zip(self.due, self.queue, self.above, self.liking, strict=True)
            for rank in set(due)
            if not above[cell := queue[rank]] and liking[cell] < held_rank[cell]
        ]


class _History(list[_Sweep]):
    """The sweeps of a run: which parts of the network repeat, and the best assignment seen.

    A large network has many separate cycles, each with its own period, so its whole state may take ages to repeat.
    Instead, take the cells that moved in the later half of the sweeps, add their neighbours, and split them into
    clusters that share no cell. A cell's moves depend on its neighbours alone. So if every cluster is back in a
    state that it had earlier in that half, each will repeat itself for ever, and no other cell will move again. If
    only some are, nothing is proved: one of the others may yet spread, and break their cycles.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem

    def repeating(self) -> tuple[int, int]:
        """How many of the clusters that still move are back in an earlier state, and how many are not."""
        half = len(self) // 2
        cluster = self._clusters(half).tolist()
        final: dict[int, int] = {}
        differing: defaultdict[int, int] = defaultdict(int)
        repeated: set[int] = set()
        moving = {cluster[cell] for cell, _, _ in self[-1].moves}
        # Undo the sweeps one by one, counting in each cluster the cells that differ from its final state.
        for sweep in reversed(self[half:]):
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
        for number, sweep in enumerate(self):
            for cell, _, after in sweep.moves:
                if number <= stops[cell]:
                    held[cell] = after
        return np.array(held, dtype=np.int32)

    def _best_sweeps(self, parts: Ints, first: int) -> tuple[int, list[int]]:
        """The total of blocking pairs, and for each cell the sweep (from `first` on) that was best for its part."""
        count = int(parts.max()) + 1
        fewest, when = np.full(count, np.iinfo(np.int64).max), np.zeros(count, dtype=np.int64)
        for number in range(first, len(self)):
            pairs = np.bincount(parts[self[number].blocking_cells], minlength=count)
            when[pairs < fewest] = number
            fewest = np.minimum(fewest, pairs)
        return int(fewest.sum()), when[parts].tolist()

    def _clusters(self, first: int) -> Ints:
        """Clusters of the cells that moved from sweep `first` on, with their neighbours. All others are in part 0."""
        edges = self._problem.edges
        moved: Bools = np.zeros(len(self._problem.cells), dtype=bool)
        moved[[cell for sweep in self[first:] for cell, _, _ in sweep.moves]] = True
        touched = edges[moved[edges[:, 0]] | moved[edges[:, 1]]]
        moved[touched] = True
        parts: Ints = np.zeros(len(moved), dtype=np.int64)
        parts[moved] = np.unique(components(len(moved), touched)[moved], return_inverse=True)[1] + 1
        return parts
