"""Central DSSAR: the answer of the paper's Algorithm 1, without its L²S loop.

Algorithm 1 repeatedly serves the best remaining pair. A pair that is its cell's best, and that no waiting neighbour
beats on that channel, is served whatever happens elsewhere, so all such pairs can win in one vectorised round.
Rounds stop paying on chains of rising utilities; a sort and a scan finish what is left.
"""

import numpy as np

from stableband.arrays import NO_CHANNEL, Floats, Ints
from stableband.errors import InputError
from stableband.problem import Problem
from stableband.solvers import Options, Solution
from stableband.solvers.order import utility_with_locks

_WORTHWHILE_SHARE = 0.02
"""A round that settles less than this share of the waiting cells is the last."""


def dssar(problem: Problem, options: Options) -> Solution:
    if problem.utility is None:
        raise InputError("DSSAR needs utilities, and this is a ranking problem; use the algorithm exact or rpr")
    held = np.full(len(problem.cells), NO_CHANNEL, dtype=np.int32)
    remaining = utility_with_locks(problem)
    waiting: Ints = np.arange(len(held) if remaining.size else 0)
    a, b = problem.edges.T
    while len(waiting):
        before = len(waiting)
        waiting, remaining, a, b = _round(held, waiting, remaining, a, b)
        if before - len(waiting) < _WORTHWHILE_SHARE * before:
            _scan(held, waiting, remaining, a, b)
            break
    return Solution(held, "dssar")


def _round(held: Ints, waiting: Ints, remaining: Floats, a: Ints, b: Ints) -> tuple[Ints, Floats, Ints, Ints]:
    """Serve every locally best pair, and return the smaller problem. Rows and edge ends number the waiting cells."""
    width = remaining.shape[1]
    flat = remaining.reshape(-1)
    best = remaining.argmax(axis=1)
    top = flat.take(np.arange(len(best)) * width + best)
    a, b = a.astype(np.intp, copy=False), b.astype(np.intp, copy=False)
    a_on_best_of_b, b_on_best_of_a = a * width + best.take(b), b * width + best.take(a)

    beaten = np.zeros(len(best), dtype=bool)
    beaten[a[flat.take(b_on_best_of_a) > top.take(a)]] = True
    beaten[b[flat.take(a_on_best_of_b) >= top.take(b)]] = True  # a is the earlier cell, so it wins a tie
    wins, stays = ~beaten & (top > 0), beaten & (top > 0)
    held[waiting[wins]] = best[wins]

    a_stays, b_stays = stays.take(a), stays.take(b)
    flat[a_on_best_of_b[np.flatnonzero(a_stays & wins.take(b))]] = 0
    flat[b_on_best_of_a[np.flatnonzero(b_stays & wins.take(a))]] = 0
    live = np.flatnonzero(a_stays & b_stays)
    renumbered = np.cumsum(stays) - 1
    return waiting[stays], remaining[stays], renumbered.take(a.take(live)), renumbered.take(b.take(live))


def _scan(held: Ints, waiting: Ints, remaining: Floats, a: Ints, b: Ints) -> None:
    """Algorithm 1 as one pass over the pairs, best first."""
    ends, others = np.concatenate([a, b]), np.concatenate([b, a])
    neighbours = others[np.argsort(ends, kind="stable")].tolist()
    starts = [0, *np.cumsum(np.bincount(ends, minlength=len(waiting))).tolist()]
    pairs = np.flatnonzero(remaining)
    cells, channels = np.divmod(pairs[np.argsort(-remaining.take(pairs), kind="stable")], remaining.shape[1])
    chosen, taken = [NO_CHANNEL] * len(waiting), [0] * len(waiting)
    for cell, channel in zip(cells.tolist(), channels.tolist(), strict=True):
        if chosen[cell] == NO_CHANNEL and not taken[cell] >> channel & 1:
            chosen[cell] = channel
            for neighbour in neighbours[starts[cell] : starts[cell + 1]]:
                taken[neighbour] |= 1 << channel
    held[waiting] = chosen
