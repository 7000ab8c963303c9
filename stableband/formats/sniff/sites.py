"""Guess the layout of a site list: its positions and their unit, its ids, and its columns of constraints and rates."""

import re
from collections.abc import Collection
from dataclasses import replace
from itertools import islice

from stableband.errors import InputError, repeat_with, some, understood, warn
from stableband.formats import headings
from stableband.formats.layout import IN_DEGREES, WEB_MERCATOR, Attributes, Axes, Sites
from stableband.formats.network import MAC
from stableband.formats.options import ReadOptions, unit_named
from stableband.formats.table import Table
from stableband.formats.values import holds_levels, parse_degrees, parse_point
from stableband.names import clean

_SYSTEM_HEADINGS = "crs srs srid epsg wkid epsgcode projection coordinatesystem coordsys spatialreference"
_SHAPES = ("geometry", "geom", "shape")
"""GIS programs write x first under these."""
_PLACES = (
    "location coordinates coordinate coords coord position gps geolocation geo koordinaten coordonnees coordenadas"
)
_ADDRESSES = ("bssid", "apbssid", "mac", "macaddress", "macaddr", "apmac", "netid", "hwaddr")
_OWN_ADDRESS = re.compile(
    "(.*(dev|device|base|source|src|ap|radio|wifi|wlan)|adresse|direccion)?(mac|macaddr|macad+res+e?)|addr(ess)?|bssid.*"
)
_CELL_IDENTITY = (("mcc",), ("net", "mnc"), ("area", "lac", "tac"), ("cell", "cellid", "cid", "ci"))


def site_layout(table: Table, axes: Axes, options: ReadOptions) -> Sites:
    """The layout of a table that has these positions."""
    ranges = options.range_column
    if options.range is None and ranges is None:
        likely = headings.having({"range", "radius"}, table.header)
        column = f"--range-column {table.heading(likely[0])}" if likely else "a column of ranges with --range-column"
        raise InputError(f"a site list needs the distance within which sites interfere: give --range 300m, or {column}")
    if (
        ranges is None
        and not re.match(r"[-\d.]", text := str(options.range))
        and headings.called([headings.key(text) or "?"], table.header)
    ):
        ranges = text
    names = ("lon_column", "lat_column") if axes.geographic else ("x_column", "y_column")
    repeat_with(**table.flags(**dict(zip(names, axes.columns, strict=False))))
    table = _without_units_row(table, axes)
    ids = _id_columns(table, options)
    address = _address_columns(table, ids, options)
    return Sites(
        table.frame,
        settled_axes(table, axes, options),
        None if ranges is None else table.named(ranges, "--range-column"),
        ids,
        address,
        _strength_column(table, axes.columns) if address else None,
        _plane_columns(table, axes),
        attribute_columns(table, options),
    )


def find_axes(table: Table, options: ReadOptions) -> Axes | None:
    """The columns of positions, if there are any.

    Latitude and longitude come before x and y, whose unit few files state.
    """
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
    """The column of one coordinate. One that repeats another is no rival, and nor is one of words, like "Long name"."""
    likely = reversed(headings.playing(role, table.header))
    values = {tuple(parse_degrees(text, "NSEW") for text in table.sample(column)): column for column in likely}
    rivals = [column for numbers, column in values.items() if set(numbers) != {None}]
    return rivals[0] if len(rivals) == 1 and not options.given(f"{role}_column") else table.find(role, options)


def _point_column(table: Table, plain: bool) -> int | None:
    """A column of whole points. WKT is `plain`, and so are pairs whose heading tells their order."""
    for column, heading in enumerate(table.header):
        if not heading and any(table.header):
            continue
        told = _order_in(heading) is not None
        is_place = bool({*_PLACES.split(), *_SHAPES, "point"}.intersection(headings.words(heading)))
        for text in table.sample(column):
            is_wkt = "POINT" in text[:30].upper() and "{" not in text
            point = parse_point(text) if told or is_wkt or not plain else None
            if point and (told or point.ordered or (is_place and all(map(_is_angle, point[:2])))):
                return column
    return None


def _is_angle(text: object) -> bool:
    return bool(re.fullmatch(r"-?[0-9]+[.,°].+", str(text))) and parse_degrees(str(text), "") is not None


