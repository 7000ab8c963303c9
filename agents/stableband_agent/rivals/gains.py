"""What MGM and DSA both maximise: a cell's utility, less a penalty on each conflict that outweighs any utility."""

from stableband_agent import CellView
from stableband_agent.rivals.rounds import Heard

Gain = tuple[int, float]
"""The conflicts that a move ends, and then the utility that it adds."""

NO_GAIN: Gain = (0, 0.0)


def best_move(cell: CellView, heard: Heard) -> tuple[str | None, Gain]:
    """To its best channel that no neighbour is on, or else to none."""
    taken, utilities = [message["channel"] for message in heard.values()], cell.utilities
    best = next((channel for channel in utilities if channel not in taken), None)
    if best == cell.channel:
        return best, NO_GAIN
    conflicts = 0 if cell.channel is None else taken.count(cell.channel)
    return best, (conflicts, utilities.get(best or "", 0.0) - utilities.get(cell.channel or "", 0.0))
