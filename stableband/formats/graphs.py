"""Read the formats that are made for graphs: GraphML, GML, JSON of nodes and links, DIMACS and Matrix Market.

The attributes of nodes are read as the columns of a site list, and those of links as the columns of an edge list.
"""

import re
from array import array
from collections.abc import Callable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from stableband import limits
from stableband.arrays import Floats, Ints, as_list
from stableband.errors import InputError, counted, quoted, understood, warn
from stableband.formats import headings
from stableband.formats.edges import LinkFilter
from stableband.formats.layout import Axes
from stableband.formats.network import Network, flaws_in_ids, ids_in, is_address, plain_address
from stableband.formats.options import EDGE_FLAGS, LINK_FLAGS, POSITION_FLAGS, ReadOptions
from stableband.formats.sites import read_positions
from stableband.formats.sniff.edges import SEPARATIONS, WEIGHTS, link_columns
from stableband.formats.sniff.ends import are_paired, ends_among, find_ends
from stableband.formats.sniff.sites import attribute_columns, find_axes, settled_axes
from stableband.formats.table import HEAD, BadRows, Columns, Frame, Selection, Table, take
from stableband.formats.table_sources import table_of_records
from stableband.formats.text import check_nesting, lines_of, parse_xml
from stableband.names import Names, as_name, clean

# Outside strings: the word "edge", and the 1 of 1e-5, which networkx would read as a number alone.
_GML_LAPSES = re.compile(r'("[^"]*"|#.*)|\bedge\b|(?<![\w.])[0-9]+(?=[eE][-+]?[0-9])')
_DRAWN = {"Geometry": {"x": "x", "y": "y"}, "Shape": {"shape_type": "type"}}
"""The parts of yEd's drawing that give a node attributes, each with its name there."""
_ENDS = (("source", "from", "src"), ("target", "to", "dst"))


class Link(NamedTuple):
    ends: Sequence[Any]
    """As the file names them."""
    attributes: Mapping[str, Any]
    place: str
    """How a message about an end that is no node begins."""