def _as_declared(table: Table, axes: Axes, options: ReadOptions) -> Axes:
    """Add the coordinate system that the points, a column such as "srid", the heading or the title declares."""
    if options.xy_unit is not None:
        return axes
    heading, title = table.header[axes.x], table.frame.title
    points = map(parse_point, table.sample(axes.x)) if axes.x == axes.y else ()
    systems = {point.system for point in points if point and point.system}
    for column in headings.called(_SYSTEM_HEADINGS.split(), table.header):
        systems = systems or {code for text in table.sample(column) for code in _systems_in(text, bare=True)[-1:]}
    # Degrees that only a heading or a title speaks of are asked about later.
    hints = set(_systems_in(heading) or _systems_in(title * bool(re.search(r"(?i)epsg|srid|crs|mercator", title))))
    systems = systems or hints - IN_DEGREES
    if headings.unit_of(heading):  # it has the last word, but no unit makes Web Mercator true to scale
        systems &= WEB_MERCATOR
    if len(systems) > 1:
        raise InputError(f"its positions are in several coordinate systems ({some(sorted(systems))}); convert them")
    return in_system(axes, systems.pop()) if systems else axes


def _systems_in(text: str, bare: bool = False) -> list[str]:
    """The codes that some text names. In a column for them, they may be `bare` numbers."""
    codes = re.findall("CRS84|[0-9]{4,6}" if bare else r"(?i)(?:epsg|srid)\D{0,2}([0-9]{4,6})", text)
    is_web = re.search(r"(?i)(?<![0-9])(3857|900913)(?![0-9])|mercator|(?<![a-z])merc(?![a-z])", text)
    return codes or ["3857"] * bool(is_web and "transverse" not in text.lower())


def in_system(axes: Axes, system: str) -> Axes:
    """The axes, in a declared coordinate system."""
    return replace(axes, geographic=system in IN_DEGREES, system=None if system in IN_DEGREES else system)


def _order_in(heading: str) -> bool | None:
    """Whether a heading says that the latitude comes first. None if it does not tell."""
    letters = "".join(headings.words(heading))
    if letters.startswith("geopoint") or re.search("lat(itude)?(lon|lng)", letters):
        return True
    return False if re.search("(lon|lng|long|longitude)lat", letters) else None


def settled_axes(table: Table, axes: Axes, options: ReadOptions) -> Axes:
    """Add the unit of the positions, and the order of bare pairs."""
    heading = table.header[axes.x]
    if radians := axes.geographic and not {"rad", "radian", "radians"}.isdisjoint(headings.words(heading)):
        understood("angles in radians")
    first = axes.geographic and axes.x == axes.y and _is_latitude_first(table, axes.x, options)
    return replace(axes, unit=options.xy_unit or headings.unit_of(heading), radians=radians, latitude_first=first)


def _is_latitude_first(table: Table, column: int, options: ReadOptions) -> bool:
    """Whether bare pairs of angles have the latitude first, as is usual."""
    heading = table.header[column]
    told = _order_in(heading) if options.axis_order is None else options.axis_order == "lat,lon"
    texts = filter(None, (clean(text) for _, row in table.rows() for text in row[column : column + 1]))
    pairs = [point for point in map(parse_point, islice(texts, 1000)) if point and not point.ordered]
    if told is not None or not pairs:
        return bool(told)
    beyond = [sum(abs(parse_degrees(str(pair[axis]), "") or 0) > 90 for pair in pairs) for axis in (0, 1)]
    as_geojson = table.place not in ("row", "line") and headings.words(heading)[-1:] == ("coordinates",)
    first = bool(beyond[1]) or not (as_geojson or 2 * beyond[0] > len(pairs) or headings.key(heading) in _SHAPES)
    repeat_with(axis_order="lat,lon" if first else "lon,lat")
    if first or not as_geojson:
        read, reverse = ("latitude, then longitude", "lon,lat") if first else ("longitude, then latitude", "lat,lon")
        warn(f"{heading!r:.80} was read as {read}; for the reverse, use --axis-order {reverse}")
    return first


