"""Read the points of GeoJSON, ArcGIS's JSON, KML and KMZ as a site list."""

import re
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree.ElementTree import Element

from stableband.arrays import as_list
from stableband.errors import InputError, counted, quoted, warn
from stableband.formats import headings
from stableband.formats.layout import WEB_MERCATOR, Axes
from stableband.formats.network import Network
from stableband.formats.options import POSITION_FLAGS, ReadOptions
from stableband.formats.sites import read_sites
from stableband.formats.sniff.sites import find_axes, in_system, site_layout
from stableband.formats.table import Table
from stableband.formats.table_sources import table_of_records
from stableband.formats.text import damage_reported, open_archive, parse_xml

Feature = tuple[dict[str, Any], Any]
"""A record whose point is first, under "geometry", and the kind of its shape if that is no point."""
_BETWEEN_NUMBERS = re.compile(r"\s*,\s*|\s+")
_OTHER_SHAPES = ("LineString", "LinearRing", "Polygon", "Track", "Model")
_SURVEYED = re.compile(r"\b(BSSID|Signal|Type): *(?:<b>)?([\w:.-]+)")
"""WiGLE and Kismet tell what a placemark is a sighting of only in its description."""


def features_of(document: dict[str, Any]) -> list[dict[str, Any]]:
    features = [document] if document["type"] == "Feature" else as_list(document.get("features"), '"features"')
    features = [{} if feature is None else feature for feature in features]
    for number, feature in enumerate(features, 1):
        if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
            raise InputError(f'feature {number} must be an object, and so must its "properties"')
    return features


def geojson_network(document: dict[str, Any], options: ReadOptions) -> Network:
    features = []
    for feature in features_of(document):
        kind, coordinates = _shape(feature.get("geometry"))
        own_id = {} if feature.get("id") is None else {"id": feature["id"]}
        where = {"geometry": _as_wkt(coordinates) if kind == "Point" else None}
        features.append((where | own_id | (feature.get("properties") or {}) | where, None if kind == "Point" else kind))
    # Current GeoJSON is always in degrees, but GIS programs still write the older `crs` member.
    codes = re.findall(r"CRS84|[0-9]{4,6}", str(document.get("crs")))
    return _feature_network("GeoJSON", features, codes[-1] if codes else "CRS84", options)


def _shape(geometry: Any) -> tuple[Any, Any]:
    if not isinstance(geometry, dict):
        return None if geometry is None else "Point", geometry  # which is then a bad one
    if isinstance(parts := geometry.get("geometries"), list) and len(parts) == 1:
        return _shape(parts[0])
    kind, coordinates = geometry.get("type"), geometry.get("coordinates")
    if kind == "MultiPoint" and isinstance(coordinates, list) and len(coordinates) == 1:
        return "Point", coordinates[0]
    return kind, coordinates


def _as_wkt(coordinates: Any) -> str | None:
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
    """Read ArcGIS's JSON. Its points are x and y, in the system that the document or each point declares."""
    features = features_of({"type": None, **document})
    places = [place for each in features if isinstance(place := each.get("geometry"), dict)]
    references = [each["spatialReference"] for each in (document, *places[:1]) if "spatialReference" in each]
    declared = references[-1] if references and isinstance(references[-1], dict) else {}
    system = declared.get("latestWkid") or declared.get("wkid") or declared.get("wkt")
    for place in places:
        if isinstance(points := place.get("points"), list) and len(points) == 1 and isinstance(points[0], list):
            place.update(zip("xy", place.pop("points")[0], strict=False))
        for unread in ("spatialReference", "rings", "paths"):
            place.pop(unread, None)
    table = table_of_records("ArcGIS JSON", "feature", features).ignoring(options)
    # Attributes that repeat the position in degrees are often left blank, or 0.
    degrees = [column for role in ("lat", "lon") for column in headings.playing(role, table.header)[:1]]
    filled = sum(all(row[column].strip("0. ") for column in degrees) for _, row in table.rows())
    has_degrees = len(degrees) == 2 and filled >= sum(isinstance(place.get("x"), int | float) for place in places)
    own = [table.header.index(name) for name in ("geometry x", "geometry y") if name in table.header]
    axes: Axes | None = Axes(own[0], own[1], False) if len(own) == 2 and system else None
    if axes is None or has_degrees or options.given(*POSITION_FLAGS):
        axes = find_axes(table, options)
    if axes and system and [axes.x, axes.y] == own and not axes.geographic:
        axes = _declared(axes, str(system), options)
    return _read_points(table, axes, options)


