"""The timers that a network runs under. Their defaults follow from the problem and the flags alone."""

import json
from typing import Any

import numpy as np

from stableband.arrays import Floats
from stableband.errors import InputError
from stableband.problem import Problem
from stableband_agent.messages import Rules
from stableband_harness.model.settings import RunSettings
from stableband_harness.model.stages import StageKind
from stableband_harness.plugins.plugin import Plugin

_SECONDS_PER_LINK = 0.00025
"""About what one exchange on one link costs a two-core machine that runs every cell."""
_WINDOW_DELAYS, _SHORTEST_WINDOW = 8, 0.05
"""The backoff window, in one-way delays and at least in seconds. A wider one saves messages, and settles later."""
_CAUTIOUS_DELAYS, _CAUTIOUS_WINDOW = 30, 0.5
"""The same for agents on a real network, whose own latency is unknown."""
_WINDOW_LOADS = 4
"""On one machine, claims that come faster than it can handle them queue up and cross, which doubles the messages."""
_LOCAL_HURRY = 0.08
"""Where no real network lies between the cells, the link model knows all of the delay."""
_LIKELY_CHOICES = 2
_FEWEST_PARTS, _MOST_PARTS, _CELLS_PER_PART = 8, 32, 30
"""Of the backoff scale. Within a part, claims bunch; in a large network that would congest the machine."""


def machine_load(problem: Problem) -> float:
    """The seconds that it takes for every link to be used once. Timers allow for it."""
    return _SECONDS_PER_LINK * (len(problem.edges) + len(problem.cells))


def network_rules(problem: Problem, settings: RunSettings, algorithm: str, stage: StageKind, load: float) -> Rules:
    """The rules that the controller hands out, with every default filled in."""
    changed = (settings.faults._replace(**event.link_changes) for event in settings.scenario)
    delay = max(faults.slow_delay for faults in (settings.faults, *changed))
    silence = settings.silence_timeout or max(max(5.0, 25 * delay) + 40 * load, 2 * (settings.heartbeat or 0))
    heartbeat = settings.heartbeat or silence / 2
    if heartbeat > silence / 2:
        raise InputError("--heartbeat must be at most half of --silence-timeout")
    protocol = settings.protocol
    rules = Rules(
        protocol="plugin" if isinstance(protocol, Plugin) else protocol if algorithm == "dssar" else "planned",
        on_silence=settings.on_silence,
        silence=silence,
        heartbeat=heartbeat,
        resend=settings.resend or max(0.2, 3 * delay) + load,
        backoff=0.0,
        hurry=_LOCAL_HURRY if stage.is_local else max(Rules().hurry, settings.resend or 0),
        handover=settings.handover,
        share=settings.unserved == "share",
    )
    if isinstance(protocol, Plugin):
        give_up = silence if settings.on_silence == "reclaim" else None
        timers = {"resend": rules.resend, "silence": give_up} if protocol.is_rival else {}
        return rules._replace(params=json.dumps({**timers, **settings.param}), seed=settings.seed)
    if algorithm != "dssar" or problem.utility is None:
        return rules
    parts = min(max(len(problem.cells) // _CELLS_PER_PART, _FEWEST_PARTS), _MOST_PARTS)
    scale = _scale(problem.utility, parts if settings.protocol == "acked" else 1)
    return rules._replace(
        backoff=_backoff_window(settings, stage, load) if settings.backoff is None else settings.backoff, scale=scale
    )


def timers_of(rules: Rules) -> dict[str, Any]:
    """The timers, under the names of their settings."""
    return {
        "silence_timeout": rules.silence,
        "heartbeat": rules.heartbeat,
        "resend": rules.resend,
        "backoff": rules.backoff,
    }


def _backoff_window(settings: RunSettings, stage: StageKind, load: float) -> float:
    if settings.protocol != "acked":  # the paper's mechanisms are there to be studied under delay, so not tuned to it
        return _CAUTIOUS_WINDOW + 3 * load
    delays, shortest = (_WINDOW_DELAYS, _SHORTEST_WINDOW) if stage.opener else (_CAUTIOUS_DELAYS, _CAUTIOUS_WINDOW)
    return max(shortest, delays * settings.faults.slow_delay) + _WINDOW_LOADS * load


def _scale(utility: Floats, parts: int) -> tuple[float, ...]:
    """Quantiles of the utilities that are likely to be claimed, so that claims spread over the whole window."""
    likely = np.sort(utility, axis=1)[:, -_LIKELY_CHOICES:]
    if not likely.any():
        return ()
    marks = np.quantile(likely[likely > 0], np.linspace(0, 1, parts + 1))
    return tuple(np.unique([utility[utility > 0].min(), *marks[1:]]).tolist())
