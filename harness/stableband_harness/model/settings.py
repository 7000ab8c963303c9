"""The settings of a run, as the user gave them: as flags, as keywords in Python, or in a scenario file."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from pathlib import Path
from typing import Any, Literal, get_args

from stableband.errors import InputError, located, quoted
from stableband.formats.options import flag
from stableband.tables import as_number
from stableband.units import parse_duration
from stableband_agent.links import Distribution, LinkFaults
from stableband_agent.plugin.loading import RIVALS
from stableband_harness.model.scenario import Scenario, ScenarioFile, load_scenario, parse_events
from stableband_harness.model.verbs import MAX_DELAY, Moment, one_of
from stableband_harness.plugins.params import param_texts, read_params
from stableband_harness.plugins.plugin import Plugin, plugin_named, plugin_of

ALGORITHMS = ("dssar", "rpr", "exact")
_OWN_PROTOCOLS = ("acked", "timer", "csma")
_SHORTEST_INTERVAL = 0.001
_LARGEST_SEED = 2**31 - 1


@dataclass(frozen=True)
class RunSettings:
    """Times are in seconds, and None asks for the default."""

    algorithm: str | None = None
    protocol: Literal["acked", "timer", "csma"] | Plugin = "acked"
    param: Mapping[str, Any] = field(default_factory=dict)
    on_silence: Literal["reclaim", "hold"] = "reclaim"
    silence_timeout: float | None = None
    heartbeat: float | None = None
    resend: float | None = None
    backoff: float | None = None
    handover: float = 0.0
    unserved: Literal["off", "share"] = "off"
    faults: LinkFaults = LinkFaults()  # noqa: RUF009 - a tuple
    scenario: Scenario = ()
    stop: Moment | None = None
    clock_skew: float = 0.0
    radio_delay: float = 0.0
    radio_failure: float = 0.0
    seed: int = 0
    timeout: float | None = None
    solver_timeout: float | None = None
    duration: float | None = None
    strict: bool = False
    trace: Literal["full", "messages", "decisions"] | None = None

    @property
    def plugin(self) -> Plugin | None:
        return self.protocol if isinstance(self.protocol, Plugin) else None


def read_settings(keywords: Mapping[str, Any]) -> RunSettings:
    """`keywords` are `run`'s flags, with underscores. One that is None was not given."""
    given = {name: value for name, value in keywords.items() if value is not None}
    source = given.pop("scenario", ())
    if "params" in given:
        if "param" in given:
            raise InputError("give param or params, not both")
        given["param"] = given.pop("params")
    file = _scenario(source)
    with located(f"{source}: [settings]" if file.settings else ""):
        values = _read_each(_without_code(file.settings, "protocol" in given))
    saved_params, chosen = values.pop("param", {}), _read_each(given)
    values |= chosen
    if isinstance(values.get("protocol"), Plugin):
        values["param"] = saved_params | chosen.get("param", {})
    faults = LinkFaults(**{name: values.pop(name) for name in LinkFaults._fields if name in values})
    return RunSettings(**values, faults=faults, scenario=file.events, stop=None if "duration" in chosen else file.stop)


def as_keywords(settings: RunSettings) -> dict[str, Any]:
    """Those that are not the default, but for the scenario."""
    given, default = (vars(each) | each.faults._asdict() for each in (settings, RunSettings()))
    changed = {name: value for name, value in given.items() if name in READERS and value != default[name]}
    as_text = {"protocol": str(settings.protocol), "param": param_texts(settings.param)}
    return {name: as_text.get(name, value) for name, value in changed.items()}


def as_flags(settings: RunSettings) -> list[str]:
    """The same, as the words of a command."""
    return [
        word
        for name, value in as_keywords(settings).items()
        for each in (value if isinstance(value, list) else [value])
        for word in ((flag(name),) if each is True else (flag(name), str(each)))
    ]


def _scenario(source: Any) -> ScenarioFile:
    if isinstance(source, str | os.PathLike):
        return load_scenario(Path(source))
    if not isinstance(source, list | tuple):
        raise InputError(f"a scenario is a file or a list of events, not {quoted(source)}")
    return ScenarioFile(parse_events(source))


