"""Guess what a table does not say about itself, and return the answer as a `Layout`.

Three rules hold throughout. A flag from the user beats any evidence. A guess is reported in the line that says what
was read, with the flags that repeat it. Where the evidence points both ways, the user is warned or asked, and the
message names the flag that settles it.
"""

from stableband.errors import InputError, listening, some
from stableband.formats.layout import Edges, Layout, Lists, Sites
from stableband.formats.options import EDGE_FLAGS, POSITION_FLAGS, RANGE_FLAGS, ReadOptions
from stableband.formats.sniff.adjacency import adjacency_lists, labelled_matrix, other_matrix
from stableband.formats.sniff.edges import bare_edges, headed_edges
from stableband.formats.sniff.ends import joins_cells
from stableband.formats.sniff.header import graph_rows, under_first_row, under_known_headings, warn_of_dropped_rows
from stableband.formats.sniff.sites import find_axes, site_layout
from stableband.formats.table import Table


def sniff(table: Table, options: ReadOptions) -> Layout:
    """Decide how a table is laid out. What its labels make certain comes first, and then what its values suggest."""
    shape = options.read_as
    may_be_matrix = shape in (None, "matrix") and not options.given(*POSITION_FLAGS, *EDGE_FLAGS)
    if may_be_matrix and options.header is not False and (matrix := labelled_matrix(table)):
        return matrix
    if not (headed := under_known_headings(table, options)):
        headed, options = under_first_row(table, options)
    if shape in (None, "edges") and (named := sniff_headings(headed, options)):
        warn_of_dropped_rows(table, headed)
        return named
    if may_be_matrix and (matrix := other_matrix(table, asked=shape == "matrix")):
        return matrix
    if shape == "matrix":
        raise InputError("--read-as matrix: the table is not a square of numbers, with or without labels")
    table, options = graph_rows(table, options)
    layout = (adjacency_lists(table, options) if shape != "edges" else None) or bare_edges(table, options)
    if layout is None:
        raise no_layout(headed)
    # Columns of whole coordinates look just like numbered edges.
    if options.given(*RANGE_FLAGS) and not shape and (isinstance(layout, Lists) or layout.links.distances is None):
        raise InputError(
            f"{no_layout(headed)}. If this is an edge list, it needs no --range; "
            "if it lists pairs and their distances, add --read-as edges"
        )
    return layout


def sniff_headings(table: Table, options: ReadOptions) -> Sites | Edges | None:
    """Decide the layout of a table whose header is settled, as that of JSON records is."""
    table = table.ignoring(options)
    has_ends = joins_cells(table)
    are_edges = options.given(*EDGE_FLAGS) or (has_ends and not options.given(*RANGE_FLAGS, *POSITION_FLAGS))
    if not are_edges and options.read_as is None and (axes := find_axes(table, options)):
        return site_layout(table, axes, options)
    return headed_edges(table, options) if are_edges or has_ends else None


def choose_sheet(tables: dict[str, Table], options: ReadOptions) -> Table:
    """The one sheet of a workbook that has the headings of sites or edges, or else a matrix with labels."""
    with listening(aloud=False):
        likely = (
            list(tables)
            if len(tables) == 1
            else [
                title
                for title, table in tables.items()
                if (headed := under_known_headings(table, options))
                and (joins_cells(headed) or options.given(*EDGE_FLAGS) or find_axes(headed, options))
            ]
        )
        likely = likely or [title for title, table in tables.items() if labelled_matrix(table)]
    if len(likely) != 1:
        raise InputError(f"the workbook has sheets {some(likely or list(tables), 20)}; choose one with --sheet")
    return tables[likely[0]]


def no_layout(table: Table) -> InputError:
    """The error for a table that has neither positions nor edges."""
    return InputError(
        f"found neither positions nor edges; {table.columns_are()}. Name the columns with --lat-column and "
        "--lon-column, --x-column and --y-column, or --source-column and --target-column; for adjacency lists or a "
        "square matrix, use --read-as. A table of preferences goes in --utilities, beside a site list or a graph"
    )
