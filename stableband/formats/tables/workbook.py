"""The sheets of an xlsx workbook, as tables."""

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from stableband import limits
from stableband.errors import InputError, quoted, some
from stableband.formats.notes import warn
from stableband.formats.tables.table import Row, Table, as_field

_LAST_ROW = 1_048_576
_SHORT = 100_000  # fields


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def sheets(data: bytes, wanted: str | None) -> dict[str, Table]:
    """The sheet that the user named, or else all that are visible and not empty."""
    import openpyxl

    with _as_input_errors():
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
    tables = {sheet.title: Table(f"xlsx (sheet {quoted(sheet.title)})", _remembering(sheet), []) for sheet in chosen}
    if not (filled := {title: table for title, table in tables.items() if table.head()}):
        raise InputError("the workbook is empty" if wanted is None else f"sheet {quoted(wanted)} is empty")
    return filled


@contextmanager
def _as_input_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:  # zipfile, the XML parser and openpyxl each have many of their own
        raise InputError(f"the workbook is damaged or truncated ({quoted(str(error))})") from None


def _check_archive(data: bytes) -> None:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if "[Content_Types].xml" not in archive.namelist():
        raise InputError("it is a zip archive, but not an xlsx workbook; unpack it, or save it as .xlsx or CSV")
    if (unpacked := sum(member.file_size for member in archive.infolist())) > limits.MAX_MARKUP_BYTES:
        raise InputError(f"its unpacked size is past the limit of {limits.MAX_MARKUP_BYTES:,} bytes")
    limits.check_expansion(len(data), unpacked)
    for name in archive.namelist():
        if "worksheets/" in name and re.search(
            rb'<c (?![^>]*t="str")[^>]*><f[^<]*</f>(<v ?/>|<v></v>)?</c>', archive.read(name)
        ):
            warn("some formulas have no saved value, and read as blank; open the workbook and save it again")
            return


def _remembering(sheet: Any) -> Callable[[], Iterator[Row]]:
    """A short table is parsed once, since a million formatted blank rows may lie below it."""
    rows, cells = [], 0
    for row in _rows(sheet):
        rows.append(row)
        if (cells := cells + len(row[1])) > _SHORT:
            return lambda: _rows(sheet)
    return lambda: iter(rows)


def _rows(sheet: Any) -> Iterator[Row]:
    with _as_input_errors():
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut the table short
        for number, cells in enumerate(sheet.iter_rows(), 1):
            if number > _LAST_ROW:
                raise InputError(f"the sheet is past the limit of {_LAST_ROW:,} rows")
            row = [_text(cell) for cell in cells]
            if "".join(row).strip():
                yield number, row


def _text(cell: Any) -> str:
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))  # an id that is shown as 007
    return as_field(cell.value)
