"""How each channel looks, in the report and in plots."""

from typing import NamedTuple

from stableband.problem import Problem

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness, each with an ink to write on
# it. Their vermilion is kept for what went wrong.
_COLOURS = (
    ("#0072b2", "#ffffff"),
    ("#e69f00", "#000000"),
    ("#009e73", "#ffffff"),
    ("#cc79a7", "#000000"),
    ("#56b4e9", "#000000"),
    ("#f0e442", "#000000"),
    ("#000000", "#ffffff"),
)
ALARM = "#d55e00"
_CORNERS = (0, 4, 6, 5)
_STRETCH_PER_WIDTH, _MOST_STRETCH = 0.5, 1.5


class Look(NamedTuple):
    colour: str
    ink: str
    corners: int
    """Of the mark; 0 for a circle."""
    stretch: float = 1.0
    """How many times as wide as it is high the mark is."""


def looks(problem: Problem) -> list[Look]:
    """Each channel's look. When the colours run out the shape changes, and past 28 only the label tells some apart.

    Where channels differ in width, the mark's length shows that, and its colour where the channel begins.
    """
    bands = problem.spectrum or {}
    widths = sorted({round(high - low, 6) for low, high in bands.values()})
    if len(widths) < 2:
        return [
            Look(*_COLOURS[n % len(_COLOURS)], _CORNERS[n // len(_COLOURS) % len(_CORNERS)])
            for n in range(len(problem.channels))
        ]
    starts, step = (
        sorted({low for low, _ in bands.values()}),
        min(_STRETCH_PER_WIDTH, _MOST_STRETCH / (len(widths) - 1)),
    )
    return [
        Look(*_COLOURS[starts.index(band[0]) % len(_COLOURS)], 0, 1 + step * widths.index(round(band[1] - band[0], 6)))
        if (band := bands.get(label))
        else Look(*_COLOURS[number % len(_COLOURS)], 4)
        for number, label in enumerate(problem.channels)
    ]
