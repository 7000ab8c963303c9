"""Edge lists: two cells on each row, or a cell and a list of its neighbours, with or without a header."""

import re
from array import array
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from stableband import limits
from stableband.errors import InputError, located, quoted, some
from stableband.formats.graphs.links import LINK_OPTIONS, SEPARATIONS, WEIGHTS, LinkFilter
from stableband.formats.guesses.ends import (
    doubt_names,
    find_ends,
    lists_among,
    lists_neighbours,
    refuse_values,
    unnumbered,
    whole_names,
)
from stableband.formats.guesses.headers import first_row_is
from stableband.formats.guesses.identity import doubt_two_namings, other_spellings
from stableband.formats.guesses.links import names_a_type
from stableband.formats.guesses.shapes import are_edges, are_separations, heads_something_else
from stableband.formats.network import Network
from stableband.formats.notes import understood, warn
from stableband.formats.options import EDGE_FLAGS, ReadOptions
from stableband.formats.tables import headings
from stableband.formats.tables.bad_rows import BadRows
from stableband.formats.tables.numeric import is_number
from stableband.formats.tables.selection import Selection
from stableband.formats.tables.table import HEAD, Row, Table, extent, full_rows
from stableband.formats.text.decoding import clean
from stableband.names import Names, as_name

_ATTRIBUTE = re.compile(r"""["']([^"']{1,60})["']: *["']?([^,"'}]*)""")


def headed_edge_list(table: Table, options: ReadOptions) -> Network:
    source, targets = find_ends(table, options)
    target, width = targets[0], len(table.header)
    parts = [(source, target)] if options.given(*EDGE_FLAGS) else whole_names(table, (source, target))
    named = [" with ".join(map(table.heading, columns)) for columns in zip(*parts, strict=True)]
    understood(f"edges from {' and '.join(named)}" + f" and {len(targets) - 1} more like it" * (len(targets) > 1))
    # A last column of neighbours may run on, with a field for each.
    runs_on = target == extent(table.header) - 1 and lists_neighbours(table.header[target])
    if len(targets) > 1:
        table = _a_row_for_each(table, targets)

    def rows() -> Iterator[Row]:
        for number, row in table.rows():
            if row[0][:1] in "#%" and re.match(r"[#%]( |$)", row[0]):
                continue
            if runs_on and len(row) > target + 1:
                row = [*row[:target], ";".join(filter(str.strip, row[target:]))]
            if len(parts) > 1:  # the whole names get columns of their own
                row = [*row, *[""] * (width - len(row))]
                row[width:width] = ["/".join(filter(None, (clean(row[p[end]]) for p in parts))) for end in (0, 1)]
            yield number, row

    header, ends = ([*table.header, "", ""], (width, width + 1)) if len(parts) > 1 else (table.header, parts[0])
    weights = WEIGHTS * ("weight" in map(headings.key, header))
    return _network(replace(table, rows=rows, header=header), ends, options, BadRows(table.place), weights)


def _a_row_for_each(table: Table, targets: list[int]) -> Table:
    """Under "neighbour 1, dBm 1, neighbour 2, dBm 2", each neighbour gets a row, with whatever else has its number."""
    header, stems = table.header.copy(), list(map(unnumbered, table.header))
    alike = ([column for column, other in enumerate(stems) if other == stem] for stem in set(stems) - {""})
    series = [targets, *(each for each in alike if len(each) == len(targets) and each[0] not in targets)]
    for first, *later in series:
        header[first] = stems[first]
        for column in later:
            header[column] = ""

    def rows() -> Iterator[Row]:
        for number, row in table.rows():
            row = [*row, *[""] * (len(header) - len(row))]
            for index in [index for index, column in enumerate(targets) if row[column].strip()] or [0]:
                own = {column: "" for each in series for column in each} | {e[0]: row[e[index]] for e in series}
                own[targets[0]] = own[targets[0]].strip() or "-"
                yield number, [own.get(column, text) for column, text in enumerate(row)]

    return replace(table, rows=rows, header=header)


