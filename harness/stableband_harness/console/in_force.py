"""The faults that still hold, each with the event that undoes it."""

import json
from collections.abc import Iterator, Sequence
from typing import Any, NotRequired, TypedDict

from stableband.errors import printable
from stableband.formats.notes import listed
from stableband.formats.problem_json import all_but_edges
from stableband_agent.messages import CONTROLLER
from stableband_harness.model.verbs import POSITION, VERBS, ScenarioEvent, link_words, links_named
from stableband_harness.model.world import World

_EVERYWHERE = "{}"


class Fault(TypedDict):
    what: str
    undo: dict[str, Any]
    redo: NotRequired[dict[str, Any]]
    """For a fault of some links only: a later change to all links overrides it, and this puts it back."""


class InForce:
    """Lists the faults in force. Most are read off the world; changes to links are followed in the `history`."""

    def __init__(self, world: World, history: Sequence[ScenarioEvent]) -> None:
        self._world, self._history, self._seen = world, history, 0
        self._first = {record["id"]: record for record in all_but_edges(world.initial)["cells"]}
        self._links: dict[str, dict[str, Any]] = {}
        """For each choice of links, as JSON, what was last set there."""
        self._changed: dict[str, None] = {}
        """The cells whose preferences or positions have been set."""
        self._edges: dict[tuple[str, ...], str] = {}
        """The edges that were added or removed by name, each with that verb."""

    def faults(self) -> list[Fault]:
        self._catch_up()
        return [*self._processes(), *self._partitions(), *self._link_faults(), *self._withdrawals(), *self._changes()]

    def _catch_up(self) -> None:
        for event in self._history[self._seen :]:
            if event.do == "heal" and not event.cells:
                self._links.clear()
            elif event.do == "link":
                self._see_link(event)
            elif event.do in ("add-edge", "remove-edge"):
                if not self._edges.pop(edge := tuple(sorted(event.cells)), None):
                    self._edges[edge] = event.do
            elif event.do == "join":
                self._first.setdefault(event.cells[0], event.fields)
            if event.do in ("utility", "move"):
                self._changed |= dict.fromkeys(event.cells)
            if event.do in ("move", "join") and len(event.fields) > 1:  # it has replaced the cell's edges
                self._edges = {edge: do for edge, do in self._edges.items() if event.cells[0] not in edge}
        self._seen = len(self._history)

    def _see_link(self, event: ScenarioEvent) -> None:
        where = event.link_choice
        if "links" in where and "one_way" not in where:
            where["links"] = sorted(map(sorted, where["links"]))
        changes = event.link_changes
        for key, earlier in list(self._links.items()):
            if _covers(where, json.loads(key)) and not event.fields.get("background"):
                self._links[key] = {field: value for field, value in earlier.items() if field not in changes}
        key = json.dumps(where)
        usual = self._world.links.base._replace(**self._links.get(_EVERYWHERE, {}) if where else {})
        changes = self._links.pop(key, {}) | changes
        self._links[key] = {field: value for field, value in changes.items() if value != getattr(usual, field)}
        self._links = {key: changes for key, changes in self._links.items() if changes}

    def _processes(self) -> Iterator[Fault]:
        world = self._world
        if CONTROLLER in world.down:
            yield _fault("the controller is down", "kill-controller")
        for cell in sorted(world.down - {CONTROLLER}):
            what, cause = ("is out of the network", "leave") if cell in world.left else ("is down", "kill")
            yield _fault(f"{cell} {what}", cause, cells=[cell])
        for cell in sorted(world.paused - {CONTROLLER}):
            yield _fault(f"{cell} is paused", "pause", cells=[cell])

    def _partitions(self) -> Iterator[Fault]:
        cuts = self._world.links.cuts
        for side in dict.fromkeys(cuts.values()):
            both_ways = all(any(cut[way] for cut in cuts if cuts[cut] == side) for way in (1, 2))
            what = f"{listed(sorted(side))} {'is' if len(side) == 1 else 'are'} cut off"
            yield _fault(what + ", one way" * (not both_ways), "partition", cells=sorted(side))

    def _link_faults(self) -> Iterator[Fault]:
        for key, changes in self._links.items():
            where, usual = json.loads(key), self._world.links.base if key == _EVERYWHERE else self._world.background
            if unusual := {field: value for field, value in changes.items() if value != getattr(usual, field)}:
                undone = {field: getattr(usual, field) for field in unusual}
                fault = _fault(f"{links_named(where)}: {link_words(unusual)}", "link", **where, **undone)
                if where:
                    fault["redo"] = {"do": "link", **where, **unusual}
                else:
                    fault["undo"]["background"] = True
                yield fault

    def _withdrawals(self) -> Iterator[Fault]:
        world = self._world
        for channel in world.initial.channels:
            if channel in world.withdrawn_everywhere:
                spared = [cell for cell, gone in world.withdrawn.items() if channel not in gone]
                where = f"everywhere but at {listed(spared)}" if spared else "everywhere"
                yield _fault(f"channel {channel} is withdrawn {where}", "withdraw", channel=channel)
            elif cells := [cell for cell, gone in world.withdrawn.items() if channel in gone]:
                what = f"channel {channel} is withdrawn at {listed(cells)}"
                yield _fault(what, "withdraw", channel=channel, cells=cells)

    def _changes(self) -> Iterator[Fault]:
        for edge, do in self._edges.items():
            yield _fault(f"edge {'–'.join(edge)} is {'added' if do == 'add-edge' else 'removed'}", do, cells=list(edge))
        for cell in self._changed:
            now, first = self._world.records[cell], self._first[cell]
            home = {axis: first[axis] for axis in POSITION if axis in first}
            if self._world.has_range and not home.items() <= now.items():
                yield _fault(f"{cell} has moved", "move", cells=[cell], **home)
            if now.get("prefers") != first.get("prefers"):
                yield _fault(f"{cell} has a new ranking", "utility", cells=[cell], prefers=first["prefers"])
            now, first = now.get("utility", {}), first.get("utility", {})
            if undone := {name: first.get(name, 0) for name in first | now if now.get(name, 0) != first.get(name, 0)}:
                yield _fault(f"{cell} has new utilities", "utility", cells=[cell], utility=undone)


def _covers(later: dict[str, Any], earlier: dict[str, Any]) -> bool:
    """Whether the later choice of links takes in the whole of the earlier one."""
    if not later or later == earlier:
        return True
    if later.keys() - {"cells", "links"} or not earlier.keys() & {"cells", "links"}:
        return False
    cells = set(later.get("cells", ()))
    pairs = (sorted(pair) in later.get("links", ()) or cells & {*pair} for pair in earlier.get("links", ()))
    return cells.issuperset(earlier.get("cells", ())) and all(pairs)


def _fault(what: str, cause: str, **fields: Any) -> Fault:
    """A fault that the verb `cause` began. `fields` are those of its undo."""
    return {"what": printable(what), "undo": {"do": VERBS[cause].undo, **fields}}
