"""Whether rows without known headings are adjacency lists, or edges, or neither."""

import re

from stableband.errors import quoted
from stableband.formats.guesses.ends import is_end_heading
from stableband.formats.guesses.headers import shape_of
from stableband.formats.guesses.links import holds_levels, names_a_type
from stableband.formats.notes import understood, warn
from stableband.formats.options import ReadOptions
from stableband.formats.tables import headings
from stableband.formats.tables.numeric import as_label, is_number
from stableband.formats.tables.table import Table, extent, is_comment


def announces_lists(table: Table) -> bool:
    """Whether a comment says that adjacency lists follow. networkx starts its own with the time."""
    comments = " ".join(text for _, row in table.head if is_comment(row) for text in row)
    return bool(re.search(r"adjacency.list|adjlist|\bGMT\b", comments, re.I))


def without_count(table: Table, options: ReadOptions) -> Table:
    """A graph's table without a lone number at its top that counts its cells or its rows. Above pairs, it is a cell."""
    (number, first), *head = [row for row in table.head if not is_comment(row[1])] or [(0, [""])]
    rest = [row[: extent(row)] for _, row in head]
    if options.header is not None or extent(first) > 1 or not first[0].isdigit() or are_separations(rest):
        return table
    below = table.below(number, [])
    names = {text for _, row in below.rows() if not is_comment(row) for text in row if text}
    if max(map(len, rest)) < 3 or first[0] not in (str(len(names)), str(sum(1 for _ in below.rows()))):
        return table
    warn(f"{quoted(first[0])} at its top was taken as a count; if it is a cell, use --no-header")
    return below


def may_be_weighted(rows: list[list[str]]) -> bool:
    """Whether short lists of numbers could as well be edges, some with weights."""
    ends = {text for row in rows for text in row[:2]}
    short = max(map(len, rows), default=0) <= 4 and all(row[0].isdigit() for row in rows)
    return short and not all(text in ends for row in rows for text in row[2:])


def are_lists(rows: list[list[str]], whole: bool, announced: bool) -> bool:
    """Whether each row is a cell and all its neighbours. These are the first rows, or the `whole` table."""
    firsts = [row[0] for row in rows]
    extras = [text for row in rows for text in row[2:] if not text.startswith("{")]
    if (
        not extras
        or len(rows) < 2
        or len(set(firsts)) < len(firsts)
        or any(len(set(row[2:])) < len(row[2:]) for row in rows)
    ):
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
    widths = set(map(len, rows))
    if len(widths) > 1 and rows[0][1:] == [str(len(rows) - 1)] and set(map(len, rows[1:])) == {3}:
        return False  # weighted edges, below a line that counts them
    if len(widths) > 1:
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


def name_each_other(rows: list[list[str]], strictly: bool) -> bool:
    """Whether lines such as "a: b, c" are about one set of cells, and so are neither settings nor names with colons."""
    firsts, others = [row[0] for row in rows], {text for row in rows for text in row[1:]}
    if strictly:
        return len(set(firsts)) == len(firsts) and 2 * len(others.intersection(firsts)) > len(others)
    others = {text.partition("(")[0].strip() for text in others}  # a weight in brackets is refused by name later
    return not others.isdisjoint(firsts) or len(set(map(shape_of, others.union(firsts)))) == 1


def have_counts(rows: list[list[str]]) -> bool:
    """Some programs write the number of a cell's neighbours before them."""
    if len(rows) < 3 or len(set(map(len, rows))) < 2 or any(row[1:2] != [str(len(row) - 2)] for row in rows):
        return False
    lists = {row[0]: row[1:] for row in rows}
    return not all(row[0] in lists.get(row[1], ()) for row in rows)


def heads_lists(first: list[str], body: list[list[str]]) -> bool:
    """Whether the first row of adjacency lists is headings."""
    names = {text for row in body for text in row}
    if names.intersection(first) or set(map(shape_of, names)).intersection(map(shape_of, first)):
        return False
    stems = [text.rstrip("0123456789") for text in first]
    numbered = is_end_heading(first[0]) and len(set(stems[1:])) == 1
    return numbered or all(map(is_end_heading, stems)) or all(map(str.isdigit, names))


def are_edges(rows: list[list[str]]) -> bool:
    """Not prose, coordinates or a table of utilities."""
    rows = [row[:-1] if row[-1].startswith("{") else row for row in rows]
    width = len(rows[-1])
    ends = [text for row in rows for text in row[:2]]
    fractions = sum(is_number(text) and not re.fullmatch(r"[-+]?[0-9]+([.,]0*)?", as_label(text)) for text in ends)
    if 3 * fractions > len(ends) or (width > 2 and all(is_number(row[1]) and not is_number(row[0]) for row in rows)):
        return False
    if holds_levels([row[0] for row in rows]) or holds_levels([row[1] for row in rows]):
        return False
    if are_separations(rows):
        return True
    rest = [text for row in rows for text in row[2:]]
    third = [text for row in rows for text in row[2:3]]
    if (width == 3 and holds_levels(third)) or (width in (3, 4) and 2 * sum(map(names_a_type, third)) > len(third)):
        return True
    if width > 2 and len(rows) > 1 and set(ends + rest) <= {"0", "1"}:
        return False
    return width <= 4 and 10 * sum(not is_number(text) for text in rest) <= len(rest)


def are_separations(rows: list[list[str]]) -> bool:
    """The frequency-assignment benchmarks list their constraints as "1 2 > 56", at times with a letter for the kind."""
    return all(any(re.fullmatch("(?:[<>]=?|!?=)[0-9]*", text) for text in row[2:4]) for row in rows)


def heads_something_else(first: list[str], body: list[list[str]]) -> bool:
    """Headings such as "id" or "channel" belong to another kind of table."""
    cells = {text for row in body if row is not first for text in row[:2]}
    if holds_levels([row[2] for row in body if len(row) == 3]) and {row[0] for row in body} & {row[1] for row in body}:
        return False
    return any(len(text) > 1 and headings.key(text) in headings.KNOWN and text not in cells for text in first[:2])


def lists_by_place(rows: list[list[str]], numbered_from: tuple[int, ...] = (0, 1)) -> list[list[str]]:
    """Each cell and its neighbours, if row i has only the neighbours of cell i. Each then names the other in turn."""
    for first in numbered_from:
        lists = {str(cell): set(row) - {str(cell)} for cell, row in enumerate(rows, first)}
        if sum(map(len, lists.values())) < sum(map(len, rows)):
            continue
        if all(cell in lists.get(other, ()) for cell, others in lists.items() for other in others):
            understood(f"row i lists the neighbours of cell i, from {first}")
            return [[cell, *row] for cell, row in zip(lists, rows, strict=True)]
    return []
