"""What people call their columns."""

import re
import unicodedata
from functools import lru_cache


def _keys(names: str) -> tuple[str, ...]:
    return tuple(names.split())


# Each role's headings as `key` gives them. Among ids, an earlier one is preferred.
HEADINGS = {
    "lat": _keys("lat latitude latitud latitudine breitengrad breite breedtegraad geolat ylat широта 纬度 緯度 위도"),
    "lon": _keys(
        "lon lng long longitude longitud longitudine langengrad laengengrad lange laenge lengtegraad geolon xlon "
        "xlong долгота 经度 経度 經度 경도"
    ),
    "x": _keys("x easting east eastm xcoord xcoordinate coordx posx xpos pointx rechtswert"),
    "y": _keys("y northing north northm ycoord ycoordinate coordy posy ypos pointy hochwert"),
    "point": _keys(
        "geometry thegeom geom wkt point geopoint geopoint2d latlon latlng latlong lonlat coordinates position location"
    ),
    "id": _keys(
        "id cellid cell siteid site apid ap accesspoint nodeid node objectid fid gid uid uuid name cellname sitename "
        "apname nodename hostname label bssid mac"
    ),
    "allowed": _keys("allowed allowedchannels allowedchannel channelsallowed permittedchannels"),
    "forbidden": _keys(
        "forbidden forbiddenchannels forbiddenchannel channelsforbidden blockedchannels excludedchannels "
        "disallowedchannels bannedchannels"
    ),
    "locked": _keys("locked lockedchannel channellocked lockedto lock fixedchannel pinnedchannel"),
    "channel": _keys("channel ch chan channelid channelnumber assignedchannel assignment kanal canal"),
    "utility": _keys("utility rate throughput capacity value mbps score"),
    "source": _keys("source src from sourceid fromid fromnode fromnodeid sourcenode sourcecell fromcell"),
    "target": _keys(
        "target dst dest destination to targetid toid tonode tonodeid targetnode targetcell tocell neighbour neighbor"
    ),
}
KNOWN = frozenset(name for names in HEADINGS.values() for name in names)
TOTALS = frozenset(_keys("total totals grandtotal sum summe gesamt totaal totale"))

# A heading that is none of the above still plays the role if it has one of these words, as "Site latitude" does.
_TELLING_WORDS = {
    "lat": {"lat", "latitude", "latitud"},
    "lon": {"lon", "lng", "long", "longitude", "longitud"},
    "x": {"x", "easting"},
    "y": {"y", "northing"},
    "utility": {"utility", "rate", "throughput", "capacity"},
}


@lru_cache(maxsize=4096)
def words(heading: str) -> tuple[str, ...]:
    """
    >>> words(" siteLatitude (°N)"), words("Längengrad")
    (('site', 'latitude', 'n'), ('langengrad',))
    """
    plain = "".join(char for char in unicodedata.normalize("NFKD", heading[:200]) if not unicodedata.combining(char))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", plain))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


def key(heading: str) -> str:
    """A heading without case, accents, punctuation or a remark in brackets.

    >>> key("Allowed_Channels "), key("X (m)")
    ('allowedchannels', 'x')
    """
    return "".join(
        words(re.sub(r"(?<=.)[(\[].*", "", unicodedata.normalize("NFKC", heading[:200]).strip(), flags=re.S))
    )


def playing(role: str, header: list[str]) -> list[int]:
    """The columns that could play a role: those with its very name, else those with a telling word."""
    exact = [column for column, heading in enumerate(header) if key(heading) in HEADINGS[role]]
    return exact or [column for column, heading in enumerate(header) if _told_roles(heading) == [role]]


def is_known(heading: str) -> bool:
    return key(heading) in KNOWN or bool(_told_roles(heading))


def _told_roles(heading: str) -> list[str]:
    roles = [role for role, telling in _TELLING_WORDS.items() if telling.intersection(words(heading))]
    # "Y (latitude)" is a latitude.
    return [role for role in roles if role not in ("x", "y")] or roles
