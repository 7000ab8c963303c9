"""Which columns say where a site is, in which order, and in what unit."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from stableband.arrays import Floats, Ints
from stableband.errors import InputError, quoted, some
from stableband.formats.notes import counted, understood, warn
from stableband.formats.options import ReadOptions, unit_named
from stableband.formats.tables import headings
from stableband.formats.tables.numeric import parse_degrees
from stableband.formats.tables.points import Point, parse_point
from stableband.formats.tables.table import Columns, Table

IN_DEGREES = {"CRS84", "4326", "4269", "4258", "4283", "7844", "4674", "4617", "4171", "4612", "6668", "4490", "4979"}
WEB_MERCATOR = {"3857", "900913", "102100", "102113", "3785"}
_SYSTEM_HEADINGS = "crs srs srid epsg wkid epsgcode projection coordinatesystem coordsys spatialreference"
_SHAPES = ("geometry", "geom", "shape")
"""GIS programs write x first under these."""
_PLACES = (
    "location coordinates coordinate coords coord position gps geolocation geo koordinaten coordonnees coordenadas"
)
_ENOUGH_TO_DOUBT = 5
"""Among fewer sites, it is no surprise if all are neighbours, or none."""


@dataclass(frozen=True)
class Axes:
    """The columns of x and y, or of longitude and latitude. One column may hold both."""

    x: int
    y: int
    geographic: bool
    parts: Mapping[tuple[str, str], int] = field(default_factory=dict)
    """The columns of minutes, seconds and hemispheres, where a register splits its angles."""
    system: str | None = None
    """The coordinate system that the file declares: an EPSG or Esri code, or WKT."""
    unit: str | None = None
    """Of planar positions, if the system tells it."""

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
    """Latitude and longitude come before x and y, whose unit few files state."""
    planar_asked = bool(options.given("x_column", "y_column"))
    for x_role, y_role in [("lon", "lat"), ("x", "y")][planar_asked:]:
        named = options.given(f"{x_role}_column", f"{y_role}_column")
        if named or (headings.playing(x_role, table.header) and headings.playing(y_role, table.header)):
            x, y = _axis(table, x_role, options), _axis(table, y_role, options)
            if x is None or y is None:
                raise InputError(f"{named[0]} needs --{x_role if x is None else y_role}-column too")
            if x_role == "x":
                return _as_declared(table, Axes(x, y, False), options)
            parts = {part: column for column, name in enumerate(table.header) if (part := headings.part_of_angle(name))}
            return Axes(x, y, True, parts if x != y else {})
        if x_role == "lon" and (column := _point_column(table, plain=True)) is not None:
            break
    else:
        column = _point_column(table, plain=False)
    return None if column is None else _as_declared(table, Axes(column, column, options.xy_unit is None), options)


def _axis(table: Table, role: str, options: ReadOptions) -> int | None:
    """Of several likely columns, one that repeats another is no rival, and nor is one of words, like "Long name"."""
    likely = reversed(headings.playing(role, table.header))
    values = {tuple(parse_degrees(text, "NSEW") for text in table.sample(column)): column for column in likely}
    rivals = [column for numbers, column in values.items() if set(numbers) != {None}]
    return rivals[0] if len(rivals) == 1 and not options.given(f"{role}_column") else table.find(role, options)


def _point_column(table: Table, plain: bool) -> int | None:
    """A column of whole points. WKT is `plain`, and so are pairs whose heading tells their order."""
    head = table.head
    for column, heading in enumerate(table.header):
        if not heading and any(table.header):
            continue
        told = latitude_first(heading) is not None
        is_place = bool({*_PLACES.split(), *_SHAPES, "point"}.intersection(headings.words(heading)))
        for text in (row[column] for _, row in head if column < len(row)):
            is_wkt = "POINT" in text[:30].upper() and "{" not in text
            if not (point := parse_point(text) if told or is_wkt or not plain else None):
                continue
            if told or point.ordered or (is_place and not plain and all(map(_is_angle, point[:2]))):
                return column
    return None


def _is_angle(text: object) -> bool:
    return bool(re.fullmatch(r"-?[0-9]+[.,°].+", str(text))) and parse_degrees(str(text), "") is not None


def _as_declared(table: Table, axes: Axes, options: ReadOptions) -> Axes:
    """With the coordinate system that the points, a column such as "srid", the heading or the title declares."""
    if options.xy_unit is not None:
        return axes
    heading = table.header[axes.x]
    points = map(parse_point, table.sample(axes.x)) if axes.x == axes.y else ()
    systems = {point.system for point in points if point and point.system}
    for column in headings.called(_SYSTEM_HEADINGS.split(), table.header):
        systems = systems or {code for text in table.sample(column) for code in _systems_in(text, bare=True)[-1:]}
    if unit_of(heading):  # it has the last word, but no unit makes Web Mercator true to scale
        systems &= WEB_MERCATOR
    if len(systems) > 1:
        raise InputError(f"its positions are in several coordinate systems ({some(sorted(systems))}); convert them")
    # Degrees that only a heading or a title speaks of are asked about later.
    title = table.title if re.search(r"(?i)epsg|srid|crs|mercator", table.title) else ""
    hints = set(_systems_in(heading) or _systems_in(title)) - IN_DEGREES
    if not systems and len(hints) == 1 and (hints <= WEB_MERCATOR or not unit_of(heading)):
        systems = hints
    return in_system(axes, systems.pop()) if systems else axes


def _systems_in(text: str, bare: bool = False) -> list[str]:
    """The codes that some text names. In a column for them, they may be `bare` numbers."""
    codes = re.findall("CRS84|[0-9]{4,6}" if bare else r"(?i)(?:epsg|srid)\D{0,2}([0-9]{4,6})", text)
    is_web = re.search(r"(?i)(?<![0-9])(3857|900913)(?![0-9])|mercator|(?<![a-z])merc(?![a-z])", text)
    return codes or ["3857"] * bool(is_web and "transverse" not in text.lower())


def in_system(axes: Axes, system: str) -> Axes:
    return replace(axes, geographic=system in IN_DEGREES, system=None if system in IN_DEGREES else system)


def latitude_first(heading: str) -> bool | None:
    letters = "".join(headings.words(heading))
    if letters.startswith("geopoint") or re.search("lat(itude)?(lon|lng)", letters):
        return True
    return False if re.search("(lon|lng|long|longitude)lat", letters) else None


def pairs_are_flipped(table: Table, column: int, pairs: list[Point], options: ReadOptions) -> bool:
    """Whether bare pairs of angles have the latitude first, as is usual."""
    heading = table.header[column]
    told = latitude_first(heading) if options.axis_order is None else options.axis_order == "lat,lon"
    if told is not None or not pairs:
        return bool(told)
    beyond = [sum(abs(parse_degrees(str(pair[axis]), "") or 0) > 90 for pair in pairs) for axis in (0, 1)]
    if table.place not in ("row", "line") and headings.words(heading)[-1:] == ("coordinates",) and not beyond[1]:
        understood("longitude first, as in GeoJSON")
        return False
    if (2 * beyond[0] > len(pairs) or headings.key(heading) in _SHAPES) and not beyond[1]:
        warn(f"{heading!r:.80} was read as longitude, then latitude; for the reverse, use --axis-order lat,lon")
        return False
    warn(f"{heading!r:.80} was read as latitude, then longitude; for the reverse, use --axis-order lon,lat")
    return True


def unit_of(heading: str) -> str | None:
    """The unit that a heading ends with, as in "Range (km)"."""
    parts = headings.words(heading)
    return unit_named(parts[-1]) if len(parts) > 1 else None


def in_radians(heading: str) -> bool:
    if told := not {"rad", "radian", "radians"}.isdisjoint(headings.words(heading)):
        understood("angles in radians")
    return told


def doubt_zones(table: Table) -> None:
    """Each UTM zone has an origin of its own."""
    for column in headings.called(("utmzone", "zone"), table.header):
        pattern = "([0-9]{1,2}) ?[C-X]" + "?" * ("utm" in headings.key(table.header[column]))
        found = (re.fullmatch(pattern, row[column].strip()) for _, row in table.rows() if row[column:])
        if len(zones := {zone[1] for zone in found if zone}) > 1:
            warn(f"distances between UTM zones ({some(sorted(zones))}) are wrong; give latitudes and longitudes")


def plan_columns(table: Table, axes: Axes) -> list[int]:
    """The columns that say which map, floor or building a site is on. Degrees are the same on every map."""
    names = "floor|storey|etage" + "|floorplan|map|level|building|bldg" * (not axes.geographic)
    pattern = f"(ap|site)?({names})(id|name|no|nr|num|number|level|)"
    found = [column for column, heading in enumerate(table.header) if re.fullmatch(pattern, headings.key(heading))]
    return [column for column in found if not any(re.match("-[0-9]{2}", text) for text in table.sample(column))]


def doubt_plans(taken: Columns, columns: list[int], edges: Ints) -> None:
    for column in columns:
        plans = np.unique(taken[column], return_inverse=True)[1]
        if across := int((plans[edges[:, 0]] != plans[edges[:, 1]]).sum()):
            pick = quoted(f"{taken.table.header[column]}={max(taken[column])}")
            warn(
                f"{taken.table.heading(column)} differs at the ends of {counted(across, 'edge')}, but all positions "
                f"were read as on one plane; to plan each on its own, use --where, as in --where {pick}"
            )


def doubt_degrees(taken: Columns, axes: Axes, points: Floats, ranges: Floats, options: ReadOptions) -> None:
    """GIS programs call longitude and latitude X and Y. Read as metres, a whole city would be one clique."""
    reach, sizes = float(np.median(ranges)), np.abs(points)
    # A few typing errors, or zeros for no position, must not hide what the rest are.
    plausible = (sizes.max(axis=1) <= 180) & (sizes.min(axis=1) <= 90)
    if plausible.mean() < 0.75 or reach < 2:
        _doubt_projection(points)
        return
    points = points[plausible]
    if len(placed := points[points.any(axis=1)]) >= 0.75 * len(points) and np.ptp(placed, axis=0).max() < 1:
        points = placed
    largest = np.abs(points).max(axis=0)
    words = {
        word for column in (axes.x, axes.y) for word in re.findall("[a-z]+|[0-9]+", taken.table.header[column].lower())
    }
    said = bool(words & {*IN_DEGREES, "wgs", "deg", "degrees", "lon", "lng", "long", "longitude", "lat", "latitude"})
    said |= "°" in taken.table.header[axes.x]
    written = [bool(re.search("[.,][0-9]{3}", text)) for column in (axes.x, axes.y) for text in taken[column][:1000]]
    fine = np.mean(written) >= 0.5
    # A floor plan starts near its origin. A town lies far from it, in a fraction of a degree.
    extent, offset = np.hypot(*np.ptp(points, axis=0)), np.hypot(*np.median(points, axis=0))
    huddled = 0 < extent < min(2, offset / 10) and (points % 1).any()
    afar = offset > max(5, extent if (points < 0).any() else 2 * extent)
    x, y = (taken.table.heading(column).removeprefix("column ") for column in (axes.x, axes.y))
    lon, lat = (x, y) if largest[1] <= 90 else (y, x)
    doubt = f"{x} and {y} could be degrees; if so use --lon-column {lon} --lat-column {lat}, and if not, --xy-unit m"
    likely = (huddled and afar) or (fine and (afar or not options.given("x_column", "y_column")))
    if said or (likely and len(points) > 1 and reach >= extent):
        raise InputError(doubt)
    if fine and reach >= 50:
        warn(doubt)


def _doubt_projection(points: Floats) -> None:
    """Millions that are no UTM coordinates may be Web Mercator's, whose metres are too short, or feet."""
    x, y = np.median(points, axis=0)
    if max(abs(x), abs(y)) > 1e6 and not 1e5 < min(x, y) < 9e5:
        warn(
            "positions in an undeclared projection were taken as metres, which Web Mercator's are not; "
            "declare it, as a heading such as 'x (EPSG:3857)' does, or else give --xy-unit"
        )


def doubt_null_island(taken: Columns, points: Floats) -> None:
    zeros = np.flatnonzero(~points.any(axis=1)).tolist()
    if len(zeros) == len(points):
        raise InputError("every position is latitude 0, longitude 0, which a receiver writes when it has no fix")
    if zeros and np.abs(points[points.any(axis=1)]).max(axis=1).min() > 1:
        warn(f"latitude 0, longitude 0 often stands for no position, but was read as one: {taken.places(zeros)}")


def doubt_range(cells: int, edges: int) -> None:
    """A range in the wrong unit joins all the sites, or none."""
    pairs = cells * (cells - 1) // 2
    if cells >= _ENOUGH_TO_DOUBT and not 0 < edges < 0.9 * pairs:
        joined = f"nearly every pair of sites ({edges:,} of {pairs:,})" if edges else "no pair of sites"
        warn(f"the range joins {joined}; check its unit, and that of the positions")
