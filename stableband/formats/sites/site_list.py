"""A table of sites becomes a network: each row a cell, with an edge to every site in range."""

import re
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import numpy as np

from stableband import limits
from stableband.arrays import Bools, Floats
from stableband.errors import InputError, located, quoted
from stableband.formats.guesses.axes import (
    Axes,
    doubt_degrees,
    doubt_null_island,
    doubt_plans,
    doubt_range,
    doubt_zones,
    plan_columns,
    unit_of,
)
from stableband.formats.guesses.headers import without_units_row
from stableband.formats.guesses.identity import (
    address_columns,
    doubt_other_radios,
    flaws_in_ids,
    id_columns,
    refuse_flawed_ids,
    strength_column,
)
from stableband.formats.guesses.marks import decimal_mark
from stableband.formats.guesses.preferences import attribute_columns
from stableband.formats.network import Network
from stableband.formats.notes import counted, listening, understood, warn
from stableband.formats.options import METRES, RANGE_FLAGS, ReadOptions, parse_distance
from stableband.formats.sites.positions import read_positions
from stableband.formats.sites.sightings import best_sightings
from stableband.formats.sites.spatial import index_within_limit, pairs_in_range
from stableband.formats.tables import headings
from stableband.formats.tables.numeric import read_numbers
from stableband.formats.tables.selection import Selection
from stableband.formats.tables.table import Columns, Table, take
from stableband.names import Names

_TRIAL_ROWS = 10_000


def site_network(table: Table, axes: Axes, options: ReadOptions) -> Network:
    options = _with_range_settled(table, options)
    table = without_units_row(table, axes)
    range_column = None if options.range_column is None else table.named(options.range_column, "--range-column")
    candidates, address = id_columns(table, options), address_columns(table, options)
    strength = strength_column(table, axes.columns) if address else None
    if not address:
        _try_first_rows(table, axes, range_column, options)
    selection = Selection(table, options)
    wanted = [*axes.columns, range_column, *candidates, *address, strength, *attribute_columns(table, options)]
    plans = plan_columns(table, axes)
    taken = take(table, wanted + plans, limits.MAX_CELLS, selection)
    understood(axes.describe(table))
    selection.report()
    if not taken:
        taken.bad.refuse()
        raise InputError(f"there is no site: the table has headings but no {table.place}s")

    points, axes = read_positions(taken, axes, options)
    ranges, reach = _ranges(taken, range_column, axes, options, np.isnan(points[:, 0]))
    rows = _placed(taken, points)
    if address and len(best := best_sightings(taken, rows, points, address, strength)) < len(rows):
        rows, candidates = best, address[:1] * (len(address) == 1) + candidates
    if options.id_column is not None:
        refuse_flawed_ids(taken.only(rows), candidates[0])
        rows = [row for row in rows if taken.numbers[row] not in taken.bad.causes]
    taken.bad.settle(options, others=bool(rows))
    if not rows:
        raise InputError(f"no {table.place} has a position ({axes.describe(table)})")
    taken, points, ranges = taken.only(rows), points[rows], ranges[rows]
    cells, id_column = _name_cells(taken, candidates, [selection.kept[row] for row in rows])
    understood(reach)

    if axes.geographic:
        doubt_null_island(taken, points)
    elif not _unit(table, axes, options):
        doubt_degrees(taken, axes, points, ranges, options)
    if not axes.geographic and not options.where:
        doubt_zones(table)
    if address:
        doubt_other_radios(table, options)
    edges = pairs_in_range(points, ranges, axes.geographic)
    doubt_plans(taken, plans, edges)
    doubt_range(len(cells), len(edges))
    left_out = (lambda name: False) if len(rows) == selection.rows else _named_in(table, id_column, selection.rows)
    format, heeded = f"{table.format} site list", (*RANGE_FLAGS, "where")
    return Network(format, cells, edges, points, axes.geographic, taken, left_out, heeded=heeded)


def _placed(taken: Columns, points: Floats) -> list[int]:
    """The rows that are good and have a position."""
    good, blank = taken.good_rows(), np.isnan(points[:, 0]).tolist()
    placed, unplaced = [row for row in good if not blank[row]], [row for row in good if blank[row]]
    if placed and unplaced:
        warn(f"left out {counted(len(unplaced), 'site')} with no position: {taken.places(unplaced)}")
        understood(f"{len(unplaced):,} left out")
    return placed


