"""MGM, DSA and CFL: other published protocols for the same job. They use only `CellProtocol`, so are examples of it."""

import math
from typing import Any

from stableband_agent import CellProtocol, CellView

Heard = dict[str, dict[str, Any]]


class Rounds(CellProtocol):
    """Steps in lock-step with the neighbours, over links that lose messages and between cells that crash.

    MGM, DSA and CFL are published for perfect rounds, where one lost message would stall them. Here each message
    carries its sender's step and whole state. A cell asks again for those that it lacks, and goes on without a
    neighbour that stays silent. A cell with nothing to do rests until a neighbour begins the next round, so the network
    can fall quiet.

    Parameters, in seconds: `resend`; `silence`, before it gives up, or None for never; `pause`, between rounds; and
    `heartbeat`, after which a resting cell begins a round anyway. Only with that can a quiet network notice a crash.
    """

    kinds: tuple[str, ...] = ("channel",)
    """The kind of message in each step of a round."""
    pause = 0.001

    def begin(self, cell: CellView) -> None:
        """Set up, before the first round."""

    def decide(self, cell: CellView, kind: str, heard: Heard) -> bool:
        """Act on a step in which every live neighbour has spoken. At a round's end, say whether it wants another."""
        raise NotImplementedError

    def on_start(self, cell: CellView) -> None:
        self.told: dict[str, Any] = {}
        """What its messages say, besides the channel."""
        self._heard: Heard = {}
        self._unanswered: dict[str, int] = {}
        self._resend = cell.params.get("resend", 0.2)
        self._most_asks = (cell.params.get("silence", 5.0) or math.inf) / self._resend
        self._changed = False
        self.begin(cell)
        self._enter(cell, 0)
        self._go_on(cell)

    def on_message(self, cell: CellView, peer: str, message: dict[str, Any]) -> None:
        step = message["step"]
        self._changed |= self._unanswered.pop(peer, 0) >= self._most_asks
        if step >= self._heard.get(peer, message)["step"]:
            self._heard[peer] = message
        if step > self._step + 1:  # it has restarted, or was given up on: it sits out the rest of their round
            self.told, self._changed = {}, True
            self._enter(cell, step)
        elif message.get("again") or step < self._step - 1:
            cell.send(peer, self._kind(), **self._state)
        self._go_on(cell)

    def on_timer(self, cell: CellView, name: str) -> None:
        if name == "round":
            self._enter(cell, self._step + 1)
        else:
            for peer in self._missing(cell):
                self._unanswered[peer] = self._unanswered.get(peer, 0) + 1
                cell.send(peer, self._kind(), **self._state, again=True)
            cell.set_timer("resend", self._resend)
        self._go_on(cell)

    def on_change(self, cell: CellView) -> None:
        self._changed = True
        # What a former neighbour said would be out of date if it came back.
        self._heard = {peer: message for peer, message in self._heard.items() if peer in cell.neighbours}
        self._unanswered = {peer: asks for peer, asks in self._unanswered.items() if peer in cell.neighbours}
        self._go_on(cell)

    def _kind(self) -> str:
        return self.kinds[self._step % len(self.kinds)]

    def _enter(self, cell: CellView, step: int) -> None:
        self._step: int = step
        self._phase = "waiting"
        self._state = {"step": step, "channel": cell.channel, **self.told}
        cell.broadcast(self._kind(), **self._state)
        cell.set_timer("resend", self._resend)
        cell.set_timer("round", None)

    def _live(self, cell: CellView) -> list[str]:
        return [peer for peer in cell.neighbours if self._unanswered.get(peer, 0) < self._most_asks]

    def _missing(self, cell: CellView) -> list[str]:
        return [peer for peer in self._live(cell) if peer not in self._heard or self._heard[peer]["step"] < self._step]

    def _go_on(self, cell: CellView) -> None:
        while self._phase == "waiting" and not self._missing(cell):
            wants_more = self.decide(cell, self._kind(), {peer: self._heard[peer] for peer in self._live(cell)})
            if self._kind() != self.kinds[-1]:
                self._enter(cell, self._step + 1)
                continue
            self._phase, self._changed = "resting", self._changed or wants_more
            cell.set_timer("resend", None)
            cell.set_timer("round", cell.params.get("heartbeat"))
        if self._phase == "resting" and (self._changed or any(m["step"] > self._step for m in self._heard.values())):
            self._phase, self._changed = "pausing", False
            cell.set_timer("round", cell.params.get("pause", self.pause))


