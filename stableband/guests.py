"""Where a cell with no channel transmits, if it must. A guest is outside the assignment, and displaces nobody."""

import numpy as np

from stableband.arrays import NO_CHANNEL, Ints
from stableband.problem import Problem
from stableband.solvers.order import usable_pairs


def guest_channels(problem: Problem, held: Ints) -> dict[str, str]:
    """For each cell without a channel, the usable one that the fewest neighbours hold; of several, its favourite."""
    usable = usable_pairs(problem)
    guests = np.flatnonzero((held == NO_CHANNEL) & usable.any(axis=1))
    if not len(guests):
        return {}
    row = np.full(len(held), -1)
    row[guests] = np.arange(len(guests))
    holders = np.where(usable[guests], 0, len(held))
    for cell, neighbour in (problem.edges.T, problem.edges.T[::-1]):
        heard = (row[cell] >= 0) & (held[neighbour] != NO_CHANNEL)
        np.add.at(holders, (row[cell[heard]], held[neighbour[heard]]), 1)
    if problem.ranks is None:
        assert problem.utility is not None
        dislike = -problem.utility[guests]
    else:
        dislike = problem.ranks[0][guests].astype(np.float64)
    chosen = np.where(holders == holders.min(axis=1, keepdims=True), dislike, np.inf).argmin(axis=1)
    return {
        problem.cells[cell]: problem.channels[to] for cell, to in zip(guests.tolist(), chosen.tolist(), strict=True)
    }