def plain_rows(table: Table) -> Table:
    """The table without comments and padding. The attributes that networkx writes after an edge are one field."""
    # Where no name has a space, any mix of tabs and spaces separates, as it does for networkx.
    loose = table.delimiter == "\t" and not any(
        " " in text.strip() for _, row in table.head if extent(row) > 1 and row[0][:1] != "#" for text in row[:2]
    )

    def rows() -> Iterator[Row]:
        for number, row in table.rows():
            fields = [clean(text) for text in (" ".join(row).split() if loose else row[: extent(row)])]
            stop = next((index for index, text in enumerate(fields) if text.startswith(("#", "%", "{"))), None)
            if stop and fields[stop][0] == "{":
                yield number, [*fields[:stop], ", ".join(fields[stop:]).replace(":, ", ": ")]
            elif any(fields[:stop]):
                yield number, fields[:stop]

    return replace(table, rows=rows)


def bare_edge_list(table: Table, options: ReadOptions) -> Network | None:
    """An edge list with no headings that we know. None if the table does not look like one."""
    table = plain_rows(table)
    head = [(number, _bare(row)) for number, row in islice(table.rows(), HEAD)]
    body = [row for _, row in head[1:] or head if len(row) > 1]
    if not body and head and [head[0][1][-1]] in [row for _, row in head[1:]]:  # one edge, and then names alone
        body = [row for _, row in head[:1] if len(row) == 2]
    asked = options.read_as == "edges"
    if not body or not (asked or are_edges(body)):
        return None
    # A title is a lone field above the first edge. It is told from a cell's name by its spaces.
    separations, width = are_separations(body), len(body[-1])
    start = next(
        index for index, (_, row) in enumerate(head) if len(row) > 1 or (" " not in row[0] and not separations)
    )
    number, first = head[start]
    if options.header is None and not asked and heads_something_else(first, body):
        return None
    if options.header is None:
        skipped = first_row_is(first, (_bare(row) for _, row in islice(table.rows(), start + 1, None)))
    else:
        skipped = "a header" if options.header else None
    understood(f"{table.place} {number} taken as {skipped}" if skipped else "no header")
    header = first if skipped == "a header" and len(first) == width else [""] * width
    if options.where and not any(header):
        raise InputError("--where needs headings; name the ends with --source-column and --target-column")
    if separations:
        warn(SEPARATIONS)
    cut = separations or (asked and options.range is None)
    if cut:
        header, width = header[:2], 2
    elif width > 2 and not header[2] and any(names_a_type(text) for row in body for text in row[2:3]):
        header[2] = "type"
    written = (row[-1] for _, row in table.rows() if row[-1].startswith("{")) if _has_attributes(table) else ()
    keys = list(dict.fromkeys(key for text in written for key, _ in _ATTRIBUTE.findall(text)))[:100]
    bad, numeric = BadRows(table.place), all(is_number(text) for row in body for text in row[2:])
    numbered = all(is_number(text) for row in body for text in row[:2])

    def rows() -> Iterator[Row]:
        for number, whole in islice(table.rows(), start + bool(skipped), None):
            row = _bare(whole)[: 2 if cut else None]
            # Among numbered cells, a row of another width may be part of an adjacency list.
            odd = len(row) == 1 and (width > 2 or re.search("[,;|]", row[0]))
            if odd or (
                len(row) > 2
                and (not row[1] or (numbered and len(row) != width) or (numeric and not all(map(is_number, row[2:]))))
            ):
                bad.add(
                    number, f"{table.place} {number}: an edge is two cells, not {quoted(' '.join(row))} (see --read-as)"
                )
                continue
            found = dict(_ATTRIBUTE.findall(whole[-1])) if keys and whole[-1].startswith("{") else {}
            yield number, [*row, *[""] * width][:width] + [found.get(key, "") for key in keys]

    weighted = numeric and not cut and any(len(row) > 2 for row in body)
    could_be_cells = not any(header) and all(text.isdigit() for row in body for text in row)
    weights = (WEIGHTS + "; if they are more neighbours, use --read-as lists" * could_be_cells) * weighted
    return _network(replace(table, rows=rows, header=header + keys), (0, 1), options, bad, weights)


def _bare(row: list[str]) -> list[str]:
    return row[:-1] if row[-1].startswith("{") else row


def _has_attributes(table: Table) -> bool:
    return any(row[-1].startswith("{") for _, row in table.head)