Gain = tuple[int, float]
"""The conflicts that a move ends, and then the utility that it adds."""

NO_GAIN: Gain = (0, 0.0)


def best_move(cell: CellView, heard: Heard) -> tuple[str | None, Gain]:
    """The cell's best channel that no neighbour is on, or else none, with the gain of moving there.

    That is what MGM and DSA both maximise: utility, less a penalty on each conflict that outweighs any utility.
    """
    taken, utilities = [message["channel"] for message in heard.values()], cell.utilities
    best = next((channel for channel in utilities if not any(cell.conflict(channel, other) for other in taken)), None)
    if best == cell.channel:
        return best, NO_GAIN
    conflicts = sum(cell.conflict(cell.channel, other) for other in taken)
    return best, (conflicts, utilities.get(best or "", 0.0) - utilities.get(cell.channel or "", 0.0))


class MGM(Rounds):
    """Maximum Gain Message (Maheswaran, Pearce and Tambe, 2004).

    In each round cells exchange channels, and then the gains of their best moves. A cell moves only if its gain beats
    every neighbour's. From no channel, a gain is the utility of the best free channel, so a cell moves just when its
    pair is the best nearby: that is DSSAR's order, and gives DSSAR's assignment. No cell ever displaces another, so
    after a change the two may differ.
    """

    kinds = ("channel", "gain")

    def decide(self, cell: CellView, kind: str, heard: Heard) -> bool:
        if kind == "channel":
            self.choice, gain = best_move(cell, heard)
            self.told = {"gain": [*gain, -cell.order, cell.id]} if gain > NO_GAIN else {}
        elif self.told:
            wins = all(self.told["gain"] > message.get("gain", []) for message in heard.values())
            if wins and self.choice in (None, *cell.utilities):  # radar may have taken it since
                cell.use(self.choice)
        return bool(self.told)


class DSA(Rounds):
    """The Distributed Stochastic Algorithm, variant B (Zhang, Wang, Xing and Wittenburg, 2005).

    From a random start, in each round cells exchange channels, and one that can gain moves with chance `p`. DSA-B also
    moves for no gain while in conflict. That case never comes up here: a cell in conflict always gains by going off
    air.
    """

    def begin(self, cell: CellView) -> None:
        cell.use(cell.random.choice(list(cell.utilities)) if cell.utilities else None)

    def decide(self, cell: CellView, kind: str, heard: Heard) -> bool:
        choice, gain = best_move(cell, heard)
        if gain > NO_GAIN and cell.random.random() < cell.params.get("p", 0.7):
            cell.use(choice)
        return gain > NO_GAIN


class CFL(Rounds):
    """Communication-free learning (Leith and Clifford, 2006).

    A cell draws a channel by its weights. If no neighbour is on it, it stays. Otherwise it shifts a share `b` of all
    weight to the other channels, and draws again. It ignores utilities and never goes off air, so it never settles on a
    graph that needs more channels than there are.

    A real cell would sense its channel and send nothing. The `carrier` messages stand in for that: all that a cell
    takes from them is whether its own channel is busy.
    """

    kinds = ("carrier",)
    pause = 0.02

    def begin(self, cell: CellView) -> None:
        self.weights = {channel: 1 / len(cell.utilities) for channel in cell.utilities}
        self.draw(cell)

    def decide(self, cell: CellView, kind: str, heard: Heard) -> bool:
        if self.weights.keys() != cell.utilities.keys() or cell.channel is None:
            self.begin(cell)
            return cell.channel is not None
        if not any(cell.conflict(cell.channel, message["channel"]) for message in heard.values()):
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
