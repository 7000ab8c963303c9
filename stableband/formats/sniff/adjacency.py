"""Guess whether a table, some text or a JSON map holds a row for each cell: a square matrix, or adjacency lists."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from stableband.arrays import Floats
from stableband.errors import InputError, repeat_with, some, understood, warn
from stableband.formats import headings
from stableband.formats.layout import Lists, Matrix, matrix_rows, numbered, rows_by_place
from stableband.formats.options import ReadOptions
from stableband.formats.sniff.ends import is_end_heading
from stableband.formats.sniff.header import plain, shape_of
from stableband.formats.table import Frame, Row, Table, extent, is_comment
from stableband.formats.table_sources import as_field
from stableband.formats.text import lines_of
from stableband.formats.values import are_levels, as_label, holds_levels, is_number, matrix_entry
from stableband.names import clean

_TRIANGLES: Any = (("upper", "above"), ("lower", "below"))
_SAMPLE = 2000
_MARK = r"(?<!:):(?:\s|$)|<?[-=]>|→|\s--?\s"
_MARKED = re.compile(rf"([0-9]+(?=:[0-9, ]+$)|[^\t,;{{]{{1,256}}?(?=\s{{0,40}}(?:{_MARK})))\s*(?:<?[-=]>|--?|[:→])(.*)")
_SPACED = re.compile(r"([^\s,;]+)(?: +([^\s,;]+(?:[,;][^\s,;]+)*))?")
"""A cell, a space, and its neighbours with commas between them."""


def labelled_matrix(table: Table) -> Matrix | None:
    """A matrix whose rows have the labels of its columns."""
    for (number, first), *body in _starts(table):
        body = [row for row in body if not headings.is_total(row[1][0])]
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
    labels = {row[0] for _, row in body if matrix_entry(row[0]) is None}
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


def adjacency_lists(table: Table, options: ReadOptions) -> Lists | None:
    """The layout of adjacency lists. None if the table does not look like them."""
    comments = " ".join(text for _, row in table.head if is_comment(row) for text in row)
    announced = bool(re.search(r"adjacency.list|adjlist|\bGMT\b", comments, re.I))  # networkx writes the time
    table = plain(table, options)
    head = {number: [as_label(text) for text in row if text] for number, row in islice(table.rows(), _SAMPLE)}
    rows = list(head.values())
    if not rows:
        return None
    if (
        len(set(map(len, rows))) > 1
        and rows[0][0].isdigit()
        and (first := first_cell(rows_by_place(table))) is not None
    ):
        return Lists(table.frame, first=first)
    titles = next((index for index, row in enumerate(rows) if len(row) > 1 or " " not in row[0]), 0)
    headed = _is_header(rows[titles], rows[titles + 1 :]) if options.header is None else options.header
    body = rows[titles + headed :]
    if options.read_as != "lists" and not _are_lists(body, whole=len(rows) < _SAMPLE, announced=announced):
        return None
    counted = _have_counts(body)
    understood("a count before the neighbours" if counted else "a cell and its neighbours on each row")
    repeat_with(read_as="lists", **{} if table.frame.start else {"header": headed})
    if not (options.read_as or announced or counted) and _may_be_weighted(body):
        warn("it was read as adjacency lists; if what follows two cells is a weight, use --read-as edges")
    return Lists(replace(table.frame, start=list(head)[titles] - (not headed)), counted)


def _is_header(first: list[str], body: list[list[str]]) -> bool:
    """Whether the first row of adjacency lists is headings."""
    names = {text for row in body for text in row}
    if set(map(shape_of, names)).intersection(map(shape_of, first)):
        return False
    stems = [text.rstrip("0123456789") for text in first]
    numbered = is_end_heading(first[0]) and len(set(stems[1:])) == 1
    return numbered or all(map(is_end_heading, stems)) or all(map(str.isdigit, names))


def _are_lists(rows: list[list[str]], whole: bool, announced: bool) -> bool:
    """Whether each row is a cell and all its neighbours. These are the first rows, or the `whole` table."""
    firsts = [row[0] for row in rows]
    extras = [text for row in rows for text in row[2:] if not text.startswith("{")]
    if not extras or len(rows) < 2 or len(set(firsts)) < len(firsts):
        return False
    if any(is_number(text) and not re.fullmatch("[0-9]+", as_label(text)) for row in rows for text in row):
        return False
    if all(map(is_number, extras)) and not any(map(is_number, firsts)):
        return False
    if 2 * sum(map(is_number, firsts)) > len(firsts) and not any(is_number(text) for row in rows for text in row[1:]):
        return False  # rows with numbers of their own
    if any(not re.search(r"\w", text) for row in rows for text in row[:-1]):
        return False  # such as "=" or "--"
    if announced:
        return True
    lists = {row[0]: set(row[1:]) for row in rows}
    ends = {text for row in rows for text in row[:2]}
    known = sum(text in ends for text in extras) / len(extras)
    alike = len({shape_of(text) for row in rows for text in row}) == 1
    if rows[0][1:] == [str(len(rows) - 1)] and set(map(len, rows[1:])) == {3}:
        return False  # weighted edges, below a line that counts them
    if len(set(map(len, rows))) > 1:
        return (
            alike
            or known >= 0.5
            or 2 * len(set(firsts).intersection(extras + [r[1] for r in rows if r[1:]])) >= len(rows) - 1 > 0
        )
    if not all(map(is_number, extras)):
        return known >= 0.5 or (alike and not ends.isdisjoint(extras))
    # Rows of equally many numbers may be edges with weights. In lists, each neighbour names the cell in turn.
    mutual = [cell in lists[other] for cell, others in lists.items() for other in others if other in lists]
    return all(mutual) and len(mutual) >= (sum(map(len, lists.values())) if whole else len(rows) // 4 + 1)


def _have_counts(rows: list[list[str]]) -> bool:
    """Whether each row has the number of a cell's neighbours before them."""
    if len(rows) < 3 or len(set(map(len, rows))) < 2 or any(row[1:2] != [str(len(row) - 2)] for row in rows):
        return False
    lists = {row[0]: row[1:] for row in rows}
    return not all(row[0] in lists.get(row[1], ()) for row in rows)


