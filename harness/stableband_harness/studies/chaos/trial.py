"""One trial: a problem, settings and disturbances; the healing that follows them, if any; and the judgement.

That takes in safety, the checker's verdict, and the checks at the foot. Each of those names the first flaw it finds.
"""

import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from stableband.errors import InputWarning
from stableband.formats.problem_json import problem_from_document
from stableband.problem import Problem
from stableband.spectrum import conflict
from stableband_agent.errors import ProtocolError
from stableband_agent.links import LinkFaults
from stableband_agent.messages import CONTROLLER, Rules
from stableband_agent.tracing import Event
from stableband_harness.model.preparation import prepare
from stableband_harness.model.results import RunResult
from stableband_harness.model.scenario import ScenarioFile, last_time, parse_events, world_after
from stableband_harness.model.settings import RunSettings, as_keywords
from stableband_harness.model.world import World
from stableband_harness.network.network import PreparedNetwork
from stableband_harness.stages.simulator.simulator import Simulator
from stableband_harness.stages.stage import StageContext
from stableband_harness.tracing.events import sentence

Expectation = Literal["safe", "stable", "dssar"]
"""What a healed network must end as, each asking more than the last. "dssar" is the central answer."""

_UNLUCKY_RADIO_TIMEOUT = 600.0
"""In one run of tens of thousands, a radio that fails at random does so for over a minute on end."""
_HEAL_AFTER = 0.01
_RUN_ON, _UNHEALED_TIMEOUT = 3, 8
"""In silence timeouts: how long a verdict is tested for, and how long a network that is left broken has to settle."""


@dataclass(frozen=True)
class Trial:
    document: dict[str, Any]
    settings: RunSettings
    disturbances: tuple[dict[str, Any], ...]
    """As in a scenario file."""
    heal_at: float
    revive: bool
    """Whether healing restarts dead cells. Under `hold` it must, or their neighbours would wait for ever."""
    healed: bool = True
    """If not, the faults stay, but for pauses: a network with a paused cell gets no verdict at all."""
    expect: Expectation = "dssar"
    judged_after: float | None = None
    """For a protocol that never falls quiet: how long after the last event it is judged."""

    def build(self) -> tuple[Problem, RunSettings]:
        """With the events that put the network right again. Raises `InputError` if the disturbances do not fit."""
        problem, scenario = problem_from_document(self.document), parse_events(self.disturbances)
        world = world_after(problem, scenario)
        dead = [cell for cell in world.neighbours if cell in world.down and cell not in world.left]
        healing: list[tuple[Any, dict[str, Any]]] = [
            (self.healed and world.links.altered, {"do": "heal"}),
            (world.paused, {"do": "resume", "cells": sorted(world.paused)}),
            (self.healed and CONTROLLER in world.down, {"do": "restart-controller"}),
            (self.healed and dead and self.revive, {"do": "restart", "cells": dead}),
        ]
        at = max(self.heal_at, last_time(scenario) + _HEAL_AFTER)
        mending = parse_events({"at": at, **table} for needed, table in healing if needed)
        return problem, replace(self.settings, scenario=scenario + mending)


@dataclass(frozen=True)
class Judgement:
    failure: str | None
    """"exception", "unsafe", "stale", "early verdict", "timeout", "unstable" or "wrong answer"."""
    detail: str = ""
    figures: dict[str, int] = field(default_factory=dict)
    replay: ScenarioFile | None = None
    """Of a failure: all that was done, at the times that it was done."""


def judge(trial: Trial, simulator: Callable[[StageContext], Simulator] = Simulator) -> Judgement:
    started: list[PreparedNetwork] = []
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):  # these events are not the user's
            return _judge(trial, simulator, started.append)
    except ProtocolError as error:
        if error.stuck:  # each step of shrinking it would take as long again
            raise
        replay = started[0].loop.as_scenario() if started else ScenarioFile((), as_keywords(trial.settings))
        return Judgement("exception", str(error), {"dssar": 1}, replay)


