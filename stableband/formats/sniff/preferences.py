"""Guess the layout of a table of preferences: wide or long, and with or without labels."""

import re

from stableband.errors import InputError, listed, located, quoted, understood, warn
from stableband.formats import headings
from stableband.formats.layout import Long, Wide
from stableband.formats.network import Network
from stableband.formats.options import Asked, ReadOptions
from stableband.formats.sniff.header import first_full_row, with_header
from stableband.formats.table import Table
from stableband.formats.values import ABSENT, BLANKS, as_label, is_number
from stableband.names import Names

_CORNERS = {"", "user", "index", "no", "number", "row", "vertex", "station", "unnamed0", *headings.HEADINGS["channel"]}
"""Headings over a column of row labels. A table may have a row for each channel."""
_SUMMARIES = headings.TOTALS | {"mean", "average", "max", "min", "best"}


def sniff_preferences(table: Table, network: Network, asked: Asked, ranks: bool) -> Wide | Long:
    """Decide how a table of utilities, or of `ranks`, is laid out."""
    what = "ranks" if ranks else "utilities"
    if long := with_header(table, ReadOptions(), lambda header: _long_columns(header) is not None):
        cell, channel, values = _long_columns(long.header) or (0, 0, [])
        if len(values) != 1:
            raise InputError(f"a long table needs one column of values, headed 'utility'; {long.columns_are()}")
        understood(f"a long table with {what} under {long.heading(values[0])}")
        return Long(long.frame, cell, channel, values[0])
    comment = "#$" if table.delimiter == " " else "# "
    head = [(number, row) for number, row in table.head if not re.match(comment, row[0])]
    if not head:
        raise InputError("the table is empty")
    start = next((index for index, (_, row) in enumerate(head) if _id_column(row) is not None), first_full_row(head))
    if start + 1 < len(head) and _id_column(head[start + 1][1]) is not None:  # "Name: ..." above the header
        start += 1
    (number, first), body = head[start], [row for _, row in head[start + 1 :]]
    is_headed = _is_header(table.below(number, first), body, network, asked, ranks)
    if not is_headed and (above := _headings_above(table, number, first)):
        is_headed, number, first, body = True, number - 1, above, [first, *body]
    if is_headed:
        table = table.below(number, first)
        id_column = _id_column(first)
        if id_column is None and _first_column_names_cells(first, body):
            id_column = 0
        columns = _channel_columns(table, id_column, body)
        with located(f"{table.place} {number}"):
            channels = Names(
                (headings.channel_in(first[column]) or as_label(first[column]) for column in columns), "channel"
            )
    else:
        understood(f"{what} with no header")
        table = table.below(number - 1, [""] * len(first))
        id_column = None if all(_is_value(row[0]) for row in [first, *body]) else 0
        filled = [column for row in [first, *body] for column, text in enumerate(row[: len(first)]) if text]
        columns, channels = list(range(id_column is not None, max(filled, default=0) + 1)), None
    if not columns:
        raise InputError("the table has no column for any channel")
    if id_column is None:
        understood(f"rows of {what} in the cells' order")
    return Wide(table.frame, id_column, columns, channels)


def is_transposed(rows: Names, columns: Names, network: Network) -> bool:
    """Whether a table has a row for each channel, and a column for each cell."""
    cells = network.cells.positions.keys()
    if transposed := cells <= columns.positions.keys() and not cells <= rows.positions.keys():
        understood("a row for each channel")
    return transposed


def may_end_in_virtual(labels: Names | None, width: int, asked: Asked) -> bool:
    """Whether the last column could be the paper's virtual channel, which stands for having none."""
    if labels and is_virtual(labels.order[-1]):
        return width > 1
    if isinstance(asked, int):
        return width == asked + 1
    return labels is None and (width > 1 if asked is None else width == len(asked) + 1)


def is_virtual(label: str) -> bool:
    return headings.key(label) in ("v", "virtual", "virtualchannel", "none", "null", "unassigned")


def _is_value(text: str) -> bool:
    return text in ABSENT or is_number(text)


