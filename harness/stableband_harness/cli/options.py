"""The flags that several commands share: those of a run, and those that say how to read an input file."""

import functools
import inspect
import json
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import Field, fields, is_dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NoReturn, TypeAlias

import typer

from stableband.errors import InputError
from stableband.formats.options import ModelOptions, ReadOptions, flag
from stableband_harness.diagnostics import note
from stableband_harness.model.settings import LARGEST_SEED, SETTINGS, RunSettings, read_settings
from stableband_harness.model.stages import NAMED_STAGES
from stableband_harness.model.values import SWITCH, parse_duration

if TYPE_CHECKING:
    from stableband.problem import Problem


_RUN_TITLES = {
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


StageName: TypeAlias = Literal[NAMED_STAGES]  # type: ignore[valid-type]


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
        if is_dataclass(kind := parameter.annotation) and isinstance(kind, type):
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
        metavar="FILE", help="Timed kills, partitions and changes, in TOML.", rich_help_panel=_RUN_TITLES["links"]
    )
    kind: Any = Path
    if setting := SETTINGS.get(name):
        kind = bool if setting.kind is SWITCH else list[str] if name == "param" else str
        metavar = None if kind is bool else setting.kind.metavar
        option = typer.Option(
            flag(name), metavar=metavar, help=setting.help, rich_help_panel=_RUN_TITLES[setting.group]
        )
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


_INPUT_TITLES = {
    "Preferences": "rank|utilities|bandwidth|snr",
    "Channels": "channels|band|width|dfs",
    "Cells and edges": "range|where|links|threshold",
    "Columns, where they are not found": "column|unit|axis",
    "Files that are misread": "",
}
"""The sections of `--help`, each with a pattern for its options' names."""

Input = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT",
        help="A problem file, a site list (CSV, TSV, xlsx, GeoJSON, KML), a graph (edge list, adjacency list or "
        "matrix, GraphML, GML, JSON, DIMACS), signal levels, or a folder of scans.",
    ),
]


def _parameter(option: Field[Any]) -> inspect.Parameter:
    """Declare a reading option as typer wants it."""
    about, kind, name = option.metadata, option.metadata["kind"], flag(option.name)
    names = f"{name}/--no-{option.name}" if kind == bool | None else name
    title = next(title for title, pattern in _INPUT_TITLES.items() if re.search(pattern, option.name))
    declared = typer.Option(
        names, rich_help_panel=title, metavar=about["metavar"] or None, help=about["help"], show_default=False
    )
    annotation = Annotated[kind, declared]  # type: ignore[valid-type]
    return inspect.Parameter(option.name, inspect.Parameter.KEYWORD_ONLY, default=option.default, annotation=annotation)


class InputOptions(ReadOptions):
    """`ReadOptions`, with the signature that `with_option_groups` spreads into flags."""

    __signature__ = inspect.Signature(list(map(_parameter, fields(ReadOptions))))


class ModelFlags(ModelOptions):
    """The same for `ModelOptions`."""

    __signature__ = inspect.Signature(list(map(_parameter, fields(ModelOptions))))


def read_input(path: Path, options: InputOptions, seed: int) -> "Problem":
    """Read the problem, and say on standard error what was understood."""
    from stableband.formats.load import read_problem

    with warnings.catch_warnings(record=True) as held:  # they are easier to follow after that line
        try:
            problem, understood = read_problem(path, options, seed)
            note(understood)
        finally:
            for message in dict.fromkeys(str(warning.message) for warning in held):
                note(f"warning: {message}")
    return problem


def conclude(result: Mapping[str, Any], lines: Iterable[str], as_json: bool, status: int) -> NoReturn:
    """Print a result, as JSON or as these lines, and exit."""
    print(json.dumps(result) if as_json else "\n".join(lines), flush=True)
    raise typer.Exit(status)


def refuse_overwriting(out: Path | None, path: Path, options: InputOptions) -> None:
    """An output never takes the place of an input."""
    from stableband.formats.scans import read_scan

    among_scans = out and out.is_file() and path.is_dir() and out.resolve().parent == path.resolve()
    scans = [out] if out and among_scans and read_scan(out) is not None else []
    tables = filter(None, (options.utilities, options.cell_ranks, options.channel_ranks))
    for source in (path, *scans, *map(Path, tables)):
        if out is not None and out.is_file() and source.is_file() and out.samefile(source):
            raise InputError(f"{out}: it is also an input, and would be lost; write to another file")
