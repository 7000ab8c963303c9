"""What the operator tells the controller: the graph and the channels' rankings. Cells keep their own preferences."""

from typing import NamedTuple


class Topology(NamedTuple):
    channels: tuple[str, ...]
    neighbours: dict[str, tuple[str, ...]]
    """For every cell, in the problem's order."""
    priority: dict[str, tuple[str, ...]] | None
    """Each channel's cells, best first. None in a utility problem."""
    left: dict[str, int]
    """The cells that have left the network, each with its last incarnation."""
