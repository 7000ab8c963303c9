"""What the solvers share: their options, their answer, and preferences with locks applied and ties broken.

Ties go to the higher utility, then the earlier cell, then the earlier channel.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stableband.arrays import NO_CHANNEL, Bools, Floats, Ints
from stableband.problem import Problem

OnStep = Callable[[str, int, int, int], None]
"""Told of each RP&R move: "propose" or "reject", the sweep, the cell and the channel."""


@dataclass(frozen=True)
class Options:
    seed: int = 0
    timeout: float | None = None
    """Seconds, after which a solver returns the best that it has."""
    on_step: OnStep | None = None

    def rng(self) -> np.random.Generator:
        """A stream apart from those that a generator draws a problem from, since both may have one seed."""
        return np.random.default_rng([self.seed, 2])

    def deadline(self) -> float:
        """When the timeout ends if it starts now, by `time.monotonic`."""
        return math.inf if self.timeout is None else time.monotonic() + self.timeout


@dataclass(frozen=True)
class Solution:
    """A solver's answer. Whether it is stable is for the checker to say."""

    held: Ints
    method: str
    proved_unsolvable: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    """Plain values for the result's `solver` field."""


def usable_pairs(problem: Problem) -> Bools:
    """Which channels each cell can use."""
    listed = (problem.ranks[0] > 0) & (problem.ranks[1] > 0) if problem.ranks else np.asarray(problem.utility) > 0
    locked = problem.locked[:, None]
    usable: Bools = listed & ((locked == NO_CHANNEL) | (locked == np.arange(len(problem.channels))))
    return usable


def open_pairs(problem: Problem) -> Bools:
    """The usable pairs that are left to decide once every locked cell holds its channel."""
    is_open = usable_pairs(problem)
    is_open[problem.locked != NO_CHANNEL] = False
    for cell, neighbour in (problem.edges.T, problem.edges.T[::-1]):
        barred = problem.locked[neighbour] != NO_CHANNEL
        is_open[cell[barred], problem._conflict_columns[:, problem.locked[neighbour[barred]]]] = False
    return is_open


def utility_with_locks(problem: Problem) -> Floats:
    """A copy of the utilities in which a locked cell has infinity on its channel and zero elsewhere."""
    assert problem.utility is not None
    utility = problem.utility.copy()
    locked = np.flatnonzero(problem.locked != NO_CHANNEL)
    utility[locked] = 0
    utility[locked, problem.locked[locked]] = np.inf
    return utility


def strict_ranks(problem: Problem) -> tuple[Ints, Ints]:
    """The cells' and the channels' ranks among usable pairs, for either kind of problem. 1 is best, 0 unusable."""
    usable = usable_pairs(problem)
    if problem.ranks is None:
        by_cell = by_channel = -utility_with_locks(problem)
    else:
        by_cell = problem.ranks[0].astype(np.float64)
        by_channel = np.where(problem.locked[:, None] != NO_CHANNEL, 0.0, problem.ranks[1])
    return _ranked(by_cell, usable, axis=1), _ranked(by_channel, usable, axis=0)


def best_first(worth: Floats) -> Ints:
    """The pairs that are worth anything, best first. A pair is its place in a flattened cell-by-channel table."""
    pairs = np.flatnonzero(worth)
    return pairs[np.argsort(-worth.take(pairs), kind="stable")]


def serve_in_order(problem: Problem, pairs: Ints) -> Ints:
    """Give locked cells their channels. Then serve each open pair, unless its cell has a channel or it conflicts."""
    cells, channels = np.divmod(pairs, max(len(problem.channels), 1))
    held, neighbours = problem.locked.tolist(), problem._neighbours
    barred: list[set[int]] = [set() for _ in problem.channels]
    for cell, channel in zip(cells.tolist(), channels.tolist(), strict=True):
        if held[cell] == NO_CHANNEL and cell not in barred[channel]:
            held[cell] = channel
            for other in problem._conflicting[channel]:
                barred[other].update(neighbours[cell])
    return np.array(held, dtype=np.int32)


def _ranked(cost: Floats, usable: Bools, axis: int) -> Ints:
    """Ranks from 1 along an axis, lowest cost first; 0 for unusable pairs."""
    order = np.argsort(np.where(usable, cost, np.inf), axis=axis, kind="stable")
    ranks = np.empty(cost.shape, dtype=np.int32)
    np.put_along_axis(ranks, order, np.expand_dims(np.arange(1, cost.shape[axis] + 1), 1 - axis), axis=axis)
    return np.where(usable, ranks, 0)
