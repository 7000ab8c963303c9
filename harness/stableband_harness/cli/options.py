"""Options that several commands share, and a way to share whole groups of them."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from stableband.errors import InputError
from stableband.formats.options import flag
from stableband.units import parse_duration
from stableband_harness.model.settings import LARGEST_SEED, SETTINGS, RunSettings, read_settings
from stableband_harness.model.stages import NAMED_STAGES
from stableband_harness.model.values import SWITCH

_TITLES = {
    "protocol": "The protocol",
    "links": "Faults",
    "simulator": "Faults that need --on sim",
    "verdict": "The verdict and the trace",
}


def duration_option(description: str, *, show_default: bool | str = True) -> Any:
    """An option that takes "50ms" or "2s", and gives seconds."""

    def parse(value: str) -> float:
        try:
            return parse_duration(value)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(parser=parse, metavar="DURATION", help=description, show_default=show_default)


Seed = Annotated[
    int, typer.Option(min=0, max=LARGEST_SEED, metavar="N", help="The seed for everything left to chance.")
]
Cluster = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler, and not on this machine's cores."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else, on standard output.")]


if TYPE_CHECKING:
    StageName = str
else:
    StageName = Literal[NAMED_STAGES]


def flags_of(*chosen: str) -> tuple[str, ...]:
    """The names of the settings in these groups, or of these names."""
    groups = {name: setting.group for name, setting in SETTINGS.items()} | {"scenario": "links"}
    return tuple(name for each in chosen for name, group in groups.items() if each in (name, group))


# A parameter of one of these types becomes a flag for each setting. The command gets those that were given.
RunFlags = Annotated[dict[str, Any], flags_of("protocol", "links", "simulator", "verdict")]
RealFlags = Annotated[dict[str, Any], flags_of("protocol", "links", "verdict")]
ProtocolFlags = Annotated[dict[str, Any], flags_of("protocol")]


def run_settings(flags: dict[str, Any]) -> RunSettings:
    """Read the settings that were given as flags, and warn of parameters that the protocol never reads."""
    from stableband_harness.plugins.plugin import warn_of_unread

    settings = read_settings(flags)
    warn_of_unread(settings.param, [settings.plugin] if settings.plugin else [])
    return settings


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each parameter that is a dataclass, or flags of settings, into its options. Gather them for the call."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, tuple[Callable[..., Any], list[inspect.Parameter]]] = {}
    for name, parameter in inspect.signature(command).parameters.items():
        if dataclasses.is_dataclass(kind := parameter.annotation) and isinstance(kind, type):
            groups[name] = kind, list(inspect.signature(kind).parameters.values())
        elif isinstance(settings := getattr(kind, "__metadata__", [None])[0], tuple):
            groups[name] = _given, list(map(_setting_parameter, settings))
        parameters += groups[name][1] if name in groups else [parameter]

    @functools.wraps(command)
    def spread(**values: Any) -> None:
        for name, (gather, members) in groups.items():
            values[name] = gather(**{member.name: values.pop(member.name) for member in members})
        command(**values)

    by_keyword = [each.replace(kind=each.KEYWORD_ONLY) for each in parameters]
    spread.__signature__ = inspect.Signature(by_keyword)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread


def _setting_parameter(name: str) -> inspect.Parameter:
    """A setting's flag. It is None if not given, so that a scenario's own settings can hold."""
    option = typer.Option(
        metavar="FILE", help="Timed kills, partitions and changes, in TOML.", rich_help_panel=_TITLES["links"]
    )
    kind: Any = Path
    if setting := SETTINGS.get(name):
        kind = bool if setting.kind is SWITCH else list[str] if name == "param" else str
        metavar = None if kind is bool else setting.kind.metavar
        option = typer.Option(flag(name), metavar=metavar, help=setting.help, rich_help_panel=_TITLES[setting.group])
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, option]
    )


def _given(**flags: Any) -> dict[str, Any]:
    """The flags that were given, with their text parsed."""
    return {
        name: SETTINGS[name].kind.parse(value) if isinstance(value, str) else value
        for name, value in flags.items()
        if value is not None
    }
