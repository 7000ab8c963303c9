"""A graph whose nodes and links carry attributes becomes a network, whichever format it came in."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stableband import limits
from stableband.arrays import Floats, Ints
from stableband.errors import InputError
from stableband.formats.graphs.links import LINK_OPTIONS, LinkFilter, excuse_dangling
from stableband.formats.guesses.axes import Axes, find_axes
from stableband.formats.guesses.identity import flaws_in_ids, ids_in
from stableband.formats.guesses.preferences import attribute_columns
from stableband.formats.network import Network, as_edges
from stableband.formats.notes import counted, understood, warn
from stableband.formats.options import POSITION_FLAGS, ReadOptions
from stableband.formats.sites.positions import read_positions
from stableband.formats.tables.bad_rows import BadRows
from stableband.formats.tables.records import table_of_records
from stableband.formats.tables.selection import Selection
from stableband.formats.tables.table import Columns, take
from stableband.formats.text.decoding import clean
from stableband.names import Names


class Link(NamedTuple):
    source: int | None
    target: int | None
    attributes: Mapping[str, Any]
    flaw: str = ""
    """If an end is no node: the place, and what it is instead."""


def graph_network(
    format: str,
    cells: Names,
    nodes: Sequence[Mapping[str, Any]],
    links: Sequence[Link],
    options: ReadOptions,
    label: str | None = None,
) -> Network:
    """`label` is the attribute that names the cells better than the file's own ids, if it is unique and complete."""
    table = table_of_records(format, "node", [_with_axes(node) for node in nodes]).ignoring(options)
    id_column = table.header.index(label) if label in table.header else None
    if options.id_column is not None:
        id_column = table.named(options.id_column, "--id-column")
    try:
        axes = find_axes(table, options)
    except InputError as error:
        if options.given(*POSITION_FLAGS):
            raise
        axes = None
        warn(f"positions are not read: {error}")
    try:
        selection = Selection(table, options)
    except InputError as error:
        raise InputError(f"{error}. It picks among the nodes, and --links among the links") from None
    columns = [id_column, *(axes.columns if axes else []), *attribute_columns(table, options)]
    taken = take(table, columns, limits.MAX_CELLS, selection)
    selection.report()

    kept = np.array(selection.kept, dtype=np.int64) - 1
    renumbered = np.full(len(cells), -1)
    renumbered[kept] = np.arange(len(kept))
    edges = renumbered[_edges(format, links, options)]
    every = set(cells.order)
    cells = Names((cells.order[index] for index in kept.tolist()), "cell")
    if id_column is not None:
        if options.id_column is None and (flaws := flaws_in_ids(taken, id_column)):
            understood(f"the nodes' own ids ({table.heading(id_column)} cannot name them: {flaws[min(flaws)]})")
        else:
            cells, every = ids_in(taken, id_column), {clean(row[id_column]) for _, row in table.rows()}
            understood(f"ids from {table.heading(id_column)}")
    positions, geographic = _positions(taken, axes, options) if axes else (None, False)
    edges, heeded = edges[(edges >= 0).all(axis=1)], ("where", *LINK_OPTIONS)
    return Network(f"{format} graph", cells, edges, positions, geographic, taken, every.__contains__, heeded=heeded)


def _edges(format: str, links: Sequence[Link], options: ReadOptions) -> Ints:
    table = table_of_records(format, "link", [link.attributes for link in links])
    bad, dangling = BadRows("link"), BadRows("link")
    is_edge, pairs = LinkFilter(table, (), options, bad, by_level=False), []
    for (number, row), link in zip(table.rows(), links, strict=True):
        if link.flaw:
            dangling.add(number, link.flaw)
        elif is_edge(number, row):
            pairs.append(link[:2])
    excuse_dangling(dangling, len(links) - len(dangling.causes))
    bad.settle(options, others=len(bad.causes) < len(links))
    is_edge.report()
    return as_edges(pairs)


def _positions(taken: Columns, axes: Axes, options: ReadOptions) -> tuple[Floats | None, bool]:
    """They only place the cells in pictures, since the graph has its own edges. So no flaw in them refuses it."""
    try:
        positions, axes = read_positions(taken, axes, options)
    except InputError as error:
        taken.bad.causes.clear()
        warn(f"positions are not read: {error}")
        return None, False
    if taken.bad.causes:
        taken.bad.excuse(f"{counted(len(taken.bad.causes), 'bad position')} ignored")
    if np.isnan(positions).all():
        return None, False
    understood(axes.describe(taken.table))
    return positions, axes.geographic


def _with_axes(node: Mapping[str, Any]) -> Mapping[str, Any]:
    """networkx's geometric generators keep a position as `pos`."""
    pos = node.get("pos")
    return {"x": pos[0], "y": pos[1], **node} if isinstance(pos, list | tuple) and len(pos) == 2 else node
