"""Whether a file holds a square matrix, and where its labels are."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, islice

import numpy as np

from stableband.arrays import Floats
from stableband.errors import InputError, some
from stableband.formats.guesses.links import are_levels, holds_levels
from stableband.formats.notes import understood, warn
from stableband.formats.tables import headings
from stableband.formats.tables.numeric import as_label, is_number, parse_level
from stableband.formats.tables.table import Row, Table, extent, is_comment

_MARKS = dict.fromkeys(("x", "true", "yes", "y", "t", "✓", "*"), 1.0) | dict.fromkeys(
    ("false", "no", "n", "f", "."), 0.0
)


@dataclass(frozen=True)
class Square:
    """Where a matrix lies in a table."""

    table: Table
    """Its rows alone."""
    size: int
    columns: list[str] | None
    """The labels above the columns, if they name the cells."""
    labelled: bool
    """Whether each row starts with its label."""
    margin: int = 0
    """How many columns on its right hold something else."""


def matrix_entry(text: str) -> float | None:
    """An entry as a number. Whatever stands for no edge is 0."""
    value = _MARKS.get(text.strip().lower())
    value = parse_level(text) if value is None else value
    return value if value is None or math.isfinite(value) else 0.0


def is_of_levels(entries: Floats) -> bool:
    """Besides 0, one number above it may stand for "not heard", as 100 does in fingerprint surveys."""
    return are_levels((entries[entries < 0] if len(set(entries[entries > 0])) == 1 else entries).tolist())


def _starts(table: Table) -> Iterator[list[Row]]:
    """The first rows, from each place where a matrix could start: below comments, titles or a line with its size."""
    head = [(number, row) for number, row in table.head if not is_comment(row)]
    for start, (_, row) in enumerate(head[:5]):
        yield head[start:]
        is_prose = table.delimiter == " " and len(row) < len(head[-1][1]) - 1 and not all(map(is_number, row))
        is_size = len(row) == 2 and row[0] == row[1] == str(len(head[-1][1])) != "2"
        if extent(row) > 1 and not is_prose and not is_size:
            return


def labelled_square(table: Table) -> Square | None:
    """A matrix whose rows have the labels of its columns."""
    for (number, first), *body in _starts(table):
        body = [row for row in body if not is_total(row[1][0]) or row is not body[-1]]
        # R, and whoever separates with spaces, leaves out the corner.
        for cornered in (False, True):
            if not cornered and (table.delimiter is None or all(len(row) <= extent(first) for _, row in body)):
                continue
            written = list(map(as_label, first[cornered : extent(first)]))
            labels = _without_margin(written, body)
            if _match(labels, body, first[0] if cornered else None):
                below = table.below(number, [])
                return Square(below, len(labels), labels, True, margin=len(written) - len(labels))
    return None


def is_total(label: str) -> bool:
    return headings.key(label) in headings.TOTALS


def _without_margin(labels: list[str], body: list[Row]) -> list[str]:
    """Totals and remarks may stand to the right of a matrix."""
    names, size = {as_label(row[0]) for _, row in body}, len(labels)
    while size > max(2, len(labels) - 3) and labels[size - 1] not in names:
        texts = [text for _, row in body for text in row[size : size + 1] if text]
        if not is_total(labels[size - 1]) and not (texts and all(matrix_entry(text) is None for text in texts)):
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
    lacking, levels = [name for name in names if name not in labels], is_of_levels(corner.ravel())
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


def other_square(table: Table, asked: bool) -> Square | None:
    """A matrix with labels on one side or on none. Only its values tell it from other tables, unless it was `asked`."""
    table = _with_triangle_filled(_with_blank_rows(_with_digits_apart(table)))
    for head in _starts(table):
        number, first = head[0]
        width = max(extent(row) for _, row in head)
        height = sum(1 for _ in islice(_from(table, number), max(len(first), width) + 3))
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
            levels = set(between[between > 0]) <= {100} and is_of_levels(between) and _hear_themselves_best(corner)
            if not (asked or levels or set(corner.ravel()) <= {0, 1}) and any(extent(row) < width for _, row in body):
                continue  # adjacency lists
            # Two columns of numbers are edges, and three or four may be edges with weights.
            if asked or levels or ((size > 2 or named) and _is_a_graph(corner, small=size < 5)):
                if headed and labelled and levels and len(set(corner.diagonal())) > 1 and not asked:
                    warn("its rows and its columns have different labels, but were read as the same cells in order")
                columns = list(map(as_label, labels)) if headed and not labelled else None
                return Square(table.below(number - (not headed), []), size, columns, labelled)
    return None


def _hear_themselves_best(corner: Floats) -> bool:
    """Or not at all. A survey's table of places and access points has no such diagonal, even if it is square."""
    own, loudest = corner.diagonal(), np.where(corner < 0, corner, -np.inf).max(axis=1)
    return len(set(own)) == 1 or bool((own >= loudest[: len(own)]).mean() > 0.5)


