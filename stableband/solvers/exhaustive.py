"""The highest welfare of a handful of cells, by branch and bound. It is over before CP-SAT would have started."""

import math
from itertools import accumulate

from stableband.arrays import NO_CHANNEL, Floats

_MOST_ASSIGNMENTS = 4**9


def is_small(cells: int, channels: int) -> bool:
    return cells * math.log2(channels + 1) <= math.log2(_MOST_ASSIGNMENTS)


def best_assignment(worth: Floats, neighbours: list[list[int]]) -> list[int]:
    """`worth` is 0 for a pair that is ruled out. Cells are numbered by its rows."""
    choices = [
        [*sorted(((value, channel) for channel, value in enumerate(row) if value), reverse=True), (0.0, NO_CHANNEL)]
        for row in worth.tolist()
    ]
    most_from = [*accumulate((options[0][0] for options in reversed(choices)), initial=0.0)][::-1]
    earlier = [[other for other in others if other < cell] for cell, others in enumerate(neighbours)]
    held = [NO_CHANNEL] * len(choices)
    best, highest = held.copy(), 0.0

    def extend(cell: int, welfare: float) -> None:
        nonlocal best, highest
        if cell == len(held):
            best, highest = held.copy(), welfare
            return
        taken = [held[other] for other in earlier[cell]]
        for value, channel in choices[cell]:
            if welfare + value + most_from[cell + 1] <= highest:
                return
            if channel == NO_CHANNEL or channel not in taken:
                held[cell] = channel
                extend(cell + 1, welfare + value)

    extend(0, 0.0)
    return best
