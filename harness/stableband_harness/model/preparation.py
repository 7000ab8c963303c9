"""Check that a problem, its settings and a stage go together, and fill in every default."""

import math
import sys
from dataclasses import dataclass
from typing import Any, get_args, get_type_hints

from stableband.errors import InputError, quoted
from stableband.formats.options import flag
from stableband.problem import Problem
from stableband.solving import default_algorithm
from stableband_agent.messages import Brief, Register, Rules, State
from stableband_controller.planning import Planner
from stableband_harness.model.scenario import last_time, world_after
from stableband_harness.model.settings import SETTINGS, RunSettings, as_keywords
from stableband_harness.model.timers import machine_load, network_rules, timers_of
from stableband_harness.model.verbs import ScenarioEvent

MAX_PROCESSES = 2_000
MAX_PROCESS_EDGES = 50_000
MAX_CONTAINERS = 500
MAX_SIMULATED = 200_000

_MACOS_PORTS = 16_384
_FULL_TRACE_EDGES = 10_000
_KINDS = dict.fromkeys(kind for each in (State, Register, Brief) for kind in get_args(get_type_hints(each)["kind"]))


@dataclass(frozen=True)
class Setup:
    """A run that is ready to start."""

    problem: Problem
    settings: RunSettings
    on: str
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


def prepare(problem: Problem, settings: RunSettings, on: str) -> Setup:
    """Check a run, and fill in its defaults. `on` is "sim", or the name of a way to run real processes."""
    algorithm = settings.algorithm or default_algorithm(problem)
    _check_fit(problem, settings, algorithm, on)
    if settings.scenario:
        world_after(problem, settings.scenario)  # so that a mistake in it is found before anything starts
    for event in settings.scenario:
        check_protocol_fields(settings, event)
    load = 0.0 if on == "sim" else machine_load(problem)
    rules = network_rules(problem, settings, algorithm, on, load)
    settle_timeout = max(60.0, 5 * (rules.silence + rules.backoff + rules.handover), 200 * settings.radio_delay)
    last_event = last_time(settings.scenario)
    for name, end in (("--timeout", settings.timeout), ("--duration", None if settings.stop else settings.duration)):
        if end and last_event >= end:
            place = next(event.place for event in settings.scenario if event.at and event.at.time == last_event)
            raise InputError(f"{place}: it comes at {last_event:g} s, and {name} is {end:g} s")
    # Virtual time stands still while the solver works, so a limit there would make the verdict depend on the machine.
    allowed = settings.timeout - last_event if settings.timeout else settle_timeout
    solver_timeout = settings.solver_timeout or (math.inf if on == "sim" else 0.8 * allowed)
    trace = settings.trace or ("full" if len(problem.edges) <= _FULL_TRACE_EDGES else "decisions")
    return Setup(
        problem, settings, on, rules, Planner(algorithm, settings.seed, solver_timeout), load, settle_timeout, trace
    )


def check_protocol_fields(settings: RunSettings, event: ScenarioEvent) -> None:
    """Refuse an event that names what the protocol does not have. A plug-in's kinds of message are its own."""
    if settings.protocol != "acked" and (event.fields.get("handover") or event.fields.get("unserved") == "share"):
        raise InputError(f"{event.place}: handover and guests need --protocol acked")
    for kind in () if settings.plugin else event.fields.get("kinds", ()):
        if kind not in _KINDS:
            raise InputError(f"{event.place}: unknown kind of message {quoted(kind)}; choose from {', '.join(_KINDS)}")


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
    if problem.spectrum and (algorithm != "dssar" or settings.protocol == "csma"):
        refused = "--protocol csma" if algorithm == "dssar" else f"--algorithm {algorithm}"
        raise InputError(f"{refused} cannot follow a spectrum: in a network it needs channels that never overlap")
    if on != "sim" and settings.protocol == "csma":
        raise InputError("--protocol csma needs an emulated medium; add --on sim")
    if on != "sim" and (virtual := [name for name in as_keywords(settings) if SETTINGS[name].group == "simulator"]):
        raise InputError(f"{flag(virtual[0])} needs virtual clocks and radios; add --on sim")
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
