"""Guess whether a table or a JSON map holds a square matrix, and where its labels are."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from stableband.arrays import Floats
from stableband.errors import InputError, some
from stableband.formats import headings
from stableband.formats.layout import Matrix, matrix_rows
from stableband.formats.notes import repeat_with, understood, warn
from stableband.formats.table import Frame, Row, Table, extent, is_comment
from stableband.formats.table_sources import as_field
from stableband.formats.values import are_levels, as_label, holds_levels, is_number, matrix_entry

_TRIANGLES: Any = (("upper", "above"), ("lower", "below"))


def labelled_matrix(table: Table) -> Matrix | None:
    """A matrix whose rows have the labels of its columns."""
    for (number, first), *body in _starts(table):
        body = [row for row in body if not headings.is_total(row[1][0]) or row is not body[-1]]
        # R, and whoever separates with spaces, leaves out the corner.
        for cornered in (False, True):
            if not cornered and all(len(row) <= extent(first) for _, row in body):
                continue
            written = list(map(as_label, first[cornered : extent(first)]))
            labels = _without_margin(written, body)
            if _match(labels, body, first[0] if cornered else None):
                return _settled(
                    table, Matrix(Frame(start=number), len(labels), labels, True, len(written) - len(labels))
                )
    return None


def _starts(table: Table) -> Iterator[list[Row]]:
    """The first rows, from each place where a matrix could start: below comments, titles or a line with its size."""
    head = [(number, row) for number, row in table.head if not is_comment(row)]
    for start, (_, row) in enumerate(head[:5]):
        yield head[start:]
        is_prose = table.delimiter == " " and len(row) < len(head[-1][1]) - 1 and not all(map(is_number, row))
        is_size = len(row) == 2 and row[0] == row[1] == str(len(head[-1][1])) != "2"
        if extent(row) > 1 and not is_prose and not is_size:
            return


def _without_margin(labels: list[str], body: list[Row]) -> list[str]:
    """The labels without those of totals and remarks, which may stand to the right of a matrix."""
    names, size = {as_label(row[0]) for _, row in body}, len(labels)
    while size > max(2, len(labels) - 3) and labels[size - 1] not in names:
        texts = [text for _, row in body for text in row[size : size + 1] if text]
        if not headings.is_total(labels[size - 1]) and not (
            texts and all(matrix_entry(text) is None for text in texts)
        ):
            break
        size -= 1
    return labels[:size]


def _match(labels: list[str], body: list[Row], corner_label: str | None) -> bool:
    """Whether these are the labels and the rows of one matrix."""
    names = [as_label(row[0]) for _, row in body]
    if min(len(labels), len(body)) < 2 or any(len(set(each) - {""}) < len(each) for each in (labels, names)):
        return False
    if (corner := _corner(body, len(labels), labelled=True)) is None:
        return False
    lacking, levels = [name for name in names if name not in labels], _is_of_levels(corner.ravel())
    numbered, most = all(map(is_number, labels)), 2 * len(lacking) < len(names)
    if names[:-1] == labels[1:] or names[1:] == labels[:-1]:  # a triangle without its diagonal
        lacking = lacking if numbered else []
    if lacking and all(re.sub(r"\W", ".", name) in labels for name in lacking):
        return False  # R has respelled the labels of the columns, so only those of the rows name the cells
    if lacking and most and corner_label == "" and not (levels or numbered):
        raise InputError(f"it looks like a matrix, but has no column for {some(lacking)}")
    if lacking and not (levels and most):  # some observers may have been heard by nobody
        return False
    if corner_label is None and numbered and any(extent(row) > len(labels) + 1 for _, row in body):
        return False
    if corner_label is None and len(names) < min(len(labels), 50):
        return False
    # With numbers for labels, this could also be edges, a matrix with no labels, or utilities.
    # The first row of any symmetric matrix matches its first column, so labels must differ from entries too.
    if holds_levels(labels):
        return False
    unlike = (levels or set(corner.ravel()) <= {0, 1}) and bool(corner.any())
    rising = all(map(str.isdecimal, labels)) and labels == sorted(labels, key=lambda label: (len(label), label))
    if corner_label and is_number(corner_label):
        return len(labels) > 2 and unlike and rising and (labels[0] != corner_label or labels[1] == "1")
    if numbered and body[0][1][1:2] == [corner_label]:  # the diagonal may start in the corner
        are_labels = unlike and rising if corner_label else unlike or rising
        return are_labels and (levels or _is_a_graph(corner, small=False))
    return not numbered or levels or _is_a_graph(corner, small=False)


def other_matrix(table: Table, asked: bool) -> Matrix | None:
    """A matrix with labels on one side or on none. Only its values tell it from other tables, unless it was `asked`."""
    shortened = _shortened(table)
    whole = table.rewritten(partial(matrix_rows, table, shortened), []) if shortened else table
    for head in _starts(whole):
        number, first = head[0]
        width = max(extent(row) for _, row in head)
        rows = (row for _, row in whole.below(number - 1, []).rows() if not is_comment(row))
        height = sum(1 for _ in islice(rows, max(len(first), width) + 3))
        for headed, labelled in ((False, False), (True, False), (False, True), (True, True)):
            size, body = height - headed, head[headed:]
            if not width <= size + labelled <= max(len(row) for _, row in head) or size < 2 - asked:
                continue
            labels = first[: extent(first)] if headed and not labelled else [row[0] for _, row in body]
            if (headed or labelled) and (len(set(labels) - {""}) < len(labels) or holds_levels(labels)):
                continue
            if (headed and not labelled and len(labels) != size) or (corner := _corner(body, size, labelled)) is None:
                continue
            named = labelled and not any(map(is_number, labels))
            between = corner[np.eye(*corner.shape) == 0]
            levels = set(between[between > 0]) <= {100} and _is_of_levels(between) and _hear_themselves_best(corner)
            if not (asked or levels or set(corner.ravel()) <= {0, 1}) and any(extent(row) < width for _, row in body):
                continue  # adjacency lists
            # Two columns of numbers are edges, and three or four may be edges with weights.
            if asked or levels or ((size > 2 or named) and _is_a_graph(corner, small=size < 5)):
                if headed and labelled and levels and len(set(corner.diagonal())) > 1 and not asked:
                    warn("its rows and its columns have different labels, but were read as the same cells in order")
                columns = list(map(as_label, labels)) if headed and not labelled else None
                frame = Frame(start=number - (not headed))
                return _settled(
                    table,
                    shortened if shortened and not (headed or labelled) else Matrix(frame, size, columns, labelled),
                )
    return None


def _shortened(table: Table) -> Matrix | None:
    """A matrix with no labels whose rows are not written out: as digits, without the blank ones, or as a triangle."""
    head = [row for _, row in table.head]
    lengths = list(map(len, head))
    if (
        len(head) > 2
        and set(lengths) == {1}
        and all(re.fullmatch(f"[01]{{{len(head[0][0])}}}", row[0]) for row in head)
    ):
        return Matrix(table.frame, len(head[0][0]), rows="digits")
    width = max(map(extent, head), default=0)
    if set(lengths) == {table.length} and not all(all(row[:width]) for row in head):
        return Matrix(table.frame, table.length, rows="sparse")
    lower = lengths == list(range(1, len(head) + 1))
    upper = len(head) > 1 and lengths == list(range(lengths[0], 0, -1))[: len(head)] and lengths[0] == table.height()
    if len(head) < 3 or not (lower or upper):
        return None
    entries = {matrix_entry(text) for row in head for text in row}
    if not entries <= {0, 1} and not all(entry is not None and entry <= 0 for entry in entries):
        return None
    strict = len({row[-lower] for row in head}) > 1  # a diagonal is all alike, or else was left out
    understood(f"one triangle, {'without' if strict else 'with'} its diagonal")
    return Matrix(table.frame, table.height() + strict, rows=_TRIANGLES[lower][strict])


def _settled(table: Table, matrix: Matrix) -> Matrix:
    """Add whether the entries are signal levels."""
    rows = islice(matrix_rows(table, matrix), 200)
    entries = [matrix_entry(text) or 0 for _, row in rows for text in row[matrix.labelled :][: min(matrix.size, 200)]]
    repeat_with(read_as="matrix")
    return matrix._replace(levels=_is_of_levels(np.array(entries)))


def _is_of_levels(entries: Floats) -> bool:
    """Whether entries are signal levels. One number above 0 may stand for "not heard", as 100 does in surveys."""
    return are_levels((entries[entries < 0] if len(set(entries[entries > 0])) == 1 else entries).tolist())


def _hear_themselves_best(corner: Floats) -> bool:
    """Whether cells hear themselves best, or not at all. A survey of places has no such diagonal."""
    own, loudest = corner.diagonal(), np.where(corner < 0, corner, -np.inf).max(axis=1)
    return len(set(own)) == 1 or bool((own >= loudest[: len(own)]).mean() > 0.5)


def _corner(body: list[Row], size: int, labelled: bool) -> Floats | None:
    """The top left of a matrix, unless too much of it is something other than entries."""
    width = min(size, 60)
    entries = [[matrix_entry(text) for text in [*row[labelled:], *[""] * width][:width]] for _, row in body]
    labels = {row[0] for _, row in body if labelled and matrix_entry(row[0]) is None}
    alone = labelled and all(extent(row) < 2 for _, row in body)
    if alone or any(labels.intersection(row[1 : width + 1]) for _, row in body):
        return None  # adjacency lists
    values = np.array(entries, dtype=np.float64).reshape(len(body), width)
    if not values.size or np.isnan(values[0]).mean() > 0.5 or np.isnan(values).mean() > 0.12:
        return None
    return None if not labelled and np.isnan(values[:, 0]).any() else np.nan_to_num(values)


def _is_a_graph(corner: Floats, small: bool) -> bool:
    """Whether entries look like a graph's: all 0 or 1, or symmetric, or with an even diagonal."""
    square = corner[: min(corner.shape), : min(corner.shape)]
    symmetric, even = (square == square.T).all(), len(set(square.diagonal())) == 1
    # Edges with weights are seldom 0 all along the diagonal, or symmetric about it with zeros on both sides.
    telling = not square.diagonal().any() or (symmetric and len(square) > 3 and np.triu(square == 0, 1).any())
    enough = symmetric and even if small and not telling else symmetric or even
    return bool(set(corner.ravel()) <= {0, 1} or enough)


def matrix_beside_labels(document: dict[str, Any]) -> list[list[Any]]:
    """The rows of a matrix that stands beside a list of its labels, as pandas splits one."""
    lists = [part for part in document.values() if isinstance(part, list) and part]
    matrices = [part for part in lists if all(_are_entries(row) and len(row) == len(part) for row in part)]
    if len(matrices) != 1:
        return []
    (rows,) = matrices
    labels = next((part for part in lists if part is not rows and len(part) == len(rows)), [])
    labels = [label.get("id", label.get("name")) if isinstance(label, dict) else label for label in labels]
    return [["", *labels], *([label, *row] for label, row in zip(labels, rows, strict=True))] if labels else rows


def _are_entries(row: Any) -> bool:
    return isinstance(row, list) and all(matrix_entry(as_field(entry)) is not None for entry in row)