def _may_be_weighted(rows: list[list[str]]) -> bool:
    """Whether short lists of numbers could as well be edges, some with weights."""
    ends = {text for row in rows for text in row[:2]}
    short = max(map(len, rows), default=0) <= 4 and all(row[0].isdigit() for row in rows)
    return short and not all(text in ends for row in rows for text in row[2:])


def first_cell(rows: list[list[str]], choices: tuple[int, ...] = (0, 1)) -> int | None:
    """The number of the first cell, if row i has only the neighbours of cell i. Each then names the other in turn."""
    for first in choices:
        lists = {str(cell): set(row) - {str(cell)} for cell, row in enumerate(rows, first)}
        is_whole = sum(map(len, lists.values())) == sum(map(len, rows))
        if is_whole and all(cell in lists.get(other, ()) for cell, others in lists.items() for other in others):
            understood(f"row i lists the neighbours of cell i, from {first}")
            return first
    return None


def lists_in_text(text: str) -> list[Row]:
    """The rows of lists that are no table: "a: b, c", METIS's graph files, and networkx's lists of several lines."""
    if re.match(r"(?:(?:#.*|---|.+: \[\])\n)*.+:\n *- ", text[:10_000]):  # YAML has a line for each neighbour
        text = re.sub(r"\n *- ", " , ", text.removeprefix("---"))
    if (word := re.match(r"(?i)((?:node|vertex|cell) )\w+ ?(?::|->)", text)) and not re.search(f".{word[1]}", text):
        text = re.sub(f"(?m)^{word[1]}", "", text)  # in "Node 1: 2 3", the cell is 1
    head = [line for _, line in islice(_lines(text), 60) if line]
    for pattern in (_MARKED, _SPACED):
        marked = list(map(pattern.fullmatch, head))
        if not marked or not all(marked[1:]) or not (marked[0] or len(head) > 2):
            continue
        listed = [match[2] or "" for match in marked if match]
        if pattern is _SPACED and not (re.search("[,;]", "".join(listed)) and all(listed[:1])):
            continue
        if not re.search(r": | - ", " ".join(part.strip() for part in listed)):
            rows = list(_marked_rows(text, pattern))
            if _name_each_other([row for _, row in rows[:_SAMPLE]], strictly=pattern is _SPACED):
                return rows
    return _metis(text, head) or _several_lines(text, head)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    return (
        (number, line.strip()) for number, line in enumerate(lines_of(text), 1) if line.lstrip()[:1] not in ("#", "%")
    )


