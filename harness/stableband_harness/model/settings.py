"""The settings of a run. Each is one field of `RunSettings`, with its kind, its default, its group and its help.

Flags, Python's keywords, a scenario's `[settings]`, sweeps and the saved result all follow from those fields.
`--help` reads them too, so this module imports nothing heavy until it is needed.
"""
# ruff: noqa: RUF009 - `_setting` makes a field

import os
from collections.abc import Mapping
from contextlib import nullcontext
from copy import copy
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from stableband.errors import InputError, located, quoted
from stableband.formats.options import flag
from stableband_agent.links import Distribution, LinkFaults
from stableband_harness.model.values import (
    DELAY,
    LINK_KINDS,
    RULE_KINDS,
    SWITCH,
    Kind,
    choice,
    duration,
    number,
    param_texts,
    read_params,
)

if TYPE_CHECKING:
    from stableband_harness.model.scenario import Scenario
    from stableband_harness.model.verbs import Moment
    from stableband_harness.plugins.plugin import Plugin

Group = Literal["protocol", "links", "simulator", "verdict"]

_ALGORITHMS = ("dssar", "rpr", "exact")
_OWN_PROTOCOLS = ("acked", "timer", "csma")
LARGEST_SEED = 2**31 - 1
_INTERVAL = duration(0.001)


class Setting(NamedTuple):
    default: Any
    kind: Kind
    group: Group
    help: str


def _setting(default: Any, kind: Kind, group: Group, help: str) -> Any:
    return field(default_factory=lambda: copy(default), metadata={"setting": Setting(default, kind, group, help)})


def _read_algorithm(value: Any) -> Any:
    if value not in _ALGORITHMS:
        raise InputError(f"a network runs {', '.join(_ALGORITHMS)}, not {quoted(value)}; `solve` has the others")
    return value


def _read_protocol(value: Any) -> Any:
    from stableband_harness.plugins.plugin import Plugin, plugin_named, plugin_of

    if isinstance(value, Plugin) or value in _OWN_PROTOCOLS:
        return value
    if not isinstance(value, str | os.PathLike):
        return plugin_of(value)
    if (name := os.fspath(value)) not in _bundled_protocols() and ":" not in name and not name.endswith(".py"):
        known = ", ".join(_bundled_protocols())
        raise InputError(f"unknown protocol {quoted(name)}; choose from {known}, or give your own as FILE.py:CLASS")
    return plugin_named(name)


def _bundled_protocols() -> tuple[str, ...]:
    from stableband_agent.plugin.loading import RIVALS

    return (*_OWN_PROTOCOLS, *RIVALS)


def _read_seed(value: Any) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) <= LARGEST_SEED:
        raise InputError(f"it must be a whole number from 0 to {LARGEST_SEED}, not {quoted(value)}")
    return int(value)


_SEED = Kind(_read_seed, "N", lambda text: int(text) if text.isdecimal() and len(text) < 20 else text)
_PARAMS = Kind(lambda value: read_params("--param", value), "NAME=VALUE")