def _feature_network(format: str, features: list[Feature], system: str, options: ReadOptions) -> Network:
    if not features:
        raise InputError("there is no site: the collection has no features")
    records = [record for record, _ in features]
    table = table_of_records(format, "placemark" if format[0] == "K" else "feature", records).ignoring(options)
    axes: Axes | None = _declared(Axes(0, 0, False), system, options)
    if options.given(*POSITION_FLAGS) or not any(row["geometry"] for row in records):
        axes = find_axes(table.framed(header=["", *table.header[1:]]), options)
    elif shapes := [shape for _, shape in features if shape is not None]:
        others = counted(len(shapes), table.place)
        warn(f"only points are sites; {others} had another shape, such as {quoted(shapes[0])}")
    return _read_points(table, axes, options)


def _read_points(table: Table, axes: Axes | None, options: ReadOptions) -> Network:
    if axes is None:
        raise InputError(f"no {table.place} is a point; turn lines and areas into points, such as their centroids")
    return read_sites(table, site_layout(table, axes, options), options)


def _declared(axes: Axes, system: str, options: ReadOptions) -> Axes:
    """The axes in the file's system. `--xy-unit` overrules that, but no unit makes Web Mercator true to scale."""
    return in_system(axes, system) if options.xy_unit is None or system in WEB_MERCATOR else axes


def kml_inside(data: bytes) -> bytes | None:
    """The main document of a KMZ file. None if the archive is something else."""
    archive = open_archive(data)
    names = [name for name in archive.namelist() if name.lower().endswith(".kml") and "__MACOSX" not in name]
    if not names or "[Content_Types].xml" in archive.namelist():
        return None
    main = min(names, key=lambda name: (name.count("/"), name != "doc.kml"))
    if len(names) > 1:
        warn(f"it holds {len(names):,} KML files, and only {main!r:.80} was read")
    with damage_reported("KMZ file"):
        return archive.read(main)


def kml_network(text: str, options: ReadOptions, format: str = "KML") -> Network:
    root = parse_xml(text)
    features, has_links = list(_placemarks([root], {})), root.find(".//NetworkLink") is not None
    if not features:
        elsewhere = "; it only links to another file, so save that one" if has_links else ""
        raise InputError(f"there is no site: it has no placemark{elsewhere}")
    if has_links:
        warn("its network links were not followed")
    return _feature_network(format, features, "CRS84", options)


def _placemarks(elements: Iterable[Element], folder: dict[str, str | None]) -> Iterator[Feature]:
    """The placemarks among these elements and below them."""
    for element in elements:
        if element.tag == "Placemark":
            yield _placemark(element, folder)
        else:
            yield from _placemarks(element, {"folder": element.findtext("name")} if element.tag == "Folder" else folder)


def _placemark(element: Element, folder: dict[str, str | None]) -> Feature:
    """A placemark's point, its name, its extended data and its folder."""
    points = [(each.text or "").strip() for point in element.iter("Point") for each in point.findall("coordinates")]
    numbers = _BETWEEN_NUMBERS.split(points[0]) if len(points) == 1 else []
    record = {"geometry": _as_wkt(numbers if len(numbers) in (0, 2, 3) else points[0])}
    described = dict(_SURVEYED.findall(element.findtext("description", "")[:2000].replace("Network ID:", "BSSID:")))
    fields = [(each.tag, each.text) for each in element if each.tag in ("name", "styleUrl")]
    fields += [(each.get("name", ""), each.findtext("value")) for each in element.iter("Data") if len(each)]
    fields += [(each.get("name", ""), each.text) for each in element.iter("SimpleData")]
    for name, value in (*fields, *(described.items() if "BSSID" in described else ()), *folder.items()):
        record.setdefault(name or "geometry", value)
    others = (each.tag for each in element.iter() if each.tag in _OTHER_SHAPES)
    return record, None if numbers else next(others, "MultiGeometry" if points else None)
