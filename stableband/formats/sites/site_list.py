"""A table of sites becomes a network: each row a cell, with an edge to every site in range."""

import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from stableband import limits
from stableband.arrays import Floats
from stableband.errors import InputError, located, quoted
from stableband.formats.network import Network, Selection, flaw_in_ids, id_columns, ids_in
from stableband.formats.notes import counted, warn
from stableband.formats.options import METRES, ReadOptions, parse_distance, unit_named
from stableband.formats.preferences.attributes import attribute_columns
from stableband.formats.sites.positions import Axes, read_positions, unit_of
from stableband.formats.sites.spatial import index_within_limit, pairs_in_range
from stableband.formats.tables import headings
from stableband.formats.tables.numeric import read_numbers
from stableband.formats.tables.table import Columns, Table, take
from stableband.names import Names

_TRIAL_ROWS = 10_000


def site_network(table: Table, axes: Axes, options: ReadOptions) -> Network:
    options = _with_range_settled(table, options)
    table = _without_units_row(table, axes)
    range_column = None if options.range_column is None else table.named(options.range_column, "--range-column")
    _try_first_rows(table, axes, range_column, options)
    candidates = id_columns(table, options)
    selection = Selection(table, options)
    wanted = [*axes.columns, range_column, *candidates, *attribute_columns(table, options)]
    taken = take(table, wanted, limits.MAX_CELLS, selection)
    understood = selection.understood()
    if not taken:
        raise InputError(f"there is no site: the table has headings but no {table.place}s")

    points = read_positions(taken, axes, options)
    placed = np.flatnonzero(~np.isnan(points[:, 0])).tolist()
    if not placed:
        raise InputError(f"no {table.place} has a position ({axes.describe(table)})")
    if unplaced := np.flatnonzero(np.isnan(points[:, 0])).tolist():
        warn(f"left out {counted(len(unplaced), 'site')} with no position: {taken.places(unplaced)}")
        understood.append(f"{len(unplaced):,} left out")
    all_placed = len(placed) == selection.rows
    taken, points = taken.only(placed), points[placed]
    cells, id_column, naming = _name_cells(taken, candidates, [selection.kept[row] for row in placed], options)

    ranges, reach = _ranges(taken, range_column, axes, options)
    if axes.geographic:
        _warn_of_null_island(taken, points)
    elif options.xy_unit is None and not unit_of(table.header[axes.x]):
        _doubt_degrees(taken, axes, points, ranges, options)
    return Network(
        f"{table.format} site list",
        cells,
        pairs_in_range(points, ranges, axes.geographic),
        [axes.describe(table), naming, reach, *understood],
        points,
        axes.geographic,
        taken,
        (lambda name: False) if all_placed else _named_in(table, id_column, selection.rows),
    )


def _try_first_rows(table: Table, axes: Axes, range_column: int | None, options: ReadOptions) -> None:
    """If the first rows alone have too many edges, the rest need not be read."""
    first = replace(table, rows=lambda: islice(table.rows(), _TRIAL_ROWS))
    try:
        with warnings.catch_warnings(action="ignore"):
            taken = take(first, [*axes.columns, range_column], _TRIAL_ROWS, Selection(table, options))
            if len(taken) ** 2 < 2 * limits.MAX_EDGES:
                return
            points = read_positions(taken, axes, options)
            placed = np.flatnonzero(~np.isnan(points[:, 0])).tolist()
            ranges = _ranges(taken.only(placed), range_column, axes, options)[0]
    except InputError:
        return  # the full reading reports it, unless later rows settle it
    if placed and (axes.geographic or np.abs(points[placed]).max() > 180):  # small x and y may prove to be degrees
        index_within_limit(points[placed], ranges, axes.geographic)


def _with_range_settled(table: Table, options: ReadOptions) -> ReadOptions:
    if options.range is None and options.range_column is None:
        likely = [name for name in table.header if {"range", "radius"}.intersection(headings.words(name))]
        column = f"--range-column {quoted(likely[0])}" if likely else "a column of ranges with --range-column"
        raise InputError(f"a site list needs the distance within which sites interfere: give --range 300m, or {column}")
    is_heading = headings.key(str(options.range)) in set(map(headings.key, table.header)) - {""}
    if options.range_column is None and is_heading and not re.match(r"[-\d.]", str(options.range)):
        return replace(options, range=None, range_column=str(options.range))
    return options