@dataclass(frozen=True)
class RunSettings:
    """The settings of a run. Times are in seconds, and None asks for a default that depends on the problem."""

    algorithm: str | None = _setting(
        None, Kind(_read_algorithm), "protocol", "dssar (default for utilities), exact (default for rankings) or rpr."
    )
    protocol: "Literal['acked', 'timer', 'csma'] | Plugin" = _setting(
        "acked",
        Kind(_read_protocol),
        "protocol",
        "acked, the default; the paper's timer or csma, which are unsafe under delay; the rivals mgm, dsa or "
        "cfl; or your own, as FILE.py:CLASS or MODULE:CLASS.",
    )
    param: Mapping[str, Any] = _setting(
        {}, _PARAMS, "protocol", "A setting of your own protocol, or of a rival. Repeatable."
    )
    on_silence: Literal["reclaim", "hold"] = _setting(
        "reclaim",
        RULE_KINDS["on_silence"],
        "protocol",
        "Take over a silent neighbour's channel (the default), or wait for it.",
    )
    silence_timeout: float | None = _setting(
        None, _INTERVAL, "protocol", "When to give up on a silent neighbour. Default: 5s, more if large or slow."
    )
    heartbeat: float | None = _setting(
        None, _INTERVAL, "protocol", "Between heartbeats. Default: half the silence timeout."
    )
    resend: float | None = _setting(
        None, _INTERVAL, "protocol", "Before a claim is sent again. Default: 200ms, more if large or slow."
    )
    backoff: float | None = _setting(
        None, duration(), "protocol", "The backoff window. Default: 8 one-way delays, at least 50ms, more if large."
    )
    handover: float = _setting(
        0.0,
        RULE_KINDS["handover"],
        "protocol",
        "A cell that must move stays on air for up to this long, to leave no gap.",
    )
    unserved: Literal["off", "share"] = _setting(
        "off",
        RULE_KINDS["unserved"],
        "protocol",
        "A cell with no channel stays off air (the default), or shares one as a guest.",
    )

    latency: float = _setting(
        0.0, LINK_KINDS["latency"], "links", "The mean one-way delay. Under csma, the sensing delay."
    )
    jitter: float = _setting(0.0, LINK_KINDS["jitter"], "links", "A further delay, within plus or minus this.")
    distribution: Distribution = _setting(
        "constant", LINK_KINDS["distribution"], "links", "How the latency varies around its mean. Default: constant."
    )
    loss: float = _setting(0.0, LINK_KINDS["loss"], "links", "The chance that a message is lost, from 0 to 1.")
    duplicate: float = _setting(0.0, LINK_KINDS["duplicate"], "links", "The chance that it is sent twice.")
    reorder: float = _setting(
        0.0, LINK_KINDS["reorder"], "links", "The chance that it is held back, so that later ones overtake it."
    )

    clock_skew: float = _setting(0.0, number(0, 0.5, "SHARE"), "simulator", "Clocks run fast or slow by up to this.")
    radio_delay: float = _setting(0.0, DELAY, "simulator", "About how long a radio takes to obey.")
    radio_failure: float = _setting(0.0, number(0, 0.9, "P"), "simulator", "The chance that a call to a radio fails.")

    seed: int = _setting(0, _SEED, "verdict", "The seed for everything left to chance. Default: 0.")
    timeout: float | None = _setting(
        None, _INTERVAL, "verdict", "Give up this long after the cells start. Default: 60s after the last event."
    )
    solver_timeout: float | None = _setting(
        None,
        _INTERVAL,
        "verdict",
        "Real seconds for each search of the controller. Default: most of --timeout; no limit on sim.",
    )
    duration: float | None = _setting(
        None, _INTERVAL, "verdict", "Judge the network at this time, whether or not it has fallen quiet."
    )
    strict: bool = _setting(False, SWITCH, "verdict", "Fail on any conflict, even an excused one.")
    trace: Literal["full", "messages", "decisions"] | None = _setting(
        None,
        choice("full", "messages", "decisions"),
        "verdict",
        "messages leaves out heartbeats, and decisions all messages. Default: full, up to 10,000 edges.",
    )

    # These two come from a scenario file.
    scenario: "Scenario" = ()
    stop: "Moment | None" = None

    @property
    def plugin(self) -> "Plugin | None":
        return None if isinstance(self.protocol, str) else self.protocol

    @property
    def faults(self) -> LinkFaults:
        return LinkFaults(*(getattr(self, name) for name in LinkFaults._fields))


SETTINGS: dict[str, Setting] = {each.name: each.metadata["setting"] for each in fields(RunSettings) if each.metadata}


def read_setting(name: str, value: Any) -> Any:
    """Check one setting, and return it in its usual form."""
    if name not in SETTINGS:
        raise InputError(f"unknown setting {quoted(name)}; choose from {', '.join(SETTINGS)}")
    with nullcontext() if name == "param" else located(flag(name)):  # whose errors name the parameter too
        return SETTINGS[name].kind.read(value)


def read_settings(keywords: Mapping[str, Any]) -> RunSettings:
    """Read `run`'s flags, given with underscores. They win over the scenario's own, unless they are None."""
    from stableband_harness.model.scenario import read_scenario

    given = {name: value for name, value in keywords.items() if value is not None}
    file = read_scenario(source := given.pop("scenario", ()))
    if "params" in given and given.setdefault("param", params := given.pop("params")) is not params:
        raise InputError("give param or params, not both")
    with located(f"{source}: [settings]" if file.settings else ""):
        saved = _read_saved(file.settings, overruled="protocol" in given)
    chosen = {name: read_setting(name, value) for name, value in given.items()}
    if "silence_timeout" in chosen and saved.get("heartbeat") == saved.get("silence_timeout", 0) / 2:
        saved.pop("heartbeat")  # it was only following the silence timeout
    saved_params = saved.pop("param", {})
    settings = RunSettings(**saved | chosen, scenario=file.events, stop=None if "duration" in chosen else file.stop)
    return replace(settings, param={**saved_params, **settings.param}) if settings.plugin else settings


def as_keywords(settings: RunSettings) -> dict[str, Any]:
    """The settings that are not the default, as `read_settings` takes them. The scenario is left out."""
    as_text = {"protocol": str(settings.protocol), "param": param_texts(settings.param)}
    changed = (name for name, setting in SETTINGS.items() if getattr(settings, name) != setting.default)
    return {name: as_text.get(name, getattr(settings, name)) for name in changed}


def as_flags(settings: RunSettings) -> list[str]:
    """The settings that are not the default, as the words of a command."""
    return [
        word
        for name, value in as_keywords(settings).items()
        for each in (value if isinstance(value, list) else [value])
        for word in ((flag(name),) if each is True else (flag(name), str(each)))
    ]


def _read_saved(saved: Mapping[str, Any], overruled: bool) -> dict[str, Any]:
    """Read a scenario's `[settings]`. They record the protocol, but only the user can have code loaded."""
    foreign = "protocol" in saved and saved["protocol"] not in _bundled_protocols()
    if foreign and not overruled:
        raise InputError(
            f"its protocol is {quoted(saved['protocol'])}, which is none of {', '.join(_bundled_protocols())}. "
            "A scenario never loads code: name the protocol yourself, with --protocol"
        )
    return {name: read_setting(name, value) for name, value in saved.items() if not (foreign and name == "protocol")}