def graph_network(
    format: str,
    cells: Names,
    nodes: Sequence[Mapping[str, Any]],
    links: Sequence[Link],
    find: Callable[[Any], int | None],
    options: ReadOptions,
    label: str | None = None,
) -> Network:
    """Make a network of nodes and links.

    `find` gives the node at the end of a link. `label` names the cells better than their ids, if unique and complete.
    """
    limits.check_size(len(nodes), edges=len(links) // 2)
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
    edges = renumbered[_edges(format, links, find, options)]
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


def _edges(format: str, links: Sequence[Link], find: Callable[[Any], int | None], options: ReadOptions) -> Ints:
    table = table_of_records(format, "link", [link.attributes for link in links])
    bad, dangling = BadRows("link"), BadRows("link")
    is_edge, pairs = LinkFilter(table, link_columns(table, (), options), options, bad), []
    for (number, row), link in zip(table.rows(), links, strict=True):
        if None in (pair := tuple(map(find, link.ends))):
            end = link.ends[pair.index(None)]
            cause = 'no cell; an edge needs a "source" and a "target"' if end is None else f"unknown cell {quoted(end)}"
            dangling.add(number, f"{link.place} {cause}")
        elif is_edge(number, row):
            pairs.append(pair)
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
    taken.bad.excuse("bad position", "ignored")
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
    if not others:
        dangling.refuse()
    dangling.excuse("link", "to no cell left out")


def graphml_network(text: str, options: ReadOptions) -> Network:
    nodes, links = parse_graphml(text)
    cells = Names(nodes, "cell")
    return graph_network("GraphML", cells, list(nodes.values()), links, cells.positions.get, options)


def parse_graphml(text: str) -> tuple[dict[str, dict[str, Any]], list[Link]]:
    """Each node's attributes by its id, and the links. networkx would merge duplicate ids and invent unknown ones."""
    root = parse_xml(text, lined=("graph", "node", "edge"))
    if root.tag != "graphml":
        raise InputError(f"this XML is {quoted(root.tag)}, not GraphML or KML; export it as either, or as CSV")
    for graph in root.findall("graph")[1:]:
        raise InputError(f"{_line(graph)}: a second graph; a file can hold only one")
    if root.find("graph/hyperedge") is not None:
        raise InputError("hyperedges are not read; give an edge for each pair of their nodes")
    names = {key.get("id"): key.get("attr.name", "") for key in root.findall("key")}
    of_nodes, of_edges = (
        {names[key.get("id")]: key.findtext("default") for key in root.findall(f"key[@for='{tag}'][default]")}
        for tag in ("node", "edge")
    )
    nodes: dict[str, Element] = {}
    for node in root.iter("node"):
        if not (name := node.get("id")):
            raise InputError(f"{_line(node)}: this node has no id")
        if (first := nodes.setdefault(name, node)) is not node:
            raise InputError(f"{_line(node)}: duplicate cell {quoted(name)}, first on {_line(first)}")
        if node.find("graph") is not None and "yfiles.foldertype" not in node.attrib:
            raise InputError("graphs nested in nodes are not read; flatten the graph")
    links = [
        Link([*map(edge.get, ("source", "target"))], _graphml_data(edge, names, of_edges), f"{_line(edge)}: an edge to")
        for edge in root.iter("edge")
    ]
    return {name: _graphml_data(node, names, of_nodes) for name, node in nodes.items()}, links


def _line(element: Element) -> str:
    return f"line {element.get('line')}"


def _graphml_data(element: Element, names: dict[str | None, str], defaults: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a node or an edge, as text. yEd keeps positions and labels in its drawing."""
    found = defaults.copy()
    for data in element.findall("data"):
        if (key := data.get("key")) not in names:
            raise InputError(f"{_line(element)}: not valid GraphML: no key {quoted(key)}")
        if not len(data):
            found[names[key]] = data.text
        for part in data.iterfind("*/*") if len(data) else ():
            found |= {name: part.get(own) for name, own in _DRAWN.get(part.tag, {}).items()}
            if part.tag in ("NodeLabel", "EdgeLabel"):
                found.setdefault("label", part.text)
    return found


def gml_network(text: str, options: ReadOptions) -> Network:
    import networkx as nx

    limits.check_bytes(len(text), limits.MAX_MARKUP_BYTES)
    check_nesting(text)
    if re.sub(r'"[^"]*"|#.*', "", text).count('"'):
        raise InputError("not valid GML: a quote is never closed; is the file truncated?")
    # networkx refuses a file for one edge that repeats or dangles. Under another name, it just hands them over.
    text = _GML_LAPSES.sub(lambda lapse: lapse[1] or ("own_edge" if lapse[0] == "edge" else f"{lapse[0]}.0"), text)
    try:
        graph = nx.parse_gml([line.strip() for line in text.split("\n")], label=None)
    except MemoryError:
        raise
    except Exception as error:  # networkx lets through whatever a malformed value causes
        cause = re.sub(r"at \((\d+), (\d+)\)", r"at line \1", str(error)).partition("\n")[0][:200]
        raise InputError(f"not valid GML: {cause}" + "; the file looks truncated" * ("EOF" in cause)) from None
    number, edges = {node: position for position, node in enumerate(graph.nodes)}, graph.graph.get("own_edge", [])
    listed = edges if isinstance(edges, list) else [edges]
    links = [
        Link((edge.pop("source", None), edge.pop("target", None)), edge, f"edge {index} leads to")
        for index, edge in enumerate((each if isinstance(each, dict) else {} for each in listed), 1)
    ]

    def find(end: Any) -> int | None:
        return number.get(end) if isinstance(end, int | float | str) else None

    return graph_network("GML", Names(graph.nodes, "cell"), list(graph.nodes.values()), links, find, options, "label")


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
    end_keys = _end_keys(listed, options)
    links = [Link(*_ends_and_attributes(link, end_keys), f"{field}[{index}]:") for index, link in enumerate(listed)]

    key = _id_key(nodes, [end for link in links[:HEAD] for end in link.ends])
    places, named = _numbered(nodes, key, options)
    cells = Names(named, "cell")
    aliases = _aliases(nodes, places, key or "id")
    # D3 and networkx 1 name the ends by their places in the list of nodes.
    by_place = all(type(end) is int for link in links for end in link.ends if end is not None) and (
        not any(name.isdigit() and len(name) < 12 for name in cells.order) or not key
    )

    def find(end: Any) -> int | None:
        if by_place:
            return places[end] if end is not None and 0 <= end < len(places) else None
        try:
            return cells.find(_name(end))
        except InputError:
            if (place := aliases.get(_spelling(end)) if isinstance(end, str) else None) is not None:
                understood("links matched by the nodes' other addresses")
            return place

    format = "NetJSON" if document.get("type") == "NetworkGraph" else "node-link JSON"
    return graph_network(format, cells, list(named.values()), links, find, options, None if key else "name")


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


def _ends_and_attributes(link: Any, end_keys: Sequence[Sequence[str]]) -> tuple[list[Any], dict[str, Any]]:
    if isinstance(link, list):
        return [*link, None, None][:2], link[2] if len(link) > 2 and isinstance(link[2], dict) else {}
    link = _unwrapped(link) if isinstance(link, dict) else {}
    ends = [next((link[key] for key in keys if key in link), None) for keys in end_keys]
    # Once D3 has laid a graph out, each end is the node itself.
    ends = [end.get("id") if isinstance(end, dict) else end for end in ends]
    return ends, {key: value for key, value in link.items() if key not in end_keys[0] and key not in end_keys[1]}


def _numbered(
    nodes: list[dict[str, Any]], key: str | None, options: ReadOptions
) -> tuple[list[int | None], dict[str, Any]]:
    """Each node's cell, and each cell's node by its name. Maps that were merged list some addresses twice."""
    if key is None:
        return list(range(len(nodes))), {str(index): node for index, node in enumerate(nodes)}
    numbers: dict[str, int] = {}
    named: dict[str, dict[str, Any]] = {}
    places: list[int | None] = [None] * len(nodes)
    bad, again = BadRows("node"), BadRows("node")
    for index, node in enumerate(nodes):
        try:
            name = as_name(_name(node[key]), "cell")
        except (KeyError, InputError) as error:
            bad.add(index, f"nodes[{index}]: {error}" if key in node else f'nodes[{index}] has no "{key}"')
            continue
        if named.setdefault(name, node) is not node:
            repeats = again if key == "node_id" or is_address(name) else bad
            repeats.add(index, f"nodes[{index}]: duplicate cell {quoted(name)}")
        places[index] = numbers.setdefault(name, len(numbers))
    bad.settle(options, others=bool(numbers))
    again.excuse("repeated node", "merged")
    return places, named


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
    return dimacs_network(f"{text[: sizes.start()]}p edge {text[sizes.start(2) :]}", "Matrix Market")


def dimacs_network(text: str, format: str = "DIMACS") -> Network:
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
    return Network(f"{format} graph", Names(map(str, range(1, cells + 1)), "cell"), edges)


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