def _network(table: Table, ends: tuple[int, int], options: ReadOptions, bad: BadRows, weights: str) -> Network:
    """`weights` is the warning to give, if the table has any and they prove not to be signal levels."""
    selection, links = Selection(table, options), LinkFilter(table, ends, options, bad, by_level=True)
    source, target = ends

    def pairs() -> Iterator[tuple[int, str, str, bool]]:
        for number, row in full_rows(table, bad):
            if selection.wanted and not selection(row):
                continue
            a, b = clean(row[source]), clean(row[target])
            if not b and headings.key(a) in headings.TOTALS:
                warn(f"{table.place} {number} holds totals, and is left out")
            elif not a:
                bad.add(number, f"{table.place} {number}: a cell has an empty name")
            else:
                is_edge = b not in ("", a) and links(number, row)
                if number not in bad.causes:
                    yield number, a, b, is_edge

    found = Pairs(table.place, pairs())
    selection.report()
    bad.settle(options, others=bool(found.numbers))
    links.report()
    if weights and not links.levels and links.entries is None and links.distances is None:
        warn(f"{weights}; if they are distances, give --range")
    in_lists = found.expand_lists(table.header[target]) or lists_neighbours(table.header[target])
    found.merge_spellings()
    sources, others = found.sources_and_others()
    refuse_values(sources, others, in_lists)
    doubt_names(sources, others, table.header[target])
    doubt_two_namings(sources, others)
    if found.alone and not lists_neighbours(table.header[target]):
        warn(f"a name alone on its {table.place} was read as a cell, with no edge: {some(found.alone)}")
    kind = "table of signal levels" if links.levels else "edge list"
    heeded = ("where", *LINK_OPTIONS, *["range"] * (links.distances is not None))
    return replace(found.network(f"{table.format} {kind}"), heeded=heeded)


class Pairs:
    """Cells, numbered as they first appear, from pairs of names. A pair that is no edge still names its cells."""

    def __init__(self, place: str, pairs: Iterable[tuple[int, str, str, bool]]) -> None:
        """Each pair comes with its row's number, and whether it is an edge. Its second name may be empty."""
        self.place = place
        self._gather(pairs)

    def _gather(self, pairs: Iterable[tuple[int, str, str, bool]]) -> None:
        numbers: dict[str, int] = {}
        lines, ends, are_edges = array("q"), array("i"), array("b")
        self.alone: list[str] = []
        for line, a, b, is_edge in pairs:
            for name in (a, b or a):
                if (number := numbers.get(name)) is None:
                    number = numbers[name] = len(numbers)
                    lines.append(line)
                ends.append(number)
            are_edges.append(is_edge)
            if not b:
                self.alone.append(a)
            if len(numbers) > 2 * limits.MAX_CELLS or len(ends) > 4 * limits.MAX_EDGES:  # each may be listed both ways
                with located(f"{self.place} {line}"):
                    limits.check_size(len(numbers), edges=len(ends) // 2)
        self.numbers, self._lines = numbers, lines
        self._ends, self._are_edges = np.array(ends, dtype=np.int64).reshape(-1, 2), np.array(are_edges, dtype=bool)

    def sources_and_others(self) -> tuple[Collection[str], list[str]]:
        """The names that stand first in a pair, and those that never do."""
        names = list(self.numbers)
        sources = dict.fromkeys(names[number] for number in np.unique(self._ends[:, 0]).tolist())
        return sources, [name for name in names if name not in sources]

    def expand_lists(self, heading: str) -> bool:
        """Replace each second name that is a list of cells with its members, and tell whether any had several."""
        if lists := lists_among(*self.sources_and_others(), heading):
            self._rename(lists)
        if several := any(len(members) > 1 for members in lists.values()):
            understood("several neighbours to a row")
        return several

    def merge_spellings(self) -> None:
        """Two programs may write one address or number in two ways."""
        if spellings := other_spellings(self.numbers):
            understood("each name in one spelling")
            self._rename({name: [first] for name, first in spellings.items()})

    def _rename(self, meanings: dict[str, list[str]]) -> None:
        names, lines = [meanings.get(name, [name]) for name in self.numbers], self._lines
        self._gather(
            (lines[b], names[a][0], member, is_edge)
            for (a, b), is_edge in zip(self._ends.tolist(), self._are_edges.tolist(), strict=True)
            for member in (names[b] * (a != b) or [""])
        )

    def network(self, format: str) -> Network:
        if not self.numbers:
            raise InputError("the edge list has no edges")
        limits.check_size(len(self.numbers))
        for name, line in zip(self.numbers, self._lines, strict=True):
            if len(name) > limits.MAX_NAME_LENGTH:
                with located(f"{self.place} {line}"):
                    as_name(name, "cell")
        return Network(format, Names(self.numbers, "cell"), self._ends[self._are_edges], only_edges=True)
