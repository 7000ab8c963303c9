"""Which columns say where a site is, and what they say."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from stableband.arrays import Floats
from stableband.errors import InputError, quoted, some
from stableband.formats.notes import warn
from stableband.formats.options import ReadOptions, unit_named
from stableband.formats.tables import headings
from stableband.formats.tables.numeric import BLANKS, parse_degrees, plain_numbers, read_numbers
from stableband.formats.tables.table import Columns, Table

_WKT = re.compile(r"(?:SRID=\d+;)?(?:MULTI)?POINT ?Z? ?\(+ ?([^ (),]+) ([^ (),]+)(?: [^ (),]+)? ?\)+", re.I)
_PAIR = re.compile(r"[(\[]? ?([^ ,;()\[\]]+) ?[,; ] ?([^ ,;()\[\]]+) ?[)\]]?")
_AXES = (("longitude", "EW", 180), ("latitude", "NS", 90))


@dataclass(frozen=True)
class Axes:
    """The columns of x and y, or of longitude and latitude. One column may hold both."""

    x: int
    y: int
    geographic: bool
    parts: Mapping[tuple[str, str], int] = field(default_factory=dict)
    """The columns of minutes, seconds and hemispheres, where a register splits its angles."""

    @property
    def columns(self) -> list[int]:
        return [self.x, self.y, *self.parts.values()]

    def describe(self, table: Table) -> str:
        x, y = table.heading(self.x), table.heading(self.y)
        if self.x == self.y:
            return f"positions from {x}"
        parts = f" (with {some([table.header[column] for column in self.parts.values()], 6)})" * bool(self.parts)
        return f"latitude {y}, longitude {x}{parts}" if self.geographic else f"planar x {x}, y {y}"


def has_position_headings(header: list[str]) -> bool:
    return any(headings.playing(a, header) and headings.playing(b, header) for a, b in (("lat", "lon"), ("x", "y")))


def find_axes(table: Table, options: ReadOptions) -> Axes | None:
    """Latitude and longitude come before x and y, whose unit no file states."""
    planar_asked = bool(options.given("x_column", "y_column"))
    for x_role, y_role in [("lon", "lat"), ("x", "y")][planar_asked:]:
        named = options.given(f"{x_role}_column", f"{y_role}_column")
        if named or (headings.playing(x_role, table.header) and headings.playing(y_role, table.header)):
            x, y = table.find(x_role, options), table.find(y_role, options)
            if x is None or y is None:
                raise InputError(f"{named[0]} needs --{x_role if x is None else y_role}-column too")
            parts = {part: column for column, name in enumerate(table.header) if (part := headings.part_of_angle(name))}
            return Axes(x, y, x_role == "lon", parts if x_role == "lon" and x != y else {})
        if x_role == "lon" and (column := _point_column(table)) is not None:
            return Axes(column, column, options.xy_unit is None)
    column = _location_column(table)
    return None if column is None else Axes(column, column, options.xy_unit is None)


def _point_column(table: Table) -> int | None:
    """A column of WKT points, or of pairs whose heading tells their order."""
    head = table.head()
    for column, heading in enumerate(table.header):
        told = _latitude_first(heading) is not None
        texts = [row[column].strip() for _, row in head if column < len(row)]
        if heading and any(_WKT.fullmatch(text) or (told and _pair(text)) for text in texts):
            return column
    return None


def _location_column(table: Table) -> int | None:
    """A column such as "Location", of pairs in an order that it does not tell."""
    head = table.head()
    for column, heading in enumerate(table.header):
        if {"location", "coordinates", "coords", "position", "gps", "geolocation"} & set(headings.words(heading)):
            pairs = (_pair(row[column].strip()) for _, row in head if column < len(row))
            if any(pair and all(re.fullmatch(r"-?[0-9]+\.[0-9]+", part) for part in pair.groups()) for pair in pairs):
                return column
    return None


def _pair(text: str) -> re.Match[str] | None:
    """Open-data portals put a street address on the lines above the pair."""
    return _PAIR.fullmatch(text.rpartition("\n")[2])


def _latitude_first(heading: str) -> bool | None:
    letters = "".join(headings.words(heading))
    if letters.startswith("geopoint") or re.search("lat(itude)?(lon|lng)", letters):
        return True
    return False if re.search("(lon|lng|long|longitude)lat", letters) else None


def unit_of(heading: str) -> str | None:
    """The unit that a heading ends with, as in "Range (km)"."""
    parts = headings.words(heading)
    return unit_named(parts[-1]) if len(parts) > 1 else None


def read_positions(taken: Columns, axes: Axes, options: ReadOptions) -> Floats:
    """(x, y) or (lon, lat) for each row; NaN for a row with no position."""
    if axes.x == axes.y:
        taken, columns = _split(taken, axes), [-1, -2]
    else:
        columns = [axes.x, axes.y]
    if axes.geographic or axes.x == axes.y:
        points = np.column_stack([_degrees(taken, column, axes, axis) for axis, column in enumerate(columns)])
        for axis, role in enumerate(("lon", "lat") if axes.parts else ()):
            points[:, axis] = _joined(points[:, axis], taken, axes, role)
    else:
        points = read_numbers(taken, columns, options.decimal)
    for row, axis in np.argwhere(np.abs(points) > ((180, 90) if axes.geographic else 1e15))[:1]:
        place, text = taken.at(row, (axes.x, axes.y)[axis]), taken[columns[axis]][row]
        if not axes.geographic or math.isinf(points[row, axis]):
            raise InputError(f"{place}: {quoted(text)} is out of range for a coordinate")
        name, _, bound = _AXES[axis]
        if abs(points[row, axis]) > 360:
            advice = "; if these are projected coordinates, " + (
                "give their unit with --xy-unit" if axes.x == axes.y else "use --x-column and --y-column"
            )
        else:
            advice = "; are latitude and longitude swapped?" if axis and abs(points[row, 0]) <= 90 else ""
        raise InputError(f"{place}: {name} {text} is out of range (±{bound}){advice}")
    points[np.isnan(points).any(axis=1)] = np.nan
    return points


def _joined(degrees: Floats, taken: Columns, axes: Axes, role: str) -> Floats:
    """Angles with the minutes, seconds and hemispheres of other columns. Decimal degrees already hold the first two."""
    negative, size = np.signbit(degrees), np.abs(degrees)
    whole = not np.nansum(size % 1)
    for part, share in (("minutes", 60), ("seconds", 3600)):
        if whole and (column := axes.parts.get((role, part))) is not None:
            values = read_numbers(taken, [column], None, blank=0.0)[:, 0]
            for row in np.flatnonzero(~((values >= 0) & (values <= 60)))[:1]:
                raise InputError(f"{taken.at(row, column)}: {part} run from 0 to 60, not {taken[column][row]}")
            size += values / share
    if (column := axes.parts.get((role, "hemisphere"))) is not None:
        negative |= np.array([text.upper() in ("S", "SOUTH", "W", "WEST") for text in taken[column]], dtype=bool)
    return np.where(negative, -size, size)


def _split(taken: Columns, axes: Axes) -> Columns:
    """One column of points as two: -1 for x and -2 for y."""
    told = _latitude_first(taken.table.header[axes.x])
    flipped, assumed = axes.geographic and told is not False, False
    pairs = []
    for row, text in enumerate(taken[axes.x]):
        if text.lower() in BLANKS or text.upper().endswith(" EMPTY"):
            pairs.append(("", ""))
        elif match := _WKT.fullmatch(text):
            pairs.append((match[1], match[2]))
        elif match := _pair(text):
            assumed = flipped and told is None
            pairs.append((match[2], match[1]) if flipped else (match[1], match[2]))
        else:
            raise InputError(f"{taken.at(row, axes.x)}: {quoted(text)} is not a point")
    if assumed:
        warn(f"{taken.table.heading(axes.x)} was read as latitude, then longitude; for the reverse, head it 'lon_lat'")
    return Columns(taken.table, taken.numbers, {-1: [x for x, _ in pairs], -2: [y for _, y in pairs]})


def _degrees(taken: Columns, column: int, axes: Axes, axis: int) -> Floats:
    if (plain := plain_numbers(taken[column])) is not None:
        return plain
    name, hemispheres, _ = _AXES[axis]
    values = []
    for row, text in enumerate(taken[column]):
        value = math.nan if text.lower() in BLANKS else parse_degrees(text, hemispheres)
        if value is None:
            what = name if axes.geographic else "number"
            raise InputError(f"{taken.at(row, (axes.x, axes.y)[axis])}: {quoted(text)} is not a {what}")
        values.append(value)
    return np.array(values)
