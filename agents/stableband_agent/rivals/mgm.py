"""Maximum Gain Message (Maheswaran, Pearce and Tambe, 2004).

In each round cells exchange channels, and then the gains of their best moves. A cell moves only if its gain beats
every neighbour's. From no channel, a gain is the utility of the best free channel, so a cell moves just when its pair
is the best nearby: that is DSSAR's order, and gives DSSAR's assignment. No cell ever displaces another, so after a
change the two may differ.
"""

from stableband_agent import CellView
from stableband_agent.rivals.gains import NO_GAIN, best_move
from stableband_agent.rivals.rounds import Heard, Rounds


class MGM(Rounds):
    kinds = ("channel", "gain")

    def decide(self, cell: CellView, kind: str, heard: Heard) -> bool:
        if kind == "channel":
            self.choice, gain = best_move(cell, heard)
            self.told = {"gain": [*gain, -cell.order]} if gain > NO_GAIN else {}
        elif self.told:
            wins = all(self.told["gain"] > message.get("gain", []) for message in heard.values())
            if wins and self.choice in (None, *cell.utilities):  # radar may have taken it since
                cell.use(self.choice)
        return bool(self.told)
