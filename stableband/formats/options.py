"""What a user can say about an input file, and the small languages of ranges and channel lists."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from os import PathLike

from stableband.errors import InputError, located, quoted
from stableband.formats.text.decoding import clean
from stableband.limits import check_size
from stableband.names import Names

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
_UNIT_WORDS = {
    **{unit: unit for unit in METRES},
    **dict.fromkeys(["metre", "metres", "meter", "meters"], "m"),
    **dict.fromkeys(["kilometre", "kilometres", "kilometer", "kilometers"], "km"),
    **dict.fromkeys(["foot", "feet"], "ft"),
    **dict.fromkeys(["mile", "miles"], "mi"),
}

SHAPES = ("edges", "lists", "matrix")
POSITION_FLAGS = ("lat_column", "lon_column", "x_column", "y_column")
EDGE_FLAGS = ("source_column", "target_column")
RANGE_FLAGS = ("range", "range_column")

DEFAULT_THRESHOLD = -82.0
"""In dBm. 802.11 defers to a frame that it hears at this level in 20 MHz."""

File = str | PathLike[str]
Asked = int | tuple[str, ...] | None
"""What `--channels` said: a count, labels or nothing."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `load`. Each is the command's flag of the same name, and is described in docs/inputs.md."""

    range: str | float | None = None
    range_column: str | None = None
    channels: str | int | Iterable[object] | None = None
    where: str | Sequence[str] | Mapping[str, object] | None = None
    links: str | Sequence[str] | Mapping[str, object] | None = None
    threshold: str | float | None = None
    utilities: File | None = None
    cell_ranks: File | None = None
    channel_ranks: File | None = None
    rankings: bool = False
    bandwidth_mhz: float | None = None
    snr_db: float | None = None
    seed: int = 0
    id_column: str | None = None
    lat_column: str | None = None
    lon_column: str | None = None
    x_column: str | None = None
    y_column: str | None = None
    xy_unit: str | None = None
    axis_order: str | None = None
    source_column: str | None = None
    target_column: str | None = None
    signal_column: str | None = None
    allowed_column: str | None = None
    forbidden_column: str | None = None
    locked_column: str | None = None
    ignore_column: str | Sequence[str] | None = None
    sheet: str | None = None
    header: bool | None = None
    read_as: str | None = None
    skip_bad_rows: bool = False
    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"--decimal is '.' or ',', not {quoted(self.decimal)}")
        if self.xy_unit is not None and self.xy_unit not in METRES:
            raise InputError(f"--xy-unit is one of {', '.join(METRES)}, not {quoted(self.xy_unit)}")
        if self.axis_order not in (None, "lat,lon", "lon,lat"):
            raise InputError(f"--axis-order is lat,lon or lon,lat, not {quoted(self.axis_order)}")
        if self.read_as not in (None, *SHAPES):
            raise InputError(f"--read-as is one of {', '.join(SHAPES)}, not {quoted(self.read_as)}")
        self.threshold_dbm()
        if (self.cell_ranks is None) != (self.channel_ranks is None):
            raise InputError("--cell-ranks and --channel-ranks go together")
        for rivals in (
            self.given("utilities", "cell_ranks", "rankings"),
            self.given("lat_column", "lon_column")[:1] + self.given("x_column", "y_column")[:1],
        ):
            if len(rivals) > 1:
                raise InputError(f"give {rivals[0]} or {rivals[1]}, not both")

    def given(self, *names: str) -> list[str]:
        """The flags, among these, that the user set."""
        values = {name: getattr(self, name) for name in names}
        return [flag(name) for name, value in values.items() if value is not None and value is not False]

    def asked_channels(self) -> Asked:
        return None if self.channels is None else parse_channels(self.channels)

    def threshold_dbm(self) -> float:
        if self.threshold is None:
            return DEFAULT_THRESHOLD
        match = re.fullmatch(r"[-−–]([0-9]{1,3}(?:\.[0-9]*)?) ?(?:dbm)?", str(self.threshold).strip(), re.I)
        if not match:
            raise InputError(f"--threshold is a level in dBm, below zero, such as -82; not {quoted(self.threshold)}")
        return -float(match[1])

    def conditions(self, name: str) -> dict[str, set[str]]:
        """For each column that `where` or `links` names, the values that keep a row."""
        given = getattr(self, name)
        if isinstance(given, Mapping):
            return {
                column: set(map(str, value)) if isinstance(value, list | tuple | set) else {str(value)}
                for column, value in given.items()
            }
        wanted: dict[str, set[str]] = {}
        for condition in one_or_many(given):
            if (name, condition) == ("links", "all"):
                continue
            column, equals, value = condition.partition("=")
            if not equals or not column.strip():
                raise InputError(f"{flag(name)} takes COLUMN=VALUE, not {quoted(condition)}")
            wanted.setdefault(column.strip().casefold(), set()).add(value)
        return wanted

    def keeps_all_links(self) -> bool:
        return not isinstance(self.links, Mapping) and "all" in one_or_many(self.links)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def one_or_many(value: str | Sequence[str] | None) -> Sequence[str]:
    return [value] if isinstance(value, str) else value or []


def unit_named(word: str) -> str | None:
    return _UNIT_WORDS.get(word.lower())


def parse_distance(value: object) -> tuple[float, str | None]:
    """A number and its unit, if it has one.

    >>> parse_distance("1.5 km"), parse_distance(300)
    ((1.5, 'km'), (300.0, None))
    """
    match = re.fullmatch(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*([a-z]*)", str(value).strip().lower())
    if not match or (match[2] and not unit_named(match[2])) or not math.isfinite(float(match[1])):
        raise InputError(f"{quoted(value)} is not a distance; write one such as 300m or 1.5km")
    return float(match[1]), unit_named(match[2])


def parse_channels(value: str | int | Iterable[object]) -> int | tuple[str, ...]:
    """A count, or labels.

    >>> parse_channels("4"), parse_channels("1, 6, 11"), parse_channels("36,"), parse_channels("1-3")
    (4, ('1', '6', '11'), ('36',), ('1', '2', '3'))
    """
    with located("--channels"):
        if isinstance(value, Integral) or (isinstance(value, str) and re.fullmatch(r"\s*-?[0-9]{1,18}\s*", value)):
            if int(value) < 1:
                raise InputError(f"a count of channels is 1 or more, not {value}")
            check_size(channels=int(value))
            return int(value)
        if isinstance(value, str):
            parts = re.split("[,;]" if re.search("[,;]", value) else r"\s+", value)
            value = [label for part in map(clean, parts) if part for label in span(part) or [part]]
        if not isinstance(value, Iterable):
            raise InputError(f"give a count or labels, not {quoted(value)}")
        labels = Names(value, "channel").order
        if not labels:
            raise InputError("name at least one channel")
        check_size(channels=len(labels))
        return labels


def span(text: str) -> list[str]:
    """The labels that "1-3" stands for; none if the text is no such span."""
    match = re.fullmatch(r"([0-9]{1,6}) ?[-–] ?([0-9]{1,6})", text)
    if not match:
        return []
    check_size(channels=int(match[2]) - int(match[1]) + 1)
    return [str(number) for number in range(int(match[1]), int(match[2]) + 1)]
