"""Numbers, angles, points and signal levels, as people and programs write them in a field."""

import math
import re
import struct
import unicodedata
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from stableband.arrays import Floats
from stableband.errors import InputError, quoted, understood, warn
from stableband.formats import headings
from stableband.formats.options import ReadOptions
from stableband.formats.table import Columns

BLANKS = frozenset(["", "-", "–", "—", "na", "n/a", "#n/a", "null", "none", "nan", "\\n", "unknown", "?"])
"""How tables say that they have no value, in lower case."""
ABSENT = frozenset(["", "-", "–", "—"])
"""What stands for a channel that a cell cannot use. "NaN" and "n/a" do not: they may be failed measurements."""
_PLAIN = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity|nan)", re.I)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[, '’][0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[. '’][0-9]{3})+(?:,[0-9]*)?"),
}
_PART = r"([0-9]{1,3}(?:[.,][0-9]+)?)"
_ANGLE = re.compile(
    rf"([NSEW-]?) ?{_PART}(?: ?[-°od: ] ?(?:{_PART}(?: ?[-'′’m: ] ?(?:{_PART} ?(?:[\"”s]|′′|'')?)?)?)?)? ?([NSEW]?)"
)
_MARKS = dict.fromkeys(("x", "true", "yes", "y", "t", "✓", "*"), 1.0) | dict.fromkeys(
    ("false", "no", "n", "f", "."), 0.0
)
_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_FINE = re.compile(r"-?[0-9]+([.,])[0-9]{4,}")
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


def normal(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")


def parse_number(text: str, decimal: str) -> float | None:
    """A number with this decimal mark, or None.

    >>> parse_number("1.234,5", ","), parse_number("−1,234.5", "."), parse_number("1,5", ".")
    (1234.5, -1234.5, None)
    """
    text = normal(text)
    if _GROUPED[decimal].fullmatch(text):
        text = re.sub(rf"[^-0-9{decimal}]", "", text)
    elif decimal == "," and "." in text:
        return None
    text = text.replace(decimal, ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def is_number(text: str) -> bool:
    return any(parse_number(text.strip(), decimal) is not None for decimal in ".,")


def as_label(text: str) -> str:
    """A channel's label, where a spreadsheet may have dressed up a whole number.

    >>> [as_label(text) for text in ("6.0", "6,00", "1.1E+01", "06", "2.4")]
    ['6', '6', '11', '06', '2.4']
    """
    plain = normal(text)
    if re.fullmatch(r"[0-9]{1,9}(?:[.,]00?|(?:\.[0-9]{1,18})?E\+0[0-9])", plain, re.I):
        number = float(plain.replace(",", "."))
        return str(int(number)) if number.is_integer() else text
    return plain if plain.isdigit() else text


def parse_degrees(text: str, hemispheres: str) -> float | None:
    """An angle. It never has thousands, so either mark is a decimal one.

    >>> parse_degrees("40,5", "NS"), parse_degrees("73°15'W", "EW")
    (40.5, -73.25)
    """
    text = normal(text)
    if _PLAIN.fullmatch(plain := text.replace(",", ".")):
        return float(plain)
    match = _ANGLE.fullmatch(re.sub(r"^([0-9]+)([NSEW])(?=[0-9]+['′])", r"\2\1°", text))  # as in 15E25'48"
    if not match or (side := match[1] + match[5]) not in ("", "-", *hemispheres):
        return None
    if side in ("", "-") and re.search("[0-9][- ]", text) and not re.search("[°o]", text):
        return None  # without a hemisphere, "12-05" may be what a spreadsheet took for a date
    degrees, minutes, seconds = (float((part or "0").replace(",", ".")) for part in match.groups()[1:4])
    # Only the last part has a fraction: "40.5 20" is two numbers.
    if max(minutes, seconds) > 60 or not all(part.isdigit() for part in [*filter(None, match.groups()[1:4])][:-1]):
        return None
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "S", "W") else 1)


def parse_level(text: str) -> float | None:
    """A signal level in dBm. A blank, or one below what can be measured ("<-95"), was not heard.

    >>> parse_level("-71,5 dBm"), parse_level("n/a"), parse_level("weak")
    (-71.5, -inf, None)
    """
    text = normal(text).strip().lower()
    if text in BLANKS or text in ("--", "-∞", "not heard") or re.match("< ?-[0-9]", text):
        return -math.inf
    text = text.removesuffix("dbm").removesuffix("db").rstrip().replace(",", ".")
    return float(text) if _PLAIN.fullmatch(text) else None


