"""Rows and columns, whether they came from a text file, a workbook or a list of JSON objects."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from itertools import islice
from typing import Any

from stableband import limits
from stableband.errors import InputError, quoted, some
from stableband.formats.notes import counted, listed, warn
from stableband.formats.options import ReadOptions, flag, one_or_many
from stableband.formats.tables import headings
from stableband.formats.text.decoding import clean

Row = tuple[int, list[str]]
"""A row's number in the file, and its fields."""

HEAD = 60
"""How many rows are searched for the header."""


@dataclass(frozen=True)
class Table:
    format: str
    rows: Callable[[], Iterator[Row]]
    """Reads the rows that are not blank, afresh each time, so that a large file is never held whole."""
    header: list[str]
    place: str = "row"
    """What a row is called in messages."""
    delimiter: str | None = None
    """None if the source has real numbers, so that a point in one is always a decimal point."""

    def head(self) -> list[Row]:
        return list(islice(self.rows(), HEAD))

    def below(self, number: int, header: list[str]) -> "Table":
        """The table that starts after row `number`."""
        return replace(self, header=header, rows=lambda: (row for row in self.rows() if row[0] > number))

    def heading(self, column: int) -> str:
        return quoted(self.header[column]) if self.header[column] else f"column {column + 1}"

    def named(self, name: str, option: str) -> int:
        """The column that the user named, by its heading or its number."""
        name = clean(str(name))
        for form in (str, str.casefold, headings.words, headings.key):
            found = [column for column, heading in enumerate(self.header) if form(name) and form(heading) == form(name)]
            if len(found) == 1:
                return found[0]
            if found:
                numbers = listed([column + 1 for column in found])
                raise InputError(f"{option}: columns {numbers} are all called {quoted(name)}; give a number instead")
        if name.isascii() and name.isdigit() and len(name) < 9 and 1 <= int(name) <= len(self.header):
            return int(name) - 1
        raise InputError(f"{option}: there is no column {quoted(name)}; {self.columns_are()}")

    def columns_are(self) -> str:
        names = [heading for heading in self.header if heading]
        return f"the columns are {some(names, 30)}" if names else "no column has a name"

    def find(self, role: str, options: ReadOptions) -> int | None:
        """The column that plays a role: the one that the user named, else the only likely one."""
        option = f"{role}_column"
        if (name := getattr(options, option, None)) is not None:
            return self.named(name, flag(option))
        found = headings.playing(role, self.header)
        if len(found) > 1:
            advice = f"choose with {flag(option)}" if hasattr(options, option) else "rename all but one"
            raise InputError(f"{' and '.join(map(self.heading, found[:4]))} could each be the {role} column; {advice}")
        return found[0] if found else None

    def ignoring(self, options: ReadOptions) -> "Table":
        """The table with no heading over the columns that the user wants ignored."""
        ignored = {self.named(name, "--ignore-column") for name in one_or_many(options.ignore_column)}
        return replace(self, header=["" if column in ignored else name for column, name in enumerate(self.header)])


@dataclass(frozen=True)
class Columns:
    """Some columns of a table, read into memory."""

    table: Table
    numbers: list[int]
    """Each row's number in the file."""
    values: dict[int, list[str]]

    def __getitem__(self, column: int) -> list[str]:
        return self.values[column]

    def __len__(self) -> int:
        return len(self.numbers)

    def at(self, row: int, column: int | None = None) -> str:
        """A place, for a message."""
        place = f"{self.table.place} {self.numbers[row]}"
        return place if column is None else f"{place}, {self.table.heading(column)}"

    def places(self, rows: Sequence[int]) -> str:
        return f"{self.table.place}{'s' * (len(rows) > 1)} {listed([self.numbers[row] for row in rows], 8)}"

    def only(self, rows: Sequence[int]) -> "Columns":
        if len(rows) == len(self):
            return self
        values = {column: [texts[row] for row in rows] for column, texts in self.values.items()}
        return Columns(self.table, [self.numbers[row] for row in rows], values)


def take(
    table: Table,
    columns: Iterable[int | None],
    most: int,
    keep: Callable[[list[str]], bool] | None = None,
) -> Columns:
    """Read these columns, of the rows that `keep` accepts. A row of totals at the end is left out."""
    values: dict[int, list[str]] = {column: [] for column in columns if column is not None}
    numbers: list[int] = []
    last: list[str] = []
    for number, row in full_rows(table):
        if keep is None or keep(row):
            if len(numbers) >= most:
                raise InputError(f"{table.place} {number}: the table is past the limit of {most:,} rows")
            numbers.append(number)
            last = row
            for column, texts in values.items():
                texts.append(clean(row[column]))
    taken = Columns(table, numbers, values)
    if len(taken) > 1 and table.place in ("row", "line") and _holds_totals(last, taken):
        warn(f"{taken.at(-1)} holds totals, and is left out")
        return taken.only(range(len(taken) - 1))
    return taken


