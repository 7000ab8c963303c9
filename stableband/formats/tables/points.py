"""A whole position in one field, as programs and people write it."""

import re
import struct
from typing import NamedTuple

from stableband.formats.tables import headings
from stableband.formats.tables.numeric import parse_degrees

_WKT = re.compile(r"(?:SRID=(\d+);)?(?:MULTI)?POINT ?Z?M? ?\(+ ?([^ (),]+) +([^ (),]+)(?: [^ (),]+){0,2} ?\)+", re.I)
_WKB = re.compile(r"(?:\\x)?01010000(?:00|20([0-9a-f]{8}))([0-9a-f]{32})", re.I)
_GEOJSON = re.compile(r"""["']coordinates["'] ?: ?[\[(] ?([^ ,\[\]()]+) ?, ?([^ ,\[\]()]+)""")
_KEYED = re.compile(r"""([A-Za-z_]{1,20})["']? ?[:=] ?["']?(-?[0-9]+(?:\.[0-9]+)?(?:e[-+]?[0-9]+)?)""")
_PAIR = re.compile(r"[(\[]? ?([^ ,;()\[\]]+) ?[,; ] ?([^ ,;()\[\]]+) ?[)\]]?")
_OTHER_PAIRS = (
    re.compile(r"(-?[0-9]+,[0-9]+)(?: ?[;/|] ?|,? )(-?[0-9]+,[0-9]+)"),
    re.compile(r"(-?[0-9.]+) ?[/|] ?(-?[0-9.]+)"),
    re.compile(r"(-?[0-9]+\.[0-9]+) ?[,; ] ?(-?[0-9]+\.[0-9]+) ?[,; ] ?-?[0-9.]+"),  # with a height
    re.compile(r"(-?[0-9]+°[^,;]*)[,;] ?(-?[0-9]+°[^,;]*)"),
)
_HEMISPHERES = (
    re.compile(r"([0-9][^NSEW]*[NSEW])[ ,;/]*([0-9][^NSEW]*[NSEW])"),
    re.compile(r"([NSEW][^NSEW]*?)[ ,;/]*([NSEW][^NSEW]*)"),
)


class Point(NamedTuple):
    first: str
    second: str
    ordered: bool
    """Whether the field itself says that `first` is x or the longitude. A bare pair does not."""
    system: str | None = None
    """The EPSG code, if it has one."""


def parse_point(text: str) -> Point | None:
    """
    >>> parse_point("POINT (15.4 47.1)")[:3], parse_point("{'lat': 47.1, 'lon': 15.4}")[:3]
    (('15.4', '47.1', True), ('15.4', '47.1', True))
    >>> parse_point("47°04'N, 15°25'E")[:3], parse_point("(47.1, 15.4)")[:3]
    (("15°25'E", "47°04'N", True), ('47.1', '15.4', False))
    """
    if len(text) > 2000:
        return None
    if match := _WKT.fullmatch(text):
        return Point(match[2], match[3], True, match[1])
    if match := _WKB.fullmatch(text):
        system = match[1] and str(int.from_bytes(bytes.fromhex(match[1]), "little"))
        x, y = struct.unpack("<2d", bytes.fromhex(match[2]))
        return Point(repr(x), repr(y), True, system)
    if "Point" in text and (match := _GEOJSON.search(" ".join(text.split()))):
        return Point(match[1], match[2], True)
    if match := re.match(r"geo:(-?[0-9.]+),(-?[0-9.]+)", text):
        return Point(match[2], match[1], True)
    keyed = {headings.key(name): value for name, value in _KEYED.findall(text)}
    for roles in (("lon", "lat"), ("x", "y")) if keyed else ():
        found = [value for role in roles for name, value in keyed.items() if name in headings.HEADINGS[role]]
        if len(found) == 2 and all(keyed.keys() & set(headings.HEADINGS[role]) for role in roles):
            return Point(found[0], found[1], True)
    text = text.rpartition("\n")[2]  # open-data portals put a street address on the lines above the pair
    text = text.removeprefix("c") if text.startswith("c(") else text  # R's vectors
    bare = text.strip("()[] ")
    for match in filter(None, (pattern.fullmatch(bare[:200]) for pattern in _HEMISPHERES)):
        for lon, lat in (match.groups(), match.groups()[::-1]):
            if parse_degrees(lon, "EW") is not None and parse_degrees(lat, "NS") is not None:
                return Point(lon, lat, True)
    match = _PAIR.fullmatch(text) or next(filter(None, (pattern.fullmatch(bare) for pattern in _OTHER_PAIRS)), None)
    return Point(match[1], match[2], False) if match else None
