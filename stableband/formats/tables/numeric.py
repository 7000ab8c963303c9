"""Numbers as people write them: decimal commas, grouped thousands, degrees and minutes."""

import math
import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from stableband.arrays import Floats
from stableband.errors import quoted
from stableband.formats.tables.table import Columns

BLANKS = frozenset(["", "-", "–", "—", "na", "n/a", "#n/a", "null", "none", "nan", "\\n", "unknown", "?"])
"""How tables say that they have no value, in lower case."""

_PLAIN = re.compile(r"[-+]?(?:(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?|inf|infinity|nan)", re.I)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[, '’][0-9]{3})+(?:\.[0-9]*)?"),
    ",": re.compile(r"[-+]?[1-9][0-9]{0,2}(?:[. '’][0-9]{3})+(?:,[0-9]*)?"),
}
_PART = r"([0-9]{1,3}(?:[.,][0-9]+)?)"
_ANGLE = re.compile(
    rf"([NSEW-]?) ?{_PART}(?: ?[-°od: ] ?(?:{_PART}(?: ?[-'′’m: ] ?(?:{_PART} ?(?:[\"”s]|′′|'')?)?)?)?)? ?([NSEW]?)"
)


def normal(text: str) -> str:
    return text if text.isascii() else unicodedata.normalize("NFKC", text).replace("−", "-").replace("–", "-")


def parse_number(text: str, decimal: str) -> float | None:
    """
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
    mark: str,
    blanks: frozenset[str] = BLANKS,
    blank: float = math.nan,
) -> Floats:
    """These columns as an array, with `mark` as the decimal mark."""
    has_points = taken.table.delimiter is None or mark == "."
    numbers = np.empty((len(taken), len(columns)))
    for index, column in enumerate(columns):
        if has_points and (plain := plain_numbers(taken[column])) is not None:
            numbers[:, index] = plain
            continue
        values = []
        for row, text in enumerate(taken[column]):
            if text.lower() in blanks:
                value: float | None = blank
            elif has_points and _PLAIN.fullmatch(text):
                value = float(text)
            else:
                value = parse_number(text, mark)
            if value is None:
                other = f" with {quoted(mark)} as the decimal mark (see --decimal)" if is_number(text) else ""
                taken.refuse(row, column, f"{quoted(text)} is not a number{other}")
                value = blank
            values.append(value)
        numbers[:, index] = values
    return numbers