def _without_units_row(table: Table, axes: Axes) -> Table:
    """Fold a row of units below the header into the headings."""
    for number, row in table.head()[:1]:
        units = [text.strip(" ()[]") for text in row] + [""] * len(table.header)
        if all(
            unit_named(unit) or re.match("°[NE]?$|deg|decimal", unit, re.I) for unit in (units[axes.x], units[axes.y])
        ):
            header = [f"{a} ({b})" if a and unit_named(b) else a for a, b in zip(table.header, units, strict=False)]
            return table.below(number, header)
    return table


def _name_cells(
    taken: Columns, candidates: list[int], ordinals: list[int], options: ReadOptions
) -> tuple[Names, int | None, str]:
    why = "no id column"
    for column in candidates:
        flaw = None if options.id_column is not None else flaw_in_ids(taken, column)
        if flaw is None:
            return ids_in(taken, column), column, f"ids from {taken.table.heading(column)}"
        why = f"{taken.table.heading(column)} cannot name them: {flaw}"
    return Names(map(str, ordinals), "cell"), None, f"cells numbered by row ({why})"


def _named_in(table: Table, column: int | None, rows: int) -> Callable[[str], bool]:
    """Whether any row of the whole table has a name. The table is read again only if someone asks."""
    names: set[str] = set()

    def has(name: str) -> bool:
        if not names:
            every = range(1, rows + 1) if column is None else take(table, [column], rows)[column]
            names.update(map(str, every))
        return name in names

    return has


def _ranges(taken: Columns, column: int | None, axes: Axes, options: ReadOptions) -> tuple[Floats, str]:
    """Each site's range in the unit of its position (metres on Earth), and a phrase that says so."""
    header = taken.table.header
    own_unit = "m" if axes.geographic else options.xy_unit or unit_of(header[axes.x])

    def scale(unit: str | None) -> float:
        return METRES[unit] / METRES[own_unit or "m"] if unit else 1.0

    ranges, phrases, unit = np.full(len(taken), np.nan), [], None
    if column is not None:
        unit = unit_of(header[column])
        parts = [re.fullmatch(r"(.*[0-9]) ?(k?m|ft|mi)", text, re.I) for text in taken[column]]
        bare = [part[1] if part else text for part, text in zip(parts, taken[column], strict=True)]
        ranges = read_numbers(
            replace(taken, values=taken.values | {column: bare}), _with(column, axes), options.decimal
        )[:, 0]
        for row in np.flatnonzero((ranges < 0) | (ranges > 1e100))[:1]:
            raise InputError(f"{taken.at(row, column)}: {quoted(taken[column][row])} is not a distance")
        ranges *= [scale(part[2].lower() if part else unit) for part in parts]
        phrases.append(
            f"ranges from {taken.table.heading(column)}" + (f" in {unit or own_unit}" * bool(unit or own_unit))
        )
    if options.range is not None:
        with located("--range"):
            distance, unit = parse_distance(options.range)
        ranges[np.isnan(ranges)] = distance * scale(unit)
        phrases.append(f"range {distance:g} {unit or own_unit or 'in the same unit'}")
    for row in np.flatnonzero(np.isnan(ranges))[:1]:
        raise InputError(f"{taken.at(row, column)}: there is no range; give --range too, for the rows without one")
    assumed = " (x and y taken as metres; see --xy-unit)" if unit and not own_unit else ""
    return ranges, ", else ".join(phrases) + assumed


def _with(column: int, axes: Axes) -> list[int]:
    """Planar positions show which decimal mark the ranges use."""
    return [column] if axes.geographic or axes.x == axes.y else [column, axes.x, axes.y]


def _warn_of_null_island(taken: Columns, points: Floats) -> None:
    zeros = np.flatnonzero(~points.any(axis=1)).tolist()
    if zeros and len(zeros) < len(points) and np.abs(points[points.any(axis=1)]).max(axis=1).min() > 1:
        warn(f"latitude 0, longitude 0 often stands for no position, but was read as one: {taken.places(zeros)}")


def _doubt_degrees(taken: Columns, axes: Axes, points: Floats, ranges: Floats, options: ReadOptions) -> None:
    """GIS programs call longitude and latitude X and Y. Read as metres, a whole city would be one clique."""
    fine = np.abs(points * 100 - np.round(points * 100)) > 1e-6
    if options.given("x_column", "y_column") or (np.abs(points) > (180, 90)).any() or fine.mean() < 0.5:
        return
    x, y = taken.table.heading(axes.x), taken.table.heading(axes.y)
    doubt = f"{x} and {y} could be degrees; if so use --lon-column {x} --lat-column {y}, and if not, --xy-unit m"
    if len(points) > 1 and np.median(ranges) >= max(np.hypot(*np.ptp(points, axis=0)), 2):
        raise InputError(doubt)
    if np.median(ranges) >= 50:
        warn(doubt)
