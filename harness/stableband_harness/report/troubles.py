"""What went wrong and for how long. A span is a row that ends with its start and its end, or None if it lasts."""

from itertools import islice
from typing import Any

from stableband_agent.messages import CONTROLLER
from stableband_agent.station import Event
from stableband_harness.model.verbs import LINK_ACTIONS
from stableband_harness.report.rows import Rows
from stableband_harness.tracing.faults import Changes

MOST_SPANS = 50_000

_KINDS = {
    "conflicts": "conflicts",  # two cells, their channel, and whether one had given up on the other
    "doubts": "silences",  # a cell, and the neighbour that it has given up on
    "cuts": "cut links",  # two cells between which nothing passes, in at least one direction
    "slows": "altered links",  # two cells whose link differs from the general run of links
    "pauses": "pauses",  # a cell
    "outages": "outages of the controller",
}
_ANY_LINK = ("\0", "\0\0")
"""The ends of a link that no event names."""


class Troubles:
    def __init__(self, changes: Changes, channels: dict[str, int], most_link_checks: float) -> None:
        self._changes, self._cells, self._channels = changes, changes.cells, channels
        self._spans = {kind: Rows(MOST_SPANS) for kind in _KINDS}
        self.conflicts = self._spans["conflicts"].open
        self.involved: dict[str, dict[tuple[str, Any], None]] = {}
        """For a cell, the kind and key of each span that it may be about to end."""
        self._link_checks_left, self._links_frozen_at = most_link_checks, -1

    def see(self, order: int, t: int, event: Event) -> None:
        """It need not be told what a cell does while that cell is not `involved`, but for `suspect`."""
        name, cell = event["event"], event["node"]
        if name == "fault":
            self._see_fault(order, t, event)
        elif name == "overlap":
            channel = self._channels.get(event["channel"], -1)
            self._begin("conflicts", t, tuple(event["cells"]), event["cells"], channel, event["excused"])
        elif cell is None:
            if name == "down":
                self._spans["outages"].begin(CONTROLLER, [t])
            elif name == "up":
                self._spans["outages"].end(CONTROLLER, order, t)
        elif name == "suspect":
            self._begin("doubts", t, (cell, event["peer"]), [cell])
        elif name in ("trust", "forget"):
            self._end(order, t, cell, [("doubts", (cell, event["peer"]))])
        elif name in ("on_air", "off_air", "down", "up"):
            spans = self.involved.get(cell, ())
            self._end(order, t, cell, [span for span in spans if span[0] == "conflicts" or name in ("down", "up")])

    def since(self, order: int) -> dict[str, Any]:
        """The spans that have ended since then, and all that have not."""
        return {
            kind: [*rows.closed_since(order), *([*row, None] for row in islice(rows.open.values(), MOST_SPANS))]
            for kind, rows in self._spans.items()
        }

    def forget_before(self, t: int) -> None:
        for rows in self._spans.values():
            rows.forget_before(t, -1)

    def notes(self) -> list[str]:
        notes = [
            f"Thinned: not all {_KINDS[kind]} are drawn, since there are over {MOST_SPANS:,}."
            for kind, rows in self._spans.items()
            if rows.forgotten or len(rows.open) > MOST_SPANS
        ]
        if self._links_frozen_at >= 0:
            notes.append(f"Thinned: cut links are drawn as they were before {self._links_frozen_at / 1e6:.3f} s.")
        return notes

    def _begin(self, kind: str, t: int, cells: tuple[str, ...], enders: list[str], *details: Any) -> None:
        if all(cell in self._cells for cell in cells):
            self._spans[kind].begin(cells, [*map(self._cells.__getitem__, cells), *details, t])
            for cell in enders:
                self.involved.setdefault(cell, {})[kind, cells] = None

    def _end(self, order: int, t: int, cell: str, spans: list[tuple[str, Any]]) -> None:
        for kind, key in spans:
            self._spans[kind].end(key, order, t)
            self.involved.get(cell, {}).pop((kind, key), None)

    def _see_fault(self, order: int, t: int, fault: Event) -> None:
        for cell in fault.get("cells", ()):
            if fault["do"] == "pause":
                self._begin("pauses", t, (cell,), [cell])
            elif fault["do"] == "resume":
                self._end(order, t, cell, [("pauses", (cell,))])
        if fault["do"] in LINK_ACTIONS or "neighbours" in fault:
            self._look_at_links(order, t)

    def _look_at_links(self, order: int, t: int) -> None:
        problem, links = self._changes.problem, self._changes.links
        self._link_checks_left -= len(problem.edges)
        if self._link_checks_left < 0:
            self._links_frozen_at = t if self._links_frozen_at < 0 else self._links_frozen_at
            return
        usual = links.between(*_ANY_LINK)
        for first, second in problem.edges.tolist():
            a, b = key = problem.cells[first], problem.cells[second]
            cut = not (links.delivers(a, b) and links.delivers(b, a))
            altered = not cut and not usual == links.between(a, b) == links.between(b, a)
            for kind, holds in (("cuts", cut), ("slows", altered)):
                if holds:
                    self._spans[kind].begin(key, [first, second, t])
                else:
                    self._spans[kind].end(key, order, t)
