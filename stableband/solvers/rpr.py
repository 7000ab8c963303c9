"""RP&R, the paper's Algorithm 2, swept until a sweep moves no cell.

In a channel's turn Algorithm 2 visits every cell, though nearly all visits change nothing. Here each channel keeps
a heap of the cells whose visit might: those that it newly became available to, those that lost their channel, and
holders that a higher-ranked neighbour joined. The moves, and their order, are exactly those of Algorithm 2.

The paper's bound of L sweeps does not hold, and RP&R may never settle; `cycles.py` tells the two apart.
"""

import math
import time
from array import array
from heapq import heappop, heappush

import numpy as np

from stableband.arrays import NO_CHANNEL, Ints, adjacency
from stableband.problem import Problem
from stableband.solvers import OnStep, Options, Solution
from stableband.solvers.cycles import History, Sweep
from stableband.solvers.order import strict_ranks

_FIRST_LOOK = 16
_FEWEST_SWEEPS_ALLOWED = 2_048
_HOPELESS_CYCLES = 5
"""Give up at this many separate cycles. A large network nearly always has some cluster with a huge period, so
waiting for all to repeat would take far more than linear time."""


def rpr(problem: Problem, options: Options, most_moves: float = math.inf) -> Solution:
    """`details["ended"]` is "settled", "cycle" (proved never to settle), or why it gave up without a proof:
    "local cycles", "sweep limit" or "time limit".
    """
    deadline = options.deadline()
    state, history = _State(problem, options.on_step), History(problem)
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


def _packed(numbers: Ints) -> "array[int]":
    """A list would point to a separate object for each large number, and each look-up would miss the cache twice."""
    return array("i", numbers.astype(np.intc).tobytes())


class _State:
    def __init__(self, problem: Problem, on_step: OnStep | None) -> None:
        by_cell, by_channel = strict_ranks(problem)
        cells, channels = by_cell.shape
        self.on_step = on_step
        self.neighbours, self.starts = map(_packed, adjacency(cells, *problem.edges.T))
        self.held = [NO_CHANNEL] * cells
        self.worst = channels + 1
        self.content = [self.worst] * cells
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

    def sweep(self, number: int) -> Sweep:
        moves: list[tuple[int, int, int]] = []
        held, content = self.held, self.content
        for channel, due in enumerate(self.due):
            queue, above, liking = self.queue[channel], self.above[channel], self.liking[channel]
            while due:
                cell = queue[heappop(due)]
                before = held[cell]
                if above[cell]:
                    if before != channel:
                        continue
                    self._reject(cell, channel)
                elif liking[cell] < content[cell]:
                    self._accept(cell, channel)
                else:
                    continue
                moves.append((cell, before, held[cell]))
                if self.on_step:
                    self.on_step("reject" if above[cell] else "propose", number, cell, channel)
        return Sweep(moves, self._blocking_cells())

    def _accept(self, cell: int, channel: int) -> None:
        held = self.held
        if held[cell] != NO_CHANNEL:
            self._release(cell, held[cell])
        held[cell], self.content[cell] = channel, self.liking[channel][cell]
        standing, above = self.standing[channel], self.above[channel]
        rank = standing[cell]
        for neighbour in self.neighbours[self.starts[cell] : self.starts[cell + 1]]:
            if standing[neighbour] > rank:
                above[neighbour] += 1
                if held[neighbour] == channel:
                    heappush(self.due[channel], standing[neighbour])

    def _reject(self, cell: int, channel: int) -> None:
        self._release(cell, channel)
        self.held[cell], self.content[cell] = NO_CHANNEL, self.worst
        for due, standing, above in zip(self.due, self.standing, self.above, strict=True):
            if standing[cell] and not above[cell]:
                heappush(due, standing[cell])

    def _release(self, cell: int, channel: int) -> None:
        standing, above, liking = self.standing[channel], self.above[channel], self.liking[channel]
        rank, content, due = standing[cell], self.content, self.due[channel]
        for neighbour in self.neighbours[self.starts[cell] : self.starts[cell + 1]]:
            if standing[neighbour] > rank:
                above[neighbour] -= 1
                if liking[neighbour] < content[neighbour] and not above[neighbour]:
                    heappush(due, standing[neighbour])

    def _blocking_cells(self) -> list[int]:
        """The cell of each blocking pair. Every such pair is due for a visit, so only the heaps need a look."""
        content = self.content
        return [
            cell
            for due, queue, above, liking in zip(self.due, self.queue, self.above, self.liking, strict=True)
            for rank in set(due)
            if not above[cell := queue[rank]] and liking[cell] < content[cell]
        ]
