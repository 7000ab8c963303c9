from stableband_agent import CellProtocol


class Patient(CellProtocol):
    """One that survives chaos: claim a channel, and go on air only once every neighbour has answered the claim."""

    def on_start(self, cell):
        self.heard, self.count, self.claim = {}, 0, None
        self.on_change(cell)

    def on_change(self, cell):
        self.heard = {peer: message for peer, message in self.heard.items() if peer in cell.neighbours}
        self.announce(cell, self.choose(cell))

    def on_message(self, cell, peer, message):
        if message["version"] < self.heard.get(peer, message)["version"]:
            return  # it was overtaken on the way
        self.heard[peer] = message
        if message["seen"] == self.version and (self.claim is None or message["channel"] != self.claim):
            self.unanswered.pop(peer, None)
        if (choice := self.choose(cell)) != self.claim:
            self.announce(cell, choice)
        elif message["kind"] == "ask":
            self.tell(cell, peer, "answer")
        self.go_on_air(cell)

    def on_timer(self, cell, name):
        for peer in self.unanswered:
            self.tell(cell, peer, "ask")
        cell.set_timer("ask again", 0.2)

    def choose(self, cell):
        """The best channel on which no neighbour's claim outranks ours."""
        for channel, utility in cell.utilities.items():
            if all(m["channel"] != channel or m["rank"] < [utility, -cell.order] for m in self.heard.values()):
                return channel
        return None

    def announce(self, cell, choice):
        if choice != cell.channel:
            cell.use(None)
        self.count += 1
        self.claim, self.version = choice, [cell.now, self.count]  # the time keeps versions rising across restarts
        self.unanswered = dict.fromkeys(cell.neighbours)
        self.on_timer(cell, "ask again")
        self.go_on_air(cell)

    def tell(self, cell, peer, kind):
        seen = self.heard[peer]["version"] if peer in self.heard else None
        rank = [cell.utilities.get(self.claim, 0), -cell.order]
        cell.send(peer, kind, version=self.version, seen=seen, channel=self.claim, rank=rank)

    def go_on_air(self, cell):
        if not self.unanswered:
            cell.set_timer("ask again", None)
            cell.use(self.claim)
