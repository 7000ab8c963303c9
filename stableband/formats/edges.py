"""Read a table that says which cells are neighbours: an edge list, adjacency lists or a square matrix."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from stableband import limits
from stableband.arrays import Floats
from stableband.errors import InputError, counted, listed, quoted, some, understood, warn
from stableband.formats import headings
from stableband.formats.layout import Edges, Links, Lists, Matrix, matrix_rows, numbered, pair_rows, rows_by_place
from stableband.formats.network import (
    Network,
    Pairs,
    lists_among,
    refuse_values,
    warn_of_odd_names,
    warn_of_two_namings,
)
from stableband.formats.options import LINK_FLAGS, METRES, ReadOptions, parse_distance
from stableband.formats.table import BadRows, Row, Selection, Table, extent, full_rows
from stableband.formats.values import BLANKS, as_label, is_zero, matrix_entry, parse_level, plain_numbers
from stableband.names import Names, clean
from stableband.ranges import ROUNDING


def read_edges(table: Table, layout: Edges, options: ReadOptions) -> Network:
    bad = BadRows(table.place)
    table, (source, target) = pair_rows(table, layout, bad)
    selection, links = Selection(table, options), LinkFilter(table, layout.links, options, bad)
    takes_all = layout.links == Links() and not links.selection.wanted

    def pairs() -> Iterator[tuple[int, str, str, bool]]:
        for number, row in full_rows(table, bad):
            if selection.wanted and not selection(row):
                continue
            a, b = clean(row[source]), clean(row[target])
            if not b and headings.is_total(a):
                warn(f"{table.place} {number} holds totals, and is left out")
            elif not a:
                bad.add(number, f"{table.place} {number}: a cell has an empty name")
            else:
                is_edge = b not in ("", a) and (takes_all or links(number, row))
                if number not in bad.causes:
                    yield number, a, b, is_edge

    found = Pairs(table.place, pairs())
    selection.report()
    bad.settle(options, others=bool(found.numbers))
    links.report()
    lists = lists_among(*found.sources_and_others(), layout.plural)
    if several := any(len(members) > 1 for members in lists.values()):
        understood("several neighbours to a row")
    found = found.renamed(lists).in_one_spelling()
    sources, others = found.sources_and_others()
    refuse_values(sources, others, in_lists=several or layout.plural)
    warn_of_odd_names(sources, others, layout.plural)
    warn_of_two_namings(sources, others)
    if found.alone and not layout.plural:
        warn(f"a name alone on its {table.place} was read as a cell, with no edge: {some(found.alone)}")
    kind = "table of signal levels" if layout.links.levels else "edge list"
    heeded = ("where", *LINK_FLAGS, *["range"] * (layout.links.distances is not None))
    return replace(found.network(f"{table.format} {kind}"), heeded=heeded)


class LinkFilter:
    """Tells of each link whether it is an edge: by radio, picked by the user, and loud or short enough."""

    def __init__(self, table: Table, columns: Links, options: ReadOptions, bad: BadRows) -> None:
        self.table, self.columns, self.bad = table, columns, bad
        self.selection, self.threshold = Selection(table, options, "links"), options.threshold_dbm()
        self.left_out: Counter[str] = Counter()
        self.loud = self.measured = self.zeros = 0
        if columns.distances is not None:
            self.unit = headings.unit_of(table.header[columns.distances]) or options.xy_unit or "m"
            self.decimal = options.decimal or ("," if table.delimiter == ";" else None)
            self.range, phrase = options.distance(self.unit)
            understood(f"distances from {table.heading(columns.distances)} in {self.unit}, {phrase}")

    def __call__(self, number: int, row: list[str]) -> bool:
        wired, levels, distances, entries = self.columns
        if self.selection.wanted and not self.selection(row):
            return False
        for column, values in wired.items():
            if (value := clean(row[column])) in values:
                self.left_out[f"with {self.table.heading(column)} {quoted(value)}"] += 1
                return False
        if entries is not None and is_zero(row[entries]):
            self.zeros += 1
            return False
        if distances is not None:
            return self._is_near(number, clean(row[distances]))
        return not levels or self._is_loud(number, row)

    def _is_near(self, number: int, text: str) -> bool:
        try:
            if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text) and not self.decimal:
                raise InputError(f"{quoted(text)} could have decimals or thousands; name the mark with --decimal")
            distance, unit = parse_distance(text.replace(",", "" if self.decimal == "." else "."))
            return distance * METRES[unit or self.unit] / METRES[self.unit] <= self.range * ROUNDING
        except InputError as error:
            if text.lower() not in BLANKS | {"inf"}:
                self.bad.add(number, f"{self.table.place} {number}: {error}")
            return False

    def _is_loud(self, number: int, row: list[str]) -> bool:
        loud = False
        for column in self.columns.levels:
            level = parse_level(row[column])
            if level is None or not level <= 0:
                place = f"{self.table.place} {number}, {self.table.heading(column)}"
                self.bad.add(number, f"{place}: {quoted(row[column])} is not a level in dBm, such as -70")
                return False
            loud |= self.threshold <= level < 0
        self.loud, self.measured = self.loud + loud, self.measured + 1
        return loud

    def report(self) -> None:
        """Tell the user what was left out, once the rows are read."""
        self.selection.report()
        if self.left_out:
            kinds = listed([f"{count:,} {kind}" for kind, count in self.left_out.most_common()])
            links = counted(self.left_out.total(), "link")
            understood(f"{links} not by radio left out")
            warn(f"only radio links interfere, so left out {links}: {kinds}; to keep them, use --links all")
        if self.columns.entries is not None:
            zeros = f"{counted(self.zeros, self.table.place)} with 0 in {self.table.heading(self.columns.entries)}"
            understood(f"{zeros} left out")
            warn(f"it lists every pair, as a matrix does, so left out {zeros}; to keep them, use --links all")
        if self.columns.levels:
            source = " and ".join(map(self.table.heading, self.columns.levels))
            report_levels(f"levels in {source}", self.loud, self.measured, self.threshold)


def report_levels(what: str, loud: int, measured: int, threshold: float) -> None:
    understood(f"{loud:,} of {measured:,} {what} at {threshold:g} dBm or more")
    if measured and not loud:
        warn(f"no level reaches {threshold:g} dBm, so no cells interfere; see --threshold")


def read_lists(table: Table, layout: Lists, options: ReadOptions) -> Network:
    table = replace(table, frame=layout.frame)
    if layout.first is not None:
        return lists_network(f"{table.format} ", table.place, numbered(rows_by_place(table), layout.first))
    rows = ((number, [text for text in row if text]) for number, row in table.rows())
    return lists_network(f"{table.format} ", table.place, ((n, row[:1] + row[1 + layout.counted :]) for n, row in rows))


def lists_network(source: str, place: str, rows: Iterable[Row]) -> Network:
    """Make a network of adjacency lists. Cells are in the order of their rows, and then come those with no row."""
    label = cache(as_label)
    lists = [(number, list(map(label, row))) for number, row in rows]
    own = {row[0] for _, row in lists}

    def pairs() -> Iterator[tuple[int, str, str, bool]]:
        yield from ((number, row[0], "", False) for number, row in lists)
        for number, (cell, *others) in lists:
            yield from ((number, cell, other, True) for other in others if other in own or other.lower() not in BLANKS)

    found = Pairs(place, pairs()).in_one_spelling()
    refuse_values(*found.sources_and_others(), in_lists=True)
    if len(own) > 2 and own.isdisjoint(listed := [other for _, row in lists for other in row[1:]]) and listed:
        warn("it was read as adjacency lists, but no neighbour has a row of its own; is it a graph?")
    return found.network(f"{source}adjacency list")


def read_matrix(table: Table, layout: Matrix, options: ReadOptions) -> Network:
    """Read a matrix of adjacency, of signal levels in dBm, or, with `--range`, of distances."""
    bad, levels = BadRows(table.place), layout.levels
    numbers = {label: column for column, label in enumerate(layout.columns or ())}
    heeded: tuple[str, ...] = ()
    low, high = math.ulp(0), math.inf
    if levels:
        low, high, heeded = options.threshold_dbm(), -math.ulp(0), ("threshold",)
    elif options.range is not None:
        (high, phrase), heeded = options.distance(options.xy_unit or "m"), ("range",)
        understood(f"entries taken as distances in {options.xy_unit or 'm'}, {phrase}")

    edges, seen, entries, total, weighted = [np.empty((0, 2), dtype=np.int64)], set(), 0, 0, False
    for cell, values in _entries(table, layout, numbers, bad):
        values[cell : cell + 1] = 0
        others = np.flatnonzero((low <= values) & (values <= high))
        edges.append(np.column_stack([np.full(len(others), cell), others]))
        seen.add(cell)
        entries, total = entries + int(np.count_nonzero(values < 0 if levels else values)), total + len(others)
        weighted |= bool((values[others] != 1).any())
        limits.check_size(edges=total // 2)
    bad.settle(options, others=len(seen) > len(bad.causes), fate="read as no edge")
    if missing := [label for label, cell in numbers.items() if cell not in seen]:
        if levels:
            warn(f"{counted(len(missing), 'cell')} with no row of its own: {some(missing)}")
        elif len(seen) < layout.size:
            raise InputError(f"the matrix has no row for {some(missing)}; is the file truncated?")
    if levels:
        report_levels("levels", total, entries, low)
    elif weighted and not heeded:
        full = entries == layout.size * (layout.size - 1)
        warn("weights play no part: every pair above 0 interferes" + "; if they are distances, give --range" * full)
    understood("cells named by their labels" if numbers else "cells numbered by row")
    kind = "matrix of signal levels" if levels else "matrix of distances" if heeded else "adjacency matrix"
    cells = Names(numbers or range(1, layout.size + 1), "cell")
    return Network(f"{table.format} {kind}", cells, np.concatenate(edges), heeded=heeded)


def _entries(table: Table, layout: Matrix, numbers: dict[str, int], bad: BadRows) -> Iterator[tuple[int, Floats]]:
    """Each row's cell and its entries. A label that is new gets the next of the `numbers`."""
    size, seen = layout.size, dict[int, int]()
    for cell, (number, row) in enumerate(matrix_rows(table, layout)):
        place = f"{table.place} {number}"
        if layout.labelled:
            label, row = as_label(clean(row[0])), row[1:]
            if layout.columns and label not in numbers and headings.is_total(label):
                continue
            if not label:
                raise InputError(f"{place}: this row of the matrix has no label")
            cell = numbers.setdefault(label, len(numbers))
            limits.check_size(len(numbers))
            if seen.setdefault(cell, number) != number:
                raise InputError(f"{place}: a second row for {quoted(label)}, after {table.place} {seen[cell]}")
        row = row[:size] + row[size + layout.margin :]
        if extent(row) > size or (table.delimiter == " " and len(row) not in (size, cell, cell + 1)):
            bad.add(number, f"{place}: {extent(row):,} entries in a matrix of {counted(size, 'column')}")
            row = []
        if (values := plain_numbers(row[:size])) is None:
            values = np.array([matrix_entry(text) for text in row[:size]], dtype=np.float64)
            for column in np.flatnonzero(np.isnan(values))[:1]:
                bad.add(number, f"{place}: {quoted(row[column])} is not an entry of a matrix")
        yield cell, np.nan_to_num(values, posinf=0, neginf=0)
