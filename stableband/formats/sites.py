"""Read a site list: each row is a cell at a position, with an edge to every site in range."""

import math
import re
from dataclasses import replace
from functools import cache, partial
from itertools import islice
from typing import Any

import numpy as np

from stableband import limits
from stableband.arrays import Bools, Floats, Ints
from stableband.errors import InputError, counted, listening, quoted, some, understood, warn
from stableband.formats import headings
from stableband.formats.layout import IN_DEGREES, WEB_MERCATOR, Axes, Sites
from stableband.formats.network import Network, flaws_in_ids, plain_address, refuse_flawed_ids
from stableband.formats.options import METRES, RANGE_FLAGS, ReadOptions
from stableband.formats.table import Columns, Selection, Table, take
from stableband.formats.values import (
    BLANKS,
    Point,
    parse_degrees,
    parse_level,
    parse_point,
    read_column,
    read_numbers,
)
from stableband.names import Names
from stableband.ranges import index_within_limit, pairs_in_range

_TRIAL_ROWS = 10_000
_WIGLE_TYPES = {"WIFI", "BT", "BLE", "GSM", "CDMA", "WCDMA", "LTE", "NR"}
_ENOUGH_TO_DOUBT = 5
"""Among fewer sites, it is no surprise if all are neighbours, or none."""
_AXES = (("longitude", "EW", 180), ("latitude", "NS", 90))
_WEB_MERCATOR_RADIUS = 6_378_137.0
_TRUE_ENOUGH = 0.01
"""A national grid in metres is off by less than this share of a distance, and is kept as it is."""


def read_sites(table: Table, layout: Sites, options: ReadOptions) -> Network:
    table, axes, ids, address = replace(table, frame=layout.frame), layout.axes, layout.ids, layout.address
    if not address:
        _try_first_rows(table, layout, options)
    selection = Selection(table, options)
    wanted = [*axes.columns, layout.range, *ids, *address, layout.strength, *layout.planes, *layout.attributes.columns]
    taken = take(table, wanted, limits.MAX_CELLS, selection)
    understood(axes.describe(table))
    selection.report()
    taken.refuse_if_empty(f"there is no site: the table has headings but no {table.place}s")

    points, axes = read_positions(taken, axes, options)
    own, common, reach = _ranges(taken, layout.range, axes, options, np.isnan(points[:, 0]))
    rows = _placed(taken, points)
    if address and len(best := _best_sightings(taken, rows, points, address, layout.strength)) < len(rows):
        rows, ids = best, address[:1] * (len(address) == 1) + ids
    if options.id_column is not None:
        refuse_flawed_ids(taken.only(rows), ids[0])
        rows = [row for row in rows if taken.numbers[row] not in taken.bad.causes]
    taken.bad.settle(options, others=bool(rows))
    if not rows:
        raise InputError(f"no {table.place} has a position ({axes.describe(table)})")
    taken, points, own = taken.only(rows), points[rows], own[rows]
    ranges = np.nan_to_num(own, nan=common or 0)
    cells, id_column = _name_cells(taken, ids, [selection.kept[row] for row in rows])
    understood(reach)

    if axes.geographic:
        _check_for_fix(taken, points)
    elif not axes.unit:
        _check_for_degrees(taken, axes, points, ranges, options)
    if not axes.geographic and not options.where:
        _warn_of_zones(table)
    if address:
        _warn_of_other_radios(table, options)
    edges = pairs_in_range(points, ranges, axes.geographic)
    _warn_of_planes(taken, layout.planes, edges)
    _warn_of_range(len(cells), len(edges))

    @cache
    def every() -> set[str]:
        """The names of all rows, whether they became cells or not. The table is read again only if someone asks."""
        count = selection.rows
        return set(map(str, range(1, count + 1) if id_column is None else take(table, [id_column], count)[id_column]))

    attributes, heeded = (taken, layout.attributes), (*RANGE_FLAGS, "where")
    return Network(
        f"{table.format} site list",
        cells,
        edges,
        points,
        axes.geographic,
        attributes,
        lambda name: len(rows) < selection.rows and name in every(),
        range=common,
        ranges=own,
        heeded=heeded,
    )


def _placed(taken: Columns, points: Floats) -> list[int]:
    """The rows that are good and have a position."""
    good = [row for row, number in enumerate(taken.numbers) if number not in taken.bad.causes]
    blank = np.isnan(points[:, 0]).tolist()
    placed, unplaced = [row for row in good if not blank[row]], [row for row in good if blank[row]]
    if placed and unplaced:
        warn(f"left out {counted(len(unplaced), 'site')} with no position: {taken.places(unplaced)}")
        understood(f"{len(unplaced):,} left out")
    return placed


