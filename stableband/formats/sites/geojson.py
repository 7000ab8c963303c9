"""The points of GeoJSON and of ArcGIS's JSON, as a site list."""

import re
from dataclasses import replace
from typing import Any

from stableband.errors import InputError, quoted
from stableband.formats.guesses.axes import WEB_MERCATOR, Axes, find_axes, in_system
from stableband.formats.network import Network
from stableband.formats.notes import counted, warn
from stableband.formats.options import POSITION_FLAGS, ReadOptions
from stableband.formats.sites.site_list import site_network
from stableband.formats.tables import headings
from stableband.formats.tables.records import table_of_records
from stableband.tables import as_list


def features_of(document: dict[str, Any]) -> list[dict[str, Any]]:
    features = [document] if document["type"] == "Feature" else as_list(document.get("features"), '"features"')
    features = [{} if feature is None else feature for feature in features]
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
            raise InputError(f'feature {number} must be an object, and so must its "properties"')
    return features


def geojson_network(document: dict[str, Any], options: ReadOptions) -> Network:
    records, shapes = [], []
    for feature in features_of(document):
        geometry = feature.get("geometry")
        kind, coordinates = _shape(geometry)
        if kind not in ("Point", None):
            shapes.append(kind)
        own_id = {} if feature.get("id") is None else {"id": feature["id"]}
        where = {"geometry": as_wkt(coordinates) if kind == "Point" else None}
        records.append(where | own_id | (feature.get("properties") or {}) | where)
    # Current GeoJSON is always in degrees, but GIS programs still write the older `crs` member.
    codes = re.findall(r"CRS84|[0-9]{4,6}", str(document.get("crs")))
    return feature_network("GeoJSON", records, shapes, codes[-1] if codes else "CRS84", options)


def _shape(geometry: Any) -> tuple[Any, Any]:
    if not isinstance(geometry, dict):
        return None if geometry is None else "Point", geometry  # which is then a bad one
    if isinstance(parts := geometry.get("geometries"), list) and len(parts) == 1:
        return _shape(parts[0])
    kind, coordinates = geometry.get("type"), geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(coordinates, list) and len(coordinates) == 1:
        return "Point", coordinates[0]
    return kind, coordinates


def as_wkt(coordinates: Any) -> str | None:
    """A point as the text of a table's field. What is no point stays as it is, and is refused with its row."""
    if not coordinates or (isinstance(coordinates, list) and None in coordinates[:2]):
        return None
    if not isinstance(coordinates, list) or len(coordinates) < 2:
        return f"geometry {quoted(coordinates)} of this feature"
    return f"POINT ({str(coordinates[0]).strip()} {str(coordinates[1]).strip()})"


def is_arcgis(document: dict[str, Any]) -> bool:
    features = document.get("features")
    return isinstance(features, list) and any(isinstance(each, dict) and "attributes" in each for each in features[:1])


def arcgis_network(document: dict[str, Any], options: ReadOptions) -> Network:
    """Its points are x and y, in the system that the document or each point declares."""
    features = features_of({"type": None, **document})
    places = [place for each in features if isinstance(place := each.get("geometry"), dict)]
    references = [each["spatialReference"] for each in (document, *places[:1]) if "spatialReference" in each]
    declared = references[-1] if references and isinstance(references[-1], dict) else {}
    system = declared.get("latestWkid") or declared.get("wkid") or declared.get("wkt")
    for place in places:
        place.pop("spatialReference", None)
        if isinstance(points := place.get("points"), list) and len(points) == 1 and isinstance(points[0], list):
            place.update(zip("xy", place.pop("points")[0], strict=False))
        for shape in ("rings", "paths"):
            place.pop(shape, None)
    table = table_of_records("ArcGIS JSON", "feature", features).ignoring(options)
    # Attributes that repeat the position in degrees are often left blank, or 0.
    degrees = [column for role in ("lat", "lon") for column in headings.playing(role, table.header)[:1]]
    filled = sum(all(row[column].strip("0. ") for column in degrees) for _, row in table.rows())
    has_degrees = len(degrees) == 2 and filled >= sum(isinstance(place.get("x"), int | float) for place in places)
    own = [table.header.index(name) for name in ("geometry x", "geometry y") if name in table.header]
    axes: Axes | None = Axes(own[0], own[1], False) if len(own) == 2 and system else None
    if axes is None or has_degrees or options.given(*POSITION_FLAGS):
        axes = find_axes(table, options)
    if axes is None:
        raise InputError("no feature is a point; turn lines and areas into points, such as their centroids")
    if system and [axes.x, axes.y] == own and not axes.geographic:
        axes = _declared(axes, str(system), options)
    return site_network(table, axes, options)


def feature_network(
    format: str, records: list[dict[str, Any]], shapes: list[Any], system: str, options: ReadOptions
) -> Network:
    """Each record has its point first, under "geometry". `shapes` are the kinds of those that have something else."""
    if not records:
        raise InputError("there is no site: the collection has no features")
    table = table_of_records(format, "placemark" if format[0] == "K" else "feature", records).ignoring(options)
    axes: Axes | None = _declared(Axes(0, 0, False), system, options)
    if options.given(*POSITION_FLAGS) or not any(row["geometry"] for row in records):
        axes = find_axes(replace(table, header=["", *table.header[1:]]), options)
    elif shapes:
        others = counted(len(shapes), table.place)
        warn(f"only points are sites; {others} had another shape, such as {quoted(shapes[0])}")
    if axes is None:
        raise InputError(f"no {table.place} is a point; turn lines and areas into points, such as their centroids")
    return site_network(table, axes, options)


def _declared(axes: Axes, system: str, options: ReadOptions) -> Axes:
    """`--xy-unit` overrules the file, but no unit makes Web Mercator true to scale."""
    return in_system(axes, system) if options.xy_unit is None or system in WEB_MERCATOR else axes
