"""One trial: a problem, settings and disturbances; the healing that follows them; and the judgement."""

from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

from stableband.formats.problem_json import problem_from_document
from stableband.problem import Problem
from stableband_agent.messages import CONTROLLER
from stableband_agent.protocol.cell import PROTOCOLS, Protocols
from stableband_agent.station import Event
from stableband_harness.model.applying import world_after
from stableband_harness.model.preparation import prepare
from stableband_harness.model.scenario import last_time, parse_events
from stableband_harness.model.settings import RunSettings
from stableband_harness.network.prepared import PreparedNetwork
from stableband_harness.stages.simulator.simulator import Simulator

_HEAL_AFTER = 0.01


@dataclass(frozen=True)
class Trial:
    document: dict[str, Any]
    settings: RunSettings
    disturbances: tuple[dict[str, Any], ...]
    """As in a scenario file."""
    heal_at: float
    revive: bool
    """Whether healing restarts dead cells. Under `hold` it must, or their neighbours would wait for ever."""

    def build(self) -> tuple[Problem, RunSettings]:
        """With the events that put the network right again. Raises `InputError` if the disturbances do not fit."""
        problem, scenario = problem_from_document(self.document), parse_events(self.disturbances)
        world = world_after(problem, scenario)
        dead = [cell for cell in world.neighbours if cell in world.down and cell not in world.left]
        healing: list[tuple[Any, dict[str, Any]]] = [
            (world.links.altered, {"do": "heal"}),
            (world.paused, {"do": "resume", "cells": sorted(world.paused)}),
            (CONTROLLER in world.down, {"do": "restart-controller"}),
            (dead and self.revive, {"do": "restart", "cells": dead}),
        ]
        at = max(self.heal_at, last_time(scenario) + _HEAL_AFTER if scenario else 0)
        tables = [*self.disturbances, *({"at": at, **table} for needed, table in healing if needed)]
        return problem, replace(self.settings, scenario=parse_events(tables))


@dataclass(frozen=True)
class Judgement:
    failure: str | None
    """"unsafe", "stale", "timeout" or "wrong answer"."""
    detail: str = ""
    figures: dict[str, int] = field(default_factory=dict)


def judge(trial: Trial, protocols: Protocols = PROTOCOLS) -> Judgement:
    problem, settings = trial.build()
    watch = _AcknowledgementWatch()
    result = PreparedNetwork(
        prepare(problem, settings, "sim"),
        stage=lambda around: nullcontext(Simulator(around, protocols)),
        listener=watch.see,
    ).play()
    figures = {
        "events": len(settings.scenario),
        "messages": result["messages"]["protocol"]
        + result["messages"]["controller"]
        + result["messages"]["heartbeats"],
        "dropped": result["messages"]["dropped"],
        "silence_overlaps": result["silence_overlaps"],
        result["algorithm"]: 1,
    }
    if result["safety_violations"]:
        first = result["violations"][0]
        return Judgement("unsafe", f"{' and '.join(first['cells'])} were both on air on {first['channel']}", figures)
    if watch.complaint:
        return Judgement("stale", watch.complaint, figures)
    if result["status"] == "timeout":
        stuck = [f"{wait['cell'] or 'the controller'} is {wait['state']}" for wait in result["waiting"][:3]]
        return Judgement("timeout", "; ".join(stuck), figures)
    if not result["equals_central"] or (result["algorithm"] == "dssar" and result["status"] != "stable"):
        return Judgement("wrong answer", "the network settled, but not on the central answer", figures)
    return Judgement(None, "", figures)


class _AcknowledgementWatch:
    """What a cell acknowledges of a neighbour never goes back. Heartbeats would soon hide a cell that broke this."""

    def __init__(self) -> None:
        self.complaint = ""
        self._newest: dict[str | None, dict[str | None, tuple[int, ...]]] = {}

    def see(self, event: Event) -> None:
        name, cell = event["event"], event["node"]
        if name == "up":
            self._newest[cell] = {}
        elif name == "forget":
            self._newest[cell].pop(event["peer"], None)
        elif name == "send" and cell and event["peer"]:
            seen = tuple(map(int, event["seen"].split(".")))
            if seen < self._newest[cell].get(event["peer"], ()):
                self.complaint = f"{cell} went back to version {event['seen']} of {event['peer']}"
            self._newest[cell][event["peer"]] = seen