def _from(table: Table, number: int) -> Iterator[Row]:
    return (row for row in table.rows() if row[0] >= number and not is_comment(row[1]))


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
    square = corner[: min(corner.shape), : min(corner.shape)]
    symmetric, even = (square == square.T).all(), len(set(square.diagonal())) == 1
    # Edges with weights are seldom 0 all along the diagonal, or symmetric about it with zeros on both sides.
    telling = not square.diagonal().any() or (symmetric and len(square) > 3 and np.triu(square == 0, 1).any())
    enough = symmetric and even if small and not telling else symmetric or even
    return bool(set(corner.ravel()) <= {0, 1} or enough)


def _with_digits_apart(table: Table) -> Table:
    """Rows such as "0110" as a field for each digit, if that makes the table square."""
    head = [row for _, row in table.head]
    size = len(head[0][0]) if head else 0
    if size < 3 or not all(len(row) == 1 and re.fullmatch(f"[01]{{{size}}}", row[0]) for row in head):
        return table
    return replace(table, rows=lambda: ((number, list("".join(row))) for number, row in table.rows()))


def _with_blank_rows(table: Table) -> Table:
    """Where blanks stand for no edge, a row of nothing but blanks is a cell too, if that makes the table square."""
    head, size = [row for _, row in table.head], table.length
    width = max(map(extent, head), default=0)
    if any(len(row) != size for row in head) or all(all(row[:width]) for row in head):
        return table

    def rows() -> Iterator[Row]:
        last = 0
        for number, row in chain(table.rows(), [(size + 1, [])]):
            yield from ((blank, ["-"] * size) for blank in range(last + 1, min(number, size + 1)))
            if row:
                yield (last := number), row

    return replace(table, rows=rows)


def _with_triangle_filled(table: Table) -> Table:
    """Rows that grow or shrink by one entry, as the rows of a square. A diagonal is all alike, or else was left out."""
    head = [row for _, row in table.head]
    lengths = list(map(len, head))
    lower = lengths == list(range(1, len(head) + 1))
    if len(head) < 3 or not (lower or lengths == list(range(lengths[0], 0, -1))[: len(head)]):
        return table
    entries = {matrix_entry(text) for row in head for text in row}
    if not entries <= {0, 1} and not all(entry is not None and entry <= 0 for entry in entries):
        return table
    strict = len({row[-lower] for row in head}) > 1
    size = sum(1 for _ in table.rows()) + strict
    if not lower and lengths[0] != size - strict:
        return table
    understood(f"one triangle, {'without' if strict else 'with'} its diagonal")

    def rows() -> Iterator[Row]:
        yield from [(0, ["0"] * size)] * (strict and lower)
        for number, row in table.rows():
            zeros = ["0"] * (size - len(row))
            yield number, row + zeros if lower else zeros + row
        yield from [(table.length + 1, ["0"] * size)] * (strict and not lower)

    return replace(table, rows=rows)
