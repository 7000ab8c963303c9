"""Follow a trace, and know at each point what every cell is doing."""

from typing import Literal, NamedTuple

from stableband_agent.station import Event

Phase = Literal["absent", "off air", "claiming", "on air", "down"]


class CellState(NamedTuple):
    phase: Phase = "absent"
    channel: str | None = None
    """For a cell that is down, what it last claimed."""
    since: float = 0.0


_ABSENT = CellState()
_PHASES: dict[str, Phase] = {
    **dict.fromkeys(("up", "off_air", "yield", "release"), "off air"),
    "claim": "claiming",
    "on_air": "on air",
    "down": "down",
}


class States:
    def __init__(self, protocol: object) -> None:
        self.protocol = protocol
        self.on_air = 0
        self.started: dict[str, float] = {}
        self.excused: dict[frozenset[str], bool] = {}
        """Whether the latest overlap of two cells began after one had given up on the other."""
        self.news: dict[tuple[str, str], Event] = {}
        """Under `timer`, the receipt or else the drop of the one claim that a cell sends each neighbour."""
        self._cells: dict[str, CellState] = {}

    def __getitem__(self, cell: str) -> CellState:
        return self._cells.get(cell, _ABSENT)

    def see(self, event: Event) -> None:
        name, cell = event["event"], event["node"]
        if name == "overlap":
            self.excused[frozenset(event["cells"])] = event["excused"]
        elif cell is not None and (phase := _PHASES.get(name)):
            before = self[cell]
            if name == "claim" and before.phase == "on air" and before.channel == event["channel"]:
                return  # only its priority changed
            channel = before.channel if name == "down" else None if phase == "off air" else event["channel"]
            self._cells[cell] = CellState(phase, channel, event["t"])
            self.on_air += (phase == "on air") - (before.phase == "on air")
            if name == "up":
                self.started[cell] = event["t"]
        elif self.protocol == "timer" and name in ("recv", "drop") and event["kind"] == "claim":
            sender, receiver = (event["peer"], cell) if name == "recv" else (cell, event["peer"])
            known = self.news.get((sender, receiver))
            if known is None or known["event"] == "drop" or known["t"] < self[sender].since:
                self.news[sender, receiver] = event
