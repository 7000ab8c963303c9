"""Play a trace's faults again, on the same model of the world that the run used, to see what they changed."""

from functools import cached_property

from stableband.problem import Problem, cell_names
from stableband.spectrum import conflict
from stableband_agent.links import LinkFaults, Links
from stableband_agent.tracing import Event
from stableband_harness.model.verbs import LINK_ACTIONS, VERBS, ScenarioEvent, apply, read_event, validate
from stableband_harness.model.world import World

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