def _try_first_rows(table: Table, layout: Sites, options: ReadOptions) -> None:
    """Refuse the file early if its first rows alone have too many edges."""
    first = table.rewritten(lambda: islice(table.rows(), _TRIAL_ROWS), table.header)
    try:
        with listening(aloud=False):
            taken = take(first, [*layout.axes.columns, layout.range], _TRIAL_ROWS, Selection(table, options))
            if len(taken) ** 2 < 2 * limits.MAX_EDGES:
                return
            points, axes = read_positions(taken, layout.axes, options)
            own, common, _ = _ranges(taken, layout.range, axes, options, np.isnan(points[:, 0]))
            placed = _placed(taken, points)
    except InputError:
        return  # the full reading reports it, unless later rows settle it
    if placed and (axes.geographic or np.abs(points[placed]).max() > 180):  # small x and y may prove to be degrees
        index_within_limit(points[placed], np.nan_to_num(own[placed], nan=common or 0), axes.geographic)


def _name_cells(taken: Columns, candidates: list[int], ordinals: list[int]) -> tuple[Names, int | None]:
    """The cells' names, and their column: the first that is unique and complete, or else none."""
    passed_over = []
    for column in candidates:
        if not (flaws := flaws_in_ids(taken, column)):
            understood(f"ids from {taken.table.heading(column)}")
            return Names(taken[column], "cell"), column
        passed_over.append(f"{taken.table.heading(column)} cannot name them: {flaws[min(flaws)]}")
    understood(f"cells numbered by row ({next(iter(passed_over), 'no id column')})")
    return Names(map(str, ordinals), "cell"), None


def _ranges(
    taken: Columns, column: int | None, axes: Axes, options: ReadOptions, unplaced: Bools
) -> tuple[Floats, float | None, str]:
    """Each site's own range or NaN, that of the rest, and a phrase. They are in the positions' unit, or in metres."""
    own_unit = "m" if axes.geographic else axes.unit or "m"
    ranges, common, phrases = np.full(len(taken), np.nan), None, []
    if column is not None:
        unit = headings.unit_of(taken.table.header[column]) or own_unit
        parts = [re.fullmatch(r"(.*[0-9]) ?(k?m|ft|mi)", text, re.I) for text in taken[column]]
        bare = [part[1] if part else text for part, text in zip(parts, taken[column], strict=True)]
        bare = ["" if unneeded else text for text, unneeded in zip(bare, unplaced.tolist(), strict=True)]
        numbers = replace(taken, values=taken.values | {column: bare})
        planar = [] if axes.geographic or axes.x == axes.y else [axes.x, axes.y]  # they show the decimal mark too
        ranges = read_numbers(numbers, [column], options, beside=planar)[:, 0]
        for row in np.flatnonzero((ranges < 0) | (ranges > 1e100)).tolist():
            taken.refuse(row, column, f"{quoted(taken[column][row])} is not a distance")
            ranges[row] = 0
        ranges *= [METRES[part[2].lower() if part else unit] / METRES[own_unit] for part in parts]
        phrases.append(f"ranges from {taken.table.heading(column)} in {unit}")
    # `--range` may also name the column.
    if options.range is not None and (column is None or options.range_column is not None):
        common, phrase = options.distance(own_unit)
        phrases.append(phrase)
    for row in np.flatnonzero(np.isnan(ranges) & ~unplaced & (common is None)).tolist():
        taken.refuse(row, column, "there is no range; give --range too, for the rows without one")
    return (
        ranges,
        common,
        ", else ".join(phrases) + " (x and y taken as metres; see --xy-unit)" * (not axes.geographic and not axes.unit),
    )


def _best_sightings(
    taken: Columns, rows: list[int], points: Floats, address: list[int], strength: int | None
) -> list[int]:
    """One of `rows` for each address: where it was heard best, or else nearest the middle of its sightings."""
    groups: dict[object, list[int]] = {}
    for row in rows:
        parts = tuple(plain_address(taken[column][row]) for column in address)
        groups.setdefault(parts if all(parts) else row, []).append(row)
    if len(groups) == len(rows):
        return rows

    def best(group: list[int]) -> int:
        group = [row for row in group if points[row].any()] or group  # 0, 0 is a receiver without a fix
        if strength is not None:
            return max(group, key=lambda row: parse_level(taken[strength][row]) or -math.inf)
        return group[int(np.abs(points[group] - np.median(points[group], axis=0)).sum(axis=1).argmin())]

    by = ", ".join(map(taken.table.heading, address))
    place = "strongest" if strength is not None else "middle"
    understood(f"{len(rows):,} sightings merged by {by}")
    warn(
        f"{counted(len(rows) - len(groups), taken.table.place)} repeated an address in {by}, so each address is one "
        f"cell, at its {place} sighting; to make every {taken.table.place} a cell, use --ignore-column "
        f"{taken.table.heading(address[0]).removeprefix('column ')}"
    )
    return [group[0] if len(group) == 1 else best(group) for group in groups.values()]


