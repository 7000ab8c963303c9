"""What the console's page is told. Browsers ask for what they lack, so nothing is ever queued for one.

The network only appends to a queue. The watching thread digests that, and a browser reads the digest, under a lock that
the network never takes.
"""

import threading
import time
from collections import deque
from collections.abc import Collection
from typing import Any

from stableband_agent.tracing import Event
from stableband_harness.console.in_force import InForce
from stableband_harness.console.pacing import Pacer
from stableband_harness.network.network import PreparedNetwork
from stableband_harness.report.replay import NO_MESSAGES, Replay, Sample
from stableband_harness.report.writing import heading, scene, standing
from stableband_harness.tracing.events import MESSAGE_EVENTS, microseconds
from stableband_harness.tracing.reasons import Reasons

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
