"""Find things in a problem. The other packages go through these, and leave its private fields alone."""

from stableband.names import Names
from stableband.problem import Problem


def cell_names(problem: Problem) -> Names:
    return problem._cell_names


def channel_names(problem: Problem) -> Names:
    return problem._channel_names


def neighbour_numbers(problem: Problem) -> list[list[int]]:
    """Each cell's neighbours by number, in rising order."""
    return problem._neighbours
