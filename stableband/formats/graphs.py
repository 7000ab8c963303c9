"""Read the formats that are made for graphs: GraphML, GML, JSON of nodes and links, DIMACS and Matrix Market.

The attributes of nodes are read as the columns of a site list, and those of links as the columns of an edge list.
"""

import re
import warnings
from array import array
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from stableband import limits
from stableband.arrays import Floats, Ints
from stableband.errors import InputError, located, quoted
from stableband.formats import headings
from stableband.formats.edges import LinkFilter
from stableband.formats.layout import Axes
from stableband.formats.network import Network, flaws_in_ids, ids_in, is_address, plain_address
from stableband.formats.notes import counted, understood, warn
from stableband.formats.options import EDGE_FLAGS, LINK_FLAGS, POSITION_FLAGS, ReadOptions
from stableband.formats.sites import read_positions
from stableband.formats.sniff.edges import SEPARATIONS, WEIGHTS, link_columns
from stableband.formats.sniff.ends import are_paired, ends_among, find_ends
from stableband.formats.sniff.sites import attribute_columns, find_axes, settled_axes
from stableband.formats.table import HEAD, BadRows, Columns, Frame, Selection, Table, take
from stableband.formats.table_sources import table_of_records
from stableband.formats.text import check_nesting, clean, lines_of, undeclared, walk_xml
from stableband.names import Names, as_name
from stableband.tables import as_list

# Outside strings: the word "edge", and the 1 of 1e-5, which networkx would read as a number alone.
_GML_LAPSES = re.compile(r'("[^"]*"|#.*)|\bedge\b|(?<![\w.])[0-9]+(?=[eE][-+]?[0-9])')
_ENDS = (("source", "from", "src"), ("target", "to", "dst"))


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
    """Make a network of nodes and links. `label` names the cells better than their ids, if unique and complete."""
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
    attributes = attribute_columns(table, options)
    taken = take(table, [id_column, *(axes.columns if axes else []), *attributes.columns], limits.MAX_CELLS, selection)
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
    edges, heeded = edges[(edges >= 0).all(axis=1)], ("where", *LINK_FLAGS)
    return Network(
        f"{format} graph", cells, edges, positions, geographic, (taken, attributes), every.__contains__, heeded=heeded
    )


def _edges(format: str, links: Sequence[Link], options: ReadOptions) -> Ints:
    table = table_of_records(format, "link", [link.attributes for link in links])
    bad, dangling = BadRows("link"), BadRows("link")
    is_edge, pairs = LinkFilter(table, link_columns(table, (), options), options, bad), []
    for (number, row), link in zip(table.rows(), links, strict=True):
        if link.flaw:
            dangling.add(number, link.flaw)
        elif is_edge(number, row):
            pairs.append(link[:2])
    _excuse_dangling(dangling, len(links) - len(dangling.causes))
    bad.settle(options, others=len(bad.causes) < len(links))
    is_edge.report()
    return np.array(pairs, dtype=np.int64).reshape(-1, 2)


def _positions(taken: Columns, axes: Axes, options: ReadOptions) -> tuple[Floats | None, bool]:
    """The nodes' positions. They only place cells in pictures, so no flaw in them refuses the graph."""
    try:
        positions, axes = read_positions(taken, settled_axes(taken.table, axes, options), options)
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
    """A node with x and y in place of `pos`, where networkx's geometric generators keep them."""
    pos = node.get("pos")
    return {"x": pos[0], "y": pos[1], **node} if isinstance(pos, list | tuple) and len(pos) == 2 else node


def _excuse_dangling(dangling: BadRows, others: int) -> None:
    """Warn of links to nodes that have gone. If no link is whole, the ids are not what they seem, so refuse."""
    if dangling.causes and not others:
        dangling.refuse()
    if dangling.causes:
        dangling.excuse(f"{counted(len(dangling.causes), 'link')} to no cell left out")


def graphml_network(text: str, options: ReadOptions) -> Network:
    graph, lines = parse_graphml(text)
    defaults = graph.graph.get("node_default", {}), graph.graph.get("edge_default", {})
    number = {node: position for position, node in enumerate(graph.nodes)}
    links = [Link(number[a], number[b], defaults[1] | attributes) for a, b, attributes in graph.edges(data=True)]
    links += [Link(None, None, {}, f"line {line}: an edge to {end}") for line, end in lines]
    nodes = [defaults[0] | attributes for _, attributes in graph.nodes(data=True)]
    return graph_network("GraphML", Names(graph.nodes, "cell"), nodes, links, options)


