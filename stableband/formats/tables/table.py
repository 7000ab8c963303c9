"""Rows and columns, whether they came from a text file, a workbook or a list of JSON objects."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import islice

from stableband.errors import InputError, quoted, some
from stableband.formats.notes import counted, listed, warn
from stableband.formats.options import ReadOptions, flag, one_or_many
from stableband.formats.tables import headings
from stableband.formats.tables.bad_rows import BadRows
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
    title: str = ""
    """What stands above the header."""
    length: int = 0
    """How many rows there are with the blank ones, if the source tells."""

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, with their fields cleaned."""
        return [(number, list(map(clean, row))) for number, row in islice(self.rows(), HEAD)]

    def sample(self, column: int) -> list[str]:
        """A column's first values, without the blanks."""
        return [row[column] for _, row in self.head if column < len(row) and row[column]]

    def below(self, number: int, header: list[str]) -> "Table":
        """The table that starts after row `number`."""
        return replace(self, header=header, rows=lambda: (row for row in self.rows() if row[0] > number))

    def heading(self, column: int) -> str:
        return quoted(self.header[column]) if self.header[column] else f"column {column + 1}"

    def named(self, name: str, option: str) -> int:
        """The column that the user named, by its number or its heading."""
        name = clean(str(name))
        number = column_number(name)
        if number is not None and number > len(self.header):
            number = None
        # Columns of utilities are headed by their channels, and these two flags may well mean one of them.
        if number is not None and option not in ("--ignore-column", "--where"):
            if name in self.header and self.header[number - 1] != name:
                warn(
                    f"{option} {name} was read as a position; the column headed {name} is {self.header.index(name) + 1}"
                )
            return number - 1
        for form in (str, str.casefold, headings.words, headings.key):
            found = [column for column, heading in enumerate(self.header) if form(name) and form(heading) == form(name)]
            if len(found) == 1:
                return found[0]
            if found:
                numbers = listed([column + 1 for column in found])
                raise InputError(f"{option}: columns {numbers} are all called {quoted(name)}; give a number instead")
        if number is None:
            raise InputError(f"{option}: there is no column {quoted(name)}; {self.columns_are()}")
        return number - 1

    def columns_are(self) -> str:
        names = [heading for heading in self.header if heading]
        return f"the columns are {some(names, 30)}" if names else f"its {len(self.header)} columns have no names"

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


def column_number(name: str) -> int | None:
    """The position, from 1, that a flag gives in place of a heading."""
    return int(name) or None if name.isascii() and name.isdigit() and len(name) < 9 else None


@dataclass(frozen=True)
class Columns:
    """Some columns of a table, read into memory."""

    table: Table
    numbers: list[int]
    """Each row's number in the file."""
    values: dict[int, list[str]]
    bad: BadRows
    """Whoever takes the columns must settle it, once their values are read."""

    def __getitem__(self, column: int) -> list[str]:
        return self.values[column]

    def __len__(self) -> int:
        return len(self.numbers)

    def at(self, row: int, column: int | None = None) -> str:
        """A place, for a message."""
        place = f"{self.table.place} {self.numbers[row]}"
        return place if column is None else f"{place}, {self.table.heading(column)}"

    def refuse(self, row: int, column: int | None, cause: str) -> None:
        self.bad.add(self.numbers[row], f"{self.at(row, column)}: {cause}")

    def good_rows(self) -> list[int]:
        return [row for row, number in enumerate(self.numbers) if number not in self.bad.causes]

    def places(self, rows: Sequence[int]) -> str:
        return f"{self.table.place}{'s' * (len(rows) > 1)} {listed([self.numbers[row] for row in rows], 8)}"

    def only(self, rows: Sequence[int]) -> "Columns":
        if len(rows) == len(self):
            return self
        values = {column: [texts[row] for row in rows] for column, texts in self.values.items()}
        return Columns(self.table, [self.numbers[row] for row in rows], values, self.bad)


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
    bad = BadRows(table.place)
    for number, row in full_rows(table, bad):
        if keep is None or keep(row):
            if len(numbers) >= most:
                raise InputError(f"{table.place} {number}: the table is past the limit of {most:,} rows")
            numbers.append(number)
            last = row
            for column, texts in values.items():
                texts.append(clean(row[column]))
    taken = Columns(table, numbers, values, bad)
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


def full_rows(table: Table, bad: BadRows) -> Iterator[Row]:
    """Each row, as wide as the header. One that is wider is bad, since its fields may have slipped."""
    width = len(table.header)
    for number, row in table.rows():
        if len(row) < width:
            row = row + [""] * (width - len(row))
        elif table.delimiter and len(row) > width and extent(row) > width:
            bad.add(
                number,
                f"{table.place} {number}: {counted(extent(row), 'field')} under {counted(width, 'heading')}; "
                f"a value with {quoted(table.delimiter)} in it needs quotes around it",
            )
            continue
        yield number, row


def is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "%"))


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