def _without_units_row(table: Table, axes: Axes) -> Table:
    """Fold a row of units below the header into the headings."""
    for number, row in table.head[:1]:
        units = [text.strip(" ()[]") for text in row] + [""] * len(table.header)
        if all(
            unit_named(unit) or re.match("°[NE]?$|deg|decimal", unit, re.I) for unit in (units[axes.x], units[axes.y])
        ):
            header = [f"{a} ({b})" if a and unit_named(b) else a for a, b in zip(table.header, units, strict=False)]
            understood(f"{table.place} {number} taken as units")
            return table.framed(start=number, header=header)
    return table


def _plane_columns(table: Table, axes: Axes) -> list[int]:
    """The columns that say which map, floor or building a site is on. Degrees are the same on every map."""
    names = "floor|storey|etage" + "|floorplan|map|level|building|bldg" * (not axes.geographic)
    pattern = f"(ap|site)?({names})(id|name|no|nr|num|number|level|)"
    found = [column for column, heading in enumerate(table.header) if re.fullmatch(pattern, headings.key(heading))]
    return [column for column in found if not any(re.match("-[0-9]{2}", text) for text in table.sample(column))]


def _id_columns(table: Table, options: ReadOptions) -> list[int]:
    """The columns that may name the cells, the likeliest first."""
    if options.id_column is not None:
        return [table.named(options.id_column, "--id-column")]
    exact = headings.called(headings.HEADINGS["id"], table.header)
    told = headings.having({"id", "name", "code", "nom", "nombre", "nome", "naam", "ref"}, table.header)
    return list(dict.fromkeys((exact[:6] or told[:4]) + headings.called(headings.RARER["id"], table.header)[:2]))


def _address_columns(table: Table, ids: list[int], options: ReadOptions) -> list[int]:
    """The columns that tell which transmitter a row is a sighting of: a MAC address, or a mobile cell's identity."""
    header = table.header
    found = headings.called(_ADDRESSES, header)
    likely = [column for column, heading in enumerate(header) if _OWN_ADDRESS.fullmatch(headings.key(heading))]
    unheaded = [] if any(header) or options.ignore_column else range(min(len(header), 200))
    for column in [*ids, *likely, *unheaded]:
        if (sample := table.sample(column)) and all(map(MAC.fullmatch, sample)):
            found.append(column)
    if options.id_column is not None:  # the user says what a cell is
        return ids if ids[0] in found else []
    parts = [column for names in _CELL_IDENTITY for column in headings.called(names, header)[:1]]
    return found[:1] or (parts + headings.called(("radio", "act"), header) if len(parts) == len(_CELL_IDENTITY) else [])


def _strength_column(table: Table, positions: Collection[int]) -> int | None:
    """The column that says how strongly each sighting was heard."""
    named = headings.having({"rssi", "signal", "dbm", "level", "rsrp", "power"}, table.header)
    named += [] if any(table.header) else [column for column in range(len(table.header)) if column not in positions]
    return next((column for column in named if holds_levels(table.sample(column))), None)


def attribute_columns(table: Table, options: ReadOptions) -> Attributes:
    """The columns of constraints and utilities, in a site list or among a graph's nodes."""
    allowed, forbidden, locked = (table.find(role, options) for role in headings.CONSTRAINTS)
    channel = None if locked is None else table.find("channel", options)
    return Attributes(allowed, forbidden, locked, channel, _utility_columns(table, options))


def _utility_columns(table: Table, options: ReadOptions) -> dict[int, str]:
    """The columns of measured utilities in a site list or among a graph's attributes, with their channels."""
    if options.given("utilities", "cell_ranks", "rankings"):
        return {}
    asked = options.asked_channels()
    labels = asked if isinstance(asked, tuple) else ()
    plain: dict[int, str] = {}
    vague: dict[int, str] = {}
    for column, heading in enumerate(table.header):
        match = headings.OF_A_CHANNEL.fullmatch(heading)
        if match and (match[2] in labels or (match[1] == "utility" and table.place == "node")):
            plain[column] = match[2]
        elif label := headings.channel_in(heading):
            (plain if re.search("utilit|rate|throughput|capacity", heading, re.I) else vague)[column] = label
        elif heading in labels or re.fullmatch("[0-9]{1,3}", heading):
            vague[column] = heading
    # "Channel 5" may as well hold the channel now in use at 5 GHz. Such headings count if they name the channels
    # that were asked for or, when none were, if there are several.
    return plain or (vague if (set(labels) & set(vague.values()) if labels else len(vague) > 1) else {})
