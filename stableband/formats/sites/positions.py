"""Read the sites' positions from the columns that hold them."""

import math
from dataclasses import replace

import numpy as np

from stableband.arrays import Floats
from stableband.errors import quoted
from stableband.formats.guesses.axes import Axes, in_radians, pairs_are_flipped
from stableband.formats.guesses.marks import decimal_mark
from stableband.formats.options import ReadOptions
from stableband.formats.sites.projections import unprojected
from stableband.formats.tables.numeric import BLANKS, parse_degrees, plain_numbers, read_numbers
from stableband.formats.tables.points import Point, parse_point
from stableband.formats.tables.table import Columns

_AXES = (("longitude", "EW", 180), ("latitude", "NS", 90))


def read_positions(taken: Columns, axes: Axes, options: ReadOptions) -> tuple[Floats, Axes]:
    """(x, y) or (lon, lat) for each row, and which of the two. A row with no position, or a bad one, has NaN."""
    if axes.x == axes.y:
        taken, columns = _split(taken, axes, options), [-1, -2]
    else:
        columns = [axes.x, axes.y]
    if axes.geographic or axes.x == axes.y:
        points = np.column_stack([_degrees(taken, column, axes, axis) for axis, column in enumerate(columns)])
        for axis, role in enumerate(("lon", "lat") if axes.parts else ()):
            points[:, axis] = _joined(points[:, axis], taken, axes, role)
        if axes.geographic and in_radians(taken.table.header[axes.x]):
            points = np.degrees(points)
    else:
        points = read_numbers(taken, columns, decimal_mark(taken, columns, options))
    beyond = np.abs(points) > ((180, 90) if axes.geographic else 1e15)
    for row, axis in np.argwhere(beyond).tolist():
        taken.refuse(row, (axes.x, axes.y)[axis], _beyond(taken[columns[axis]][row], points[row], axes, axis))
    points[(np.isnan(points) | beyond).any(axis=1)] = np.nan
    return unprojected(points, axes) if axes.system else (points, axes)


def _beyond(text: str, point: Floats, axes: Axes, axis: int) -> str:
    if not axes.geographic or math.isinf(point[axis]):
        return f"{quoted(text)} is out of range for a coordinate"
    name, _, bound = _AXES[axis]
    advice = "; are latitude and longitude swapped?" if axis and abs(point[0]) <= 90 and abs(point[1]) <= 180 else ""
    if np.abs(point).min() > 360:
        advice = "; if these are projected coordinates, " + (
            "give their unit with --xy-unit" if axes.x == axes.y else "use --x-column and --y-column"
        )
    return f"{name} {text[:80]} is out of range (±{bound}){advice}"


def _joined(degrees: Floats, taken: Columns, axes: Axes, role: str) -> Floats:
    """Angles with the minutes, seconds and hemispheres of other columns. Decimal degrees already hold the first two."""
    negative, size = np.signbit(degrees), np.abs(degrees)
    whole = not np.nansum(size % 1)
    for part, share in (("minutes", 60), ("seconds", 3600)):
        if whole and (column := axes.parts.get((role, part))) is not None:
            values = read_numbers(taken, [column], decimal_mark(taken, [column], ReadOptions()), blank=0.0)[:, 0]
            for row in np.flatnonzero(~((values >= 0) & (values <= 60))).tolist():
                taken.refuse(row, column, f"{part} run from 0 to 60, not {taken[column][row][:80]}")
                values[row] = np.nan
            size += values / share
    if (column := axes.parts.get((role, "hemisphere"))) is not None:
        negative |= np.array([text.upper() in ("S", "SOUTH", "W", "WEST") for text in taken[column]], dtype=bool)
    return np.where(negative, -size, size)


def _split(taken: Columns, axes: Axes, options: ReadOptions) -> Columns:
    """One column of points as two: -1 for x and -2 for y."""
    points = []
    for row, text in enumerate(taken[axes.x]):
        blank = text.lower() in BLANKS or text.upper().endswith(" EMPTY") or text in ("{}", "[]")
        point = None if blank else parse_point(text)
        if not blank and point is None:
            taken.refuse(row, axes.x, f"{quoted(text)} is not a point")
        points.append(point or Point("", "", True))
    if axes.geographic and pairs_are_flipped(taken.table, axes.x, [p for p in points if not p.ordered], options):
        points = [point if point.ordered else Point(point.second, point.first, True) for point in points]
    return replace(taken, values={-1: [point.first for point in points], -2: [point.second for point in points]})


def _degrees(taken: Columns, column: int, axes: Axes, axis: int) -> Floats:
    if (plain := plain_numbers(taken[column])) is not None:
        return plain
    name, hemispheres, _ = _AXES[axis]
    values = []
    for row, text in enumerate(taken[column]):
        value = math.nan if text.lower() in BLANKS else parse_degrees(text, hemispheres)
        if value is None:
            what = name if axes.geographic else "number"
            taken.refuse(row, (axes.x, axes.y)[axis], f"{quoted(text)} is not a {what}")
            value = math.nan
        values.append(value)
    return np.array(values)