def parse_graphml(text: str) -> tuple[Any, list[tuple[int, str]]]:
    """The graph, and the line and the missing end of each edge that is left out of it."""
    import networkx as nx

    nodes, edges = _vet_graphml(text)
    text = undeclared(text)
    try:
        graph = _parsed("GraphML", lambda: nx.parse_graphml(text, force_multigraph=True))
    except InputError:
        # A value that is not of its declared type may be one that nobody needs. As text, it is judged if it is used.
        text = re.sub(r"""attr\.type\s*=\s*["']\w+["']""", 'attr.type="string"', text)
        graph = _parsed("GraphML", lambda: nx.parse_graphml(text, force_multigraph=True))
    graph.remove_nodes_from([node for node in graph if node not in nodes])  # which networkx invents for edges
    if len(graph) != len(nodes):
        raise InputError("graphs nested in nodes are not read; flatten the graph")
    unknown = ((line, [end for end in ends if end not in nodes]) for line, *ends in edges)
    return graph, [(line, f"unknown cell {quoted(ends[0])}") for line, ends in unknown if ends]


def _vet_graphml(text: str) -> tuple[dict[str, int], list[tuple[int, str, str]]]:
    """Refuse what networkx would merge or choke on. Returns each node's line, and each edge's with its ends."""
    nodes: dict[str, int] = {}
    edges: list[tuple[int, str, str]] = []
    graphs = 0

    def opened(path: list[str], attributes: dict[str, str], line: int) -> None:
        nonlocal graphs
        if path[0] != "graphml":
            raise InputError(f"this XML is {quoted(path[0])}, not GraphML or KML; export it as either, or as CSV")
        if path[1:] == ["graph"] and (graphs := graphs + 1) > 1:
            raise InputError("a second graph; a file can hold only one")
        if path[-1] == "node":
            if not (name := attributes.get("id")):
                raise InputError("this node has no id")
            if name in nodes:
                raise InputError(f"duplicate cell {quoted(name)}, first on line {nodes[name]}")
            nodes[name] = line
        elif path[-1] == "edge":
            if not attributes.keys() >= {"source", "target"}:
                raise InputError("this edge needs a source and a target")
            edges.append((line, attributes["source"], attributes["target"]))
        limits.check_size(len(nodes), edges=len(edges))

    walk_xml(text, opened)
    return nodes, edges


def gml_network(text: str, options: ReadOptions) -> Network:
    import networkx as nx

    limits.check_bytes(len(text), limits.MAX_MARKUP_BYTES)
    check_nesting(text)
    if re.sub(r'"[^"]*"|#.*', "", text).count('"'):
        raise InputError("not valid GML: a quote is never closed; is the file truncated?")
    # networkx refuses a file for one edge that repeats or dangles. Under another name, it just hands them over.
    text = _GML_LAPSES.sub(lambda lapse: lapse[1] or ("own_edge" if lapse[0] == "edge" else f"{lapse[0]}.0"), text)
    graph = _parsed("GML", lambda: nx.parse_gml([line.strip() for line in text.split("\n")], label=None))
    number = {node: position for position, node in enumerate(graph.nodes)}
    edges, links = graph.graph.get("own_edge", []), []
    for index, edge in enumerate(edges if isinstance(edges, list) else [edges], 1):
        attributes = edge if isinstance(edge, dict) else {}
        ends = [attributes.pop(key, None) for key in ("source", "target")]
        a, b = (number.get(end) if isinstance(end, int | float | str) else None for end in ends)
        flaw = f"edge {index} leads to unknown cell {quoted(ends[a is not None])}" if None in (a, b) else ""
        links.append(Link(a, b, attributes, flaw))
    nodes = [attributes for _, attributes in graph.nodes(data=True)]
    return graph_network("GML", Names(graph.nodes, "cell"), nodes, links, options, "label")


def _parsed(format: str, parse: Callable[[], Any]) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys, which do not matter here
            return parse()
    except MemoryError:
        raise
    except Exception as error:  # networkx lets through whatever a malformed value causes
        cause = re.sub(r"at \((\d+), (\d+)\)", r"at line \1", str(error)).partition("\n")[0][:200]
        raise InputError(f"not valid {format}: {cause}" + "; the file looks truncated" * ("EOF" in cause)) from None


def has_links(document: dict[str, Any]) -> bool:
    return "nodes" in document and bool(document.keys() & {"links", "edges", "adjacency"})


