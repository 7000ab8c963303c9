"""What an assignment is worth: the sum of utilities, or the paper's three measures for rankings."""

from typing import Any

import numpy as np

from stableband.arrays import NO_CHANNEL, Floats, Ints
from stableband.problem import Problem


def side_scores(problem: Problem) -> tuple[Floats, Floats]:
    """What each pair of a ranking problem adds to the cells' welfare and to the channels'. Each sums to at most 1."""
    assert problem.ranks is not None
    by_cell, by_channel = problem.ranks
    cells, channels = by_cell.shape
    usable = (by_cell > 0) & (by_channel > 0)
    return (
        np.where(usable, channels + 1 - by_cell, 0) / max(channels * cells, 1),
        np.where(usable, cells + 1 - by_channel, 0) / max(cells * cells, 1),
    )


def pair_welfare(problem: Problem) -> Floats:
    """What each pair adds to `welfare`, for either kind of problem."""
    if problem.utility is not None:
        return problem.utility
    cells, channels = side_scores(problem)
    return (cells + channels) / 2


def total(scores: Floats, held: Ints) -> float:
    """The sum of each cell's score on the channel that it holds."""
    served = np.flatnonzero(held != NO_CHANNEL)
    return float(scores[served, held[served]].sum())


def welfare_fields(problem: Problem, held: Ints) -> dict[str, Any]:
    """A result's `welfare`; for rankings it is the mean of `cell_welfare` and `channel_welfare`."""
    fields = {"welfare": total(pair_welfare(problem), held)}
    if problem.utility is None:
        fields["cell_welfare"], fields["channel_welfare"] = (total(side, held) for side in side_scores(problem))
    return fields
