"""The truth about a running network. Only the harness knows it; cells have to find out."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import cached_property
from itertools import product
from typing import Any, Literal

import numpy as np

from stableband.errors import InputError, quoted
from stableband.formats.problem_json import all_but_edges, problem_from_document
from stableband.names import spelling_in
from stableband.problem import Problem, channel_names, neighbour_numbers
from stableband.ranges import EARTH_RADIUS, in_range
from stableband.spectrum import conflict
from stableband_agent.links import LinkFaults, LinkPlan, LinkRule, Links
from stableband_agent.messages import Options

Record = Mapping[str, Any]
"""A cell, as in a problem file."""
Edges = list[list[str]]
CellState = Literal["running", "paused", "dead", "out of the network"]


class RangeIndex:
    """Finds the cells within range of a position, at a cost that does not grow with the network.

    It keeps them in a grid whose boxes are as wide as the longest range, so only adjacent boxes need a look.
    """

    def __init__(self, records: Collection[Record], usual_range: float, geographic: bool) -> None:
        self._usual, self._geographic = usual_range, geographic
        self._axes = ("lon", "lat") if geographic else ("x", "y")
        self._width = 1.001 * max(usual_range, *(record.get("range", 0) for record in records), 1e-9)
        self._boxes: dict[tuple[float, ...], dict[str, Record]] = {}
        for record in records:
            self.add(record)

    def add(self, record: Record) -> None:
        if self._axes[0] in record:
            self._boxes.setdefault(self._box(record), {})[record["id"]] = record

    def remove(self, record: Record) -> None:
        if self._axes[0] in record:
            del self._boxes[self._box(record)][record["id"]]

    def neighbours(self, record: Record) -> list[str]:
        """The other cells that would be in range of this one, by name."""
        boxes = set(product(*((step - 1, step, step + 1) for step in self._box(record))))
        near = [other for box in boxes for cell, other in self._boxes.get(box, {}).items() if cell != record["id"]]
        rows = np.array([(*map(each.get, self._axes), each.get("range", self._usual)) for each in (record, *near)])
        found = in_range(rows[0, :2].tolist(), rows[0, 2], rows[1:, :2], rows[1:, 2], self._geographic)
        return sorted(near[row]["id"] for row in found)

    def _box(self, record: Record) -> tuple[float, ...]:
        point = tuple(record[axis] for axis in self._axes)
        if self._geographic:  # in space, where a chord is never longer than its arc
            lon, lat = map(math.radians, point)
            unit = (math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat))
            point = tuple(EARTH_RADIUS * each for each in unit)
        return tuple(each // self._width for each in point)


class World:
    """The graph, the preferences, the links, and which processes are running. Events change it, through their verbs."""

    def __init__(
        self, problem: Problem, absent: Iterable[str] = (), faults: LinkFaults | None = None, seed: int = 0
    ) -> None:
        self.initial = problem
        self.has_range = problem.range is not None or problem.ranges is not None
        self._document: dict[str, Any] = all_but_edges(problem)
        self._place = {channel: place for place, channel in enumerate(problem.channels)}
        self.records: dict[str, dict[str, Any]] = {record["id"]: record for record in self._document["cells"]}
        """Each cell as in a problem file, with the channels that are withdrawn from it still there."""
        self.priority: dict[str, list[str]] | None = self._document.get("priority")
        self.withdrawn: dict[str, set[str]] = {}
        self.withdrawn_everywhere: set[str] = set()
        """The channels lost by each cell with no entry in `withdrawn`. Those that conflict with them are gone too."""
        self.neighbours = {
            cell: tuple(map(problem.cells.__getitem__, others))
            for cell, others in zip(problem.cells, neighbour_numbers(problem), strict=True)
        }
        """Every cell's neighbours, even if it is down or has left. The order of the keys is the order of ties."""
        self.links = Links(LinkPlan(seed, faults or LinkFaults()))
        self.background = self.links.base
        """What holds on a link that nothing has singled out."""
        self.singled_out: dict[tuple[str | None, str | None, str | None, str], float | str | None] = {}
        """The rules for some links only, oldest first, each with its value; None if it was set to the background's."""
        self.incarnations: Counter[str] = Counter()
        self.paused: set[str] = set()
        self.left = dict.fromkeys(absent, 0)
        """The cells that are out of the network, each with its last incarnation; 0 if it has never run."""
        self.down = set(self.left)
        """Every process that is not running: killed cells, those that left, and perhaps the controller."""
        self.clocks: dict[str, float] = {}
        """How far ahead the clock of each process's host is, in seconds."""
        self.rule_changes: dict[str, Any] = {}
        """The fields of `Rules` that the controller has been restarted with."""
        self.changed = False
        """Whether the cells, the edges or the preferences may differ from the problem's."""
        self._live: Problem | None = None

    # Questions.

    def cell(self, name: str) -> str:
        """The cell of this name, as the problem spells it."""
        if (found := spelling_in(self.neighbours, name)) is None:
            raise InputError(f"unknown cell {quoted(name)}")
        return found

    def channel(self, name: object) -> str:
        """The channel of this name or number, as the problem spells it."""
        return self.initial.channels[channel_names(self.initial).find(name)]

    def state(self, cell: str) -> CellState:
        if cell in self.left or cell not in self.neighbours:
            return "out of the network"
        return "dead" if cell in self.down else "paused" if cell in self.paused else "running"

    def live_cells(self) -> list[str]:
        return [cell for cell in self.neighbours if cell not in self.down]

    def edges(self) -> list[tuple[str, str]]:
        """Each edge once, in the order of cells. Those of a cell that is out of the network do not count."""
        order = {cell: place for place, cell in enumerate(self.neighbours) if cell not in self.left}
        return [(a, b) for a, place in order.items() for b in self.neighbours[a] if order.get(b, -1) > place]

    def in_range(self, cell: str, position: Mapping[str, float]) -> list[str]:
        """The cells that would be this one's neighbours, were it at this position."""
        return self._index.neighbours({**self.records.get(cell, {"id": cell}), **position})

    @cached_property
    def _index(self) -> RangeIndex:
        return RangeIndex(self.records.values(), self.initial.range or 0.0, self.initial.geographic)

    def options(self, cell: str) -> Options:
        """The channels that the cell can use now, best first, each with its utility."""
        record = self._usable(cell)
        if "locked" in record:
            return ((record["locked"], math.inf),)
        if "prefers" in record:
            return tuple((channel, float(len(self._place) - rank)) for rank, channel in enumerate(record["prefers"]))
        return tuple(sorted(record["utility"].items(), key=lambda option: (-option[1], self._place[option[0]])))

    def problem(self, *, live_only: bool) -> Problem:
        """The problem as it stands now. The live one is the same object until it changes."""
        if not live_only:
            return self._problem_of(dict.fromkeys(self.neighbours))
        self._live = self._live or self._problem_of(dict.fromkeys(self.live_cells()))
        return self._live

    # Changes.

    def set_state(self, names: Iterable[str], state: CellState) -> None:
        """Put these cells, or the controller, in this state."""
        for name in names:
            was_down = name in self.down
            (self.down.add if state in ("dead", "out of the network") else self.down.discard)(name)
            (self.paused.add if state == "paused" else self.paused.discard)(name)
            self.left.pop(name, None)
            if state == "out of the network":
                self.left[name] = self.incarnations[name]
            if was_down != (name in self.down):
                self._live = None

    def place(self, cell: str, position: Mapping[str, float]) -> None:
        """Give a cell a position, if there is one. A new cell comes last in ties and in each channel's ranking."""
        self.changed, self._live = True, None
        if cell not in self.records:
            self.records[cell], self.neighbours[cell] = {"id": cell}, ()
            for ranking in (self.priority or {}).values():
                ranking.append(cell)
        if position:
            self._index.remove(record := self.records[cell])
            record.update(position)
            self._index.add(record)

    def change_edges(self, added: Edges, removed: Edges) -> None:
        self.changed, self._live = True, None
        for a, b in (*added, *map(reversed, added)):
            self.neighbours[a] += (b,)
        for a, b in (*removed, *map(reversed, removed)):
            self.neighbours[a] = tuple(other for other in self.neighbours[a] if other != b)

    def reorder(self, first: Iterable[str]) -> None:
        """Put these cells at the top of the order of ties."""
        self.changed, self._live = True, None
        for cell in dict.fromkeys([*first, *self.neighbours]):
            self.neighbours[cell] = self.neighbours.pop(cell)

    def set_preferences(self, cells: Iterable[str], given: Mapping[str, Any]) -> None:
        """Give these cells the whole ranking in `prefers`, or the `utility` of some channels."""
        self.changed, self._live = True, None
        for record in map(self.records.__getitem__, cells):
            if "prefers" in given:
                record["prefers"] = given["prefers"]
            else:
                merged = record.get("utility", {}) | given["utility"]
                record["utility"] = {name: value for name, value in merged.items() if value}

    def withdraw(self, channel: str, cells: Iterable[str], restore: bool = False) -> None:
        """Take a channel from these cells, or from all if there are none; or give it back."""
        self.changed, self._live = True, None
        lists = [self.withdrawn.setdefault(cell, set(self.withdrawn_everywhere)) for cell in cells]
        for withdrawn in lists or [self.withdrawn_everywhere, *self.withdrawn.values()]:
            (withdrawn.discard if restore else withdrawn.add)(channel)

    def change_links(
        self, directed: Iterable[tuple[str | None, str | None]], kinds: Iterable[str | None], changes: Mapping[str, Any]
    ) -> None:
        """Single out these kinds of message, from each sender to its receiver. None stands for all."""
        for (sender, receiver), kind, (field, value) in product(directed, kinds, changes.items()):
            self.singled_out.pop(key := (sender, receiver, kind, field), None)
            self.singled_out[key] = None if value == getattr(self.background, field) else value
            self.links.change(LinkRule(*key, value))

    def change_all_links(self, changes: Mapping[str, Any], override: bool) -> None:
        """Set the background. The links that were singled out stay as they are, unless this is to `override` them."""
        self.background = self.background._replace(**changes)
        for field, value in changes.items():
            self.links.change(LinkRule(None, None, None, field, value))
        for key in [key for key in self.singled_out if key[-1] in changes]:
            if override:
                del self.singled_out[key]
            else:
                self.links.change(LinkRule(*key, changes[key[-1]] if (kept := self.singled_out[key]) is None else kept))

    def heal(self, cells: Iterable[str]) -> None:
        """End the partition of these cells; with none, every partition and every change to a link."""
        self.links.heal(frozenset(cells))
        if not cells:
            self.background, self.singled_out = self.links.base, {}

    def _problem_of(self, cells: dict[str, None]) -> Problem:
        if not self.changed and len(cells) == len(self.neighbours):
            return self.initial
        document: dict[str, Any] = self._document | {
            "cells": [self._usable(cell) for cell in cells],
            "edges": [[a, b] for a in cells for b in self.neighbours[a] if a < b and b in cells],
        }
        if self.priority is not None:
            document["priority"] = {
                channel: [cell for cell in ranking if cell in cells] for channel, ranking in self.priority.items()
            }
        return problem_from_document(document)

    def _usable(self, cell: str) -> dict[str, Any]:
        """The cell's record, less its withdrawn channels."""
        record = self.records[cell]
        if not self.changed:
            return record
        gone = self.withdrawn.get(cell, self.withdrawn_everywhere)
        field = "prefers" if "prefers" in record else "utility"
        spectrum = self.initial.spectrum
        usable = [channel for channel in record[field] if not any(conflict(spectrum, channel, each) for each in gone)]
        if "locked" in record and record["locked"] not in usable:
            record, usable = {key: value for key, value in record.items() if key != "locked"}, []
        return record | {field: usable if field == "prefers" else {name: record[field][name] for name in usable}}