def _holds_totals(last: list[str], taken: Columns) -> bool:
    """A site may be called Total, so the row must also add up, or hold no number at all."""
    if headings.key(next(filter(str.strip, last), "")) not in headings.TOTALS:
        return False
    adds_up = []
    for texts in taken.values.values():
        with suppress(ValueError):
            total = float(texts[-1].replace(",", "."))
            above = sum(float(text.replace(",", ".")) for text in texts[:-1] if text)
            adds_up.append(math.isclose(total, above, rel_tol=1e-3))
    return any(adds_up) or not adds_up


def full_rows(table: Table) -> Iterator[Row]:
    """Each row, as wide as the header."""
    width = len(table.header)
    for number, row in table.rows():
        if len(row) < width:
            row = row + [""] * (width - len(row))
        elif table.delimiter and len(row) > width and extent(row) > width:
            raise InputError(
                f"{table.place} {number}: {counted(extent(row), 'field')} under {counted(width, 'heading')}; "
                f"a value with {quoted(table.delimiter)} in it needs quotes around it"
            )
        yield number, row


def extent(row: list[str]) -> int:
    """A row's width without the blanks at its end."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def recognised(row: list[str], options: ReadOptions) -> int:
    """How many distinct fields of a row are headings that we know or that the user named."""
    named = {
        headings.key(name)
        for field in fields(options)
        if field.name.endswith("_column")
        for name in one_or_many(getattr(options, field.name))
        if not name.isdigit()
    }
    return len({headings.key(text) for text in row[:200] if headings.is_known(text) or headings.key(text) in named})


def first_full_row(head: list[Row]) -> int:
    """Where the table starts, below any title: the first row that is as wide as most."""
    widths = Counter(extent(row) for _, row in head if extent(row) > 1)
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    return next((index for index, (_, row) in enumerate(head) if extent(row) >= usual), 0)


def with_header(table: Table, options: ReadOptions, fits: Callable[[list[str]], bool]) -> Table | None:
    """The table below its header: of the first rows that `fits` accepts, the one with most known headings."""
    head = table.head()
    if table.delimiter == " ":
        # Any sentence splits at spaces, so a header must also be as wide as the rows. numpy starts one with "# ".
        rows = [(number, row[row[0] in ("#", "%") :]) for number, row in head]
        head = [(number, row) for number, row in rows if len(row) == len(head[-1][1])]
    fitting = [(number, names) for number, row in head if fits(names := [clean(text) for text in row])]
    if not fitting:
        return None
    number, header = max(fitting, key=lambda row: recognised(row[1], options))
    return table.below(number, header)


def with_first_row_as_header(table: Table, header: bool = True) -> Table:
    """The table below any title. Without a header, its columns have only their numbers."""
    head = table.head()
    if table.delimiter == " ":  # a comment splits into as many fields as it has words
        head = [row for row in head if not row[1][0].startswith(("#", "%"))] or head
    if not head:
        raise InputError("the table is empty")
    number, row = head[first_full_row(head)]
    if header:
        return table.below(number, [clean(text) for text in row])
    return table.below(number - 1, [""] * max(len(row) for _, row in head))


def table_of_records(format: str, place: str, records: Sequence[Mapping[Any, Any]]) -> Table:
    """Objects as rows. What one object nests in another is spread over columns such as "utility 6"."""
    flat = [dict(_flattened(record)) for record in records]
    names = list(dict.fromkeys(name for record in flat for name in record))
    if len(names) > limits.MAX_COLUMNS:
        raise InputError(f"{len(names):,} attributes is past the limit of {limits.MAX_COLUMNS:,}")
    # An object that says nothing of allowed channels is not restricted; one that gives an empty set is.
    absent = ["all" if headings.key(name) in headings.HEADINGS["allowed"] else "" for name in names]

    columns = {name: column for column, name in enumerate(names)}

    def rows() -> Iterator[Row]:
        for number, record in enumerate(flat, 1):
            row = absent.copy()
            for name, text in record.items():
                row[columns[name]] = text
            yield number, row

    return Table(format, rows, [clean(name) for name in names], place)


def _flattened(record: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in record.items():
        if isinstance(value, Mapping) and value.get("type") == "Point" and isinstance(value.get("coordinates"), list):
            yield f"{prefix}{name}", f"POINT ({' '.join(map(str, value['coordinates']))})"
        elif isinstance(value, Mapping):
            yield from _flattened(value, prefix if name in ("properties", "attributes") else f"{prefix}{name} ")
        else:
            yield f"{prefix}{name}", as_field(value)


def as_field(value: object) -> str:
    if isinstance(value, list | tuple):
        return ";".join(map(as_field, value))
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return "" if value is None else str(value)
