"""What went wrong and for how long: faults, pauses, the controller's outages, cut links and conflicts.

A span is a list that ends with its start and its end; the end is None if it lasted.
"""

from typing import Any

from stableband.lookup import cell_names
from stableband.problem import Problem
from stableband_agent.messages import CONTROLLER
from stableband_agent.station import Event
from stableband_harness.report.phrases import Phrases
from stableband_harness.tracing.events import cells_named, microseconds
from stableband_harness.tracing.faults import links_after_each

MOST_SPANS = 50_000
MOST_FAULTS = 2_000
_MOST_LINK_CHECKS = 2_000_000

_Span = list[int | None]


class Troubles:
    def __init__(self, problem: Problem, phrases: Phrases) -> None:
        self.conflicts = 0
        """How many there are now."""
        self._problem, self._cells, self._phrases = problem, cell_names(problem).positions, phrases
        self._faults: list[tuple[int, Event]] = []
        self._spans: dict[str, list[_Span]] = {"conflicts": [], "pauses": [], "outages": [], "cuts": []}
        self._clashing: dict[str, dict[str, _Span]] = {}
        self._paused: dict[str, _Span] = {}
        self._notes: dict[str, None] = {}

    def see(self, order: int, event: Event) -> None:
        name, cell, t = event["event"], event["node"], event["t"]
        if cell is None and name == "down":
            self._paused[CONTROLLER] = self._begin("outages", t)
        elif cell is None and name == "up":
            self._resume(CONTROLLER, t)
        elif name in ("on_air", "off_air", "down", "up"):
            for other, span in self._clashing.pop(cell, {}).items():
                span[-1] = microseconds(t)
                del self._clashing[other][cell]
                self.conflicts -= 1
            if name == "down":
                self._resume(cell, t)
        elif name == "overlap":
            a, b = event["cells"]
            span = self._begin("conflicts", t, a, b)
            self._clashing.setdefault(a, {})[b] = self._clashing.setdefault(b, {})[a] = span
            self.conflicts += 1
        elif name == "fault":
            self._faults.append((order, event))
            for cell in event.get("cells", ()):
                if event["do"] == "pause":
                    self._paused[cell] = self._begin("pauses", t, cell)
                elif event["do"] == "resume":
                    self._resume(cell, t)

    def finish(self) -> tuple[dict[str, Any], list[str]]:
        self._find_cuts()
        if len(self._faults) > MOST_FAULTS:
            self._notes[f"Thinned: the first {MOST_FAULTS:,} of {len(self._faults):,} faults are marked."] = None
        faults = [
            [
                order,
                microseconds(fault["t"]),
                self._phrases.of(fault),
                [self._cells[cell] for cell in cells_named(fault)],
            ]
            for order, fault in self._faults[:MOST_FAULTS]
        ]
        return {"faults": faults, **self._spans}, list(self._notes)

    def _begin(self, kind: str, t: float, *cells: str) -> _Span:
        span: _Span = [*(self._cells[cell] for cell in cells), microseconds(t), None]
        if len(self._spans[kind]) < MOST_SPANS:
            self._spans[kind].append(span)
        else:
            self._notes[f"Thinned: only the first {MOST_SPANS:,} {kind} are drawn."] = None
        return span

    def _resume(self, cell: str, t: float) -> None:
        if span := self._paused.pop(cell, None):
            span[-1] = microseconds(t)

    def _find_cuts(self) -> None:
        """A link is cut while nothing can cross it in at least one direction."""
        problem, cut = self._problem, dict[tuple[str, str], _Span]()
        for done, (t, links) in enumerate(links_after_each(problem, (fault for _, fault in self._faults))):
            if done * len(problem.edges) > _MOST_LINK_CHECKS:
                self._notes[f"Thinned: cut links are drawn as they were before {t:.3f} s."] = None
                return
            for first, second in problem.edges.tolist():
                a, b = problem.cells[first], problem.cells[second]
                if links.delivers(a, b) and links.delivers(b, a):
                    if span := cut.pop((a, b), None):
                        span[-1] = microseconds(t)
                elif (a, b) not in cut:
                    cut[a, b] = self._begin("cuts", t, a, b)
