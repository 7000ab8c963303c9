"""The flags that say how to read an input file, shared by every command that takes one."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stableband.errors import InputError
from stableband.formats.notes import InputWarning
from stableband_harness.terminal import note

if TYPE_CHECKING:
    from stableband.problem import Problem


def _option(metavar: str, description: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=description, show_default=False)


Input = Annotated[
    Path,
    typer.Argument(
        metavar="INPUT",
        help="A problem file, a site list (CSV, TSV, xlsx, GeoJSON, KML), a graph (edge list, adjacency list or "
        "matrix, GraphML, GML, JSON, DIMACS), signal levels, or a folder of scans.",
    ),
]
Bandwidth = Annotated[float | None, _option("MHZ", "Modelled rates: each channel's width. Default: 20.")]
Snr = Annotated[float | None, _option("DB", "Modelled rates: the mean signal-to-noise ratio. Default: 20.")]
Rankings = Annotated[bool, typer.Option("--rankings", help="Draw random rankings in place of modelled rates.")]


@dataclass(frozen=True)
class InputOptions:
    range: Annotated[
        str | None, _option("DISTANCE", "Sites this close are neighbours, such as 300m or 1.5km.", "--range")
    ] = None
    channels: Annotated[
        str | None, _option("LIST|N", "Labels such as 1,6,11, or a count. Default: the file's own, else 1,6,11.")
    ] = None
    where: Annotated[
        list[str] | None, _option("COLUMN=VALUE", "Keep only these rows. Repeat it for more values or columns.")
    ] = None
    links: Annotated[
        list[str] | None,
        _option("NAME=VALUE|all", "Keep only the links with this attribute. Repeatable. Default: the radio links."),
    ] = None
    threshold: Annotated[str | None, _option("DBM", "Cells that hear each other so well interfere. Default: -82.")] = (
        None
    )
    utilities: Annotated[Path | None, _option("FILE", "Measured utilities by cell and channel, wide or long.")] = None
    cell_ranks: Annotated[Path | None, _option("FILE", "How each cell ranks the channels; 1 is the best.")] = None
    channel_ranks: Annotated[Path | None, _option("FILE", "How each channel ranks the cells, a row per cell.")] = None
    rankings: Rankings = False
    bandwidth_mhz: Bandwidth = None
    snr_db: Snr = None
    range_column: Annotated[str | None, _option("COLUMN", "Each site's own range; the larger of two counts.")] = None
    id_column: Annotated[str | None, _option("COLUMN", "The cells' ids. A COLUMN is a heading or a number.")] = None
    lat_column: Annotated[str | None, _option("COLUMN", "Latitude, in degrees.")] = None
    lon_column: Annotated[str | None, _option("COLUMN", "Longitude, in degrees.")] = None
    x_column: Annotated[str | None, _option("COLUMN", "Planar x.")] = None
    y_column: Annotated[str | None, _option("COLUMN", "Planar y.")] = None
    xy_unit: Annotated[str | None, _option("m|km|ft|mi", "The unit of planar x and y. Default: m.")] = None
    axis_order: Annotated[str | None, _option("lat,lon|lon,lat", "The order of a pair of angles in one field.")] = None
    source_column: Annotated[str | None, _option("COLUMN", "One end of each edge, in an edge list.")] = None
    target_column: Annotated[str | None, _option("COLUMN", "The other end.")] = None
    signal_column: Annotated[str | None, _option("COLUMN", "The level at which one end hears the other, in dBm.")] = (
        None
    )
    allowed_column: Annotated[str | None, _option("COLUMN", "The channels that a cell may use; blank is none.")] = None
    forbidden_column: Annotated[str | None, _option("COLUMN", "The channels that a cell may not use.")] = None
    locked_column: Annotated[str | None, _option("COLUMN", "The channel that a cell must keep.")] = None
    ignore_column: Annotated[list[str] | None, _option("COLUMN", "Read nothing from this column. Repeatable.")] = None
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None
    header: Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether the table has headings.", show_default=False)
    ] = None
    read_as: Annotated[
        str | None, _option("edges|lists|matrix", "How a table lays out a graph, where that is in doubt.")
    ] = None
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Go on, with a warning, past rows that cannot be read.")
    ] = False
    encoding: Annotated[str | None, _option("NAME", "The code page of a file that is not Unicode, such as cp1250.")] = (
        None
    )
    decimal: Annotated[str | None, _option(".|,", "The decimal mark, where 1,234 could be read two ways.")] = None


def read_input(path: Path, options: InputOptions, seed: int) -> "Problem":
    """Read the problem, and say on standard error what was understood."""
    from stableband.formats.load import read_problem
    from stableband.formats.options import ReadOptions

    with noting_warnings():
        problem, understood = read_problem(path, ReadOptions(**asdict(options), seed=seed))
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
    for source in (path, *scans, options.utilities, options.cell_ranks, options.channel_ranks):
        if out is not None and source is not None and out.is_file() and source.is_file() and out.samefile(source):
            raise InputError(f"{out}: it is also an input, and would be lost; write to another file")


def _is_scan(path: Path) -> bool:
    from stableband.formats.scans.iw import read_scan

    return path.is_file() and read_scan(path) is not None
