"""Communication-free learning (Leith and Clifford, 2006).

A cell draws a channel by its weights. If no neighbour is on it, it stays. Otherwise it shifts a share `b` of all
weight to the other channels, and draws again. It ignores utilities and never goes off air, so it never settles on a
graph that needs more channels than there are.

A real cell would sense its channel and send nothing. The `carrier` messages stand in for that: all that a cell takes
from them is whether its own channel is busy.
"""

from stableband_agent import CellView
from stableband_agent.rivals.rounds import Heard, Rounds


class CFL(Rounds):
    kinds = ("carrier",)
    pause = 0.02

    def begin(self, cell: CellView) -> None:
        self.weights = {channel: 1 / len(cell.utilities) for channel in cell.utilities}
        self.draw(cell)

    def decide(self, cell: CellView, kind: str, heard: Heard) -> bool:
        if self.weights.keys() != cell.utilities.keys() or cell.channel is None:
            self.begin(cell)
            return cell.channel is not None
        if all(message["channel"] != cell.channel for message in heard.values()):
            self.weights = {channel: float(channel == cell.channel) for channel in self.weights}
            return False
        if others := len(self.weights) - 1:
            b = cell.params.get("b", 0.1)
            for channel, weight in self.weights.items():
                self.weights[channel] = (1 - b) * weight + (0 if channel == cell.channel else b / others)
            self.draw(cell)
        return others > 0

    def draw(self, cell: CellView) -> None:
        if self.weights:
            cell.use(cell.random.choices(list(self.weights), list(self.weights.values()))[0])
