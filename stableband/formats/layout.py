"""The ways in which a table can be laid out, as plain data. `sniff` decides on one, and a reader follows it."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, repeat
from typing import Literal, NamedTuple

from stableband.errors import quoted, some
from stableband.formats import headings
from stableband.formats.table import BadRows, Frame, Row, Table, extent, is_comment, padded
from stableband.formats.values import is_number
from stableband.names import Names, clean

IN_DEGREES = {"CRS84", "4326", "4269", "4258", "4283", "7844", "4674", "4617", "4171", "4612", "6668", "4490", "4979"}
WEB_MERCATOR = {"3857", "900913", "102100", "102113", "3785"}
WRITTEN_ATTRIBUTE = re.compile(r"""["']([^"']{1,60})["']: *["']?([^,"'}]*)""")


@dataclass(frozen=True)
class Axes:
    """The columns of x and y, or of longitude and latitude. One column may hold both."""

    x: int
    y: int
    geographic: bool
    parts: Mapping[tuple[str, str], int] = field(default_factory=dict)
    """The columns of minutes, seconds and hemispheres, where a register splits its angles."""
    system: str | None = None
    """The coordinate system that the file declares: an EPSG or Esri code, or WKT."""
    unit: str | None = None
    """Of planar positions, if anything tells it."""
    radians: bool = False
    latitude_first: bool = False
    """The order of a bare pair of angles in one field."""

    @property
    def columns(self) -> list[int]:
        return [self.x, self.y, *self.parts.values()]

    def describe(self, table: Table) -> str:
        x, y = table.heading(self.x), table.heading(self.y)
        if self.x == self.y:
            return f"positions from {x}"
        parts = f" (with {some([table.header[column] for column in self.parts.values()], 6)})" * bool(self.parts)
        return f"latitude {y}, longitude {x}{parts}" if self.geographic else f"planar x {x}, y {y}"


class Attributes(NamedTuple):
    """The columns of a site list, or of a graph's nodes, that hold constraints and utilities."""

    allowed: int | None
    forbidden: int | None
    locked: int | None
    channel: int | None
    """The channel now in use, which a lock of "yes" stands for."""
    utilities: dict[int, str]
    """Each with its channel."""

    @property
    def columns(self) -> list[int]:
        return [column for column in (*self[:4], *self.utilities) if column is not None]


class Sites(NamedTuple):
    """A row for each site."""

    frame: Frame
    axes: Axes
    range: int | None
    ids: list[int]
    """The first of these that is unique and complete names the cells."""
    address: list[int]
    """In a survey, the columns that tell which transmitter a row is a sighting of."""
    strength: int | None
    """How well each sighting was heard."""
    planes: list[int]
    """The columns that say which map, floor or building a site is on."""
    attributes: Attributes


class Links(NamedTuple):
    """The columns that decide whether a link is an edge."""

    wired: Mapping[int, set[str]] = {}
    """The values that mark a cable or a tunnel."""
    levels: Sequence[int] = ()
    """Signal levels: one column, or one for each direction."""
    distances: int | None = None
    entries: int | None = None
    """A stacked matrix's entries, where 0 is no edge."""


class Edges(NamedTuple):
    """A row for each edge, or for each cell with its neighbours under headings."""

    frame: Frame
    ends: Sequence[tuple[int, int]] = ((0, 1),)
    """The columns of the source and the target. Several pairs name the ends together, as a site and a sector do."""
    series: Sequence[list[int]] = ()
    """Numbered columns, such as "neighbour 1, neighbour 2" and then "dBm 1, dBm 2"."""
    plural: bool = False
    """Whether the target's heading lets it hold any number of cells."""
    bare: Literal["pairs", "numbers", "weights", "words"] | None = None
    """With no heading that we know, what rows hold: two names that alone are read, or numbers only, or names with
    numbers after them, or names with anything after them."""
    keys: Sequence[str] = ()
    """The attributes that networkx wrote after the edges. Each becomes a column."""
    links: Links = Links()


class Lists(NamedTuple):
    """A row for each cell, with all its neighbours."""

    frame: Frame
    counted: bool = False
    """Whether the number of neighbours stands before them."""
    first: int | None = None
    """If rows have only the neighbours, the number of the first row's cell."""


class Matrix(NamedTuple):
    """A row and a column for each cell."""

    frame: Frame
    size: int
    columns: list[str] | None = None
    """The labels above the columns, if they name the cells."""
    labelled: bool = False
    """Whether each row starts with its label."""
    margin: int = 0
    """How many columns on its right hold something else."""
    rows: Literal["whole", "digits", "sparse", "lower", "below", "upper", "above"] = "whole"
    """How rows are written: "0110" is digits. Where they are sparse, a blank one is a cell too. The lower and the
    upper triangle have the diagonal, and those below and above it do not."""
    levels: bool = False
    """Whether the entries are signal levels."""


Layout = Sites | Edges | Lists | Matrix


class Wide(NamedTuple):
    """Preferences, with a row for each cell and a column for each channel."""

    frame: Frame
    cell: int | None
    columns: list[int]
    channels: Names | None
    """None if the columns have no labels."""


class Long(NamedTuple):
    """Preferences, with a row for each cell and channel."""

    frame: Frame
    cell: int
    channel: int
    value: int


def pair_rows(table: Table, layout: Edges, bad: BadRows) -> tuple[Table, tuple[int, int]]:
    """An edge list's data, with one source and one target on each row, and the columns of those two."""
    table = replace(table, frame=layout.frame)
    if layout.bare:
        return table.rewritten(partial(_bare_rows, table, layout, bad), [*table.header, *layout.keys]), (0, 1)
    parts, width, target = layout.ends, len(table.header), layout.ends[0][1]
    # A last column of neighbours may run on, with a field for each.
    runs_on = layout.plural and not layout.series and target == extent(table.header) - 1
    if layout.series:
        table = _a_row_for_each(table, layout.series)

    def rows() -> Iterator[Row]:
        for number, row in table.rows():
            if row[0][:1] in "#%" and re.match(r"[#%]( |$)", row[0]):
                continue
            if runs_on and len(row) > target + 1:
                row = [*row[:target], ";".join(filter(str.strip, row[target:]))]
            if len(parts) > 1:  # the whole names get columns of their own
                row = padded(row, width)
                row[width:width] = ["/".join(filter(None, (clean(row[p[end]]) for p in parts))) for end in (0, 1)]
            yield number, row

    header, ends = ([*table.header, "", ""], (width, width + 1)) if len(parts) > 1 else (table.header, parts[0])
    return table.rewritten(rows, header), ends


def _a_row_for_each(table: Table, series: Sequence[list[int]]) -> Table:
    """Give each numbered neighbour a row of its own, with whatever else has its number."""
    targets, header = series[0], table.header.copy()
    for first, *later in series:
        header[first] = headings.unnumbered(header[first])
        for column in later:
            header[column] = ""

    def rows() -> Iterator[Row]:
        for number, row in table.rows():
            row = padded(row, len(header))
            for index in [index for index, column in enumerate(targets) if row[column].strip()] or [0]:
                own = {column: "" for each in series for column in each} | {e[0]: row[e[index]] for e in series}
                own[targets[0]] = own[targets[0]].strip() or "-"
                yield number, [own.get(column, text) for column, text in enumerate(row)]

    return table.rewritten(rows, header)


def _bare_rows(table: Table, layout: Edges, bad: BadRows) -> Iterator[Row]:
    """The rows of an edge list with no known headings. One that is unlike the rest may be an adjacency list's."""
    width, kind, keys = len(table.header), layout.bare, layout.keys
    for number, whole in table.rows():
        row = without_attributes(whole)[: 2 if kind == "pairs" else None]
        too_short = len(row) == 1 and (width > 2 or re.search("[,;|]", row[0]))
        too_long = len(row) > 2 and (
            not row[1]
            or (kind == "numbers" and len(row) != width)
            or (kind != "words" and not all(map(is_number, row[2:])))
        )
        if too_short or too_long:
            bad.add(
                number, f"{table.place} {number}: an edge is two cells, not {quoted(' '.join(row))} (see --read-as)"
            )
        else:
            found = dict(WRITTEN_ATTRIBUTE.findall(whole[-1])) if keys else {}
            yield number, [*padded(row, width)[:width], *map(found.get, keys, repeat(""))]


def without_attributes(row: list[str]) -> list[str]:
    """A row without the `{...}` that networkx writes after an edge."""
    return row[:-1] if row[-1].startswith("{") else row


def matrix_rows(table: Table, layout: Matrix) -> Iterator[Row]:
    """A matrix's data, as the rows of a whole square."""
    size, kind = layout.size, layout.rows
    rows = (row for row in replace(table, frame=layout.frame).rows() if not is_comment(row[1]))
    if kind == "digits":
        return ((number, list("".join(row))) for number, row in rows)
    if kind == "sparse":
        filled = dict(rows)
        return ((number, filled.get(number, ["-"] * size)) for number in range(1, size + 1))
    if kind in ("upper", "above"):
        filled_in = ((number, ["0"] * (size - len(row)) + row) for number, row in rows)
        return chain(filled_in, [(table.length + 1, ["0"] * size)] * (kind == "above"))
    if kind in ("lower", "below"):
        return chain([(0, ["0"] * size)] * (kind == "below"), ((number, padded(row, size)) for number, row in rows))
    return rows


def rows_by_place(table: Table) -> list[list[str]]:
    """The filled fields of each row. A blank row is kept, as a cell with no neighbour."""
    rows = {number: [text for text in row if text] for number, row in table.rows()}
    return [rows.get(number, []) for number in range(min(rows), max(rows) + 1)]


def numbered(rows: list[list[str]], first: int) -> list[Row]:
    """Lists of neighbours, each with its own cell's number in front."""
    return [(index + 1, [str(first + index), *row]) for index, row in enumerate(rows)]
