"""A table of rows and columns, and the way to take some of its columns and rows.

It may come from a text file, a workbook or a list of JSON objects.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import dropwhile, islice
from typing import Any

from stableband.errors import InputError, counted, listed, quoted, some, understood, warn
from stableband.formats import headings
from stableband.formats.options import ReadOptions, flag, one_or_many
from stableband.names import clean

Row = tuple[int, list[str]]
"""A row's number in the file, and its fields."""
HEAD = 60
"""How many rows are searched for the header."""
_EXPLAINED = 20
_NAMED = 200


@dataclass(frozen=True)
class Frame:
    """Which part of a table is its data."""

    header: list[str] = field(default_factory=list)
    """A heading for each column, which is blank if the file gives none."""
    start: int = 0
    """The data lies below the row of this number."""
    has_header: bool = False
    """Whether that row is a header."""
    title: str = ""
    """What stands above the header."""
    repeated: list[str] | None = None
    """The header as it is written. Files that were joined end to end have it, and the title, more than once."""
    row_numbers: bool = False
    """Whether the first column only numbers the rows."""
    plain: bool = False
    """Whether to drop comments and padding, and make one field of the attributes that networkx puts after an edge."""
    loose: bool = False
    """Whether any mix of tabs and spaces separates."""

    def data(self, rows: Iterator[Row]) -> Iterator[Row]:
        if self.start:
            rows = dropwhile(lambda row: row[0] <= self.start, rows)
        if header := self.repeated:
            first, title = header[0], self.title  # for a quick test, since every row comes by here
            rows = (row for row in rows if not ((first in row[1][0] or row[1][0] in title) and self._is_repeat(row[1])))
        if self.row_numbers:
            rows = ((number, row[1:]) for number, row in rows if extent(row) > 1 and not is_comment(row))
        return self._plain(rows) if self.plain else rows

    def _is_repeat(self, row: list[str]) -> bool:
        return self.repeated == (texts := list(map(clean, row))) or self.title == " ".join(texts)

    def _plain(self, rows: Iterator[Row]) -> Iterator[Row]:
        for number, row in rows:
            texts = [clean(text) for text in (" ".join(row).split() if self.loose else row[: extent(row)])]
            stop = next((index for index, text in enumerate(texts) if text.startswith(("#", "%", "{"))), None)
            if stop and texts[stop][0] == "{":
                yield number, [*texts[:stop], ", ".join(texts[stop:]).replace(":, ", ": ")]
            elif any(texts[:stop]):
                yield number, texts[:stop]


@dataclass(frozen=True)
class Table:
    format: str
    source: Callable[[], Iterator[Row]]
    """Reads the rows that are not blank, afresh each time, so that a large file is never held whole."""
    place: str = "row"
    """What a row is called in messages."""
    delimiter: str | None = None
    """None if the source has real numbers, so that a point in one is always a decimal point."""
    length: int = 0
    """How many rows there are with the blank ones, if the source tells."""
    frame: Frame = Frame()

    @property
    def header(self) -> list[str]:
        return self.frame.header

    def rows(self) -> Iterator[Row]:
        return self.frame.data(self.source())

    @cached_property
    def head(self) -> list[Row]:
        """The first rows, with their fields cleaned."""
        return [(number, list(map(clean, row))) for number, row in islice(self.rows(), HEAD)]

    def sample(self, column: int) -> list[str]:
        """A column's first values, without the blanks."""
        return [row[column] for _, row in self.head if column < len(row) and row[column]]

    def height(self) -> int:
        return sum(1 for _ in self.rows())

    def framed(self, **changes: Any) -> "Table":
        """The table with some fields of its `Frame` changed."""
        return replace(self, frame=replace(self.frame, **changes))

    def below(self, number: int, header: list[str]) -> "Table":
        """The table that starts after row `number`."""
        return self.framed(start=number, header=header, has_header=any(header))

    def rewritten(self, rows: Callable[[], Iterator[Row]], header: list[str]) -> "Table":
        """A table of the same file with other rows."""
        return replace(self, source=rows, frame=Frame(header))

    def heading(self, column: int) -> str:
        """A column's name, for a message."""
        return quoted(self.header[column]) if self.header[column] else f"column {column + 1}"

    def flags(self, **columns: int) -> dict[str, str | bool]:
        """The options that name these columns: by their headings if those tell them apart, and else by number."""
        names = [self.header[column] for column in columns.values()]
        if self.place not in ("row", "line"):  # records have no layout to guess
            return {}
        if all(name[:1].isalpha() and name.isprintable() and self.header.count(name) == 1 for name in names):
            return dict(zip(columns, names, strict=True))
        return {option: str(column + 1) for option, column in columns.items()} | {"header": self.frame.has_header}

    def named(self, name: str, option: str) -> int:
        """The column that the user named, by its number or its heading."""
        name = clean(str(name))
        number = column_number(name) or 0
        is_position = 0 < number <= len(self.header)
        # Columns of utilities are headed by their channels, and these two flags may well mean one of them.
        if is_position and option not in ("--ignore-column", "--where"):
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
        if not is_position:
            raise InputError(f"{option}: there is no column {quoted(name)}; {self.columns_are()}")
        return number - 1

    def columns_are(self) -> str:
        """A phrase that lists the columns."""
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
        return self.framed(header=["" if column in ignored else name for column, name in enumerate(self.header)])


