"""The timers that a network runs under. Their defaults follow from its size and latency, and from the machine."""

import json
import timeit
from functools import cache
from typing import Any

import numpy as np

from stableband.arrays import Floats
from stableband.errors import InputError
from stableband.problem import Problem
from stableband_agent.messages import Rules
from stableband_harness.model.settings import RunSettings
from stableband_harness.plugins.plugin import Plugin

_SECONDS_PER_LINK = 0.00025
"""About what one exchange on one link costs a two-core machine that runs every cell."""
_SLIGHT_LOAD = 0.1
_QUICK_PROBE = 150e-9
"""In seconds. A 2.0 GHz Xeon takes from 220 to 510 ns."""
_LOCAL_HURRY = 0.08
"""Where no real network lies between the cells, the link model knows all of the delay."""
_LIKELY_CHOICES = 2
_FEWEST_PARTS, _MOST_PARTS, _CELLS_PER_PART = 8, 32, 30
"""Of the backoff scale. Within a part, claims bunch; in a large network that would congest the machine."""


def machine_load(problem: Problem) -> float:
    """The seconds that it takes for every link to be used once. Timers allow for it."""
    return _SECONDS_PER_LINK * (len(problem.edges) + len(problem.cells))


def network_rules(problem: Problem, settings: RunSettings, algorithm: str, on: str, load: float) -> Rules:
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
        hurry=_LOCAL_HURRY if on in ("sim", "processes") else max(Rules().hurry, settings.resend or 0),
        handover=settings.handover,
        share=settings.unserved == "share",
    )
    if isinstance(protocol, Plugin):
        give_up = silence if settings.on_silence == "reclaim" else None
        timers = {"resend": rules.resend, "silence": give_up} if protocol.is_rival else {}
        return rules._replace(params=json.dumps({**timers, **settings.param}), seed=settings.seed)
    if algorithm != "dssar" or problem.utility is None:
        return rules
    # The paper's mechanisms are there to be studied under delay, so theirs is not tuned to it.
    tuned = settings.protocol == "acked"
    window = max(0.5, 30 * settings.faults.slow_delay * tuned) + load * (6 if load > _SLIGHT_LOAD and _is_slow() else 3)
    parts = min(max(len(problem.cells) // _CELLS_PER_PART, _FEWEST_PARTS), _MOST_PARTS)
    scale = _scale(problem.utility, parts if tuned else 1)
    return rules._replace(backoff=window if settings.backoff is None else settings.backoff, scale=scale)


def timers_of(rules: Rules) -> dict[str, Any]:
    """The timers, under the names of their settings."""
    return {
        "silence_timeout": rules.silence,
        "heartbeat": rules.heartbeat,
        "resend": rules.resend,
        "backoff": rules.backoff,
    }


@cache
def _is_slow() -> bool:
    """On a slow processor, claims that come too fast queue up and cross, which doubles the messages."""
    return min(timeit.repeat("dict(a=str(7))", number=1000, repeat=9)) / 1000 > _QUICK_PROBE


def _scale(utility: Floats, parts: int) -> tuple[float, ...]:
    """Quantiles of the utilities that are likely to be claimed, so that claims spread over the whole window."""
    likely = np.sort(utility, axis=1)[:, -_LIKELY_CHOICES:]
    if not likely.any():
        return ()
    marks = np.quantile(likely[likely > 0], np.linspace(0, 1, parts + 1))
    return tuple(np.unique([utility[utility > 0].min(), *marks[1:]]).tolist())
