"""The options for reading an input file, and the small languages of distances and channel lists.

Each option is one field of `ReadOptions`. The command line's flags and the keywords of `load` follow from it.
"""

# ruff: noqa: RUF009  (`_option` gives a `field`)
import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from stableband.errors import InputError, listed, located, quoted, some, warn
from stableband.limits import check_size
from stableband.names import Names, clean

if TYPE_CHECKING:
    from stableband.spectrum import Spectrum

METRES = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
_UNIT_WORDS = {
    **{unit: unit for unit in METRES},
    **dict.fromkeys(["metre", "metres", "meter", "meters"], "m"),
    **dict.fromkeys(["kilometre", "kilometres", "kilometer", "kilometers"], "km"),
    **dict.fromkeys(["foot", "feet"], "ft"),
    **dict.fromkeys(["mile", "miles"], "mi"),
}
POSITION_FLAGS = ("lat_column", "lon_column", "x_column", "y_column")
EDGE_FLAGS = ("source_column", "target_column")
RANGE_FLAGS = ("range", "range_column")
DEFAULT_THRESHOLD = -82.0
"""In dBm. 802.11 defers to a frame that it hears at this level in 20 MHz."""
File = str | PathLike[str]
Asked = int | tuple[str, ...] | None
"""What `--channels` said: a count, labels or nothing."""
BAND_FLAGS = ("band", "widths", "no_dfs", "any_width")
LINK_FLAGS = ("links", "threshold", "signal_column")
Conditions = str | Sequence[str] | Mapping[str, object] | None


def _option(metavar: str, help: str, kind: object = str | None, choices: bool = False) -> Any:
    """Declare an option. `kind` is its type on the command line. With `choices`, the metavar lists its values."""
    about = {"metavar": metavar, "help": help, "kind": kind, "choices": metavar.split("|") * choices}
    return field(default=False if kind is bool else None, metadata=about)


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    """The options that make channels and modelled preferences, for a generated network too."""

    channels: str | int | Iterable[object] | None = _option(
        "LIST|N", "Labels such as 1,6,11, or a count. Default: the file's own, else 1,6,11."
    )
    band: str | float | None = _option("2.4|5|6", "Make Wi-Fi's channels of this band, in GHz, with their frequencies.")
    widths: str | int | Iterable[int] | None = _option(
        "LIST", "With --band, also these widths in MHz, such as 20,40,80."
    )
    no_dfs: bool = _option("", "With --band 5, leave out channels 52 to 144, which must listen for radar.", bool)
    any_width: bool = _option("", "Offer every width to every cell, even if that leaves no room for neighbours.", bool)
    rankings: bool = _option("", "Draw random rankings in place of modelled rates.", bool)
    bandwidth_mhz: float | None = _option("MHZ", "Modelled rates: each channel's width. Default: 20.", float | None)
    snr_db: float | None = _option("DB", "Modelled rates: the mean signal-to-noise ratio. Default: 20.", float | None)

    def given(self, *names: str) -> list[str]:
        """The flags, among these, that the user set."""
        return [flag(name) for name in names if (value := getattr(self, name)) is not None and value is not False]

    def asked_channels(self) -> Asked:
        return None if self.channels is None else parse_channels(self.channels)

    def wifi_band(self) -> str | None:
        band = None if self.band is None else re.sub(r"(?i)(\.0)? ?(g|ghz)?$", "", str(self.band).strip())
        if band not in (None, "2.4", "5", "6"):
            raise InputError(f"--band is 2.4, 5 or 6, not {quoted(self.band)}")
        return band

    def wifi_channels(self, band: str | None, labels: Iterable[str] | None = None) -> "Spectrum":
        """The channels of `--channels`, or else these labels, or else the band's own; with the blocks of `--widths`."""
        from stableband import wifi

        asked = (
            None if self.channels is None else parse_channels(self.channels, lambda label: bool(wifi.find(label, band)))
        )
        if isinstance(asked, int) and band:
            # A count takes the band's first channels. A number that is too great for one may be a channel.
            usual = list(wifi.channels(band, dfs=not self.no_dfs))
            if asked > len(usual) and band != "5":
                raise InputError(
                    f"--channels {asked} is a count, and the band has {len(usual)}; write '{asked},' or 1-{asked}"
                )
            asked = tuple(usual[:asked] if asked <= len(usual) else [str(asked)])
        elif isinstance(asked, int):
            asked = tuple(span(f"1-{asked}"))
        given = [20] if self.widths is None else self.widths
        texts = [str(given)] if isinstance(given, str) or not isinstance(given, Iterable) else map(str, given)
        widths = re.findall("[^,; ]+", " ".join(texts))
        if odd := set(widths) - set(map(str, wifi.WIDTHS)):
            raise InputError(f"--widths are among {listed(wifi.WIDTHS)}, not {quoted(min(odd))}")
        with located("--channels"):
            spectrum = wifi.channels(band, asked or labels, list(map(int, widths)), dfs=not self.no_dfs)
        if absent := sorted(set(map(int, widths)) - {high - low for low, high in spectrum.values()} - {20}):
            warn(f"--widths: no standard block of {listed(absent)} MHz lies wholly within these channels")
        return spectrum