def column_number(name: str) -> int | None:
    """The position, from 1, that a flag gives in place of a heading."""
    return int(name) or None if name.isascii() and name.isdigit() and len(name) < 9 else None


def is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "%"))


def padded(row: list[str], width: int) -> list[str]:
    """A copy of a row, with blanks to make it at least so wide."""
    return row + [""] * (width - len(row))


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


def places(place: str, numbers: Sequence[int], most: int = 5) -> str:
    """Some rows, for a message: "lines 2, 7"."""
    return f"{place}{'s' * (len(numbers) > 1)} {listed(numbers, most)}"


class BadRows:
    """Rows that are needed but cannot be read. They are gathered, so that the user hears of them all at once."""

    def __init__(self, place: str) -> None:
        self.place = place
        self.causes: dict[int, str] = {}
        """By each row's number, its place and the first thing wrong with it."""

    def add(self, number: int, message: str) -> None:
        self.causes.setdefault(number, message)

    def settle(self, options: ReadOptions, others: bool = True, fate: str = "left out") -> None:
        """Refuse the file, unless the user wants to go on and there are `others` to go on with."""
        if not (options.skip_bad_rows and others):
            self.refuse(f"with --skip-bad-rows, what is bad is {fate}" if others else "")
        self.excuse(f"bad {self.place}", fate)

    def refuse(self, advice: str = "") -> None:
        """Raise an error that names the bad rows, if there are any."""
        numbers, advice = sorted(self.causes), advice and f"; {advice}"
        lines = [self.causes[number] for number in numbers[:_EXPLAINED]]
        if len(numbers) == 1:
            raise InputError(lines[0] + advice)
        if rest := numbers[_EXPLAINED:]:
            lines.append(f"and {places(self.place, rest, _NAMED)}")
        if numbers:
            raise InputError("\n  ".join([f"{len(numbers):,} {self.place}s are bad{advice}", *lines]))

    def excuse(self, noun: str, fate: str) -> None:
        """Go on, with one warning that gives the first places, if there are any."""
        if numbers := sorted(self.causes):
            more = f"; and {places(self.place, numbers[3:], 8)}" if numbers[3:] else ""
            understood(what := f"{counted(len(numbers), noun)} {fate}")
            warn(f"{what}: {'; '.join(self.causes[number] for number in numbers[:3])}{more}")
            self.causes = {}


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

    def refuse_if_empty(self, message: str) -> None:
        if not self.numbers:
            self.bad.refuse()
            raise InputError(message)

    def places(self, rows: Sequence[int]) -> str:
        return places(self.table.place, [self.numbers[row] for row in rows], 8)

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
    """Whether the last row holds totals. A site may be called Total, so it must also add up, or hold no number."""
    if not headings.is_total(next(filter(str.strip, last), "")):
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
            row = padded(row, width)
        elif table.delimiter and len(row) > width and extent(row) > width:
            bad.add(
                number,
                f"{table.place} {number}: {counted(extent(row), 'field')} under {counted(width, 'heading')}; "
                f"a value with {quoted(table.delimiter)} in it needs quotes around it",
            )
            continue
        yield number, row


class Selection:
    """The rows that `--where` or `--links` keeps. Letter case and padding do not matter."""

    def __init__(self, table: Table, options: ReadOptions, option: str = "where") -> None:
        self.table, self.flag = table, flag(option)
        self.wanted = {
            table.named(name, self.flag): {clean(value).casefold() for value in values}
            for name, values in options.conditions(option).items()
        }
        self.met: dict[int, dict[str, str]] = {column: {} for column in self.wanted}
        self.rows = 0
        self.kept: list[int] = []
        """Each kept row's place among all the rows, from 1."""

    def __call__(self, row: list[str]) -> bool:
        self.rows += 1
        keep = True
        for column, values in self.wanted.items():
            text = clean(row[column])
            folded = text.casefold()
            value = folded if folded in values else folded.removesuffix(".0")
            keep &= value in values
            if value in values or len(self.met[column]) < 50:
                self.met[column].setdefault(value, text)
        if keep:
            self.kept.append(self.rows)
        return keep

    def report(self) -> None:
        """Say what was picked, once the rows are read. A selection of nothing is refused."""
        for column, values in self.wanted.items():
            if missing := sorted(values - self.met[column].keys()):
                found = some(list(self.met[column].values()), 10)
                message = f"{self.flag}: no row has {some(missing)} under {self.table.heading(column)}, only {found}"
                if not self.kept:
                    raise InputError(message)
                warn(message)
        if self.wanted and not self.kept:
            raise InputError(f"{self.flag}: no row meets all the conditions")
        if self.wanted:
            rows = "links" if self.flag == "--links" else f"{self.table.place}s"
            understood(f"{len(self.kept):,} of {self.rows:,} {rows} selected")
