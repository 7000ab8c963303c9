"""The sheets of an xlsx workbook, as tables."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from stableband.errors import InputError, quoted, some
from stableband.formats.notes import warn
from stableband.formats.tables.records import as_field
from stableband.formats.tables.table import Row, Table
from stableband.formats.text.archives import damage_reported, open_archive

_LAST_ROW = 1_048_576
_SHORT = 100_000  # fields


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
    tables = {sheet.title: Table(f"xlsx (sheet {quoted(sheet.title)})", _remembering(sheet), []) for sheet in chosen}
    if not (filled := {title: table for title, table in tables.items() if table.head}):
        raise InputError("the workbook is empty" if wanted is None else f"sheet {quoted(wanted)} is empty")
    return filled


def _check_archive(data: bytes) -> None:
    archive = open_archive(data)
    if "[Content_Types].xml" not in archive.namelist():
        raise InputError("it is a zip archive, but neither xlsx nor KMZ; unpack it, or save it as .xlsx or CSV")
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
    with damage_reported("workbook"):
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