def nodes_of(document: dict[str, Any]) -> list[dict[str, Any]]:
    """A JSON graph's nodes, which may be listed, or keyed by their ids."""
    if isinstance(nodes := document["nodes"], dict):
        return [{"id": name} | (node if isinstance(node, dict) else {}) for name, node in nodes.items()]
    listed: list[Any] = [{} if node is None else node for node in as_list(nodes, '"nodes"')]
    return [_unwrapped(node) if isinstance(node, dict) else {"id": node} for node in listed]


def _unwrapped(item: dict[str, Any]) -> dict[str, Any]:
    """A node or a link without the "data" that Cytoscape keeps everything under."""
    inner = item.get("data")
    is_wrapped = isinstance(inner, dict) and not item.keys() & {"id", "source"} and inner.keys() & {"id", "source"}
    return {key: value for key, value in item.items() if key != "data"} | item["data"] if is_wrapped else item


def node_link_network(document: dict[str, Any], options: ReadOptions) -> Network:
    """Read JSON of nodes and links. networkx's reader would merge duplicate ids and invent unknown ones."""
    nodes = nodes_of(document)
    field = next(field for field in ("links", "edges", "adjacency") if field in document)
    listed = as_list(document[field], f'"{field}"')
    if field == "adjacency":
        rows = zip(nodes, (as_list(row, "a node's adjacency") for row in listed), strict=False)
        listed = [
            {"source": node.get("id")}
            | (other | {"target": other.get("id")} if isinstance(other, dict) else {"to": other})
            for node, row in rows
            for other in row
        ]
    limits.check_size(len(nodes), edges=len(listed) // 2)
    end_keys = _end_keys(listed, options)
    ends, attributes = zip(*(_link(link, end_keys) for link in listed), strict=True) if listed else ((), ())

    key = _id_key(nodes, [end for pair in ends[:HEAD] for end in pair])
    places, names = _numbered(nodes, key, options)
    cells = Names(names, "cell")
    aliases = _aliases(nodes, places, key or "id")
    # D3 and networkx 1 name the ends by their places in the list of nodes.
    by_place = all(type(end) is int for pair in ends for end in pair if end is not None) and (
        not any(name.isdigit() and len(name) < 12 for name in cells.order) or not key
    )

    def find(end: Any) -> int | None:
        if by_place:
            return places[end] if end is not None and 0 <= end < len(places) else None
        try:
            return cells.find(_name(end))
        except InputError:
            if isinstance(end, str) and (place := aliases.get(_spelling(end))) is not None:
                understood("links matched by the nodes' other addresses")
                return place
            return None

    links = []
    for index, (pair, own) in enumerate(zip(ends, attributes, strict=True)):
        a, b = map(find, pair)
        flaw = ""
        if a is None or b is None:
            end = pair[a is not None]
            cause = 'an edge needs a "source" and a "target"' if end is None else f"unknown cell {quoted(end)}"
            flaw = f"{field}[{index}]: {cause}"
        links.append(Link(a, b, own, flaw))
    first: dict[int, dict[str, Any]] = {}
    for node, place in zip(nodes, places, strict=True):
        if place is not None:
            first.setdefault(place, node)
    format = "NetJSON" if document.get("type") == "NetworkGraph" else "node-link JSON"
    return graph_network(format, cells, list(first.values()), links, options, None if key else "name")


def _id_key(nodes: list[dict[str, Any]], ends: list[Any]) -> str | None:
    """The key that links know the nodes by. D3's give either the nodes' names or their places."""
    keys = list(dict.fromkeys(key for node in nodes for key in node))
    usual = [key for key in ("id", "node_id", "key") if key in keys]
    named = ["name"] * ("name" in keys and any(isinstance(end, str) for end in ends[:1]))
    others = named + [key for key in keys if headings.key(key) in ("id", "nodeid", "hostname", "mac")]
    shown = (key for key in others if ends and set(map(str, ends)) <= {str(node.get(key)) for node in nodes})
    return next(chain(usual, shown, named), None)


def _aliases(nodes: list[dict[str, Any]], places: list[int | None], key: str) -> dict[str, int | None]:
    """The node that each other address names. One that several nodes have names none of them."""
    aliases: dict[str, int | None] = {}
    for node, place in zip(nodes, places, strict=True):
        node = (node["properties"] if isinstance(node.get("properties"), dict) else {}) | node
        for value in map(node.get, (key, "local_addresses", "addresses", "mac", "node_id")):
            for alias in value if isinstance(value, list) else [value]:
                if isinstance(alias, str) and aliases.setdefault(_spelling(alias), place) != place:
                    aliases[_spelling(alias)] = None
    return aliases


def _end_keys(links: list[Any], options: ReadOptions) -> Sequence[Sequence[str]]:
    """The keys that may hold each end. Unusual ones are found as the headings of an edge list are."""
    first = [_unwrapped(link) for link in links[:HEAD] if isinstance(link, dict)]
    keys = list(dict.fromkeys(key for link in first for key in link))
    named = {options.source_column, options.target_column}.intersection(keys)
    if named or (keys and set(keys).isdisjoint(_ENDS[0]) and (options.given(*EDGE_FLAGS) or ends_among(keys))):
        source, targets = find_ends(Table("JSON", lambda: iter(()), frame=Frame(keys)), options)
        return [keys[source]], [keys[targets[0]]]
    return [[key] for key in keys[:2]] if len(keys) > 1 and are_paired(*keys[:2]) else _ENDS


def _link(link: Any, end_keys: Sequence[Sequence[str]]) -> tuple[list[Any], dict[str, Any]]:
    """A link's two ends, and its attributes."""
    if isinstance(link, list):
        return [*link, None, None][:2], link[2] if len(link) > 2 and isinstance(link[2], dict) else {}
    link = _unwrapped(link) if isinstance(link, dict) else {}
    ends = [next((link[key] for key in keys if key in link), None) for keys in end_keys]
    # Once D3 has laid a graph out, each end is the node itself.
    ends = [end.get("id") if isinstance(end, dict) else end for end in ends]
    return ends, {key: value for key, value in link.items() if key not in end_keys[0] and key not in end_keys[1]}


def _numbered(nodes: list[dict[str, Any]], key: str | None, options: ReadOptions) -> tuple[list[int | None], list[str]]:
    """Each node's cell, and the cells' names. Maps that were merged list some addresses twice."""
    if key is None:
        return list(range(len(nodes))), list(map(str, range(len(nodes))))
    numbers: dict[str, int] = {}
    places: list[int | None] = []
    bad, again = BadRows("node"), BadRows("node")
    for index, node in enumerate(nodes):
        try:
            if key not in node:
                raise InputError(f'nodes[{index}] has no "{key}"')
            with located(f"nodes[{index}]"):
                name = as_name(_name(node[key]), "cell")
        except InputError as error:
            bad.add(index, str(error))
            places.append(None)
            continue
        if name in numbers:
            repeats = again if key == "node_id" or is_address(name) else bad
            repeats.add(index, f"nodes[{index}]: duplicate cell {quoted(name)}")
        places.append(numbers.setdefault(name, len(numbers)))
    bad.settle(options, others=bool(numbers))
    if again.causes:
        again.excuse(f"{counted(len(again.causes), 'repeated node')} merged")
    return places, list(numbers)


def _name(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else clean(value) if isinstance(value, str) else value


def _spelling(name: str) -> str:
    address = clean(name).partition("/")[0]  # without the length of its prefix
    return ((is_address(address) or "::" in address) and plain_address(address)) or clean(name)


def matrix_market_network(text: str) -> Network:
    """Read Matrix Market as DIMACS: its line of sizes is a 'p' line, and its entries are edges."""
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
                    limits.check_size(edges=len(dangling.causes))
                    continue
                ends.extend(pair)
                weighted |= len(fields) > 2
                if len(ends) > 4 * limits.MAX_EDGES:
                    limits.check_size(edges=len(ends) // 2)
            elif tag == "p":
                if cells >= 0:
                    raise InputError("a second 'p' line")
                (cells, declared), kind = _two_numbers(fields[1:], line), fields[0]
                if kind in ("cnf", "wcnf", "sat"):
                    raise InputError("this is a DIMACS formula, not a graph")
                limits.check_size(
                    cells, edges=declared if declared > 2 * limits.MAX_EDGES else 0
                )  # each may be listed both ways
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
    _excuse_dangling(dangling, len(edges))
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
    """Check the count of edges. Some published files count each twice but list it once, and some do the reverse."""
    mismatch = f"the header promises {counted(declared, 'edge')}, but there are {found:,}"
    if found < declared and 2 * found != declared:
        raise InputError(f"{mismatch}; the file looks truncated")
    if found < declared:
        warn(f"{mismatch}; either it counts both directions, or the file is truncated")
    elif found not in (declared, 2 * declared):
        warn(mismatch)
