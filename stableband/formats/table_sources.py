"""Make a `Table` of delimited text, of the sheets of a workbook, or of JSON's lists and objects."""

import csv
import io
import re
import warnings
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from stableband import limits
from stableband.errors import InputError, quoted, some, understood, warn
from stableband.formats import headings
from stableband.formats.options import ReadOptions
from stableband.formats.table import HEAD, Frame, Row, Table, is_comment, recognised
from stableband.formats.text import damage_reported, lines_of, open_archive
from stableband.formats.values import as_label
from stableband.names import clean

_FORMATS = {"\t": "TSV", ";": "semicolon CSV", ",": "CSV", "|": "bar-separated", " ": "plain"}
_LAST_ROW = 1_048_576
_SHORT = 100_000  # fields


class CutShort(InputError):
    """The last row stops short, as when a logger loses power."""


def delimited_table(text: str, options: ReadOptions) -> Table:
    """The rows of a text file, with no header chosen yet."""
    if hint := re.match(r'"?sep=([\t;,|])"?[\t;,|]*(?=\n)', text, re.I):
        text, delimiter = text[hint.end() :], hint[1]
    else:
        delimiter = _separator_in(text, options)
    if options.skip_bad_rows and not text.endswith("\n"):
        try:
            deque(_text_rows(text, delimiter), maxlen=0)
        except CutShort as error:
            warn(f"{error}, so that row is left out")
            text = text[: text.rindex("\n") + 1]
    length = text.count("\n") + (not text.endswith("\n"))
    table = Table(_FORMATS[delimiter], lambda: _text_rows(text, delimiter), "line", delimiter, length)
    if _lacks_corner(text, table):
        return table.rewritten(lambda: ((n, [""] * (n == 1) + row) for n, row in table.rows()), [])
    return table


def _text_rows(text: str, delimiter: str) -> Iterator[Row]:
    source, again = lines_of(text), list[str]()
    taken: list[str] = []  # the lines of the latest row

    def lines() -> Iterator[str]:
        while line := again.pop() if again else next(source, ""):
            if line.count(delimiter) > limits.MAX_COLUMNS:
                raise InputError(f"line {number + len(taken)} is past the limit of {limits.MAX_COLUMNS:,} columns")
            taken.append(line)
            yield line.replace("\t", " ").strip(" \n") + "\n" if delimiter == " " else line

    split = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    reader, number, widths = split(lines(), strict=True), 1, Counter[int]()
    while True:
        number += len(taken)
        taken.clear()
        try:
            row, fault = next(reader), ""
        except StopIteration:
            return
        except csv.Error as error:
            row, fault = [], str(error)
        if (fault or len(taken) > 1) and _is_stray_quote(taken, delimiter, widths):
            understood("a quote that stands alone taken as text")
            again += reversed(taken[1:])
            del taken[1:]
            row, reader = taken[0].rstrip("\n").split(delimiter), split(lines(), strict=True)
        elif "field limit" in fault and len(taken) == 1:
            raise InputError(f"line {number}: a field is past the limit of 131,072 characters")
        elif "expected after" in fault and len(taken) == 1 and len(taken[0]) <= 100_000:
            row = next(split(taken))  # text after a closing quote, as in `"Joe's" bar`, swallows no other row
        elif fault:
            raise InputError(f"line {number}: a quote is never closed; is the file truncated?")
        if not "".join(row).strip("\0").strip():
            continue
        if not taken[-1].endswith("\n") and len(widths) == 1 and widths.total() > 1 and len(row) < min(widths):
            raise CutShort(f"line {number}: the last row stops short; the file looks truncated")
        if len(row) > 1 or (widths and delimiter == " " and not is_comment(row)):
            widths[len(row)] += 1
        yield number, row


def _separator_in(text: str, options: ReadOptions) -> str:
    """The mark that separates fields. The earlier of two wins: a comma beside semicolons is a decimal comma."""
    start = text[: text.find("\n", 200_000) + 1 or 400_000]
    fitness = {mark: _fitness(_text_rows(start, mark), options) for mark in "\t;,|"}
    best = max(fitness, key=fitness.__getitem__)
    splits_most, headings, alike = fitness[best]
    if splits_most or headings > 1:
        return best
    # Spaces stand in titles and names too, so they separate only where nothing else does. In an adjacency list most
    # rows may be a lone name, and then the few others tell the separator.
    spaced = any(" " in line.strip() and best not in line and not is_comment([line]) for line in start.split("\n"))
    return best if alike and not spaced else " "


def _fitness(rows: Iterator[Row], options: ReadOptions) -> tuple[bool, int, int]:
    """Whether a separator splits most rows, how many headings it lays bare, and how many rows it splits alike."""
    head: list[list[str]] = []
    with suppress(InputError):
        head.extend(row for _, row in islice(rows, HEAD))
    # Neither comments nor the attributes that networkx writes after an edge tell the separator.
    body = [row for row in head if not is_comment([row[0].lstrip()])]
    widths = Counter(len(row) for row in body if len(row) > 1 and not re.search(r"\S \S+ [{#]", row[0][:600]))
    known = max((recognised(row, options) for row in head if len(row) in widths), default=0)
    return 2 * widths.total() >= len(body) > 0, known, max(widths.values(), default=0)


