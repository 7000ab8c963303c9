"""The placemarks of KML and KMZ files, as a site list."""

import re
from typing import Any

from stableband import limits
from stableband.errors import InputError
from stableband.formats.network import Network
from stableband.formats.notes import warn
from stableband.formats.options import ReadOptions
from stableband.formats.sites.geojson import as_wkt, feature_network
from stableband.formats.text.archives import damage_reported, open_archive
from stableband.formats.text.xml_text import walk_xml

_OTHER_SHAPES = ("LineString", "LinearRing", "Polygon", "Track", "Model")
_SURVEYED = re.compile(r"\b(BSSID|Signal|Type): *(?:<b>)?([\w:.-]+)")
"""WiGLE and Kismet tell what a placemark is a sighting of only in its description."""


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
    walk = _Placemarks()
    walk_xml(text, walk.opened, walk.closed)
    if not walk.records:
        elsewhere = "; it only links to another file, so save that one" if walk.links else ""
        raise InputError(f"there is no site: it has no placemark{elsewhere}")
    if walk.links:
        warn("its network links were not followed")
    return feature_network(format, walk.records, walk.shapes, "CRS84", options)


class _Placemarks:
    """Gathers a record for each placemark: its point, its name, its extended data and its folder."""

    def __init__(self) -> None:
        self.records: list[dict[str, Any]] = []
        self.shapes: list[str] = []
        self.links = 0
        self._folders: list[str | None] = []
        self._points: list[str] = []
        self._shape: str | None = None
        self._field = ""
        self._described: dict[str, str] = {}

    def opened(self, path: list[str], attributes: dict[str, str], line: int) -> None:
        tag = path[-1]
        self.links += tag == "NetworkLink"
        if tag == "Folder":
            self._folders.append(None)
        elif tag == "Placemark":
            limits.check_size(len(self.records) + 1)
            self.records.append({"geometry": None})
            self._points, self._shape, self._described = [], None, {}
        elif tag in ("Data", "SimpleData"):
            self._field = attributes.get("name", "")
        elif tag in _OTHER_SHAPES:
            self._shape = self._shape or tag

    def closed(self, path: list[str], content: str) -> None:
        parent, tag = ["", *path][-2:]
        if tag == "Folder":
            self._folders.pop()
        elif (parent, tag) == ("Folder", "name"):
            self._folders[-1] = content
        elif "Placemark" not in path:
            return
        elif (parent, tag) == ("Point", "coordinates"):
            self._points.append(content)
        elif parent == "Placemark" and tag in ("name", "styleUrl"):
            self.records[-1][tag] = content
        elif (parent, tag) == ("Placemark", "description"):
            found = dict(_SURVEYED.findall(content[:2000].replace("Network ID:", "BSSID:")))
            self._described = found if "BSSID" in found else {}
        elif (tag == "SimpleData" or (parent, tag) == ("Data", "value")) and self._field not in ("", "geometry"):
            self.records[-1].setdefault(self._field, content)
        elif tag == "Placemark":
            self._finish(self.records[-1])

    def _finish(self, record: dict[str, Any]) -> None:
        for name, value in self._described.items():
            record.setdefault(name, value)
        if self._folders:
            record.setdefault("folder", self._folders[-1])
        if len(self._points) == 1:
            numbers = re.split(r"\s*,\s*|\s+", self._points[0].strip())
            record["geometry"] = as_wkt(numbers if len(numbers) in (2, 3) else self._points[0].strip())
        elif self._points or self._shape:
            self.shapes.append(self._shape or "MultiGeometry")
