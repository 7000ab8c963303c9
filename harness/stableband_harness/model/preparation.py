"""Check that a problem, its settings and a stage go together, and fill in every default.

The default timers follow from the problem and the flags alone.
"""

import json
import math
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stableband.arrays import Floats
from stableband.errors import InputError, printable, quoted
from stableband.formats.options import flag
from stableband.problem import Problem
from stableband.solving import default_algorithm
from stableband_agent.messages import KINDS, Rules
from stableband_controller.planning import Planner
from stableband_harness.model.results import PROBLEM, SCENARIO
from stableband_harness.model.scenario import last_time, world_after
from stableband_harness.model.settings import SETTINGS, RunSettings, as_keywords
from stableband_harness.model.stages import STAGES, StageKind
from stableband_harness.model.verbs import ScenarioEvent
from stableband_harness.plugins.plugin import Plugin

_MACOS_PORTS = 16_384
_FULL_TRACE_EDGES = 10_000


@dataclass(frozen=True)
class Setup:
    """A run that is ready to start."""

    problem: Problem
    settings: RunSettings
    on: str
    kind: StageKind
    rules: Rules
    planner: Planner
    load: float
    settle_timeout: float
    """How long the network is given to settle after an event, unless the user has said."""
    trace: str

    def record(self) -> dict[str, Any]:
        """The result's `settings`: the main ones with their defaults filled in, and the others if they were set."""
        settings, rules = self.settings, self.rules
        main = {
            "on": self.on,
            "algorithm": self.planner.algorithm,
            "protocol": str(settings.protocol),
            **({"param": dict(settings.param)} if settings.plugin else {}),
            "on_silence": rules.on_silence,
            **timers_of(rules),
            **settings.faults._asdict(),
            "clock_skew": settings.clock_skew,
            "timeout": settings.timeout or last_time(settings.scenario) + self.settle_timeout,
            "trace": self.trace,
        }
        return main | {name: value for name, value in as_keywords(settings).items() if name not in (*main, "seed")}

    def replay_command(self, folder: Path, scenario: Path | None = None, protocol: str | None = None) -> str:
        """The command that replays the run in this folder. It names a plug-in, since a scenario never loads code."""
        words = ["stableband", "run", folder / PROBLEM, "--on", self.on if self.kind.opener else "sim"]
        words += ["--scenario", scenario or folder / SCENARIO]
        if plugin := self.settings.plugin:
            words += ["--protocol", protocol or plugin]
        return printable(shlex.join(map(str, words)))


def prepare(problem: Problem, settings: RunSettings, on: str) -> Setup:
    """Check a run, and fill in its defaults. `on` is one of `STAGES`."""
    algorithm, kind = settings.algorithm or default_algorithm(problem), STAGES[on]
    _check_fit(problem, settings, algorithm, kind)
    if settings.scenario:
        world_after(problem, settings.scenario)  # so that a mistake in it is found before anything starts
    for event in settings.scenario:
        check_protocol_fields(settings, event)
    load = 0.0 if kind.virtual else machine_load(problem)
    rules = network_rules(problem, settings, algorithm, kind, load)
    settle_timeout = max(60.0, 5 * (rules.silence + rules.backoff + rules.handover), 200 * settings.radio_delay)
    last_event = last_time(settings.scenario)
    for name, end in (("--timeout", settings.timeout), ("--duration", None if settings.stop else settings.duration)):
        if end and last_event >= end:
            place = next(event.place for event in settings.scenario if event.at and event.at.time == last_event)
            raise InputError(f"{place}: it comes at {last_event:g} s, and {name} is {end:g} s")
    # Virtual time stands still while the solver works, so a limit there would make the verdict depend on the machine.
    allowed = settings.timeout - last_event if settings.timeout else settle_timeout
    solver_timeout = settings.solver_timeout or (math.inf if kind.virtual else 0.8 * allowed)
    trace = settings.trace or ("full" if len(problem.edges) <= _FULL_TRACE_EDGES else "decisions")
    return Setup(
        problem,
        settings,
        on,
        kind,
        rules,
        Planner(algorithm, settings.seed, solver_timeout),
        load,
        settle_timeout,
        trace,
    )


def check_protocol_fields(settings: RunSettings, event: ScenarioEvent) -> None:
    """Refuse an event that names what the protocol does not have. A plug-in's kinds of message are its own."""
    if settings.protocol != "acked" and (event.fields.get("handover") or event.fields.get("unserved") == "share"):
        raise InputError(f"{event.place}: handover and guests need --protocol acked")
    for kind in () if settings.plugin else event.fields.get("kinds", ()):
        if kind not in KINDS:
            raise InputError(f"{event.place}: unknown kind of message {quoted(kind)}; choose from {', '.join(KINDS)}")


def _check_fit(problem: Problem, settings: RunSettings, algorithm: str, kind: StageKind) -> None:
    """Refuse settings that do not go together, and then a problem that is too large for the stage."""
    protocol, dssar, ranked = settings.protocol, algorithm == "dssar", problem.utility is None
    simulated = next((flag(name) for name in as_keywords(settings) if SETTINGS[name].group == "simulator"), None)
    refusals = (
        (dssar and ranked, "DSSAR needs utilities, and this is a ranking problem; use --algorithm exact or rpr"),
        (
            settings.plugin and not dssar,
            f"--protocol {protocol} takes DSSAR's place: it needs utilities, and no other --algorithm",
        ),
        (
            settings.param and not settings.plugin,
            f"--param is for a protocol of your own, or mgm, dsa or cfl; {protocol} takes none",
        ),
        (protocol != "acked" and not dssar, f"--protocol {protocol} is a way to run DSSAR, not {algorithm}"),
        (
            problem.spectrum and (protocol == "csma" or not dssar),
            f"{'--protocol csma' if dssar else f'--algorithm {algorithm}'} cannot follow a spectrum: "
            "in a network it needs channels that never overlap",
        ),
        (protocol == "csma" and not kind.virtual, "--protocol csma needs an emulated medium; add --on sim"),
        (simulated and not kind.virtual, f"{simulated} needs virtual clocks and radios; add --on sim"),
        (
            protocol != "acked" and (settings.handover or settings.unserved == "share"),
            "--handover and --unserved share need --protocol acked",
        ),
    )
    for applies, reason in refusals:
        if applies:
            raise InputError(reason)
    for what, most, advice in kind.limits:
        if (count := len(getattr(problem, what))) > most:
            raise InputError(f"{count:,} {what} is past the limit of {most:,} {advice}")
    # Each cell listens on a port, and dials its neighbours, the controller and the harness from others.
    ports = 2 * len(problem.edges) + 3 * len(problem.cells)
    if kind.is_local and not kind.virtual and sys.platform == "darwin" and ports > _MACOS_PORTS:
        raise InputError(f"this run needs {ports:,} ports, and macOS has {_MACOS_PORTS:,}; use --on sim, or Linux")


_SECONDS_PER_LINK = 0.00025
"""About what one exchange on one link costs a two-core machine that runs every cell."""
_WINDOW_DELAYS, _SHORTEST_WINDOW = 8, 0.05
"""The backoff window, in one-way delays and at least in seconds. A wider one saves messages, and settles later."""
_CAUTIOUS_DELAYS, _CAUTIOUS_WINDOW = 30, 0.5
"""The same for agents on a real network, whose own latency is unknown."""
_WINDOW_LOADS = 2.5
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