def _marked_rows(text: str, pattern: re.Pattern[str]) -> Iterator[Row]:
    """The rows of lines that have a mark between a cell and its neighbours."""
    lines = [(number, pattern.fullmatch(line), line) for number, line in _lines(text) if line]
    lines = lines[lines[0][1] is None :]  # a title
    own = {clean(match[1]).strip("'\"") for _, match, _ in lines if match}
    spaced = any(" " in name for name in own)
    for number, match, line in lines:
        cell, rest = (match[1], (match[2] or "").partition(" #")[0].strip("[]{}(),; ")) if match else (line, "")
        parts = re.split(r"[,;|\t]|->" if spaced or "," in rest else r"[;|\s]|->", rest)
        yield number, [name for part in (cell, *parts) if (name := clean(part).strip("'\""))] or [cell]


def _metis(text: str, head: list[str]) -> list[Row]:
    """The rows of a METIS file: a line of counts, and then line i has the neighbours of cell i."""
    counts = re.fullmatch(r"([0-9]{1,9})\s+([0-9]{1,9})(?:\s+0+)?", head[0]) if head else None
    if not counts or int(counts[1]) > text.count("\n") + 2 or len({len(line.split()) for line in head}) < 2:
        return []
    lines = [(number, line.split()) for number, line in _lines(text.lstrip())][1:]
    cells = int(counts[1])
    lines += [(0, [])] * (cells - len(lines))
    if any(row for _, row in lines[cells:]) or sum(len(row) for _, row in lines) != 2 * int(counts[2]):
        return []
    rows = [row for _, row in lines[:cells]]
    return numbered(rows, 1) if first_cell(rows, (1,)) else []


def _several_lines(text: str, head: list[str]) -> list[Row]:
    """The rows of networkx's multiline lists: a cell and its degree, and then a line for each neighbour."""
    if not re.match(r"(?:\S+ [0-9]+\n)+\S+ \{", "\n".join(head)):
        return []
    text = re.sub(r"(?m)^(\S+) [0-9]+$", r"\1", "\n".join(line for _, line in _lines(text) if line))
    text = re.sub(r"\n(\S+) \{.*\}", r" \1", text)
    return [] if "{" in text else list(enumerate(map(str.split, text.split("\n")), 1))


def _name_each_other(rows: list[list[str]], strictly: bool) -> bool:
    """Whether lines such as "a: b, c" are about one set of cells, and so are neither settings nor names with colons."""
    firsts, others = [row[0] for row in rows], {text for row in rows for text in row[1:]}
    if strictly:
        return len(set(firsts)) == len(firsts) and 2 * len(others.intersection(firsts)) > len(others)
    others = {text.partition("(")[0].strip() for text in others}  # a weight in brackets is refused by name later
    return not others.isdisjoint(firsts) or len(set(map(shape_of, others.union(firsts)))) == 1


def maps_cells_to_neighbours(document: dict[str, Any]) -> bool:
    """Whether a JSON object's values list its own keys."""
    if not all(isinstance(others, list | dict) for others in document.values()):
        return False
    named = [other for others in document.values() for other in others]
    return all(type(other) in (str, int) for other in named) and any(str(other) in document for other in named)


def links_in(document: dict[str, Any]) -> list[dict[str, Any]]:
    """A map of maps as a record for each link, if it tells their levels or their attributes.

    Each cell comes first as a link to itself, which keeps the order, and those that have no neighbour.
    """
    maps = {cell: row for cell, row in document.items() if isinstance(row, dict)}
    pairs: list[tuple[str, str, Any]] = [(a, b, told) for a, row in maps.items() for b, told in row.items()]
    if are_levels([told for a, b, told in pairs if a != b and type(told) in (int, float) and abs(told) < 1e9]):
        pairs = [(a, b, {"dBm": told}) for a, b, told in pairs]
    if not all(isinstance(told, dict) for _, _, told in pairs) or not any(told for _, _, told in pairs):
        return []
    return [{"source": a, "target": a} for a in document] + [told | {"source": a, "target": b} for a, b, told in pairs]


def lists_in(document: dict[str, Any]) -> list[list[str]]:
    """Each cell and its neighbours. In a map of maps, as pandas writes a matrix, 0 and null stand for no edge."""
    return [
        [clean(as_field(name)) for name in (cell, *others) if name == cell or _is_edge(others, name)]
        for cell, others in document.items()
    ]


def _is_edge(others: Any, name: Any) -> bool:
    return isinstance(others, list) or others[name] not in (0, None, "", "0")
