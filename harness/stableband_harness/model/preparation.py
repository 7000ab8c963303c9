"""Check that a problem, its settings and a stage go together, and fill in every default."""

import math
import sys
from dataclasses import dataclass
from typing import Any

from stableband.errors import InputError
from stableband.problem import Problem
from stableband.solving import default_algorithm
from stableband_agent.messages import Rules
from stableband_controller.planning import Planner
from stableband_harness.model.applying import check_scenario
from stableband_harness.model.fitting import check_kinds
from stableband_harness.model.scenario import last_time
from stableband_harness.model.settings import RunSettings
from stableband_harness.model.timers import machine_load, network_rules

MAX_PROCESSES = 2_000
MAX_PROCESS_EDGES = 50_000
MAX_CONTAINERS = 500
MAX_SIMULATED = 200_000

_MACOS_PORTS = 16_384
_FULL_TRACE_EDGES = 10_000
_RECORDED_IF_SET = ("solver_timeout", "duration", "strict", "handover", "radio_delay", "radio_failure")


@dataclass(frozen=True)
class Setup:
    """A run that is ready to start."""

    problem: Problem
    settings: RunSettings
    on: str
    rules: Rules
    planner: Planner
    load: float
    patience: float
    """How long the network is given to settle after an event, unless the user has said."""
    trace: str

    def record(self) -> dict[str, Any]:
        """The result's `settings`."""
        settings = self.settings
        return {
            "on": self.on,
            "algorithm": self.planner.algorithm,
            "protocol": str(settings.protocol),
            **({"param": dict(settings.param)} if settings.plugin else {}),
            "on_silence": self.rules.on_silence,
            "silence_timeout": self.rules.silence,
            "heartbeat": self.rules.heartbeat,
            "resend": self.rules.resend,
            "backoff": self.rules.backoff,
            **settings.faults._asdict(),
            "clock_skew": settings.clock_skew,
            "timeout": settings.timeout or last_time(settings.scenario) + self.patience,
            "trace": self.trace,
            **{name: value for name in _RECORDED_IF_SET if (value := getattr(settings, name))},
            **({"unserved": "share"} if self.rules.share else {}),
        }


def prepare(problem: Problem, settings: RunSettings, on: str) -> Setup:
    """`on` is "sim", or the name of a way to run real processes."""
    algorithm = settings.algorithm or default_algorithm(problem)
    _check_fit(problem, settings, algorithm, on)
    check_scenario(problem, settings.scenario)
    for event in () if settings.plugin else settings.scenario:
        check_kinds(event)
    load = 0.0 if on == "sim" else machine_load(problem)
    rules = network_rules(problem, settings, algorithm, on, load)
    patience = max(60.0, 5 * (rules.silence + rules.backoff + rules.handover), 200 * settings.radio_delay)
    last_event = last_time(settings.scenario)
    for flag, end in (("--timeout", settings.timeout), ("--duration", None if settings.stop else settings.duration)):
        if end and last_event >= end:
            place = next(event.place for event in settings.scenario if event.at and event.at.time == last_event)
            raise InputError(f"{place}: it comes at {last_event:g} s, and {flag} is {end:g} s")
    # Virtual time stands still while the solver works, so a limit there would make the verdict depend on the machine.
    allowed = settings.timeout - last_event if settings.timeout else patience
    solver_timeout = settings.solver_timeout or (math.inf if on == "sim" else 0.8 * allowed)
    trace = settings.trace or ("full" if len(problem.edges) <= _FULL_TRACE_EDGES else "decisions")
    return Setup(problem, settings, on, rules, Planner(algorithm, settings.seed, solver_timeout), load, patience, trace)


def _check_fit(problem: Problem, settings: RunSettings, algorithm: str, on: str) -> None:
    cells = len(problem.cells)
    if algorithm == "dssar" and problem.utility is None:
        raise InputError("DSSAR needs utilities, and this is a ranking problem; use --algorithm exact or rpr")
    if settings.plugin and (algorithm != "dssar" or problem.utility is None):
        raise InputError(
            f"--protocol {settings.protocol} takes DSSAR's place: it needs utilities, and no other --algorithm"
        )
    if settings.param and not settings.plugin:
        raise InputError(f"--param is for a protocol of your own, or mgm, dsa or cfl; {settings.protocol} takes none")
    if algorithm != "dssar" and settings.protocol != "acked":
        raise InputError(f"--protocol {settings.protocol} is a way to run DSSAR, not {algorithm}")
    if on != "sim" and settings.protocol == "csma":
        raise InputError("--protocol csma needs an emulated medium; add --on sim")
    if on != "sim" and settings.clock_skew:
        raise InputError("--clock-skew needs virtual clocks; add --on sim")
    if on != "sim" and (settings.radio_delay or settings.radio_failure):
        raise InputError("--radio-delay and --radio-failure need simulated radios; add --on sim")
    if settings.protocol != "acked" and (settings.handover or settings.unserved == "share"):
        raise InputError("--handover and --unserved share need --protocol acked")
    if cells > MAX_SIMULATED:
        raise InputError(f"{cells:,} cells is past the limit of {MAX_SIMULATED:,} for a run; use `solve`")
    if on != "sim" and cells > MAX_PROCESSES:
        raise InputError(f"{cells:,} cells is past the limit of {MAX_PROCESSES:,} processes; use --on sim")
    if on != "sim" and (edges := len(problem.edges)) > MAX_PROCESS_EDGES:
        raise InputError(f"{edges:,} edges is past the limit of {MAX_PROCESS_EDGES:,} for processes; use --on sim")
    # Each cell listens on a port, and dials its neighbours, the controller and the harness from others.
    if on == "processes" and sys.platform == "darwin" and (ports := 2 * len(problem.edges) + 3 * cells) > _MACOS_PORTS:
        raise InputError(f"this run needs {ports:,} ports, and macOS has {_MACOS_PORTS:,}; use --on sim, or Linux")
    if on == "docker" and cells > MAX_CONTAINERS:
        raise InputError(f"{cells:,} cells is past the limit of {MAX_CONTAINERS} containers; use --on processes")
