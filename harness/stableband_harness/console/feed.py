"""What the console's page is told: the trace, the verdict, and the faults in force, each with the event that undoes it.

Browsers ask for what they lack, so nothing is ever queued for one.
The network only appends to a queue. The watching thread digests that, and a browser reads the digest, under a lock that
the network never takes.
"""

import json
import threading
import time
from collections import deque
from collections.abc import Collection, Iterator, Sequence
from typing import Any, NotRequired, TypedDict

from stableband.errors import listed, printable
from stableband.formats.problem_json import all_but_edges
from stableband_agent.messages import CONTROLLER
from stableband_agent.tracing import Event
from stableband_harness.console.pacing import Pacer
from stableband_harness.model.verbs import POSITION, VERBS, ScenarioEvent, link_words, links_named
from stableband_harness.model.world import World
from stableband_harness.network.network import PreparedNetwork
from stableband_harness.report.replay import NO_MESSAGES, Replay, Sample
from stableband_harness.report.writing import heading, scene, standing
from stableband_harness.tracing.events import MESSAGE_EVENTS, microseconds
from stableband_harness.tracing.explanation import Reasons

MEMORY = 600.0
"""The seconds that the page can look back."""
_BAR = 0.25
_BETWEEN_VERDICTS, _BETWEEN_QUIET_VERDICTS = 0.07, 1.0
_REST_PER_WORK = 9
"""After a verdict that was slow to work out, the next waits this many times as long."""


class Feed:
    def __init__(self, network: PreparedNetwork, pacer: Pacer, queue: deque[Event]) -> None:
        """`queue` is where the network's listener puts each event."""
        setup = network.loop.setup
        self.ended = False
        self._network, self._pacer, self._queue, self._lock = network, pacer, queue, threading.Lock()
        self._replay = Replay(setup.problem, setup.record(), microseconds(_BAR), Sample())
        self._in_force = InForce(network.loop.world, network.loop.history)
        self._now = self._lateness = self._forgotten = 0.0
        self._state: dict[str, Any] = {}
        self._verdict: dict[str, Any] = {"edition": 0}
        self._reasons: Reasons | None = None
        self._outdated, self._judged_at, self._rest = True, 0.0, 0.0

    def state(self) -> dict[str, Any]:
        """The result so far, straight from the network."""
        network = self._network
        with network.lock():
            return {
                **network.result(),
                "settled": network.loop.settled,
                "now": network.now,
                "in_force": self._in_force.faults(),
                "links": self._network.loop.world.background._asdict(),
                "clock": self._pacer.clock,
            }

    def refresh(self, *, fully: bool = False) -> None:
        """Digest the new events, and judge the network again if that is due."""
        with self._network.lock():
            events = [self._queue.popleft() for _ in range(len(self._queue))]
            now, began = self._network.now, time.thread_time()
            self._outdated |= any(event["event"] not in (*MESSAGE_EVENTS, "traffic") for event in events)
            wait = max(_BETWEEN_VERDICTS if self._outdated else _BETWEEN_QUIET_VERDICTS, self._rest)
            due = fully or not self._state or time.monotonic() > self._judged_at + wait
            state = self.state() if due else None
            faults = [event["t"] for event in events if event["event"] == "fault"]
            in_force = dict.fromkeys(each["what"] for each in self._in_force.faults()) if faults else {}
        if state:
            self._outdated, self._judged_at = False, time.monotonic()
            self._rest = _REST_PER_WORK * (time.thread_time() - began)
        with self._lock:
            self._digest(events, now)
            if faults:
                self._note_faults(in_force, microseconds(faults[-1]))
            if state:
                self._judge(state)

    def view(self, order: int = 0, cells: int = 0, edition: int = 0, chosen: int | None = None) -> dict[str, Any]:
        """What a page lacks that has the events up to `order`, this many `cells`, and this verdict's `edition`."""
        with self._lock:
            changes = self._replay.changes
            view: dict[str, Any] = self._replay.since(order) | {
                "end": max(microseconds(self._now), self._replay.latest),
                "lateness": microseconds(self._lateness),
                "clock": self._pacer.clock,
            }
            if cells != len(changes.cells) or not edition:
                view["scene"] = scene(changes.problem)
            if edition != self._verdict["edition"]:
                view |= self._verdict
            if chosen is not None and chosen < len(changes.cells):
                view["chosen"] = self._about(chosen)
            return view

    def _digest(self, events: list[Event], now: float) -> None:
        replay = self._replay
        replay.see(events)
        # Events from other hosts come late. The page stays that far behind, so as to show them happening.
        late = max(self._now - events[0]["t"], 0.0) if events else 0.0
        self._lateness = max(late, self._lateness - 0.02 * (now - self._now))
        self._now = now
        if now - MEMORY > self._forgotten + 1:
            self._forgotten = now - MEMORY
            replay.forget_before(microseconds(self._forgotten))

    def _note_faults(self, in_force: Collection[str], t: int) -> None:
        """Keep spans of the faults in force, for the page to look back on."""
        spans = self._replay.troubles.spans["faults"]
        for what in [what for what in spans.open if what not in in_force]:
            spans.end(what, self._replay.order, t)
        for what in in_force:
            spans.begin(what, [what, t])

    def _judge(self, state: dict[str, Any]) -> None:
        self._state, self._reasons = state, None
        self._verdict = {
            "edition": self._verdict["edition"] + 1,
            "heading": heading(self._replay.changes.problem, state, live=True),
            "standing": standing(self._replay.changes.cells, state),
            "inForce": state["in_force"],
            "links": state["links"],
            "notes": [NO_MESSAGES] * (state["settings"]["trace"] == "decisions"),
        }

    def _about(self, cell: int) -> dict[str, Any]:
        changes = self._replay.changes
        problem = changes.problem
        if self._reasons is None or self._reasons.problem is not problem:
            self._reasons = Reasons(changes, self._replay.states, self._state)
        return {
            "cell": cell,
            "reasons": self._reasons.about(cell),
            "inTheWay": self._reasons.in_the_way(cell),
            "withdrawn": list(changes.withdrawn(problem.cells[cell])),
            "utility": None if problem.utility is None else problem.utility[cell].tolist(),
            "ranks": problem.ranks and problem.ranks[0][cell].tolist(),
        }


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