def _try_first_rows(table: Table, axes: Axes, range_column: int | None, options: ReadOptions) -> None:
    """If the first rows alone have too many edges, the rest need not be read."""
    first = replace(table, rows=lambda: islice(table.rows(), _TRIAL_ROWS))
    try:
        with listening(aloud=False):
            taken = take(first, [*axes.columns, range_column], _TRIAL_ROWS, Selection(table, options))
            if len(taken) ** 2 < 2 * limits.MAX_EDGES:
                return
            points, axes = read_positions(taken, axes, options)
            ranges = _ranges(taken, range_column, axes, options, np.isnan(points[:, 0]))[0]
            placed = _placed(taken, points)
    except InputError:
        return  # the full reading reports it, unless later rows settle it
    if placed and (axes.geographic or np.abs(points[placed]).max() > 180):  # small x and y may prove to be degrees
        index_within_limit(points[placed], ranges[placed], axes.geographic)


def _with_range_settled(table: Table, options: ReadOptions) -> ReadOptions:
    if options.range is None and options.range_column is None:
        likely = headings.having({"range", "radius"}, table.header)
        column = f"--range-column {table.heading(likely[0])}" if likely else "a column of ranges with --range-column"
        raise InputError(f"a site list needs the distance within which sites interfere: give --range 300m, or {column}")
    is_heading = headings.key(str(options.range)) in set(map(headings.key, table.header)) - {""}
    if options.range_column is None and is_heading and not re.match(r"[-\d.]", str(options.range)):
        return replace(options, range=None, range_column=str(options.range))
    return options


def _name_cells(taken: Columns, candidates: list[int], ordinals: list[int]) -> tuple[Names, int | None]:
    passed_over = []
    for column in candidates:
        if not (flaws := flaws_in_ids(taken, column)):
            understood(f"ids from {taken.table.heading(column)}")
            return Names(taken[column], "cell"), column
        passed_over.append(f"{taken.table.heading(column)} cannot name them: {flaws[min(flaws)]}")
    understood(f"cells numbered by row ({next(iter(passed_over), 'no id column')})")
    return Names(map(str, ordinals), "cell"), None


def _named_in(table: Table, column: int | None, rows: int) -> Callable[[str], bool]:
    """Whether any row of the whole table has a name. The table is read again only if someone asks."""
    names: set[str] = set()

    def has(name: str) -> bool:
        if not names:
            every = range(1, rows + 1) if column is None else take(table, [column], rows)[column]
            names.update(map(str, every))
        return name in names

    return has


def _unit(table: Table, axes: Axes, options: ReadOptions) -> str | None:
    """The unit of distances between the positions, if anything tells it."""
    return "m" if axes.geographic else axes.unit or options.xy_unit or unit_of(table.header[axes.x])


def _ranges(
    taken: Columns, column: int | None, axes: Axes, options: ReadOptions, unplaced: Bools
) -> tuple[Floats, str]:
    """Each site's range in the unit of its position (metres on Earth), and a phrase that says so."""
    header, own_unit = taken.table.header, _unit(taken.table, axes, options)

    def scale(unit: str | None) -> float:
        return METRES[unit] / METRES[own_unit or "m"] if unit else 1.0

    ranges, phrases, unit = np.full(len(taken), np.nan), [], None
    if column is not None:
        unit = unit_of(header[column])
        parts = [re.fullmatch(r"(.*[0-9]) ?(k?m|ft|mi)", text, re.I) for text in taken[column]]
        bare = [part[1] if part else text for part, text in zip(parts, taken[column], strict=True)]
        bare = ["" if unneeded else text for text, unneeded in zip(bare, unplaced.tolist(), strict=True)]
        numbers = replace(taken, values=taken.values | {column: bare})
        planar = [] if axes.geographic or axes.x == axes.y else [axes.x, axes.y]  # they show the decimal mark too
        ranges = read_numbers(numbers, [column], decimal_mark(numbers, [column, *planar], options))[:, 0]
        for row in np.flatnonzero((ranges < 0) | (ranges > 1e100)).tolist():
            taken.refuse(row, column, f"{quoted(taken[column][row])} is not a distance")
            ranges[row] = 0
        ranges *= [scale(part[2].lower() if part else unit) for part in parts]
        phrases.append(
            f"ranges from {taken.table.heading(column)}" + (f" in {unit or own_unit}" * bool(unit or own_unit))
        )
    if options.range is not None:
        with located("--range"):
            distance, unit = parse_distance(options.range)
        ranges[np.isnan(ranges)] = distance * scale(unit)
        phrases.append(f"range {distance:g} {unit or own_unit or 'in the same unit'}")
    for row in np.flatnonzero(np.isnan(ranges) & ~unplaced).tolist():
        taken.refuse(row, column, "there is no range; give --range too, for the rows without one")
    assumed = " (x and y taken as metres; see --xy-unit)" if unit and not own_unit else ""
    return ranges, ", else ".join(phrases) + assumed
