"""Follow a trace, and know at each point what every cell is doing, and what the faults have changed.

The faults are played again on the same model of the world that the run used.
"""

from functools import cached_property
from typing import Literal, NamedTuple

from stableband.problem import Problem, cell_names
from stableband.spectrum import conflict
from stableband_agent.links import LinkFaults, Links
from stableband_agent.tracing import Event
from stableband_harness.model.verbs import LINK_ACTIONS, VERBS, ScenarioEvent, apply, read_event, validate
from stableband_harness.model.world import World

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


_CHANGE_THE_PROBLEM = ("utility", "add-edge", "remove-edge", "move")
"""The verbs that are replayed on the problem. `reorder` is not, so that cells keep their numbers."""


class Changes:
    """The cells, edges, preferences and links after the faults seen so far. `problem` is as the run began."""

    def __init__(self, problem: Problem, faults: LinkFaults | None = None) -> None:
        self.cells = dict(cell_names(problem).positions)
        """The number of each cell that has ever taken part."""
        self.left: set[str] = set()
        self.paused: dict[str, float] = {}
        """Each paused cell, and since when."""
        self._initial, self._faults = problem, faults
        self._problem: Problem | None = problem
        self._withdrawn: dict[str, dict[str, float]] = {}
        self._withdrawn_everywhere: dict[str, float] = {}

    @cached_property
    def _world(self) -> World:
        return World(self._initial, faults=self._faults)

    @property
    def links(self) -> Links:
        return self._world.links

    @property
    def problem(self) -> Problem:
        """The problem now. Withdrawn channels are still in it, so that a cell's choices keep their places."""
        self._problem = self._problem or self._world.problem(live_only=False)
        return self._problem

    def withdrawn(self, cell: str) -> dict[str, float]:
        """The channels that the cell has lost, and when."""
        named, spectrum = self._withdrawn.get(cell, self._withdrawn_everywhere), self._initial.spectrum
        lost = (
            (each, t)
            for gone, t in reversed(named.items())
            for each in self._initial.channels
            if conflict(spectrum, each, gone)
        )
        return dict(lost) if spectrum else named

    def see(self, fault: Event) -> None:
        do, cells = fault["do"], fault.get("cells", ())
        if do in LINK_ACTIONS:
            apply(self._world, as_planned(fault))
        elif do in _CHANGE_THE_PROBLEM or (do == "join" and as_planned(fault).fields.keys() != {"cells"}):
            event, world = as_planned(fault), self._world
            world.set_state([cell for cell in cells if do == "join" and cell in world.neighbours], "out of the network")
            apply(world, event := validate(world, event))
            self._problem = None
            self.cells.setdefault(event.cells[0], len(self.cells))
        elif do in ("withdraw", "restore"):
            self._withdraw_or_restore(validate(self._world, as_planned(fault)), fault["t"])
        elif do == "pause":
            self.paused |= dict.fromkeys(cells, fault["t"])
        elif do in ("resume", "kill", "restart"):
            self.paused = {cell: since for cell, since in self.paused.items() if cell not in cells}
        if do in ("leave", "join"):
            (self.left.update if do == "leave" else self.left.difference_update)(cells)

    def _withdraw_or_restore(self, event: ScenarioEvent, t: float) -> None:
        tables = [self._withdrawn.setdefault(cell, dict(self._withdrawn_everywhere)) for cell in event.cells]
        for table in tables or [self._withdrawn_everywhere, *self._withdrawn.values()]:
            if event.do == "withdraw":
                table.setdefault(event.fields["channel"], t)
            else:
                table.pop(event.fields["channel"], None)


def as_planned(fault: Event) -> ScenarioEvent:
    """The scenario's event behind a `fault` whose action is one of `VERBS`."""
    verb = VERBS[fault["do"]]
    table = {field: value for field, value in fault.items() if field in ("do", *verb.needs, *verb.takes)}
    return read_event(table, f"the fault at {fault['t']:g} s")
