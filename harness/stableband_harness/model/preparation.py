"""Check that a problem, its settings and a stage go together, and fill in every default."""

import math
import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args, get_type_hints

from stableband.errors import InputError, printable, quoted
from stableband.formats.options import flag
from stableband.problem import Problem
from stableband.solving import default_algorithm
from stableband_agent.messages import Brief, Register, Rules, State
from stableband_controller.planning import Planner
from stableband_harness.model.run_files import PROBLEM, SCENARIO
from stableband_harness.model.scenario import last_time, world_after
from stableband_harness.model.settings import SETTINGS, RunSettings, as_keywords
from stableband_harness.model.stages import STAGES, StageKind
from stableband_harness.model.timers import machine_load, network_rules, timers_of
from stableband_harness.model.verbs import ScenarioEvent

_MACOS_PORTS = 16_384
_FULL_TRACE_EDGES = 10_000
_KINDS = dict.fromkeys(kind for each in (State, Register, Brief) for kind in get_args(get_type_hints(each)["kind"]))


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
        if kind not in _KINDS:
            raise InputError(f"{event.place}: unknown kind of message {quoted(kind)}; choose from {', '.join(_KINDS)}")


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