@dataclass(frozen=True, kw_only=True)
class ReadOptions(ModelOptions):
    """What the user says about an input. Each field is a flag, and a keyword of `load`."""

    range: str | float | None = _option("DISTANCE", "Sites this close are neighbours, such as 300m or 1.5km.")
    where: Conditions = _option(
        "COLUMN=VALUE", "Keep only these rows. Repeat it for more values or columns.", list[str] | None
    )
    links: Conditions = _option(
        "NAME=VALUE|all",
        "Keep only the links with this attribute. Repeatable. Default: the radio links.",
        list[str] | None,
    )
    threshold: str | float | None = _option("DBM", "Cells that hear each other so well interfere. Default: -82.")
    utilities: File | None = _option("FILE", "Measured utilities by cell and channel, wide or long.", Path | None)
    cell_ranks: File | None = _option("FILE", "How each cell ranks the channels; 1 is the best.", Path | None)
    channel_ranks: File | None = _option("FILE", "How each channel ranks the cells, a row per cell.", Path | None)
    range_column: str | None = _option("COLUMN", "Each site's own range; the larger of two counts.")
    id_column: str | None = _option("COLUMN", "The cells' ids. A COLUMN is a heading or a number.")
    lat_column: str | None = _option("COLUMN", "Latitude, in degrees.")
    lon_column: str | None = _option("COLUMN", "Longitude, in degrees.")
    x_column: str | None = _option("COLUMN", "Planar x.")
    y_column: str | None = _option("COLUMN", "Planar y.")
    xy_unit: str | None = _option("m|km|ft|mi", "The unit of planar x and y. Default: m.", choices=True)
    axis_order: str | None = _option("lat,lon|lon,lat", "The order of a pair of angles in one field.", choices=True)
    source_column: str | None = _option("COLUMN", "One end of each edge, in an edge list.")
    target_column: str | None = _option("COLUMN", "The other end.")
    signal_column: str | None = _option("COLUMN", "The level at which one end hears the other, in dBm.")
    allowed_column: str | None = _option("COLUMN", "The channels that a cell may use; blank is none.")
    forbidden_column: str | None = _option("COLUMN", "The channels that a cell may not use.")
    locked_column: str | None = _option("COLUMN", "The channel that a cell must keep.")
    ignore_column: str | Sequence[str] | None = _option(
        "COLUMN", "Read nothing from this column. Repeatable.", list[str] | None
    )
    sheet: str | None = _option("NAME", "The sheet of a workbook.")
    header: bool | None = _option("", "Whether the table has headings.", bool | None)
    read_as: str | None = _option(
        "edges|lists|matrix", "How a table lays out a graph, where that is in doubt.", choices=True
    )
    skip_bad_rows: bool = _option("", "Go on, with a warning, past rows that cannot be read.", bool)
    encoding: str | None = _option("NAME", "The code page of a file that is not Unicode, such as cp1250.")
    decimal: str | None = _option(".|,", "The decimal mark, where 1,234 could be read two ways.", choices=True)

    def __post_init__(self) -> None:
        for option in fields(self):
            value, choices = getattr(self, option.name), option.metadata["choices"]
            if choices and value is not None and str(value) not in choices:
                raise InputError(f"{flag(option.name)} is one of {some(choices)}, not {quoted(value)}")
        self.threshold_dbm()
        if (self.cell_ranks is None) != (self.channel_ranks is None):
            raise InputError("--cell-ranks and --channel-ranks go together")
        for rivals in (
            self.given("utilities", "cell_ranks", "rankings"),
            self.given("lat_column", "lon_column")[:1] + self.given("x_column", "y_column")[:1],
        ):
            if len(rivals) > 1:
                raise InputError(f"give {rivals[0]} or {rivals[1]}, not both")

    def distance(self, unit: str) -> tuple[float, str]:
        """`--range` in this unit, which a bare number is in, and a phrase that says what was given."""
        with located("--range"):
            number, own = parse_distance(self.range)
        return number * (METRES[own or unit] / METRES[unit]), f"range {number:g} {own or unit}"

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
            column, equals, value = condition.partition("=")
            if equals and column.strip():
                wanted.setdefault(column.strip().casefold(), set()).add(value)
            elif (name, condition) != ("links", "all"):
                raise InputError(f"{flag(name)} takes COLUMN=VALUE, not {quoted(condition)}")
        return wanted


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


def parse_channels(value: str | int | Iterable[object], is_real: Callable[[str], bool] = bool) -> int | tuple[str, ...]:
    """A count, or labels. A span such as 36-64 stands for those of its numbers that are real.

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
            value = [label for part in map(clean, parts) if part for label in [*filter(is_real, span(part))] or [part]]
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