def _judge(
    trial: Trial, simulator: Callable[[StageContext], Simulator], keep: Callable[[PreparedNetwork], None]
) -> Judgement:
    problem, settings = trial.build()
    setup, acknowledgements = prepare(problem, replace(settings, scenario=()), "sim"), AcknowledgementWatch()
    with PreparedNetwork(
        setup, stage=lambda context: nullcontext(simulator(context)), listener=acknowledgements.see
    ) as network:
        keep(network)
        finality = FinalityWatch(network.loop.world, setup.rules)
        network.listen(finality.see)
        result = _drive(network, settings, trial)
        last = network.close()
    messages = last["messages"]
    figures = {
        "events": len(settings.scenario),
        "messages": messages["protocol"] + messages["controller"] + messages["heartbeats"],
        "dropped": messages["dropped"],
        "silence_overlaps": last["silence_overlaps"],
        "edge_overlaps": last["edge_overlaps"],
        "verdicts": finality.verdicts,
        "chance_suspicions": finality.excused,
        "unhealed": not trial.healed,
        result["algorithm"]: 1,
    }
    must_settle = trial.expect != "safe"
    must_be_stable = trial.healed and must_settle and (settings.plugin or trial.expect == "stable")
    flaws = (
        ("unsafe", _first_violation(last)),
        ("stale", acknowledgements.flaw),
        ("early verdict", finality.flaw),
        ("timeout", _why_stuck(result, trial.healed) if must_settle else ""),
        ("unstable", _why_unstable(result) if must_be_stable and not result["equals_central"] else ""),
        ("wrong answer", _why_wrong(result) if trial.healed and trial.expect == "dssar" else ""),
        ("wrong answer", wrong_guest(network.loop.world, settings, result) if trial.healed and must_settle else ""),
    )
    failure, detail = next((flaw for flaw in flaws if flaw[1]), (None, ""))
    return Judgement(failure, detail, figures, _replay(network, trial) if failure else None)


def _replay(network: PreparedNetwork, trial: Trial) -> ScenarioFile:
    saved = network.loop.as_scenario()
    return ScenarioFile(saved.events, {**saved.settings, "duration": network.now}) if trial.judged_after else saved


def _drive(network: PreparedNetwork, settings: RunSettings, trial: Trial) -> RunResult:
    """Whenever the network settles before the next event, that event waits while the verdict is tested."""
    silence, previous = network.loop.setup.rules.silence, 0.0
    for event in settings.scenario:
        assert event.at
        due, previous = network.now + event.at.time - previous, event.at.time
        if network.wait_until_settled(due - network.now):
            network.wait(max(due - network.now, 0) + _RUN_ON * silence)
        network.do({"do": event.do, **event.fields})
    if trial.judged_after:
        network.wait(trial.judged_after)
        result = network.result()
        return result | {"status": "unstable" if _why_unstable(result) else "stable"}
    result = network.settle(None if trial.healed else _UNHEALED_TIMEOUT * silence)
    if trial.healed and result["status"] == "timeout" and settings.radio_failure:
        result = network.settle(_UNLUCKY_RADIO_TIMEOUT)
    if result["status"] != "timeout":
        network.wait(_RUN_ON * silence)
    return result


def _first_violation(result: RunResult) -> str:
    return "".join(
        f"{' and '.join(each['cells'])} were both on air on {each['channel']}" for each in result["violations"][:1]
    )


def _why_stuck(result: RunResult, healed: bool) -> str:
    """A network that is left broken may never settle, but then someone must be waiting."""
    if result["status"] != "timeout" or (result["waiting"] and not healed):
        return ""
    stuck = [f"{wait['cell'] or 'the controller'} is {wait['state']}" for wait in result["waiting"][:3]]
    return "; ".join(stuck) or "nobody is waiting"


def _why_unstable(result: RunResult) -> str:
    flaws = [f"{a} and {b} are both on air on {result['assignment'][a]}" for a, b, *_ in result["conflicts"][:1]]
    flaws += [f"{cell} has a justified claim to {channel}" for cell, channel in result["blocking_pairs"][:1]]
    return f"with every fault healed, {flaws[0]}" if flaws else ""


def _why_wrong(result: RunResult) -> str:
    right = result["equals_central"] and (result["algorithm"] != "dssar" or result["status"] == "stable")
    return "" if right else "the network settled, but not on the central answer"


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
        faults = filter(None, links.both_ways(silent, waiting))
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
