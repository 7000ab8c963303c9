"""Take a run's events in causal order: count them, check them, and stream them to the trace file."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from itertools import permutations
from typing import TextIO

from stableband_agent.errors import ProtocolError
from stableband_agent.messages import CONTROLLER, HEARTBEATS
from stableband_agent.tracing import TRACE_FORMAT, Event
from stableband_harness.model.preparation import Setup
from stableband_harness.model.verbs import PREFERENCE_ACTIONS
from stableband_harness.model.world import World
from stableband_harness.tracing.events import ACTIVITY, MESSAGE_EVENTS, TRAFFIC, UNDELIVERED, encode, harness_event
from stableband_harness.tracing.recovery import Recoveries
from stableband_harness.tracing.safety import SafetyCheck

_TRAFFIC_INTERVAL = 0.05


def _in_touch(world: World, planned: bool, *cells: str) -> bool:
    """Whether every kind of message can pass among these cells, and the controller if it is what assigns channels."""
    names, links = (*cells, *[CONTROLLER] * planned), world.links
    passes = (links.delivers(a, b, kind) for a, b in permutations(names, 2) for kind in (None, *links.kinds))
    return world.down.isdisjoint(names) and all(passes)


class Recorder:
    """Writes a run's trace, and keeps all that the result needs from it."""

    def __init__(self, setup: Setup, world: World, file: TextIO | None) -> None:
        in_touch = partial(_in_touch, world, setup.rules.protocol == "planned")
        self.safety = SafetyCheck(
            world.neighbours, setup.rules.on_silence == "reclaim", world.initial.spectrum, in_touch
        )
        self.kinds: set[str] = set()
        """The kinds of message that have been sent."""
        self.recoveries = Recoveries()
        self.messages = dict.fromkeys((*TRAFFIC, "discarded"), 0)
        self.decisions = 0
        """How many events there have been, but for messages."""
        self.suspicions = 0
        self.method: str | None = None
        """How the controller found its last plan."""
        self.claims: dict[str, str | None] = {}
        """The channel that each cell last claimed, and has not given back."""
        self.guests: dict[str, str] = {}
        self.listeners: list[Callable[[Event], None]] = []
        """Each is told of every event that the trace holds."""
        self.on_activity: Callable[[], None] = lambda: None
        """Called on each event of `ACTIVITY`."""
        self.active_at = self.rewired_at = 0.0
        """The times of the last such event, and of the last fault that touched a link or a process."""
        self.finished = False
        self._t = 0.0
        self._file, self._detail = file, setup.trace
        self.in_flight: dict[str, Event] = {}
        """The `send` of each message that has been neither received nor dropped."""
        self._left_out: Counter[str] = Counter()
        self._left_out_since = 0.0
        if file:
            file.write(encode({"format": TRACE_FORMAT, "seed": setup.settings.seed, "settings": setup.record()}) + "\n")

    @property
    def working_messages(self) -> int:
        return self.messages["protocol"] + self.messages["controller"]

    def record(self, event: Event) -> None:
        """Take the next event. Nearly all are messages, so theirs is the straight path."""
        name, counted = event["event"], None
        if name == "send":
            self.in_flight[event["msg"]] = event
            self.kinds.add(event["kind"])
            between_cells = event["node"] is not None and event["peer"] is not None
            counted = "heartbeats" if event["kind"] in HEARTBEATS else "protocol" if between_cells else "controller"
        elif name not in MESSAGE_EVENTS:
            self._record_decision(event, name)
            return
        elif self.in_flight.pop(event["msg"], None) is None:
            return  # its send was lost with a remote process, and a receipt alone would break the causal order
        elif name == "drop":
            counted = "dropped"
        if counted:
            self.messages[counted] += 1
        if self.safety.open.get(event["node"]):
            self.safety.see(event)
        self._t = event["t"]
        if self._file is None and not self.listeners:
            return
        if self._detail == "full" or (self._detail == "messages" and event["kind"] not in HEARTBEATS):
            self._write(event)
        elif counted:
            if event["t"] > self._left_out_since + _TRAFFIC_INTERVAL or not self._left_out:
                self._write_traffic(event["t"])
            self._left_out[counted] += 1

    def lose(self, t: float, msg: str, reason: str) -> None:
        """Account for a message that its sender saw leave, and that nobody received."""
        sent = self.in_flight[msg]
        self.record(
            harness_event(t, "drop", sent["node"], peer=sent["peer"], msg=msg, kind=sent["kind"], reason=reason)
        )

    def flush(self) -> None:
        if self._file:
            self._file.flush()

    def finish(self, t: float, settled: bool) -> None:
        self.finished = True
        t, dropped = max(t, self._t), self.messages["dropped"]
        for msg in list(self.in_flight):
            self.lose(t, msg, UNDELIVERED)
        self.messages["dropped"] = dropped
        self._write_traffic(t)
        self.record(harness_event(t, "end", settled=settled))

    def _record_decision(self, event: Event, name: str) -> None:
        self.decisions += 1
        if name in ACTIVITY:
            self.active_at = event["t"]
            if name == "fault" and event["do"] not in PREFERENCE_ACTIONS:
                self.rewired_at = event["t"]
            self.on_activity()
        self._write(event)
        overlaps = self.safety.see(event)
        self.recoveries.see(event, self.working_messages, overlaps)
        for overlap in overlaps:
            fields = {name: value for name, value in overlap.record().items() if name not in ("start", "end")}
            self._write(harness_event(event["t"], "overlap", None, **fields, excused=overlap.excused))
        if name == "guest" and event["channel"] is not None:
            self.guests[event["node"]] = event["channel"]
        elif name in ("guest", "up", "down"):
            self.guests.pop(event["node"], None)
        if name in ("claim", "release", "yield", "up"):
            self.claims[event["node"]] = event["channel"] if name == "claim" else None
        elif name == "suspect":
            self.suspicions += 1
        elif name == "plan":
            self.method = event["method"]
        elif name == "failure":
            raise ProtocolError(event["node"], event["t"], event["reason"], stuck=event.get("stuck", False))
        elif name == "discard":
            self.messages["discarded"] += event["count"]
            if event.get("msg") in self.in_flight:
                self.lose(event["t"], event["msg"], event["reason"])

    def _write_traffic(self, t: float) -> None:
        """Write the counts of the messages that the trace's detail leaves out."""
        if self._left_out:
            self._write(harness_event(t, "traffic", None, since=round(self._left_out_since, 6), **self._left_out))
        self._left_out, self._left_out_since = Counter(), t

    def _write(self, event: Event) -> None:
        self._t = event["t"] = (event["t"] * 1e6 + 0.5) // 1 / 1e6  # to six places, many times quicker than `round`
        if self._file:
            self._file.write(encode(event) + "\n")
        for listener in self.listeners:
            listener(event)
