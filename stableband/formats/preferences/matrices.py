"""A table of numbers by cell and channel: wide or long, with or without labels."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stableband import limits
from stableband.arrays import Floats
from stableband.errors import InputError, located, quoted, some
from stableband.formats.guesses.headers import first_full_row, with_header
from stableband.formats.guesses.identity import ids_in
from stableband.formats.network import Network
from stableband.formats.notes import listed, warn
from stableband.formats.options import ReadOptions
from stableband.formats.preferences.attributes import CONSTRAINTS, channel_in
from stableband.formats.tables import headings
from stableband.formats.tables.delimited import delimited_table
from stableband.formats.tables.numeric import BLANKS, as_label, is_number, read_numbers
from stableband.formats.tables.table import Columns, Table, take
from stableband.formats.tables.workbook import sheets
from stableband.formats.text.archives import is_archive
from stableband.formats.text.decoding import clean, decode, read_bytes
from stableband.names import Names, as_name

_ABSENT = frozenset(["", "-", "–", "—"])
"""What stands for a channel that a cell cannot use. "NaN" and "n/a" do not: they may be failed measurements."""
_CORNERS = {"", "user", "index", "no", "number", "row", "vertex", "station", "unnamed0", *headings.HEADINGS["channel"]}
"""Headings over a column of row labels. A table may have a row for each channel."""
_SUMMARIES = headings.TOTALS | {"mean", "average", "max", "min", "best"}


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
    likely = [title for title, table in tables.items() if sum(len(row) > 1 for _, row in table.head()) > 1]
    if len(likely) > 1:
        raise InputError(f"the workbook has sheets {some(likely)}; name one, as in {path.name}#{likely[0]}")
    return tables[(likely or list(tables))[0]]


def read_matrix(table: Table, network: Network, asked: object, options: ReadOptions, ranks: bool) -> Matrix:
    if long := with_header(table, ReadOptions(), lambda header: _long_columns(header) is not None):
        return _long(long, options, ranks)
    head = [row for row in table.head() if not row[1][0].startswith("# ")]
    if not head:
        raise InputError("the table is empty")
    start = next((index for index, (_, row) in enumerate(head) if _id_column(row) is not None), first_full_row(head))
    if start + 1 < len(head) and _id_column(head[start + 1][1]) is not None:  # "Name: ..." above the header
        start += 1
    number, first = head[start][0], [clean(text) for text in head[start][1]]
    body = [[clean(text) for text in row] for _, row in head[start + 1 :]]
    if _is_header(table.below(number, first), body, network, asked, ranks):
        table = table.below(number, first)
        id_column = _id_column(first)
        if id_column is None and _first_column_names_cells(first, body):
            id_column = 0
        columns = _channel_columns(table, id_column, body)
        with located(f"{table.place} {number}"):
            channels = Names((channel_in(first[column]) or as_label(first[column]) for column in columns), "channel")
    else:
        table = table.below(number - 1, [""] * len(first))
        id_column = None if all(_is_value(row[0]) for row in [first, *body]) else 0
        filled = [column for row in [first, *body] for column, text in enumerate(row[: len(first)]) if text]
        columns, channels = list(range(id_column is not None, max(filled, default=0) + 1)), None
    if not columns:
        raise InputError("the table has no column for any channel")
    limits.check_size(channels=len(columns) - 1)  # one may be the virtual channel
    taken = take(table, [id_column, *columns], min(limits.MAX_CELLS, limits.MAX_PAIRS // len(columns)))
    if not taken:
        taken.bad.refuse()
        raise InputError("the table has headings but no rows")
    if table.delimiter and (short := [number for number, row in table.rows() if len(row) <= columns[-1]]):
        warn(f"too few fields on {table.place} {listed(short)}: the last channels were read as unusable there")
    if channels is None and not ranks and len(taken) > 2 and set(taken[columns[0]]) == set(network.cells.order):
        warn("the first column was read as utilities; if it holds the cells' ids, add a header that calls it 'cell'")
    values = read_values(taken, columns, options, ranks)
    return Matrix(values, None if id_column is None else ids_in(taken, id_column), channels)


def read_values(taken: Columns, columns: list[int], options: ReadOptions, ranks: bool = False) -> Floats:
    """Utilities or ranks. A blank is zero."""
    values = read_numbers(taken, columns, options.decimal, _ABSENT, 0.0)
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


def _is_value(text: str) -> bool:
    return text in _ABSENT or is_number(text)


def _id_column(header: list[str]) -> int | None:
    keys = [headings.key(re.split(r"[\\/]", heading)[0]) for heading in header]  # "cell/channel" in the corner
    return next((keys.index(name) for name in headings.HEADINGS["id"] if name in keys), None)


def _first_column_names_cells(header: list[str], body: list[list[str]]) -> bool:
    numbered = [is_number(heading) or channel_in(heading) is not None for heading in header]
    odd_one_out = not numbered[0] and any(numbered) and not is_virtual(header[0])
    known = headings.key(header[0]) in _CORNERS
    return odd_one_out or known or not all(_is_value(row[0]) for row in body)


def _is_header(below: Table, body: list[list[str]], network: Network, asked: object, ranks: bool) -> bool:
    """Whether the first row labels the channels. Labels are often numbers, so the rows below have a say."""
    first = below.header
    if _id_column(first) is not None or not all(_is_value(text) or text.lower() in BLANKS for text in first[1:]):
        return True
    if not first[0]:
        # A blank corner, or a first cell that cannot use the first channel. Labels would name the cells.
        labels, cells = {row[0] for row in body}, network.cells.positions.keys()
        if not body or not all(row[0] for row in body):
            return False
        lacks_a_row = sum(1 for _ in below.rows()) == len(cells) - 1 and all(map(_is_value, labels))
        return not lacks_a_row or cells <= set(first)
    if not is_number(first[0]):
        return first[0] not in network.cells.positions and not network.left_out(first[0])
    if not all(re.fullmatch("[0-9]{1,9}", text) for text in first) or len(set(first)) < len(first):
        return False
    if not network.only_edges:
        return sum(1 for _ in below.rows()) == len(network.cells)
    whole = all(text.isdigit() for row in body for text in row if text)
    rising = not ranks and first == sorted(first, key=int)
    if not ranks and (tuple(first) == asked or (rising and not whole)):
        return True
    if rising and len(first) > 1 and sum(1 for _ in below.rows()) == len(network.cells):
        raise InputError(
            f"{quoted(' '.join(first))} could be channels or utilities; add a 'cell' column with its heading"
        )
    return False


def _channel_columns(table: Table, id_column: int | None, body: list[list[str]]) -> list[int]:
    """All the columns but the ids, and those that plainly hold something else."""
    other_roles = ("id", "lat", "lon", *CONSTRAINTS)
    others = {column for role in other_roles for column in headings.playing(role, table.header)}
    others |= {column for column, heading in enumerate(table.header) if headings.key(heading) in _SUMMARIES}
    named = [
        column
        for column, heading in enumerate(table.header)
        if column != id_column and (heading or any("".join(row[column : column + 1]) for row in body))
    ]
    numbered = [column for column in named if is_number(table.header[column]) or channel_in(table.header[column])]
    virtual = [column for column in named if is_virtual(table.header[column])]
    columns = (
        sorted({*numbered, *virtual})
        if len(numbered) > 1
        else [
            column
            for column in named
            if table.header[column]
            and column not in others
            and (not body or any(_is_value("".join(row[column : column + 1])) for row in body))
        ]
    )
    if skipped := [table.heading(column) for column in named if column not in columns]:
        warn(f"not read as channels: {listed(skipped)}")
    return columns


def is_virtual(label: str) -> bool:
    return headings.key(label) in ("v", "virtual", "virtualchannel", "none", "null", "unassigned")


def _long_columns(header: list[str]) -> tuple[int, int, list[int]] | None:
    """The columns of the cell and the channel, and those that could be the value."""
    cell, channel = _id_column(header), headings.playing("channel", header)
    if cell is None or len(channel) != 1:
        return None
    rest = [column for column, heading in enumerate(header) if heading and column not in (cell, channel[0])]
    return cell, channel[0], [column for column in headings.playing("utility", header) if column in rest] or rest


def _long(table: Table, options: ReadOptions, ranks: bool) -> Matrix:
    found = _long_columns(table.header)
    assert found is not None
    cell_column, channel_column, candidates = found
    if len(candidates) != 1:
        raise InputError(f"a long table needs one column of values, headed 'utility'; {table.columns_are()}")
    taken = take(table, [cell_column, channel_column, *candidates], limits.MAX_PAIRS)
    labels = list(map(as_label, taken[channel_column]))
    taken = replace(taken, values=taken.values | {channel_column: labels})
    seen: dict[tuple[str, str], int] = {}
    for row, (cell, channel) in enumerate(zip(taken[cell_column], labels, strict=True)):
        with located(taken.at(row)):
            if seen.setdefault((as_name(cell, "cell"), as_name(channel, "channel")), row) != row:
                first = taken.at(seen[cell, channel])
                raise InputError(f"duplicate of {first}: cell {quoted(cell)} on channel {quoted(channel)}")
    if not taken:
        raise InputError("the table has headings but no rows")
    cells, channels = Names(dict.fromkeys(taken[cell_column]), "cell"), Names(dict.fromkeys(labels), "channel")
    limits.check_size(len(cells), len(channels))
    values = np.zeros((len(cells), len(channels)))
    places = list(map(cells.find, taken[cell_column])), list(map(channels.find, labels))
    values[places] = read_values(taken, candidates, options, ranks)[:, 0]
    return Matrix(values, cells, channels)
