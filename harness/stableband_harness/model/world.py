"""The truth about a running network. Only the harness knows it; cells have to find out."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

from stableband.formats.problem_json import all_but_edges, problem_from_document
from stableband.lookup import neighbour_numbers
from stableband.problem import Problem
from stableband_agent.links import LinkFaults, LinkPlan, Links
from stableband_agent.messages import Options
from stableband_controller.topology import Topology


class World:
    def __init__(
        self, problem: Problem, absent: Iterable[str] = (), faults: LinkFaults | None = None, seed: int = 0
    ) -> None:
        self.initial = problem
        self._document: dict[str, Any] = all_but_edges(problem)
        self._place = {channel: place for place, channel in enumerate(problem.channels)}
        self.records: dict[str, dict[str, Any]] = {record["id"]: record for record in self._document["cells"]}
        """Each cell as in a problem file, with the channels that are withdrawn from it still there."""
        self.priority: dict[str, list[str]] | None = self._document.get("priority")
        self.withdrawn: dict[str, set[str]] = {}
        self.withdrawn_everywhere: set[str] = set()
        """For the cells that have no entry in `withdrawn`."""
        self.neighbours = {
            cell: tuple(map(problem.cells.__getitem__, others))
            for cell, others in zip(problem.cells, neighbour_numbers(problem), strict=True)
        }
        self.links = Links(LinkPlan(seed, faults or LinkFaults()))
        self.background = self.links.base
        """What holds on a link that nothing has singled out."""
        self.singled_out: dict[tuple[str | None, str | None, str | None, str], float | str | None] = {}
        """The rules for some links only, oldest first, each with its value; None if it was set to the background's."""
        self.incarnations: Counter[str] = Counter()
        self.paused: set[str] = set()
        self.left = dict.fromkeys(absent, 0)
        self.down = set(self.left)
        """Every process that is not running: killed cells, those that left, and perhaps the controller."""
        self.changed = False
        """Whether the cells or their preferences may differ from the problem's."""
        self._live: Problem | None = None

    def live_cells(self) -> list[str]:
        return [cell for cell in self.neighbours if cell not in self.down]

    def options(self, cell: str) -> Options:
        record = self._usable(cell)
        if "locked" in record:
            return ((record["locked"], math.inf),)
        if "prefers" in record:
            return tuple((channel, float(len(self._place) - rank)) for rank, channel in enumerate(record["prefers"]))
        return tuple(sorted(record["utility"].items(), key=lambda option: (-option[1], self._place[option[0]])))

    def topology(self) -> Topology:
        priority = self.priority
        ranked = None if priority is None else {channel: tuple(cells) for channel, cells in priority.items()}
        return Topology(self.initial.channels, dict(self.neighbours), ranked, dict(self.left))

    def problem(self, *, live_only: bool) -> Problem:
        """The problem as it stands now. The live one is the same object until `outdate` is called."""
        if not live_only:
            return self._problem_of(dict.fromkeys(self.neighbours))
        self._live = self._live or self._problem_of(dict.fromkeys(self.live_cells()))
        return self._live

    def outdate(self) -> None:
        """The live cells or their preferences have changed."""
        self._live = None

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
        usable = [channel for channel in record[field] if channel not in gone]
        if "locked" in record and record["locked"] not in usable:
            record, usable = {key: value for key, value in record.items() if key != "locked"}, []
        return record | {field: usable if field == "prefers" else {name: record[field][name] for name in usable}}