def _warn_of_other_radios(table: Table, options: ReadOptions) -> None:
    """Warn if Bluetooth devices and mobile cells stand among the access points, as in WiGLE's surveys."""
    for column in [] if options.where else headings.called(["type"], table.header):
        kinds = _WIGLE_TYPES.intersection(row[column] for _, row in table.rows() if column < len(row))
        if "WIFI" in kinds and len(kinds) > 1:
            warn(f"it mixes {some(sorted(kinds), 8)}, and all are cells; for Wi-Fi alone, use --where type=WIFI")


def _check_for_fix(taken: Columns, points: Floats) -> None:
    """Refuse positions that are all 0, 0, and warn of some that are."""
    zeros = np.flatnonzero(~points.any(axis=1)).tolist()
    if len(zeros) == len(points):
        raise InputError("every position is latitude 0, longitude 0, which a receiver writes when it has no fix")
    if zeros and np.abs(points[points.any(axis=1)]).max(axis=1).min() > 1:
        warn(f"latitude 0, longitude 0 often stands for no position, but was read as one: {taken.places(zeros)}")


def _check_for_degrees(taken: Columns, axes: Axes, points: Floats, ranges: Floats, options: ReadOptions) -> None:
    """Ask whether x and y are degrees, if they look so. Read as metres, a whole city would be one clique."""
    reach, sizes = float(np.median(ranges)), np.abs(points)
    # A few typing errors, or zeros for no position, must not hide what the rest are.
    plausible = (sizes.max(axis=1) <= 180) & (sizes.min(axis=1) <= 90)
    if plausible.mean() < 0.75 or reach < 2:
        _warn_of_projection(points)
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


def _warn_of_projection(points: Floats) -> None:
    """Warn of millions that are no UTM coordinates. They may be Web Mercator's, whose metres are too short, or feet."""
    x, y = np.median(points, axis=0)
    if max(abs(x), abs(y)) > 1e6 and not 1e5 < min(x, y) < 9e5:
        warn(
            "positions in an undeclared projection were taken as metres, which Web Mercator's are not; "
            "declare it, as a heading such as 'x (EPSG:3857)' does, or else give --xy-unit"
        )


def _warn_of_zones(table: Table) -> None:
    """Warn of sites in several UTM zones, since each has an origin of its own."""
    for column in headings.called(("utmzone", "zone"), table.header):
        pattern = "([0-9]{1,2}) ?[C-X]" + "?" * ("utm" in headings.key(table.header[column]))
        found = (re.fullmatch(pattern, row[column].strip()) for _, row in table.rows() if row[column:])
        if len(zones := {zone[1] for zone in found if zone}) > 1:
            warn(f"distances between UTM zones ({some(sorted(zones))}) are wrong; give latitudes and longitudes")


def _warn_of_planes(taken: Columns, columns: list[int], edges: Ints) -> None:
    """Warn of edges between sites on different maps or floors."""
    for column in columns:
        plans = np.unique(taken[column], return_inverse=True)[1]
        if across := int((plans[edges[:, 0]] != plans[edges[:, 1]]).sum()):
            pick = quoted(f"{taken.table.header[column]}={max(taken[column])}")
            warn(
                f"{taken.table.heading(column)} differs at the ends of {counted(across, 'edge')}, but all positions "
                f"were read as on one plane; to plan each on its own, use --where, as in --where {pick}"
            )


def _warn_of_range(cells: int, edges: int) -> None:
    """Warn of a range that joins all the sites or none, as one in the wrong unit does."""
    pairs = cells * (cells - 1) // 2
    if cells >= _ENOUGH_TO_DOUBT and not 0 < edges < 0.9 * pairs:
        joined = f"nearly every pair of sites ({edges:,} of {pairs:,})" if edges else "no pair of sites"
        warn(f"the range joins {joined}; check its unit, and that of the positions")


def read_positions(taken: Columns, axes: Axes, options: ReadOptions) -> tuple[Floats, Axes]:
    """(x, y) or (lon, lat) for each row, and which of the two. A row with no position, or a bad one, has NaN."""
    columns, sides = (axes.x, axes.y), _split(taken, axes) if axes.x == axes.y else [taken, taken]
    if axes.geographic or axes.x == axes.y:
        parsers = (partial(_angle, axis=axis, geographic=axes.geographic) for axis in (0, 1))
        points = np.column_stack(list(map(read_column, sides, columns, parsers)))
        for axis, role in enumerate(("lon", "lat") if axes.parts else ()):
            points[:, axis] = _joined(points[:, axis], taken, axes, role)
        if axes.radians:
            points = np.degrees(points)
    else:
        points = read_numbers(taken, columns, options)
    beyond = np.abs(points) > ((180, 90) if axes.geographic else 1e15)
    for row, axis in np.argwhere(beyond).tolist():
        taken.refuse(row, columns[axis], _beyond(sides[axis][columns[axis]][row], points[row], axes, axis))
    points[(np.isnan(points) | beyond).any(axis=1)] = np.nan
    return _unprojected(points, axes) if axes.system else (points, axes)