def plain_numbers(texts: Sequence[str]) -> Floats | None:
    """A whole column at once, if it holds nothing but numbers as programs write them."""
    if re.search(r"[^-+.0-9eE]", "".join(texts)):
        return None
    try:
        return np.fromiter(map(float, texts), np.float64, len(texts))
    except ValueError:
        return None


def read_numbers(
    taken: Columns,
    columns: Sequence[int],
    options: ReadOptions,
    blanks: frozenset[str] = BLANKS,
    blank: float = math.nan,
    beside: Sequence[int] = (),
) -> Floats:
    """These columns as an array. Their decimal mark is the one that they show, or those `beside` them."""
    if (mark := options.decimal or _evident_mark(taken, [*columns, *beside])) == ",":
        understood("decimal commas")
    has_points = taken.table.delimiter is None or mark == "."

    def parse(text: str) -> float | str:
        if text.lower() in blanks:
            return blank
        value = float(text) if has_points and _PLAIN.fullmatch(text) else parse_number(text, mark)
        if value is None:
            return "a number" + f" with {quoted(mark)} as the decimal mark (see --decimal)" * is_number(text)
        return value

    return np.column_stack([read_column(taken, column, parse, has_points, blank) for column in columns])


def read_column(
    taken: Columns, column: int, parse: Callable[[str], float | str], has_points: bool = True, bad: float = math.nan
) -> Floats:
    """A column as an array. `parse` gives a field's number, or else what it fails to be, and then its row is `bad`."""
    if has_points and (plain := plain_numbers(taken[column])) is not None:
        return plain
    values = list(map(parse, taken[column]))
    for row, value in enumerate(values):
        if isinstance(value, str):
            taken.refuse(row, column, f"{quoted(taken[column][row])} is not {value}")
            values[row] = bad
    return np.array(values, dtype=np.float64)


def are_levels(values: Collection[float]) -> bool:
    """Whether these are levels in dBm, which lie far below zero. Programs write 0 for one that was not heard."""
    heard = [value for value in values if value and math.isfinite(value)]
    return bool(heard) and 2 * sum(-1000 <= value <= -10 for value in heard) > len(heard)


def holds_levels(texts: list[str]) -> bool:
    return are_levels([level for text in texts if (level := parse_level(text)) is not None])


def is_zero(text: str) -> bool:
    return text.strip().lower() in ("", "false", "no") or parse_level(text) == 0


@lru_cache(maxsize=4096)
def matrix_entry(text: str) -> float | None:
    """An entry as a number. Whatever stands for no edge is 0."""
    value = _MARKS.get(text.strip().lower())
    value = parse_level(text) if value is None else value
    return value if value is None or math.isfinite(value) else 0.0


def _evident_mark(taken: Columns, columns: Sequence[int]) -> str:
    """The decimal mark of these columns, which the values that can be read only one way settle."""
    doubtful: dict[str, tuple[str, str]] = {}
    for column in columns:
        for row, text in enumerate(taken[column]):
            if "," not in text and ("." not in text or taken.table.delimiter is None):
                continue
            if _EITHER.fullmatch(normal(text)):
                doubtful.setdefault(text[-4], (taken.at(row, column), text))
            elif marks := [mark for mark in ".," if parse_number(text, mark) is not None]:
                return marks[0]
    if not doubtful:
        return "."
    for texts in taken.values.values():  # coordinates in the same text file show the way
        if taken.table.delimiter and (fine := next(filter(None, map(_FINE.fullmatch, texts[:100])), None)):
            return fine[1]
    mark = "," if "," in doubtful else "."
    place, text = doubtful[mark]
    # Files have semicolons because their numbers have decimal commas.
    if taken.table.delimiter == ";" and len(doubtful) == 1:
        other = "." if mark == "," else ","
        warn(
            f"{place}: {quoted(text)} was read as {text.replace(',', '.')}; if it has thousands, use --decimal {other}"
        )
    elif mark == ",":
        raise InputError(
            f"{place}: {quoted(text)} could be {text.replace(',', '.')} or {text.replace(',', '')}; "
            "name the decimal mark with --decimal , or --decimal ."
        )
    return mark


class Point(NamedTuple):
    first: str
    second: str
    ordered: bool
    """Whether the field itself says that `first` is x or the longitude. A bare pair does not."""
    system: str | None = None
    """The EPSG code, if it has one."""


def parse_point(text: str) -> Point | None:
    """A whole position in one field, or None.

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
