"""The Distributed Stochastic Algorithm, variant B (Zhang, Wang, Xing and Wittenburg, 2005).

From a random start, in each round cells exchange channels, and one that can gain moves with chance `p`. DSA-B also
moves for no gain while in conflict. That case never comes up here: a cell in conflict always gains by going off air.
"""

from stableband_agent import CellView
from stableband_agent.rivals.gains import NO_GAIN, best_move
from stableband_agent.rivals.rounds import Heard, Rounds


class DSA(Rounds):
    def begin(self, cell: CellView) -> None:
        cell.use(cell.random.choice(list(cell.utilities)) if cell.utilities else None)

    def decide(self, cell: CellView, kind: str, heard: Heard) -> bool:
        choice, gain = best_move(cell, heard)
        if gain > NO_GAIN and cell.random.random() < cell.params.get("p", 0.7):
            cell.use(choice)
        return gain > NO_GAIN