def _beyond(text: str, point: Floats, axes: Axes, axis: int) -> str:
    """The message for a coordinate that is out of range."""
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
            values = read_numbers(taken, [column], ReadOptions(), blank=0.0)[:, 0]
            for row in np.flatnonzero(~((values >= 0) & (values <= 60))).tolist():
                taken.refuse(row, column, f"{part} run from 0 to 60, not {taken[column][row][:80]}")
                values[row] = np.nan
            size += values / share
    if (column := axes.parts.get((role, "hemisphere"))) is not None:
        negative |= np.array([text.upper() in ("S", "SOUTH", "W", "WEST") for text in taken[column]], dtype=bool)
    return np.where(negative, -size, size)


def _split(taken: Columns, axes: Axes) -> list[Columns]:
    """A column of points twice over: with x or the longitude alone, and with y or the latitude."""
    pairs = []
    for row, text in enumerate(taken[axes.x]):
        blank = text.lower() in BLANKS or text.upper().endswith(" EMPTY") or text in ("{}", "[]")
        if not (point := Point("", "", True) if blank else parse_point(text)):
            taken.refuse(row, axes.x, f"{quoted(text)} is not a point")
        first, second, ordered, _ = point or Point("", "", True)
        pairs.append((second, first) if axes.latitude_first and not ordered else (first, second))
    return [replace(taken, values={axes.x: [pair[axis] for pair in pairs]}) for axis in (0, 1)]


def _angle(text: str, axis: int, geographic: bool) -> float | str:
    """An angle, or what the text fails to be."""
    name, hemispheres, _ = _AXES[axis]
    value = math.nan if text.lower() in BLANKS else parse_degrees(text, hemispheres)
    return f"a {name if geographic else 'number'}" if value is None else value


def _unprojected(points: Floats, axes: Axes) -> tuple[Floats, Axes]:
    """Positions in a declared system as degrees, or as they are if their distances are true."""
    system = str(axes.system)
    name = f"EPSG:{system}" if system.isdigit() else quoted(system[:40])
    placed = ~np.isnan(points[:, 0])
    if not placed.any():
        return points, axes
    if system in WEB_MERCATOR:  # the usual one, and too simple to load a library for
        name, angles = "Web Mercator", (points / _WEB_MERCATOR_RADIUS).tolist()
        degrees = np.array([(math.degrees(x), math.degrees(2 * math.atan(math.tanh(y / 2)))) for x, y in angles])
    else:
        degrees, in_true_metres = _transformed(points, system, name)
        if in_true_metres:
            understood(f"{name} in metres")
            return points, replace(axes, unit="m")
    if not (np.abs(degrees[placed]) <= (180, 90)).all():
        raise InputError(f"it declares {name}, but has positions that cannot be in it; export it in WGS 84")
    if np.abs(points[placed]).max() <= 180 and not np.allclose(points[placed], degrees[placed], atol=0.1):
        raise InputError(f"it declares {name}, but its positions look like degrees; remove the declaration if they are")
    understood(f"converted from {name}")
    return degrees, replace(axes, geographic=True)


def _transformed(points: Floats, system: str, name: str) -> tuple[Floats, bool]:
    """Longitudes and latitudes, and whether the points are in metres that are true where they lie."""
    unknown = InputError(f"its coordinates are in {name}; give their unit with --xy-unit, or export it in WGS 84")
    try:
        import pyproj
    except ImportError:  # the controller's image does without it
        raise unknown from None
    for authority in ("EPSG:", "ESRI:") if system.isdigit() else ("",) * system.startswith(("PROJC", "GEOGC")):
        try:
            crs = pyproj.CRS(authority + system)
            if not crs.is_projected and not crs.is_geographic:
                break
            # On its own datum, since a shift of all sites alike changes no distance and could need a download.
            own: Any = crs.geodetic_crs
            target = own if own.axis_info[0].unit_name == "degree" and not own.prime_meridian.longitude else "EPSG:4326"
            degrees = np.column_stack(pyproj.Transformer.from_crs(crs, target, always_xy=True).transform(*points.T))
            if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
                return degrees, False
            scale = pyproj.Proj(crs).get_factors(*np.nanmedian(degrees, axis=0))
            return degrees, all(abs(each - 1) < _TRUE_ENOUGH for each in (scale.meridional_scale, scale.parallel_scale))
        except (pyproj.exceptions.ProjError, UnicodeError):
            continue
    raise unknown
