"""Central DSSAR: the answer of the paper's Algorithm 1, without its L²S loop.

Algorithm 1 repeatedly serves the best remaining pair. A pair that is its cell's best, and that no waiting neighbour
beats on a conflicting channel, is served whatever happens elsewhere, so all such pairs can win in one vectorised
round. Rounds stop paying on chains of rising utilities; a sort and a scan finish what is left.
"""

from functools import reduce

import numpy as np

from stableband.arrays import NO_CHANNEL, Floats, Ints, adjacency, in_blocks
from stableband.errors import InputError
from stableband.problem import Problem
from stableband.solvers.common import Options, Solution, best_first, utility_with_locks

_WORTHWHILE_SHARE = 0.02
"""A round that settles less than this share of the waiting cells is the last."""


def dssar(problem: Problem, options: Options) -> Solution:
    """The stable assignment of a utility problem."""
    if problem.utility is None:
        raise InputError("DSSAR needs utilities, and this is a ranking problem; use the algorithm exact or rpr")
    held = np.full(len(problem.cells), NO_CHANNEL, dtype=np.int32)
    remaining = utility_with_locks(problem)
    waiting: Ints = np.arange(len(held) if remaining.size else 0)
    a, b = problem.edges.T
    while len(waiting):
        before = len(waiting)
        waiting, remaining, a, b = _round(problem, held, waiting, remaining, a, b)
        if before - len(waiting) < _WORTHWHILE_SHARE * before:
            _scan(problem, held, waiting, remaining, a, b)
            break
    return Solution(held, "dssar")


def _round(
    problem: Problem, held: Ints, waiting: Ints, remaining: Floats, a: Ints, b: Ints
) -> tuple[Ints, Floats, Ints, Ints]:
    """Serve every locally best pair, and return the smaller problem. Rows and edge ends number the waiting cells."""
    width = remaining.shape[1]
    flat = remaining.reshape(-1)
    best = remaining.argmax(axis=1)
    top = flat.take(np.arange(len(best)) * width + best)
    barring = problem._conflict_columns.take(best, axis=1)

    beaten = np.zeros(len(best), dtype=bool)
    for first, second in in_blocks(a, b):
        # Only the end with the higher best pair can beat the other. The first is the earlier cell, so it wins ties.
        top_first, top_second = top.take(first), top.take(second)
        weaker = np.where(top_first >= top_second, second, first)
        rivals = flat.take((first + second - weaker) * width + barring.take(weaker, axis=1))
        rival, own = reduce(np.maximum, rivals), np.minimum(top_first, top_second)
        beaten[weaker[(rival > own) | ((rival == own) & (weaker == second))]] = True
    wins, stays = ~beaten & (top > 0), beaten & (top > 0)
    held[waiting[wins]] = best[wins]

    renumbered = np.cumsum(stays, dtype=np.int32) - 1
    live_a, live_b = [renumbered[:0]], [renumbered[:0]]
    for first, second in in_blocks(a, b):
        first_stays, second_stays = stays.take(first), stays.take(second)
        for cell, cell_stays, other in ((first, first_stays, second), (second, second_stays, first)):
            barred = np.flatnonzero(cell_stays & wins.take(other))
            flat[cell.take(barred) * width + barring.take(other.take(barred), axis=1)] = 0
        live = np.flatnonzero(first_stays & second_stays)
        live_a.append(renumbered.take(first.take(live)))
        live_b.append(renumbered.take(second.take(live)))
    return waiting[stays], remaining[stays], np.concatenate(live_a), np.concatenate(live_b)


def _scan(problem: Problem, held: Ints, waiting: Ints, remaining: Floats, a: Ints, b: Ints) -> None:
    """Algorithm 1 as one pass over the pairs, best first."""
    neighbours, starts = (part.tolist() for part in adjacency(len(waiting), a, b))
    cells, channels = np.divmod(best_first(remaining), remaining.shape[1])
    masks = [sum(1 << other for other in others) for others in problem._conflicting]
    chosen, taken = [NO_CHANNEL] * len(waiting), [0] * len(waiting)
    for cell, channel in zip(cells.tolist(), channels.tolist(), strict=True):
        if chosen[cell] == NO_CHANNEL and not taken[cell] >> channel & 1:
            chosen[cell], mask = channel, masks[channel]
            for neighbour in neighbours[starts[cell] : starts[cell + 1]]:
                taken[neighbour] |= mask
    held[waiting] = chosen
