"""Edge lists: two cells on each row, with or without a header, comments and weights."""

import re
from array import array
from collections.abc import Iterator
from itertools import islice

import numpy as np

from stableband import limits
from stableband.errors import InputError, quoted, some
from stableband.formats.network import Network, Selection
from stableband.formats.notes import warn
from stableband.formats.options import ReadOptions
from stableband.formats.tables import headings
from stableband.formats.tables.numeric import is_number
from stableband.formats.tables.table import HEAD, Row, Table, extent, full_rows
from stableband.formats.text.decoding import clean
from stableband.names import Names, as_name

_END = re.compile(r"(cell|node|site|ap|id|vertex|name|end|endpoint|station|)(?:id)?([12abuvij])")
_ENDS = {("1", "2"), ("a", "b"), ("u", "v"), ("i", "j")}
_WEIGHTS = "weights play no part: every listed pair interferes"


def has_edge_headings(header: list[str]) -> bool:
    has_target = bool(headings.playing("target", header))
    return has_target and bool(headings.playing("source", header) or headings.playing("id", header))


def headed_edge_list(table: Table, options: ReadOptions) -> Network:
    source, target = table.find("source", options), table.find("target", options)
    if source is None:
        source = next(iter(headings.playing("id", table.header)), None)
    if source is None or target is None:
        raise InputError("name both ends of an edge, with --source-column and --target-column")
    selection = Selection(table, options)
    rows = (
        (number, [row[source], row[target]])
        for number, row in full_rows(table)
        if not re.match(r"[#%]( |$)", row[0]) and (not selection.wanted or selection(row))
    )
    network = _network(table, rows, f"edges from {table.heading(source)} and {table.heading(target)}")
    if headings.key(table.header[target]).startswith("neighbo"):
        for name in filter(re.compile("[,;|]").search, network.cells.order):
            raise InputError(f"{quoted(name)} lists several neighbours; give each its own {table.place}")
    network.understood.extend(selection.understood())
    if "weight" in map(headings.key, table.header):
        warn(_WEIGHTS)
    return network


def bare_edge_list(table: Table, options: ReadOptions) -> Network | None:
    """An edge list whose headings, if it has any, we do not know. None if the table does not look like one."""
    # Where no name has a space, any mix of tabs and spaces separates, as it does for networkx.
    loose = table.delimiter == "\t" and not any(
        " " in text.strip() for _, row in table.head() if extent(row) > 1 and row[0][:1] != "#" for text in row[:2]
    )

    def rows() -> Iterator[Row]:
        for number, row in table.rows():
            fields = [clean(text) for text in (" ".join(row).split() if loose else row[: extent(row)])]
            # What follows is a comment, or the attributes that networkx writes.
            stop = next((index for index, text in enumerate(fields) if text.startswith(("#", "%", "{"))), None)
            if fields[:stop]:
                yield number, fields[:stop]

    head = list(islice(rows(), HEAD))
    body = [row for _, row in head[1:] or head if len(row) > 1]
    if not body or not _looks_like_edges(body, len(head)):
        return None
    width = len(body[-1])
    # A title is a lone field above the first edge. It is told from a cell's name by its spaces.
    start = next(index for index, (_, row) in enumerate(head) if len(row) > 1 or " " not in row[0])
    number, first = head[start]
    if options.header is None and _heads_something_else(first, body):
        return None
    skipped = _first_row_is(first, width, (row for _, row in islice(rows(), start + 1, None)), options)
    if options.where:
        raise InputError("--where needs headings; name the ends with --source-column and --target-column")
    if width > 2:
        warn(_WEIGHTS)

    def pairs() -> Iterator[Row]:
        for number, row in islice(rows(), start + bool(skipped), None):
            # Beside rows of three or more, a lone name marks an adjacency list, whose neighbours are no weights.
            odd = len(row) == 1 and (width > 2 or re.search("[,;|]", row[0]))
            if odd or (len(row) > 2 and (len(row) != width or not row[1] or not all(map(is_number, row[2:])))):
                raise InputError(f"{table.place} {number}: an edge is two cells, not {quoted(' '.join(row))}")
            yield number, [*row, ""][:2]

    return _network(table, pairs(), f"{table.place} {number} taken as {skipped}" if skipped else "no header")


