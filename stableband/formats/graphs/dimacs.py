"""DIMACS graphs, as in the `.col` files of the colouring benchmarks, and Matrix Market files, their near kin."""

import re
from array import array
from dataclasses import replace

import numpy as np

from stableband.errors import InputError, quoted
from stableband.formats.graphs.links import SEPARATIONS, WEIGHTS, excuse_dangling
from stableband.formats.network import Network
from stableband.formats.notes import counted, warn
from stableband.formats.tables.bad_rows import BadRows
from stableband.formats.text.decoding import lines_of
from stableband.limits import MAX_EDGES, check_size
from stableband.names import Names


def matrix_market_network(text: str) -> Network:
    """Its line of sizes is a 'p' line in other words, and its entries are edges."""
    sizes = re.search(r"^[ \t]*([0-9]+)[ \t]+([0-9]+)", text, re.M)
    if not sizes or sizes[1] != sizes[2]:
        raise InputError("a graph's matrix is square: its first line of numbers is 'CELLS CELLS EDGES'")
    text = f"{text[: sizes.start()]}p edge {text[sizes.start(2) :]}"
    return replace(dimacs_network(text), format="Matrix Market graph")


def dimacs_network(text: str) -> Network:
    cells, declared, kind, weighted = -1, 0, "", False
    ends, dangling = array("q"), BadRows("line")
    for number, line in enumerate(lines_of(text), 1):
        tag, *fields = line.lower().split() or ["c"]
        if tag.isdigit() and cells >= 0:  # the PACE challenges leave out the 'e'
            tag, fields = "e", [tag, *fields]
        try:
            if tag in ("e", "a"):
                if cells < 0:
                    raise InputError("an edge comes before the 'p edge VERTICES EDGES' line")
                pair = _two_numbers(fields, line)
                if not (1 <= pair[0] <= cells and 1 <= pair[1] <= cells):
                    unknown = pair[1] if 1 <= pair[0] <= cells else pair[0]
                    cause = f"an edge to unknown cell {unknown}; the vertices are 1 to {cells}"
                    if not unknown:  # the file counts from 0, so every edge would be off by one
                        raise InputError(cause)
                    dangling.add(number, f"line {number}: {cause}")
                    check_size(edges=len(dangling.causes))
                    continue
                ends.extend(pair)
                weighted |= len(fields) > 2
                if len(ends) > 4 * MAX_EDGES:
                    check_size(edges=len(ends) // 2)
            elif tag == "p":
                if cells >= 0:
                    raise InputError("a second 'p' line")
                (cells, declared), kind = _two_numbers(fields[1:], line), fields[0]
                if kind in ("cnf", "wcnf", "sat"):
                    raise InputError("this is a DIMACS formula, not a graph")
                check_size(cells, edges=declared if declared > 2 * MAX_EDGES else 0)  # each may be listed both ways
            elif tag == "f":
                raise InputError("fixed colours are not read; give locked channels in a problem file or a site list")
            elif tag not in ("n", "v", "d", "x") and not tag.startswith(("c", "#", "%")):
                raise InputError(f"{quoted(line.strip())} is not a DIMACS line")
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    if cells < 0:
        raise InputError("the 'p edge VERTICES EDGES' line is missing")
    edges = np.array(ends, dtype=np.int64).reshape(-1, 2) - 1
    _compare_counts(declared, len(edges) + len(dangling.causes))
    excuse_dangling(dangling, len(edges))
    if kind == "band":
        warn(SEPARATIONS)
    elif weighted:
        warn(f"edge {WEIGHTS}")
    return Network("DIMACS graph", Names(map(str, range(1, cells + 1)), "cell"), edges)


def _two_numbers(fields: list[str], line: str) -> tuple[int, int]:
    if len(fields) < 2 or not all(field.isascii() and field.isdigit() and len(field) < 30 for field in fields[:2]):
        cut = "" if line.endswith("\n") else "; the file looks truncated"
        raise InputError(f"{quoted(line.strip())} needs two whole numbers{cut}")
    return int(fields[0]), int(fields[1])


def _compare_counts(declared: int, found: int) -> None:
    """Some published files count each edge twice but list it once, and some do the reverse."""
    mismatch = f"the header promises {counted(declared, 'edge')}, but there are {found:,}"
    if found < declared and 2 * found != declared:
        raise InputError(f"{mismatch}; the file looks truncated")
    if found < declared:
        warn(f"{mismatch}; either it counts both directions, or the file is truncated")
    elif found not in (declared, 2 * declared):
        warn(mismatch)
