"""GeoJSON points, as a site list."""

import math
import re
from dataclasses import replace
from typing import Any

from stableband.errors import InputError, located, quoted
from stableband.formats.network import Network
from stableband.formats.notes import counted, warn
from stableband.formats.options import ReadOptions
from stableband.formats.sites.positions import Axes, find_axes
from stableband.formats.sites.site_list import site_network
from stableband.formats.tables.numeric import parse_number
from stableband.formats.tables.table import table_of_records
from stableband.tables import as_list, as_number

_IN_DEGREES = {"CRS84", "4326", "4269", "4258", "4283", "7844", "4674", "4617", "4171", "4612", "6668", "4490", "4979"}
_WEB_MERCATOR = {"3857", "900913", "102100"}
_WEB_MERCATOR_RADIUS = 6_378_137.0


def features_of(document: dict[str, Any]) -> list[dict[str, Any]]:
    features = [document] if document["type"] == "Feature" else as_list(document.get("features"), '"features"')
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
            raise InputError(f'feature {number} must be an object, and so must its "properties"')
    return features


def geojson_network(document: dict[str, Any], options: ReadOptions) -> Network:
    features = features_of(document)
    if not features:
        raise InputError("there is no site: the collection has no features")
    system = _reference_system(document, options)
    records, shapes = [], []
    for number, feature in enumerate(features, 1):
        with located(f"feature {number}"):
            point = _point(feature.get("geometry"))
        if point and system in _WEB_MERCATOR:
            x, y = (value / _WEB_MERCATOR_RADIUS for value in point)
            point = math.degrees(x), math.degrees(2 * math.atan(math.tanh(y / 2)))
        if not point and isinstance(feature.get("geometry"), dict) and feature["geometry"].get("type") != "Point":
            shapes.append(feature["geometry"].get("type"))
        own_id = {} if feature.get("id") is None else {"id": feature["id"]}
        where = {"geometry": f"POINT ({point[0]!r} {point[1]!r})" if point else None}
        records.append(where | own_id | (feature.get("properties") or {}) | where)
    table = table_of_records("GeoJSON", "feature", records).ignoring(options)
    axes: Axes | None = Axes(0, 0, options.xy_unit is None or system in _WEB_MERCATOR)
    if options.given("lat_column", "lon_column", "x_column", "y_column") or not any(row["geometry"] for row in records):
        axes = find_axes(replace(table, header=["", *table.header[1:]]), options)
    elif shapes:
        warn(f"only points are sites; {counted(len(shapes), 'feature')} had another shape, such as {quoted(shapes[0])}")
    if axes is None:
        raise InputError("no feature is a point; turn lines and areas into points, such as their centroids")
    return site_network(table, axes, options)


def _reference_system(document: dict[str, Any], options: ReadOptions) -> str:
    """Current GeoJSON is always in degrees, but GIS programs still write the older `crs` member."""
    codes = re.findall(r"CRS84|[0-9]{4,6}", str(document.get("crs")))
    code: str = codes[-1] if codes else "CRS84"
    if code not in _IN_DEGREES | _WEB_MERCATOR and options.xy_unit is None:
        raise InputError(f"its coordinates are in EPSG:{code}; give their unit with --xy-unit, or export it in WGS 84")
    return code


def _point(geometry: Any) -> tuple[float, float] | None:
    if geometry is None:
        return None
    if not isinstance(geometry, dict):
        raise InputError(f'"geometry" must be an object or null, not {quoted(geometry)}')
    kind, coordinates = geometry.get("type"), geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(coordinates, list) and len(coordinates) == 1:
        kind, coordinates = "Point", coordinates[0]
    if kind != "Point" or not coordinates or None in as_list(coordinates, '"coordinates"')[:2]:
        return None
    if len(coordinates) < 2:
        raise InputError("a point needs two coordinates")
    return _coordinate(coordinates[0]), _coordinate(coordinates[1])


def _coordinate(value: Any) -> float:
    quoted_number = parse_number(value, ".") if isinstance(value, str) and "," not in value else None
    return as_number(value, "a coordinate") if quoted_number is None else quoted_number
