"""A table of numbers by cell and channel: wide or long, with or without labels."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stableband import limits
from stableband.arrays import Floats
from stableband.errors import InputError, located, quoted, some
from stableband.formats.guesses.identity import ids_in
from stableband.formats.guesses.marks import decimal_mark
from stableband.formats.guesses.preferences import ABSENT, Long, layout_of
from stableband.formats.network import Network
from stableband.formats.notes import listed, warn
from stableband.formats.options import Asked, ReadOptions
from stableband.formats.tables.delimited import delimited_table
from stableband.formats.tables.numeric import as_label, read_numbers
from stableband.formats.tables.table import Columns, Table, take
from stableband.formats.tables.workbook import sheets
from stableband.formats.text.archives import is_archive
from stableband.formats.text.decoding import decode, read_bytes
from stableband.names import Names, as_name


@dataclass(frozen=True)
class Matrix:
    values: Floats
    cells: Names | None
    """None if the rows have no labels."""
    channels: Names | None


def open_table(path: Path, options: ReadOptions) -> Table:
    """A text table, or the one sheet of a workbook that holds numbers. BOOK.xlsx#SHEET names a sheet."""
    sheet = None
    if "#" in path.name and not path.exists():
        name, _, sheet = path.name.partition("#")
        path = path.parent / name
    data = read_bytes(path)
    if not is_archive(data):
        text = decode(data, options.encoding)
        if re.match(r"\s*[{\[<]\s*[\"{\[?]", text[:1000]):
            raise InputError("preferences come as a table (CSV, TSV or xlsx); in JSON they belong in a problem file")
        return delimited_table(text, ReadOptions())
    tables = sheets(data, sheet)
    likely = [title for title, table in tables.items() if sum(len(row) > 1 for _, row in table.head) > 1]
    if len(likely) > 1:
        raise InputError(f"the workbook has sheets {some(likely)}; name one, as in {path.name}#{likely[0]}")
    return tables[(likely or list(tables))[0]]


def read_matrix(table: Table, network: Network, asked: Asked, options: ReadOptions, ranks: bool) -> Matrix:
    layout = layout_of(table, network, asked, ranks)
    if isinstance(layout, Long):
        return _long(layout, options, ranks)
    table, id_column, columns, channels = layout
    limits.check_size(channels=len(columns) - 1)  # one may be the virtual channel
    taken = _with_rows(take(table, [id_column, *columns], min(limits.MAX_CELLS, limits.MAX_PAIRS // len(columns))))
    if table.delimiter and (short := [number for number, row in table.rows() if len(row) <= columns[-1]]):
        warn(f"too few fields on {table.place} {listed(short)}: the last channels were read as unusable there")
    if channels is None and not ranks and len(taken) > 2 and set(taken[columns[0]]) == set(network.cells.order):
        warn("the first column was read as utilities; if it holds the cells' ids, add a header that calls it 'cell'")
    values = read_values(taken, columns, options, ranks)
    return Matrix(values, None if id_column is None else ids_in(taken, id_column), channels)


def _with_rows(taken: Columns) -> Columns:
    if not taken:
        taken.bad.refuse()
        raise InputError("the table has headings but no rows")
    return taken


def read_values(taken: Columns, columns: list[int], options: ReadOptions, ranks: bool = False) -> Floats:
    """Utilities or ranks. A blank is zero."""
    values = read_numbers(taken, columns, decimal_mark(taken, columns, options), ABSENT, 0.0)
    good = (values >= 0) & (values <= limits.MAX_UTILITY)
    if ranks:
        good &= (values < 2**31) & (values == np.floor(values))
    for row, index in np.argwhere(~good).tolist():
        text, value = taken[columns[index]][row], values[row, index]
        if ranks:
            cause = f"{quoted(text)} is not a rank: 1 is the best, and 0 or a blank is unlisted"
        elif -np.inf < value < 0:
            cause = (
                f"utility {text} is negative; if these are signal levels in dBm, convert them to rates or to milliwatts"
            )
        else:
            cause = f"utility {text} is " + (
                f"past the limit of {limits.MAX_UTILITY:g}" if np.isfinite(value) else "not a finite number"
            )
        taken.refuse(row, columns[index], cause)
    values[~good] = 0
    taken.bad.settle(options, others=bool(values.any()), fate="read as a channel that cannot be used")
    return values


def _long(layout: Long, options: ReadOptions, ranks: bool) -> Matrix:
    table, cell_column, channel_column, value_column = layout
    taken = _with_rows(take(table, [cell_column, channel_column, value_column], limits.MAX_PAIRS))
    labels = list(map(as_label, taken[channel_column]))
    seen: dict[tuple[str, str], int] = {}
    for row, (cell, channel) in enumerate(zip(taken[cell_column], labels, strict=True)):
        with located(taken.at(row)):
            if seen.setdefault((as_name(cell, "cell"), as_name(channel, "channel")), row) != row:
                first = taken.at(seen[cell, channel])
                raise InputError(f"duplicate of {first}: cell {quoted(cell)} on channel {quoted(channel)}")
    cells, channels = Names(dict.fromkeys(taken[cell_column]), "cell"), Names(dict.fromkeys(labels), "channel")
    limits.check_size(len(cells), len(channels))
    values = np.zeros((len(cells), len(channels)))
    places = list(map(cells.find, taken[cell_column])), list(map(channels.find, labels))
    values[places] = read_values(taken, [value_column], options, ranks)[:, 0]
    return Matrix(values, cells, channels)