def _looks_like_edges(rows: list[list[str]], height: int) -> bool:
    """Not prose, coordinates, a table of utilities or an adjacency matrix."""
    width = len(rows[-1])
    ends = [text for row in rows for text in row[:2]]
    fractions = sum(is_number(text) and not re.fullmatch(r"[-+]?[0-9]+([.,]0*)?", text) for text in ends)
    if width > 4 or 3 * fractions > len(ends) or not all(is_number(text) for row in rows for text in row[2:]):
        return False
    if width > 2 and all(is_number(row[1]) and not is_number(row[0]) for row in rows):
        return False
    return not (height == width > 2 and {text for row in rows for text in row} <= {"0", "1"})


def _heads_something_else(first: list[str], body: list[list[str]]) -> bool:
    """Headings such as "id" or "channel" belong to another kind of table."""
    cells = {text for row in body if row is not first for text in row[:2]}
    return any(len(text) > 1 and headings.key(text) in headings.KNOWN and text not in cells for text in first[:2])


def _first_row_is(first: list[str], width: int, others: Iterator[list[str]], options: ReadOptions) -> str | None:
    """What the first row is, if it is not an edge."""
    if options.header is not None:
        return "a header" if options.header else None
    names: set[str] = set()
    count = 0
    for count, row in enumerate(others, 1):
        names.update(row[:2])
        limits.check_size(len(names), edges=count // 2)
    if not names:
        return None
    if all(re.fullmatch("[0-9]{1,9}", text) for text in (*first, *names)):
        counts = len(first) == 2 and int(first[1]) == count and 0 <= int(first[0]) - max(map(int, names)) <= 1
        if counts and (width > 2 or first[1] not in names):
            warn(f"{quoted(' '.join(first))} was taken as counts of cells and edges; if an edge, use --no-header")
            return "the counts"
        if counts and count > 2:
            warn(f"{quoted(' '.join(first))} was read as an edge; if it counts the cells and edges, use --header")
        return None
    if len(first) > 1 and not all(map(is_number, first[2:])):
        return "a header"
    if names.intersection(first[:2]):
        return None
    if len(first) > 1 and all(map(str.isdigit, names)) and not any(map(is_number, first[:2])):
        return "a header"
    shapes = {_shape(name) for name in names}
    ends = [_END.fullmatch(headings.key(text)) for text in first[:2]]
    paired = len(ends) == 2 and ends[0] and ends[1] and (ends[0][2], ends[1][2]) in _ENDS and ends[0][1] == ends[1][1]
    if shapes.intersection(map(_shape, first[:2])):
        if paired and first[0].lower() in ("u", "i"):
            warn(f"{quoted(' '.join(first))} was read as an edge; if it is a header, use --header")
        return None
    if paired or (all("9" in shape for shape in shapes) and not any("9" in _shape(text) for text in first)):
        return "a header"
    warn(f"{quoted(' '.join(first))} was read as cells; if it is a header, use --header")
    return None


def _shape(name: str) -> str:
    return "a" if len(name) == 1 and name.isalpha() else re.sub("[0-9]+", "9", name)


def _network(table: Table, rows: Iterator[Row], understood: str) -> Network:
    numbers: dict[str, int] = {}
    ends = array("q")
    alone = []
    for line, row in rows:
        try:
            pair = [clean(text) for text in row]
            if not pair[1] and headings.key(pair[0]) in headings.TOTALS:
                warn(f"{table.place} {line} holds totals, and is left out")
                continue
            for name in pair if pair[1] else pair[:1]:
                if name not in numbers:
                    numbers[as_name(name, "cell")] = len(numbers)
            if pair[1]:
                ends.extend((numbers[pair[0]], numbers[pair[1]]))
            else:
                alone.append(pair[0])
            if len(numbers) > limits.MAX_CELLS or len(ends) > 4 * limits.MAX_EDGES:  # each may be listed both ways
                limits.check_size(len(numbers), edges=len(ends) // 2)
        except InputError as error:
            raise InputError(f"{table.place} {line}: {error}") from None
    edges = np.array(ends, dtype=np.int64).reshape(-1, 2)
    if not numbers:
        raise InputError("the edge list has no edges")
    if alone:
        warn(f"a name alone on its {table.place} was read as a cell, with no edge: {some(alone)}")
    return Network(f"{table.format} edge list", Names(numbers, "cell"), edges, [understood], only_edges=True)
