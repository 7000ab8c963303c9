"""How each channel looks, in the report and in plots."""

from typing import NamedTuple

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


class Look(NamedTuple):
    colour: str
    ink: str
    corners: int
    """Of the mark; 0 for a circle."""


def look(channel: int) -> Look:
    """When the colours run out the shape changes. Past 28 channels only the label tells some apart."""
    shape, colour = divmod(channel, len(_COLOURS))
    return Look(*_COLOURS[colour], _CORNERS[shape % len(_CORNERS)])
