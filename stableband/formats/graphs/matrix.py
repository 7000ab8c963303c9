"""Square matrices: of adjacency, of signal levels in dBm, or of distances."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from stableband import limits
from stableband.arrays import Floats
from stableband.errors import InputError, located, quoted, some
from stableband.formats.graphs.links import report_levels
from stableband.formats.guesses.squares import Square, is_of_levels, is_total, matrix_entry
from stableband.formats.network import Network
from stableband.formats.notes import counted, understood, warn
from stableband.formats.options import METRES, ReadOptions, parse_distance
from stableband.formats.tables.bad_rows import BadRows
from stableband.formats.tables.numeric import as_label, plain_numbers
from stableband.formats.tables.table import extent, is_comment
from stableband.formats.text.decoding import clean
from stableband.names import Names


def matrix_network(square: Square, options: ReadOptions) -> Network:
    table, bad = square.table, BadRows(square.table.place)
    numbers = {label: column for column, label in enumerate(square.columns or ())}
    rows = _rows(square, numbers, bad)
    first = list(islice(rows, 200))
    levels = is_of_levels(np.concatenate([np.zeros(0), *(values[:200] for _, values in first)]))
    heeded: tuple[str, ...] = ()
    low, high = math.ulp(0), math.inf
    if levels:
        low, high, heeded = options.threshold_dbm(), -math.ulp(0), ("threshold",)
    elif options.range is not None:
        with located("--range"):
            distance, unit = parse_distance(options.range)
        high, heeded = distance * (METRES[unit] / METRES[options.xy_unit or "m"] if unit else 1), ("range",)
        understood(f"entries taken as distances in {options.xy_unit or 'm'}, range {distance:g} {unit or ''}".strip())

    edges, listed, entries, total, weighted = [np.empty((0, 2), dtype=np.int64)], set(), 0, 0, False
    for part in (first, rows):
        for cell, values in part:
            values[cell : cell + 1] = 0
            others = np.flatnonzero((low <= values) & (values <= high))
            edges.append(np.column_stack([np.full(len(others), cell), others]))
            listed.add(cell)
            entries, total = entries + int(np.count_nonzero(values < 0 if levels else values)), total + len(others)
            weighted |= bool((values[others] != 1).any())
            limits.check_size(edges=total // 2)
    bad.settle(options, others=len(listed) > len(bad.causes), fate="read as no edge")
    if missing := [label for label, cell in numbers.items() if cell not in listed]:
        if levels:
            warn(f"{counted(len(missing), 'cell')} with no row of its own: {some(missing)}")
        elif len(listed) < square.size:
            raise InputError(f"the matrix has no row for {some(missing)}; is the file truncated?")
    if levels:
        report_levels("levels", total, entries, low)
    elif weighted and not heeded:
        full = entries == square.size * (square.size - 1)
        warn("weights play no part: every pair above 0 interferes" + "; if they are distances, give --range" * full)
    understood("cells named by their labels" if numbers else "cells numbered by row")
    kind = "matrix of signal levels" if levels else "matrix of distances" if heeded else "adjacency matrix"
    cells = Names(numbers or range(1, square.size + 1), "cell")
    return Network(f"{table.format} {kind}", cells, np.concatenate(edges), heeded=heeded)


def _rows(square: Square, numbers: dict[str, int], bad: BadRows) -> Iterator[tuple[int, Floats]]:
    """Each row's cell and its entries. A label that is new gets the next of the `numbers`."""
    table, seen = square.table, dict[int, int]()
    rows = (row for row in table.rows() if not is_comment(row[1]))
    for cell, (number, row) in enumerate(rows):
        place = f"{table.place} {number}"
        if square.labelled:
            label, row = as_label(clean(row[0])), row[1:]
            if square.columns and label not in numbers and is_total(label):
                continue
            if not label:
                raise InputError(f"{place}: this row of the matrix has no label")
            cell = numbers.setdefault(label, len(numbers))
            limits.check_size(len(numbers))
            if seen.setdefault(cell, number) != number:
                raise InputError(f"{place}: a second row for {quoted(label)}, after {table.place} {seen[cell]}")
        row = row[: square.size] + row[square.size + square.margin :]
        if extent(row) > square.size:
            bad.add(number, f"{place}: {extent(row):,} entries in a matrix of {counted(square.size, 'column')}")
            row = []
        elif table.delimiter == " " and len(row) not in (square.size, cell, cell + 1):
            bad.add(number, f"{place}: {len(row):,} entries in a matrix of {counted(square.size, 'column')}")
            row = []
        row = row[: square.size]
        if (values := plain_numbers(row)) is None:
            values = np.array([matrix_entry(text) for text in row], dtype=np.float64)
            for column in np.flatnonzero(np.isnan(values))[:1]:
                bad.add(number, f"{place}: {quoted(row[column])} is not an entry of a matrix")
        yield cell, np.nan_to_num(values, posinf=0, neginf=0)
