"""The truth about a running network, as the scenario changes it. Only the harness knows it; cells have to find out."""

import math
from collections import Counter
from typing import Any

from stableband.errors import InputError, located, quoted
from stableband.formats.problem_json import problem_from_document, problem_to_document
from stableband.lookup import channel_names, neighbour_numbers
from stableband.problem import Problem
from stableband_agent.links import Cut, LinkFaults, LinkPlan, LinkRule, Links
from stableband_agent.messages import CONTROLLER, Options
from stableband_controller.topology import Topology
from stableband_harness.model.scenario import Scenario, ScenarioEvent


class World:
    def __init__(
        self, problem: Problem, scenario: Scenario = (), faults: LinkFaults | None = None, seed: int = 0
    ) -> None:
        self._problem = problem
        self._document: dict[str, Any] = problem_to_document(problem) | {"edges": []}
        self._records: dict[str, dict[str, Any]] = {record["id"]: record for record in self._document["cells"]}
        self._place = {channel: place for place, channel in enumerate(problem.channels)}
        self._withdrawn: dict[str, set[str]] = {}
        self._withdrawn_everywhere: set[str] = set()
        self.neighbours = {
            cell: tuple(map(problem.cells.__getitem__, others))
            for cell, others in zip(problem.cells, neighbour_numbers(problem), strict=True)
        }
        self.links = Links(LinkPlan(seed, faults or LinkFaults()))
        self.incarnations: Counter[str] = Counter()
        self.paused: set[str] = set()
        self.left = dict.fromkeys(_latecomers(problem, scenario), 0)
        self.down = set(self.left)
        """Every process that is not running: killed cells, those that left, and perhaps the controller."""
        self.changed = False
        """Whether the cells or their preferences may differ from the problem's."""

    def live_cells(self) -> list[str]:
        return [cell for cell in self.neighbours if cell not in self.down]

    def options(self, cell: str) -> Options:
        record = self._record(cell)
        if "locked" in record:
            return ((record["locked"], math.inf),)
        if "prefers" in record:
            return tuple((channel, float(len(self._place) - rank)) for rank, channel in enumerate(record["prefers"]))
        return tuple(sorted(record["utility"].items(), key=lambda option: (-option[1], self._place[option[0]])))

    def topology(self) -> Topology:
        priority = self._document.get("priority")
        ranked = None if priority is None else {channel: tuple(cells) for channel, cells in priority.items()}
        return Topology(self._problem.channels, dict(self.neighbours), ranked, dict(self.left))

    def problem(self, *, live_only: bool) -> Problem:
        """The problem as it stands now."""
        cells = dict.fromkeys(self.live_cells() if live_only else self.neighbours)
        if not self.changed and len(cells) == len(self.neighbours):
            return self._problem
        document: dict[str, Any] = self._document | {
            "cells": [self._record(cell) for cell in cells],
            "edges": [[a, b] for a in cells for b in self.neighbours[a] if a < b and b in cells],
        }
        if "priority" in document:
            document["priority"] = {
                channel: [cell for cell in ranking if cell in cells]
                for channel, ranking in document["priority"].items()
            }
        return problem_from_document(document)

    def apply(self, event: ScenarioEvent) -> None:
        """Raises `InputError` if the event makes no sense at this point."""
        with located(event.place):
            if event.do != "join":
                self._known(event.cells)
            getattr(self, "_" + event.do.replace("-", "_"))(event)

    def _record(self, cell: str) -> dict[str, Any]:
        """The cell as in a problem file, less its withdrawn channels."""
        record = self._records[cell]
        if not self.changed:
            return record
        gone = self._withdrawn.get(cell, self._withdrawn_everywhere)
        field = "prefers" if "prefers" in record else "utility"
        usable = [channel for channel in record[field] if channel not in gone]
        if "locked" in record and record["locked"] not in usable:
            record, usable = {key: value for key, value in record.items() if key != "locked"}, []
        return record | {field: usable if field == "prefers" else {name: record[field][name] for name in usable}}

    def _known(self, cells: list[str]) -> None:
        for cell in cells:
            if cell not in self.neighbours:
                raise InputError(f"unknown cell {quoted(cell)}")

    def _insist(self, event: ScenarioEvent, *states: str) -> None:
        for cell in event.cells:
            state = "dead" if cell in self.down else "paused" if cell in self.paused else "running"
            state = "out of the network" if cell in self.left else state
            if state not in states:
                raise InputError(f"cannot {event.do} {quoted(cell)}: at {event.at:g} s it is {state}")

    def _kill(self, event: ScenarioEvent) -> None:
        self._insist(event, "running", "paused")
        self.down.update(event.cells)
        self.paused.difference_update(event.cells)

    def _restart(self, event: ScenarioEvent) -> None:
        self._insist(event, "running", "paused", "dead")
        self.down.difference_update(event.cells)
        self.paused.difference_update(event.cells)

    def _pause(self, event: ScenarioEvent) -> None:
        self._insist(event, "running")
        self.paused.update(event.cells)

    def _resume(self, event: ScenarioEvent) -> None:
        self._insist(event, "paused")
        self.paused.difference_update(event.cells)

    def _kill_controller(self, event: ScenarioEvent) -> None:
        if CONTROLLER in self.down:
            raise InputError(f"at {event.at:g} s the controller is already dead")
        self.down.add(CONTROLLER)

    def _restart_controller(self, event: ScenarioEvent) -> None:
        self.down.discard(CONTROLLER)

    def _partition(self, event: ScenarioEvent) -> None:
        cut, plan = Cut(tuple(event.cells), *_directions(event)), self.links.plan
        self.links = Links(plan._replace(cuts=(*plan.cuts, cut)))

    def _heal(self, event: ScenarioEvent) -> None:
        plan = self.links.plan
        if not event.cells:
            self.links = Links(plan._replace(rules=(), cuts=()))
            return
        cuts = tuple(cut for cut in plan.cuts if set(cut.side) != set(event.cells))
        if cuts == plan.cuts:
            raise InputError("no partition has exactly these cells; leave out `cells` to heal everything")
        self.links = Links(plan._replace(cuts=cuts))

    def _link(self, event: ScenarioEvent) -> None:
        ends: list[tuple[tuple[str, ...] | None, tuple[str, ...] | None]] = []
        for a, b in event.fields.get("links", ()):
            self._known([a, b])
            if b not in self.neighbours[a]:
                raise InputError(f"{quoted(a)} and {quoted(b)} are not neighbours")
            ends.append(((a,), (b,)))
        to_controller = event.fields.get("controller")
        if event.cells or to_controller or not ends:
            ends.append((tuple(event.cells) or None, (CONTROLLER,) if to_controller else None))
        outward, inward = _directions(event)
        rules = [LinkRule(a, b, event.link_changes) for a, b in ends if outward]
        rules += [LinkRule(b, a, event.link_changes) for a, b in ends if inward]
        self.links = Links(self.links.plan._replace(rules=(*self.links.plan.rules, *rules)))

    def _withdraw(self, event: ScenarioEvent) -> None:
        for withdrawn in self._withdrawals(event):
            withdrawn.add(event.fields["channel"])

    def _restore(self, event: ScenarioEvent) -> None:
        for withdrawn in self._withdrawals(event):
            withdrawn.discard(event.fields["channel"])

    def _withdrawals(self, event: ScenarioEvent) -> list[set[str]]:
        channel_names(self._problem).find(event.fields["channel"])
        self.changed = True
        if event.cells:
            return [self._withdrawn.setdefault(cell, set(self._withdrawn_everywhere)) for cell in event.cells]
        return [self._withdrawn_everywhere, *self._withdrawn.values()]

    def _utility(self, event: ScenarioEvent) -> None:
        field, other = ("prefers", "utility") if "priority" in self._document else ("utility", "prefers")
        if field not in event.fields or other in event.fields:
            raise InputError(f"in this kind of problem, {event.do} takes `{field}`")
        given = event.fields[field]
        for channel in given:
            channel_names(self._problem).find(channel)
        self.changed = True
        for cell in event.cells:
            record = self._records[cell]
            if field == "prefers":
                record[field] = given
            else:
                record[field] = {name: value for name, value in (record.get(field, {}) | given).items() if value}

    def _join(self, event: ScenarioEvent) -> None:
        if all(cell in self.neighbours for cell in event.cells):
            self._insist(event, "out of the network")
            if event.fields.keys() != {"cells"}:
                raise InputError("a cell that the network already knows joins as it is: give only `cells`")
            for cell in event.cells:
                del self.left[cell]
            self.down.difference_update(event.cells)
            return
        if len(event.cells) > 1 or "neighbours" not in event.fields:
            raise InputError("a new cell joins in an event of its own, with `neighbours` and its preferences")
        (cell,), neighbours = event.cells, event.fields["neighbours"]
        self._known(neighbours)
        position: dict[str, float] = {key: event.fields[key] for key in ("x", "y", "lat", "lon") if key in event.fields}
        wanted = ("lat", "lon") if self._problem.geographic else ("x", "y")
        if position and tuple(position) != wanted:
            raise InputError(f"in this problem a position is `{wanted[0]}` and `{wanted[1]}`")
        self._records[cell] = {"id": cell, **position}
        self._utility(event)
        self.neighbours[cell] = tuple(neighbours)
        for neighbour in neighbours:
            self.neighbours[neighbour] += (cell,)
        for ranking in self._document.get("priority", {}).values():
            ranking.append(cell)

    def _leave(self, event: ScenarioEvent) -> None:
        self._insist(event, "running")
        self.left |= {cell: self.incarnations[cell] for cell in event.cells}
        self.down.update(event.cells)


def check_scenario(problem: Problem, scenario: Scenario) -> None:
    """Play the scenario on paper, so that a mistake in it is found before anything starts."""
    if scenario:
        world = World(problem, scenario)
        for event in scenario:
            world.apply(event)


def _latecomers(problem: Problem, scenario: Scenario) -> list[str]:
    """A cell of the problem whose first event is a `join` is not there at the start."""
    first: dict[str, str] = {}
    for event in scenario:
        if event.do in ("join", "leave", "kill", "restart", "pause"):
            for cell in event.cells:
                first.setdefault(cell, event.do)
    return [cell for cell in problem.cells if first.get(cell) == "join"]


def _directions(event: ScenarioEvent) -> tuple[bool, bool]:
    """Whether the event affects messages from its cells, and messages to them."""
    one_way = event.fields.get("one_way", False)
    return one_way != "in", one_way in (False, "in")
