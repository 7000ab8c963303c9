"""The flags that say how to read an input file, shared by every command that takes one."""

import inspect
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import Field, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stableband.errors import InputError
from stableband.formats.notes import InputWarning
from stableband.formats.options import ModelOptions, ReadOptions, flag
from stableband_harness.terminal import note

if TYPE_CHECKING:
    from stableband.problem import Problem


_TITLES = {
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
    title = next(title for title, pattern in _TITLES.items() if re.search(pattern, option.name))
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

    with noting_warnings():
        problem, understood = read_problem(path, options, seed)
        note(understood)
    return problem


@contextmanager
def noting_warnings() -> Iterator[None]:
    """Print the readers' warnings as plain lines on standard error, once the block is over."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        try:
            yield
        finally:
            for message in dict.fromkeys(str(warning.message) for warning in caught):
                note(f"warning: {message}")


def refuse_overwriting(out: Path | None, path: Path, options: InputOptions) -> None:
    """An output never takes the place of an input."""
    scans = [out] if out and path.is_dir() and out.resolve().parent == path.resolve() and _is_scan(out) else []
    tables = filter(None, (options.utilities, options.cell_ranks, options.channel_ranks))
    for source in (path, *scans, *map(Path, tables)):
        if out is not None and out.is_file() and source.is_file() and out.samefile(source):
            raise InputError(f"{out}: it is also an input, and would be lost; write to another file")


def _is_scan(path: Path) -> bool:
    from stableband.formats.iw import read_scan

    return path.is_file() and read_scan(path) is not None