def _without_code(saved: Mapping[str, Any], overruled: bool) -> Mapping[str, Any]:
    """A scenario records the protocol that it was run with, but only the user can have code loaded."""
    protocol = saved.get("protocol", "acked")
    if protocol in (*_OWN_PROTOCOLS, *RIVALS):
        return saved
    if not overruled:
        known = ", ".join((*_OWN_PROTOCOLS, *RIVALS))
        raise InputError(
            f"its protocol is {quoted(protocol)}, which is none of {known}. A scenario never loads code: "
            "name the protocol yourself, with --protocol"
        )
    return {name: value for name, value in saved.items() if name != "protocol"}


def _read_each(given: Mapping[str, Any]) -> dict[str, Any]:
    if unknown := [name for name in given if name not in READERS]:
        raise InputError(f"unknown setting {quoted(unknown[0])}; choose from {', '.join(READERS)}")
    return {name: READERS[name](flag(name), value) for name, value in given.items()}


def _choice(*choices: Any) -> Callable[[str, Any], Any]:
    def read(flag: str, value: Any) -> Any:
        with located(flag):
            return one_of(value, choices)

    return read


def _algorithm(flag: str, value: Any) -> Any:
    if value not in ALGORITHMS:
        raise InputError(f"a network runs {', '.join(ALGORITHMS)}, not {quoted(value)}; `solve` has the others")
    return value


def _protocol(flag: str, value: Any) -> str | Plugin:
    if isinstance(value, Plugin) or value in _OWN_PROTOCOLS:
        return value  # type: ignore[no-any-return]
    with located(flag):
        if not isinstance(value, str | os.PathLike):
            return plugin_of(value)
        if (name := os.fspath(value)) not in RIVALS and ":" not in name and not name.endswith(".py"):
            known = ", ".join((*_OWN_PROTOCOLS, *RIVALS))
            raise InputError(f"unknown protocol {quoted(name)}; choose from {known}, or give your own as FILE.py:CLASS")
        return plugin_named(name)


def read_duration(flag: str, value: Any) -> float:
    with located(flag):
        return parse_duration(value)


def _interval(flag: str, value: Any) -> float:
    if (seconds := read_duration(flag, value)) < _SHORTEST_INTERVAL:
        raise InputError(f"{flag} must be at least 1ms")
    return seconds


def _up_to(highest: float, read: Callable[[str, Any], float]) -> Callable[[str, Any], float]:
    def bounded(flag: str, value: Any) -> float:
        if not 0 <= (number := read(flag, value)) <= highest:
            raise InputError(f"{flag} must be from 0 to {highest:g}, not {number:g}")
        return number

    return bounded


def _share(flag: str, value: Any) -> float:
    return as_number(value, flag)


def _seed(flag: str, value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) <= _LARGEST_SEED:
        raise InputError(f"{flag} must be a whole number from 0 to {_LARGEST_SEED}, not {quoted(value)}")
    return int(value)


READERS: dict[str, Callable[[str, Any], Any]] = {
    "algorithm": _algorithm,
    "protocol": _protocol,
    "param": read_params,
    "on_silence": _choice("reclaim", "hold"),
    **dict.fromkeys(("silence_timeout", "heartbeat", "resend", "timeout", "solver_timeout", "duration"), _interval),
    **dict.fromkeys(("backoff", "handover"), read_duration),
    "unserved": _choice("off", "share"),
    **dict.fromkeys(("latency", "jitter"), _up_to(MAX_DELAY, read_duration)),
    "distribution": _choice(*get_args(Distribution)),
    **dict.fromkeys(("loss", "duplicate", "reorder"), _up_to(1, _share)),
    "clock_skew": _up_to(0.5, _share),
    "radio_delay": _up_to(MAX_DELAY, read_duration),
    "radio_failure": _up_to(0.9, _share),
    "seed": _seed,
    "strict": _choice(True, False),
    "trace": _choice("full", "messages", "decisions"),
}
"""How each setting is read, from its flag's name and its value."""
