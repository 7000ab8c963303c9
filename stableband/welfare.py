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


def welfare_fields(problem: Problem, held: Ints) -> dict[str, Any]:
    """A result's `welfare`; for rankings it is the mean of `cell_welfare` and `channel_welfare`."""
    served = np.flatnonzero(held != NO_CHANNEL)
    if problem.utility is not None:
        return {"welfare": float(problem.utility[served, held[served]].sum())}
    cells, channels = (float(side[served, held[served]].sum()) for side in side_scores(problem))
    return {"welfare": (cells + channels) / 2, "cell_welfare": cells, "channel_welfare": channels}