def _is_stray_quote(lines: list[str], separator: str, widths: Collection[int]) -> bool:
    """Whether a quote is only text, as in an SSID: the lines that it would span are whole rows."""
    counts = {line.count(separator) + 1 for line in lines[:3]}
    is_alone = lines[0].count('"') == 1 and lines[0].endswith("\n") and separator != " "
    return is_alone and len(counts) == 1 and min(counts) in widths and min(counts) > 3


def _lacks_corner(text: str, table: Table) -> bool:
    """Whether the header has no blank above the row numbers, as R and pandas write it with spaces or tabs."""
    if not re.match(r'"[^\n]*"\n"[0-9]+"| +\S[^\n]*\n0 ', text[:200_000]):
        return False
    first, *body = (row for _, row in table.head)
    return all(len(row) == len(first) + 1 for row in body) and has_row_numbers(body)


def has_row_numbers(body: list[list[str]]) -> bool:
    """Whether the first column numbers the rows. There are gaps once some were filtered out."""
    return all(as_label(row[0]).isdigit() for row in body) and len({row[0] for row in body}) == len(body) > 0


def sheets(data: bytes, wanted: str | None) -> dict[str, Table]:
    """The sheet that the user named, or else all that are visible and not empty."""
    import openpyxl

    with damage_reported("workbook"):
        _check_archive(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        chosen = [
            sheet
            for sheet in book.worksheets
            if (sheet.sheet_state == "visible" if wanted is None else sheet.title.casefold() == wanted.casefold())
        ]
    if wanted is not None and not chosen:
        raise InputError(f"there is no sheet {quoted(wanted)}; the sheets are {some(book.sheetnames, 20)}")
    tables = {sheet.title: Table(f"xlsx (sheet {quoted(sheet.title)})", _remembering(sheet)) for sheet in chosen}
    if not (filled := {title: table for title, table in tables.items() if table.head}):
        raise InputError("the workbook is empty" if wanted is None else f"sheet {quoted(wanted)} is empty")
    return filled


def _check_archive(data: bytes) -> None:
    """Refuse an archive that is no workbook, and warn of formulas that were never calculated."""
    archive = open_archive(data)
    if "[Content_Types].xml" not in archive.namelist():
        raise InputError("it is a zip archive, but neither xlsx nor KMZ; unpack it, or save it as .xlsx or CSV")
    unsaved = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[^<]*</f>(<v ?/>|<v></v>)?</c>')
    if any(unsaved.search(archive.read(name)) for name in archive.namelist() if "worksheets/" in name):
        warn("some formulas have no saved value, and read as blank; open the workbook and save it again")


def _remembering(sheet: Any) -> Callable[[], Iterator[Row]]:
    """A sheet's rows. A short table is parsed once, since a million formatted blank rows may lie below it."""
    rows, cells = [], 0
    for row in _sheet_rows(sheet):
        rows.append(row)
        if (cells := cells + len(row[1])) > _SHORT:
            return lambda: _sheet_rows(sheet)
    return lambda: iter(rows)


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    with damage_reported("workbook"):
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if number > _LAST_ROW:
                raise InputError(f"the sheet is past the limit of {_LAST_ROW:,} rows")
            row = [_cell_text(cell) for cell in cells]
            if "".join(row).strip():
                yield number, row


def _cell_text(cell: Any) -> str:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))  # an id that is shown as 007
    return as_field(cell.value)


def is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(record, dict) for record in value)


def table_of_rows(format: str, rows: Sequence[Sequence[object]]) -> Table:
    if max(map(len, rows), default=0) > limits.MAX_COLUMNS:
        raise InputError(f"a row is past the limit of {limits.MAX_COLUMNS:,} columns")
    fields = (list(map(as_field, row)) for row in rows)
    filled = [(number, row) for number, row in enumerate(fields, 1) if "".join(row).strip()]
    return Table(format, lambda: iter(filled), length=len(rows))


def table_of_records(format: str, place: str, records: Sequence[Mapping[Any, Any]]) -> Table:
    """Objects as rows. What one object nests in another is spread over columns such as "utility 6"."""
    flat = [dict(_flattened(record)) for record in records]
    names = list(dict.fromkeys(name for record in flat for name in record))
    if len(names) > limits.MAX_COLUMNS:
        raise InputError(f"{len(names):,} attributes is past the limit of {limits.MAX_COLUMNS:,}")
    # An object that says nothing of allowed channels is not restricted; one that gives an empty set is.
    absent = {name: "all" if headings.key(name) in headings.HEADINGS["allowed"] else "" for name in names}

    def rows() -> Iterator[Row]:
        return enumerate((list((absent | record).values()) for record in flat), 1)

    return Table(format, rows, place, frame=Frame([clean(name) for name in names]))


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


def records_in(document: dict[str, Any]) -> list[list[dict[str, Any]]]:
    """The ways to read a map as a table: keyed by its rows' ids, or by its headings as pandas writes one."""
    parts = list(document.values())
    if document.keys() >= {"columns", "data"} and all(isinstance(part, list) for part in parts):
        names = list(map(as_field, document["columns"]))
        return [[dict(zip(names, row, strict=False)) for row in document["data"] if isinstance(row, list)]]
    if not is_records(parts):
        return []
    by_row: dict[str, dict[str, Any]] = {}
    for heading, column in document.items():
        for row, value in column.items():
            by_row.setdefault(row, {})[heading] = value
    keyed = [{"id": name} | record for name, record in document.items()]
    return [keyed, [{"name": name} | record for name, record in by_row.items()]]
