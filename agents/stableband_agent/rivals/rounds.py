"""Steps in lock-step with the neighbours, over links that lose messages and between cells that crash.

MGM, DSA and CFL are published for perfect rounds, where one lost message would stall them. Here each message carries
its sender's step and whole state. A cell asks again for those that it lacks, and goes on without a neighbour that
stays silent. A cell with nothing to do rests until a neighbour begins the next round, so the network can fall quiet.

Parameters, in seconds: `resend`; `silence`, before it gives up, or None for never; `pause`, between rounds; and
`heartbeat`, after which a resting cell begins a round anyway. Only with that can a quiet network notice a crash.
"""

import math
from typing import Any

from stableband_agent import CellProtocol, CellView

Heard = dict[str, dict[str, Any]]


class Rounds(CellProtocol):
    kinds: tuple[str, ...] = ("channel",)
    """The kind of message in each step of a round."""
    pause = 0.001

    def begin(self, cell: CellView) -> None:
        """Before the first round."""

    def decide(self, cell: CellView, kind: str, heard: Heard) -> bool:
        """Every live neighbour has spoken in this step. At the end of a round, says whether it wants another."""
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
