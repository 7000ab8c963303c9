from stableband_agent import CellProtocol


class FirstCome(CellProtocol):
    """Wait a random time, take the best channel that no neighbour has taken, and say so."""

    def on_start(self, cell):
        self.taken = set()
        cell.set_timer("choose", cell.random.uniform(0, cell.params.get("window", 1.0)))

    def on_message(self, cell, peer, message):
        self.taken.add(message["channel"])

    def on_timer(self, cell, name):
        free = [channel for channel in cell.utilities if channel not in self.taken]
        if free:
            cell.use(free[0])
            cell.broadcast("taken", channel=free[0])