def _id_column(header: list[str]) -> int | None:
    starts = [re.split(r"[\\/]", heading)[0] for heading in header]  # "cell/channel" in the corner
    return next(iter(headings.called(headings.HEADINGS["id"], starts)), None)


def _first_column_names_cells(header: list[str], body: list[list[str]]) -> bool:
    numbered = [is_number(heading) or headings.channel_in(heading) is not None for heading in header]
    odd_one_out = not numbered[0] and any(numbered)
    known = headings.key(header[0]) in _CORNERS
    return odd_one_out or known or not all(_is_value(row[0]) for row in body)


def _headings_above(table: Table, number: int, first: list[str]) -> list[str] | None:
    """Headings that look like a title: numpy writes them as a comment, and R and pandas may leave out the corner."""
    above = next((row for at, row in table.head if at == number - 1), [""])
    commented = above[0].startswith("#")
    above = [text for text in (above[0].lstrip("# "), *above[1:]) if text]
    if len(above) == len(first) - 1 and not _is_value(first[0]):
        above = ["", *above]
    elif not commented or len(above) != len(first):
        return None
    labels = above[1:] if not above[0] or _id_column(above) == 0 else above
    return above if len(labels) > 1 and all(text.isdigit() or headings.channel_in(text) for text in labels) else None


def _is_header(below: Table, body: list[list[str]], network: Network, asked: Asked, ranks: bool) -> bool:
    """Whether the first row labels the channels. Labels are often numbers, so the rows below have a say."""
    first = below.header
    if not all(_is_value(text) or text.lower() in BLANKS for text in first[1:]):
        return True
    if not first[0]:
        # A blank corner, or a first cell that cannot use the first channel. Labels would name the cells.
        labels, cells = {row[0] for row in body}, network.cells.positions.keys()
        if not body or not all(row[0] for row in body):
            return False
        lacks_a_row = below.height() == len(cells) - 1 and all(map(_is_value, labels))
        return not lacks_a_row or cells <= set(first)
    if not is_number(first[0]):
        return first[0] not in network.cells.positions and not network.left_out(first[0])
    if not all(re.fullmatch("[0-9]{1,9}", text) for text in first) or len(set(first)) < len(first):
        return False
    if not network.only_edges:
        return below.height() == len(network.cells)
    whole = all(text.isdigit() for row in body for text in row if text)
    rising = not ranks and first == sorted(first, key=int)
    if not ranks and (tuple(first) == asked or (rising and not whole)):
        return True
    if rising and len(first) > 1 and below.height() == len(network.cells):
        raise InputError(
            f"{quoted(' '.join(first))} could be channels or utilities; add a 'cell' column with its heading"
        )
    return False


def _channel_columns(table: Table, id_column: int | None, body: list[list[str]]) -> list[int]:
    """All the columns but the ids, and those that plainly hold something else."""
    other_roles = ("id", "lat", "lon", *headings.CONSTRAINTS)
    others = {column for role in other_roles for column in headings.playing(role, table.header)}
    others |= {column for column, heading in enumerate(table.header) if headings.key(heading) in _SUMMARIES}
    named = [
        column
        for column, heading in enumerate(table.header)
        if column != id_column and (heading or any("".join(row[column : column + 1]) for row in body))
    ]
    numbered = [
        column for column in named if is_number(table.header[column]) or headings.channel_in(table.header[column])
    ]
    virtual = [column for column in named if is_virtual(table.header[column])]
    if len(numbered) > 1:
        columns = sorted({*numbered, *virtual})
    else:
        columns = [column for column in named if table.header[column] and column not in others]
        columns = [c for c in columns if not body or any(_is_value("".join(row[c : c + 1])) for row in body)]
    if skipped := [table.heading(column) for column in named if column not in columns]:
        warn(f"not read as channels: {listed(skipped)}")
    return columns


def _long_columns(header: list[str]) -> tuple[int, int, list[int]] | None:
    """The columns of the cell and the channel, and those that could be the value."""
    cell, channel = _id_column(header), headings.playing("channel", header)
    if cell is None or len(channel) != 1:
        return None
    rest = [column for column, heading in enumerate(header) if heading and column not in (cell, channel[0])]
    return cell, channel[0], headings.playing("utility", header) or rest
