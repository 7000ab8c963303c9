"""One trial: a problem, settings and disturbances; the healing that follows them, if any; and the judgement."""

import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from stableband.formats.notes import InputWarning
from stableband.formats.problem_json import problem_from_document
from stableband.problem import Problem
from stableband_agent.errors import ProtocolError
from stableband_agent.messages import CONTROLLER
from stableband_harness.model.preparation import prepare
from stableband_harness.model.results import RunResult
from stableband_harness.model.scenario import ScenarioFile, last_time, parse_events, world_after
from stableband_harness.model.settings import RunSettings, as_keywords
from stableband_harness.network.network import PreparedNetwork
from stableband_harness.stages.simulator.simulator import Simulator
from stableband_harness.stages.stage import StageContext
from stableband_harness.studies.chaos.checks import AcknowledgementWatch, FinalityWatch, wrong_guest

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
