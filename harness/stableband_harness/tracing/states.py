"""Follow a trace, and know at each point what every cell is doing."""

from typing import Literal, NamedTuple

from stableband_agent.tracing import Event

Phase = Literal["absent", "off air", "claiming", "on air", "down", "guest"]


class CellState(NamedTuple):
    phase: Phase = "absent"
    channel: str | None = None
    """For a cell that is down, what it last claimed."""
    since: float = 0.0


_ABSENT = CellState()
_MOVING = frozenset({"up", "down", "claim", "yield", "release", "on_air", "off_air", "guest"})


class States:
    def __init__(self, protocol: object) -> None:
        self.protocol = protocol
        self.on_air = 0
        self.failure: Event | None = None
        """Of a plug-in. It ended the run."""
        self.started: dict[str, float] = {}
        self.onsets: dict[frozenset[str], Event] = {}
        """The event that began the latest conflict of two cells."""
        self.news: dict[tuple[str, str], Event] = {}
        """Under `timer`, the receipt or else the drop of the one claim that a cell sends each neighbour."""
        self.known: dict[str, CellState] = {}
        """Those that are not absent."""
        self._claims: dict[str, str | None] = {}

    def __getitem__(self, cell: str) -> CellState:
        return self.known.get(cell, _ABSENT)

    def see(self, event: Event) -> None:
        name, cell = event["event"], event["node"]
        if name == "failure":
            self.failure = event
        elif name == "overlap":
            self.onsets[frozenset(event["cells"])] = event
        elif cell is not None and name in _MOVING:
            before = self.known.get(cell, _ABSENT)
            phase, channel = self._after(cell, before, name, event.get("channel"))
            if phase != before.phase or channel != before.channel or name == "up":
                self.known[cell] = tuple.__new__(CellState, (phase, channel, event["t"]))  # twice as quick as a call
            self.on_air += (phase == "on air") - (before.phase == "on air")
            if name == "up":
                self.started[cell] = event["t"]
        elif self.protocol == "timer" and name in ("recv", "drop") and event["kind"] == "claim":
            sender, receiver = (event["peer"], cell) if name == "recv" else (cell, event["peer"])
            known = self.news.get((sender, receiver))
            if known is None or known["event"] == "drop" or known["t"] < self[sender].since:
                self.news[sender, receiver] = event

    def _after(self, cell: str, before: CellState, name: str, channel: str | None) -> tuple[Phase, str | None]:
        """A cell that transmits is shown so, though it may be claiming another channel meanwhile."""
        if name == "down":
            return "down", self._claims.get(cell)
        if name == "on_air" or (name == "guest" and channel is not None):
            return "on air" if name == "on_air" else "guest", channel
        if name in ("claim", "yield", "release", "up"):
            self._claims[cell] = channel if name == "claim" else None
            if name != "up" and before.phase in ("on air", "guest"):
                return before[:2]
        claim = self._claims.get(cell)
        return ("off air", None) if claim is None or (name == "off_air" and claim == channel) else ("claiming", claim)
