"""What people call their columns, and the role that a heading gives a column."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache

from stableband.formats.options import unit_named


def vocabulary(names: str) -> tuple[str, ...]:
    return tuple(names.split())


# Each role's headings as `key` gives them. Among ids, an earlier one is preferred.
HEADINGS = {
    "lat": vocabulary(
        "lat latitude latitud latitudine breitengrad breite breedtegraad geolat ylat latdec latdd decimallatitude "
        "trilat gpslat gpsbestlat широта 纬度 緯度 위도"
    ),
    "lon": vocabulary(
        "lon lng long longitude longitud longitudine langengrad laengengrad lange laenge lengtegraad geolon xlon "
        "xlong londec longdec londd longdd decimallongitude trilong gpslon gpslong gpslng gpsbestlon "
        "долгота 经度 経度 經度 경도"
    ),
    "x": vocabulary("x easting eastings utme utmx east eastm xcoord xcoordinate coordx posx xpos pointx rechtswert"),
    "y": vocabulary("y northing northings utmn utmy north northm ycoord ycoordinate coordy posy ypos pointy hochwert"),
    "point": vocabulary(
        "geometry thegeom geom wkt point geopoint geopoint2d latlon latlng latlong lonlat coordinates position location"
    ),
    "id": vocabulary(
        "id cellid cell siteid site apid ap accesspoint nodeid node objectid fid gid uid uuid name cellname sitename "
        "apname nodename hostname label bssid mac netid"
    ),
    "allowed": vocabulary("allowed allowedchannels allowedchannel channelsallowed permittedchannels"),
    "forbidden": vocabulary(
        "forbidden forbiddenchannels forbiddenchannel channelsforbidden blockedchannels excludedchannels "
        "disallowedchannels bannedchannels"
    ),
    "locked": vocabulary("locked lockedchannel channellocked lockedto lock fixedchannel pinnedchannel"),
    "channel": vocabulary("channel ch chan channelid channelnumber assignedchannel assignment kanal canal"),
    "utility": vocabulary("utility rate throughput capacity value mbps score"),
    "source": vocabulary("source src from sourceid fromid fromnode fromnodeid sourcenode sourcecell fromcell"),
    "target": vocabulary(
        "target dst dest destination to targetid toid tonode tonodeid targetnode targetcell tocell neighbour neighbor"
    ),
}
# These count only where a table has none of the above, nor a telling word.
RARER = {
    "lat": vocabulary(
        "currentlatitude lattitude latitute latitide laditude breddegrad breddgrad leveysaste szerokosc "
        "szerokoscgeograficzna zemepisnasirka szelesseg enlem lintang geobreite geographischebreite nlat latn vido"
    ),
    "lon": vocabulary(
        "currentlongitude longtitude longitute longitide longditude logitude lengdegrad længdegrad langdgrad "
        "pituusaste długosc długoscgeograficzna zemepisnadelka hosszusag boylam bujur geolange geolaenge "
        "geographischelange elon"
    ),
    "id": vocabulary(
        "macaddress apmac sectorid sectorname sector stationid stationname station towerid tower deviceid devicename "
        "device routerid router antennaid enodeb enbid bts btsid ecgi cgi eci cid ci callsign identifier identifiant "
        "bezeichnung nazwa"
    ),
}
CONSTRAINTS = ("allowed", "forbidden", "locked")
KNOWN = frozenset(name for names in HEADINGS.values() for name in names)
TOTALS = frozenset(vocabulary("total totals grandtotal sum summe gesamt totaal totale"))

# A heading that is none of the above still plays the role if it has one of these words, as "Site latitude" does.
_TELLING_WORDS = {
    "lat": {"lat", "latitude", "latitud"},
    "lon": {"lon", "lng", "long", "longitude", "longitud"},
    "x": {"x", "easting"},
    "y": {"y", "northing"},
    "utility": {"utility", "rate", "throughput", "capacity"},
}
_ANGLE_PART = re.compile(
    r"(?:(?P<lat>lat|latitude)|lon|long|lng|longitude)"
    r"(?:(?P<minutes>min|mins|minutes)|(?P<seconds>sec|secs|seconds)"
    r"|(?P<hemisphere>dir|direction|hem|hemisphere|ns|ew|ref))$"
)
_MEASURE = r"(?:utility|utilities|rate|rates|throughput|capacity|u)"
_UNIT = r"(?:[ _]*[(\[].*|[ _][kmg]bps)?"
_WIFI = "(?:6g)?[0-9]+/(?:40|80|160|320)|6g[0-9]+"
_CHANNEL = r"(?:channel|chan|ch)[ _.:-]*"
_NUMBERED = re.compile(
    rf"(?:{_MEASURE}[ _.:-]*(?:{_CHANNEL})?|{_CHANNEL})({_WIFI}|[0-9]+)(?:[ _]{_MEASURE})?{_UNIT}", re.I
)
OF_A_CHANNEL = re.compile(r"(utility|rate)[ _.:]+(.+)", re.I)


@lru_cache(maxsize=4096)
def words(heading: str) -> tuple[str, ...]:
    """
    >>> words(" siteLatitude (°N)"), words("Längengrad")
    (('site', 'latitude', 'n'), ('langengrad',))
    """
    plain = "".join(char for char in unicodedata.normalize("NFKD", heading[:200]) if not unicodedata.combining(char))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", plain).replace("dBm", "Dbm"))
    return tuple(re.findall(r"[^\W_]+", spaced.casefold()))


@lru_cache(maxsize=4096)
def key(heading: str) -> str:
    """A heading without case, accents, punctuation or a remark in brackets.

    >>> key("Allowed_Channels "), key("X (m)")
    ('allowedchannels', 'x')
    """
    return "".join(
        words(re.sub(r"(?<=.)[(\[].*", "", unicodedata.normalize("NFKC", heading[:200]).strip(), flags=re.S))
    )


def called(names: Iterable[str], header: list[str]) -> list[int]:
    """The first column under each of these keys, in their order."""
    keys = list(map(key, header))
    return [keys.index(name) for name in names if name in keys]


def having(telling: set[str], header: list[str]) -> list[int]:
    """The columns with one of these words in their headings."""
    return [column for column, heading in enumerate(header) if telling.intersection(words(heading))]


def playing(role: str, header: list[str]) -> list[int]:
    """The columns that could play a role: those with its very name, else a telling word, else a rarer name."""
    exact = [column for column, heading in enumerate(header) if key(heading) in HEADINGS[role]]
    told = exact or [column for column, heading in enumerate(header) if _told_roles(heading) == [role]]
    return told or [column for column, heading in enumerate(header) if key(heading) in RARER.get(role, ())]


def part_of_angle(heading: str) -> tuple[str, str] | None:
    """The role and the part, if a column holds the minutes, seconds or hemisphere of an angle that is split up.

    >>> [part_of_angle(heading) for heading in ("Lat Min", "long_direction", "N/S", "min_lat")]
    [('lat', 'minutes'), ('lon', 'hemisphere'), ('lat', 'hemisphere'), None]
    """
    letters = "".join(words(heading))
    if letters in ("ns", "ew"):
        return "lat" if letters == "ns" else "lon", "hemisphere"
    match = _ANGLE_PART.search(letters)
    return ("lat" if match["lat"] else "lon", str(match.lastgroup)) if match else None


def is_known(heading: str) -> bool:
    return key(heading) in KNOWN or bool(_told_roles(heading))


@lru_cache(maxsize=4096)
def _told_roles(heading: str) -> list[str]:
    if part_of_angle(heading) or re.search(r"""[:=] ?["']?-?[0-9]+\.""", heading[:200]):  # "lat: 40.5" is a value
        return []
    # "LAT83" and "WGS84Lon" name their datum.
    parts = {*words(heading), *re.findall(r"[a-z]{3,}", " ".join(words(heading)))}
    roles = [role for role, telling in _TELLING_WORDS.items() if telling & parts]
    # "Y (latitude)" is a latitude.
    return [role for role in roles if role not in ("x", "y")] or roles


def channel_in(heading: str) -> str | None:
    """The channel whose utilities a heading announces.

    >>> [channel_in(heading) for heading in ("Rate ch6 (Mbit/s)", "channel 11", "utility_A", "rate_limit")]
    ['6', '11', 'A', None]
    """
    if match := _NUMBERED.fullmatch(heading[:100]) or re.fullmatch(f"({_WIFI})", heading):
        return match[1]
    match = OF_A_CHANNEL.fullmatch(heading)
    return match[2] if match and len(match[2]) == 1 else None


def unit_of(heading: str) -> str | None:
    """The unit that a heading ends with, as in "Range (km)"."""
    parts = words(heading)
    return unit_named(parts[-1]) if len(parts) > 1 else None


def is_total(label: str) -> bool:
    return key(label) in TOTALS


def unnumbered(heading: str) -> str:
    """A heading without the number that makes it one of a series, as "neighbour 2" is."""
    return re.sub(r"[ ._#-]?[0-9]{1,3}(?=$|[ _(\[])", "", heading[:200], count=1)


def has_positions(header: list[str]) -> bool:
    return any(playing(a, header) and playing(b, header) for a, b in (("lat", "lon"), ("x", "y")))
