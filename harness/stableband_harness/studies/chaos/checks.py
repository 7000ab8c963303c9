"""What chaos checks besides safety and the checker's verdict. Each check names the first flaw that it finds."""

from stableband.spectrum import conflict
from stableband_agent.links import LinkFaults
from stableband_agent.messages import CONTROLLER, Rules
from stableband_agent.tracing import Event
from stableband_harness.model.results import RunResult
from stableband_harness.model.settings import RunSettings
from stableband_harness.model.world import World
from stableband_harness.tracing.events import sentence

_MOVES = ("on_air", "off_air", "guest", "tune", "antenna", "claim", "suspect", "trust", "neighbours", "rules")


class FinalityWatch:
    """Between "settled" and the next fault, nobody goes on or off air, or takes a step towards it.

    The one excuse is a cell that loses touch with a live peer, or regains it, on a link that is bad at random.
    """

    def __init__(self, world: World, rules: Rules) -> None:
        self.flaw = ""
        self.verdicts = self.excused = 0
        self._world, self._rules = world, rules
        self._settled_at: float | None = None

    def see(self, event: Event) -> None:
        name = event["event"]
        if name == "settled":
            self.verdicts += 1
            self._settled_at = event["t"]
        elif name == "fault":
            self._settled_at = None
        elif self._settled_at is not None and name in _MOVES:
            if name in ("suspect", "trust") and self._by_chance(event["peer"], event["node"] or CONTROLLER):
                self.excused += 1
            elif not self.flaw:
                who = event["node"] or "the controller"
                self.flaw = f"settled at {self._settled_at:.3f} s, but at {event['t']:.3f} s {who} {sentence(event)}"
            self._settled_at = None

    def _by_chance(self, silent: str, waiting: str) -> bool:
        links = self._world.links
        if silent in self._world.down or not any(
            links.delivers(silent, waiting, kind) for kind in (None, *links.kinds)
        ):
            return False
        ends = ((silent, waiting), (waiting, silent))
        faults = [each for a, b in ends for kind in (None, *links.kinds) if (each := links.between(a, b, kind))]
        return any(0 < each.loss < 1 or _spread(each) > self._rules.probing / 4 for each in faults)


def _spread(faults: LinkFaults) -> float:
    """How much two messages' delays can differ."""
    varying = {"constant": 0, "uniform": 2, "exponential": 10}[faults.distribution] * faults.latency
    return varying + 2 * faults.jitter + (max(4 * faults.latency, 0.05) if faults.reorder else 0)


class AcknowledgementWatch:
    """What a process acknowledges of a peer never goes back. Heartbeats would soon hide one that broke this."""

    def __init__(self) -> None:
        self.flaw = ""
        self._newest: dict[str | None, dict[str | None, str]] = {}
        self._parting: set[tuple[str | None, str | None]] = set()
        """Who is forgetting whom in this step. Its last messages are traced after that, and are not judged."""

    def see(self, event: Event) -> None:
        name, node = event["event"], event["node"]
        if name == "recv":
            self._parting = {(node, event["peer"])} if event["kind"] == "farewell" else set()
        elif (
            name == "send"
            and "seen" in event
            and event["kind"] not in ("stale", "refuse")
            and (node, event["peer"]) not in self._parting
        ):
            newest, seen = self._newest[node], str(event["seen"])
            if (before := newest.get(event["peer"], seen)) != seen and _version(seen) < _version(before):
                who, whom = node or "the controller", event["peer"] or "the controller"
                self.flaw = self.flaw or f"{who} went back to version {seen} of {whom}"
            newest[event["peer"]] = seen
        elif name == "up":
            self._newest[node] = {}
        elif name == "forget":
            self._newest[node].pop(event["peer"], None)
            self._parting.add((node, event["peer"]))
        elif name == "fault" and event["do"] == "join":  # the controller forgot it when it left
            for cell in event["cells"]:
                self._newest.get(None, {}).pop(cell, None)


def _version(text: str) -> list[int]:
    return [int(part) for part in text.split(".")]


def wrong_guest(world: World, settings: RunSettings, result: RunResult) -> str:
    """In a settled network, a guest is on the usable channel that conflicts with the fewest neighbours."""
    assignment, spectrum = result["assignment"], world.initial.spectrum
    shares = world.rule_changes.get("share", settings.unserved == "share")
    for cell, held in assignment.items():
        near = [assignment.get(neighbour) for neighbour in world.neighbours[cell]]
        crowds = {each: sum(conflict(spectrum, each, other) for other in near) for each, _ in world.options(cell)}
        wanted = min(crowds, key=crowds.__getitem__) if crowds and shares and not held else None
        if (found := result.get("guests", {}).get(cell)) != wanted:
            return f"{cell} is a guest on {found}, and should be on {wanted}"
    return ""
