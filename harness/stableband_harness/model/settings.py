"""The settings of a run: as the user gave them, and once checked and completed."""

from dataclasses import dataclass
from typing import Any, Literal

from stableband.errors import InputError, quoted
from stableband.problem import Problem
from stableband.solving import default_algorithm
from stableband_agent.links import LinkFaults
from stableband_agent.messages import Rules
from stableband_controller.planning import Planner
from stableband_harness.model.scenario import MAX_DELAY, Scenario
from stableband_harness.model.timers import machine_load, network_rules

MAX_PROCESSES = 2_000
MAX_PROCESS_EDGES = 50_000
MAX_CONTAINERS = 500
MAX_SIMULATED = 200_000
ALGORITHMS = ("dssar", "rpr", "exact")

_SHORTEST_INTERVAL = 0.001
_FULL_TRACE_EDGES = 10_000


@dataclass(frozen=True)
class RunSettings:
    """As the user gave them. Times are in seconds, and None asks for the default."""

    algorithm: str | None = None
    protocol: Literal["acked", "timer", "csma"] = "acked"
    on_silence: Literal["reclaim", "hold"] = "reclaim"
    silence_timeout: float | None = None
    heartbeat: float | None = None
    resend: float | None = None
    backoff: float | None = None
    faults: LinkFaults = LinkFaults()  # noqa: RUF009 - a tuple
    scenario: Scenario = ()
    clock_skew: float = 0.0
    seed: int = 0
    timeout: float | None = None
    trace: Literal["full", "messages", "decisions"] | None = None


@dataclass(frozen=True)
class Setup:
    """A run, checked and with every default filled in."""

    problem: Problem
    settings: RunSettings
    on: str
    rules: Rules
    planner: Planner
    timeout: float
    trace: str

    @property
    def load(self) -> float:
        return machine_load(self.problem, self.on)

    def record(self) -> dict[str, Any]:
        """The result's `settings`."""
        return {
            "on": self.on,
            "algorithm": self.planner.algorithm,
            "protocol": self.settings.protocol,
            "on_silence": self.rules.on_silence,
            "silence_timeout": self.rules.silence,
            "heartbeat": self.rules.heartbeat,
            "resend": self.rules.resend,
            "backoff": self.rules.backoff,
            **self.settings.faults._asdict(),
            "clock_skew": self.settings.clock_skew,
            "timeout": self.timeout,
            "trace": self.trace,
        }


def prepare(problem: Problem, settings: RunSettings, on: str) -> Setup:
    """`on` is "sim", or the name of a way to run real processes."""
    algorithm = settings.algorithm or default_algorithm(problem)
    _check(problem, settings, algorithm, on)
    rules = network_rules(problem, settings, algorithm, on)
    last_event = settings.scenario[-1].at if settings.scenario else 0.0
    allowed = max(60.0, 5 * (rules.silence + rules.backoff))
    timeout = last_event + allowed if settings.timeout is None else settings.timeout
    if settings.scenario and last_event >= timeout:
        raise InputError(f"{settings.scenario[-1].place}: it comes at {last_event:g} s, and --timeout is {timeout:g} s")
    planner = Planner(algorithm, settings.seed, 0.8 * (timeout - last_event))
    trace = settings.trace or ("full" if len(problem.edges) <= _FULL_TRACE_EDGES else "decisions")
    return Setup(problem, settings, on, rules, planner, timeout, trace)


def _check(problem: Problem, settings: RunSettings, algorithm: str, on: str) -> None:
    cells = len(problem.cells)
    if algorithm not in ALGORITHMS:
        raise InputError(f"a network runs {', '.join(ALGORITHMS)}, not {quoted(algorithm)}; `solve` has the others")
    if algorithm == "dssar" and problem.utility is None:
        raise InputError("DSSAR needs utilities, and this is a ranking problem; use --algorithm exact or rpr")
    if algorithm != "dssar" and settings.protocol != "acked":
        raise InputError(f"--protocol {settings.protocol} is a way to run DSSAR, not {algorithm}")
    if on != "sim" and settings.protocol == "csma":
        raise InputError("--protocol csma needs an emulated medium; add --on sim")
    if on != "sim" and settings.clock_skew:
        raise InputError("--clock-skew needs virtual clocks; add --on sim")
    if cells > MAX_SIMULATED:
        raise InputError(f"{cells:,} cells is past the limit of {MAX_SIMULATED:,} for a run; use `solve`")
    if on != "sim" and cells > MAX_PROCESSES:
        raise InputError(f"{cells:,} cells is past the limit of {MAX_PROCESSES:,} processes; use --on sim")
    if on != "sim" and (edges := len(problem.edges)) > MAX_PROCESS_EDGES:
        raise InputError(f"{edges:,} edges is past the limit of {MAX_PROCESS_EDGES:,} for processes; use --on sim")
    if on == "docker" and cells > MAX_CONTAINERS:
        raise InputError(f"{cells:,} cells is past the limit of {MAX_CONTAINERS} containers; use --on processes")
    faults = settings.faults
    for flag, value, highest in (
        ("--loss", faults.loss, 1),
        ("--duplicate", faults.duplicate, 1),
        ("--reorder", faults.reorder, 1),
        ("--latency", faults.latency, MAX_DELAY),
        ("--jitter", faults.jitter, MAX_DELAY),
        ("--clock-skew", settings.clock_skew, 0.5),
    ):
        if not 0 <= value <= highest:
            raise InputError(f"{flag} must be from 0 to {highest:g}, not {value:g}")
    for flag, interval in (
        ("--silence-timeout", settings.silence_timeout),
        ("--heartbeat", settings.heartbeat),
        ("--resend", settings.resend),
        ("--timeout", settings.timeout),
    ):
        if interval is not None and interval < _SHORTEST_INTERVAL:
            raise InputError(f"{flag} must be at least 1ms")


def as_flags(settings: RunSettings) -> list[str]:
    """The flags of `stableband run` that give these settings, but for the scenario."""
    given, default = (vars(each) | each.faults._asdict() for each in (settings, RunSettings()))
    return [
        word
        for name, value in given.items()
        if name not in ("faults", "scenario") and value != default[name]
        for word in ("--" + name.replace("_", "-"), str(value))
    ]
