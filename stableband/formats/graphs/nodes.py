"""Graphs whose nodes carry attributes: GraphML, GML, networkx node-link JSON and NetJSON."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any
from xml.parsers import expat

import numpy as np

from stableband import limits
from stableband.errors import InputError, located, quoted
from stableband.formats.network import Network, Selection, as_edges, flaw_in_ids, ids_in
from stableband.formats.notes import warn
from stableband.formats.options import ReadOptions
from stableband.formats.preferences.attributes import attribute_columns
from stableband.formats.sites.positions import find_axes, read_positions
from stableband.formats.tables.table import table_of_records, take
from stableband.formats.text.decoding import clean
from stableband.formats.text.json_text import check_nesting
from stableband.names import Names
from stableband.tables import as_list

# Outside strings: an edge's key, which may repeat, and the 1 of 1e-5, which networkx would read as a number alone.
_GML_LAPSES = re.compile(r'("[^"]*"|#.*)|\bkey\b|(?<![\w.])[0-9]+(?=[eE][-+]?[0-9])')


def is_gml(text: str) -> bool:
    return bool(re.search(r'(?:^|")[ \t]*graph\s*\[', text[:100_000], re.M))


def graphml_network(text: str, options: ReadOptions) -> Network:
    graph = graphml_graph(text)
    defaults = graph.graph.get("node_default", {})
    nodes = [defaults | attributes for _, attributes in graph.nodes(data=True)]
    return _from_networkx("GraphML", graph, nodes, options)


def graphml_graph(text: str) -> Any:
    import networkx as nx

    # The text is already decoded, so its declaration no longer holds.
    text = re.sub(r"^(\s*)<\?xml[^>]*\?>", r"\1", text, count=1)
    declared = _vet_graphml(text)
    graph = _parsed("GraphML", lambda: nx.parse_graphml(text))
    if len(graph) != declared:
        raise InputError("graphs nested in nodes are not read; flatten the graph")
    return graph


def _vet_graphml(text: str) -> int:
    """Refuse what networkx would merge, invent or choke on, with its line. Returns the number of nodes."""
    _check_markup_size(text)
    parser = expat.ParserCreate()
    nodes: dict[str, int] = {}
    ends: dict[str, int] = {}
    depth = edges = graphs = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, edges, graphs
        depth, tag, line = depth + 1, tag.rpartition(":")[2], parser.CurrentLineNumber
        if depth == 1 and tag != "graphml":
            raise InputError(f"this XML is {quoted(tag)}, not GraphML; export it as GraphML, GeoJSON or CSV")
        if depth > limits.MAX_NESTING:
            raise InputError(f"its nesting is past the limit of {limits.MAX_NESTING} levels")
        if tag == "graph" and depth == 2 and (graphs := graphs + 1) > 1:
            raise InputError("a second graph; a file can hold only one")
        for needed in {"node": ("id",), "edge": ("source", "target")}.get(tag, ()):
            if not (name := attributes.get(needed)):
                raise InputError(f"this {tag} has no {needed}")
            if tag == "node" and name in nodes:
                raise InputError(f"duplicate cell {quoted(name)}, first on line {nodes[name]}")
            (nodes if tag == "node" else ends).setdefault(name, line)
        edges += tag == "edge"
        limits.check_size(len(nodes), edges=edges)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1

    def entity(*declaration: object) -> None:
        raise InputError("XML entity declarations are not read")

    parser.StartElementHandler, parser.EndElementHandler, parser.EntityDeclHandler = start, end, entity
    try:
        parser.Parse(text, True)
    except InputError as error:
        raise InputError(f"line {parser.CurrentLineNumber}: {error}") from None
    except expat.ExpatError as error:
        cut = "" if text.rstrip().endswith("graphml>") else "; the file looks truncated"
        raise InputError(f"line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}{cut}") from None
    except UnicodeError:
        raise InputError("the text is not valid Unicode") from None
    for name, line in ends.items():
        if name not in nodes:
            raise InputError(f"line {line}: an edge to unknown cell {quoted(name)}")
    return len(nodes)


def gml_network(text: str, options: ReadOptions) -> Network:
    import networkx as nx

    _check_markup_size(text)
    check_nesting(text)
    if re.sub(r'"[^"]*"|#.*', "", text).count('"'):
        raise InputError("not valid GML: a quote is never closed; is the file truncated?")
    # Published files often repeat an edge without saying so, which networkx allows only in a multigraph.
    text = re.sub(r"\bmultigraph[ \t]+[01]\b", "", text)
    text = re.sub(r'((?:^|")[ \t]*graph\s*\[)', r"\1 multigraph 1 ", text, count=1, flags=re.M)
    text = _GML_LAPSES.sub(lambda lapse: lapse[1] or ("own_key" if lapse[0] == "key" else f"{lapse[0]}.0"), text)
    graph = _parsed("GML", lambda: nx.parse_gml([line.strip() for line in text.split("\n")], label=None))
    return _from_networkx("GML", graph, [attributes for _, attributes in graph.nodes(data=True)], options, "label")


def _check_markup_size(text: str) -> None:
    if len(text) > limits.MAX_MARKUP_BYTES:
        raise InputError(f"its size is past the limit of {limits.MAX_MARKUP_BYTES:,} bytes for this format")


def _parsed(format: str, parse: Callable[[], Any]) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about ports and untyped keys, which do not matter here
            return parse()
    except MemoryError:
        raise
    except Exception as error:  # networkx lets through whatever a malformed value causes
        cause = re.sub(r"at \((\d+), (\d+)\)", r"at line \1", str(error)).partition("\n")[0][:200]
        cause = re.sub(r"undefined (source|target)", r"unknown cell as its \1:", cause)
        raise InputError(f"not valid {format}: {cause}" + "; the file looks truncated" * ("EOF" in cause)) from None


def _from_networkx(
    format: str, graph: Any, nodes: list[dict[str, Any]], options: ReadOptions, label: str | None = None
) -> Network:
    cells = Names(graph.nodes, "cell")
    number = {node: position for position, node in enumerate(graph.nodes)}
    return _network(format, cells, nodes, [(number[a], number[b]) for a, b in graph.edges()], options, label)


def node_link_network(document: dict[str, Any], options: ReadOptions) -> Network:
    """networkx's reader would merge duplicate ids and invent unknown ones, so the two lists are walked here."""
    field = "links" if "links" in document else "edges"
    if field not in document:
        raise InputError('a graph needs "links" or "edges" beside "nodes"')
    nodes = [node if isinstance(node, dict) else {"id": node} for node in as_list(document["nodes"], '"nodes"')]
    links = as_list(document[field], f'"{field}"')
    limits.check_size(len(nodes), edges=len(links) // 2)
    # D3's nodes may have only names, and its links then give either those or the nodes' places.
    named_ends = any(isinstance(link, dict) and isinstance(link.get("source"), str) for link in links[:1])
    keys = ("id", "node_id", "key", *["name"] * named_ends)
    key = next((key for key in keys if any(key in node for node in nodes)), None)
    for index, node in enumerate(nodes):
        if key and key not in node:
            raise InputError(f'nodes[{index}] has no "{key}"')
    with located("nodes"):
        cells = Names((_name(node[key]) for node in nodes) if key else range(len(nodes)), "cell")
    pairs = []
    for index, link in enumerate(links):
        with located(f"{field}[{index}]"):
            if isinstance(link, dict):
                link = [link.get("source", link.get("from")), link.get("target", link.get("to"))]
            if not isinstance(link, list) or len(link) < 2 or None in link[:2]:
                raise InputError('an edge needs a "source" and a "target"')
            pairs.append([_name(end) for end in link[:2]])
    # D3 and networkx 1 name the ends by their places in the list of nodes.
    by_place = not any(map(str.isdigit, cells.order)) and all(
        type(end) is int and 0 <= end < len(cells) for pair in pairs for end in pair
    )
    edges = pairs if by_place else []
    for index, pair in enumerate([] if by_place else pairs):
        with located(f"{field}[{index}]"):
            edges.append([cells.find(end) for end in pair])
    format = "NetJSON" if document.get("type") == "NetworkGraph" else "node-link JSON"
    return _network(format, cells, nodes, edges, options, None if key else "name")


def _name(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else clean(value) if isinstance(value, str) else value


def _network(
    format: str,
    cells: Names,
    nodes: Sequence[Mapping[str, Any]],
    pairs: Sequence[object],
    options: ReadOptions,
    label: str | None,
) -> Network:
    """`label` is the attribute that names the cells better than the file's own ids, if it is unique and complete."""
    table = table_of_records(format, "node", [_with_axes(node) for node in nodes]).ignoring(options)
    id_column = table.header.index(label) if label in table.header else None
    if options.id_column is not None:
        id_column = table.named(options.id_column, "--id-column")
    try:
        axes = find_axes(table, options)
    except InputError as error:
        if options.given("lat_column", "lon_column", "x_column", "y_column"):
            raise
        axes = None
        warn(f"positions are not read: {error}")
    selection = Selection(table, options)
    columns = [id_column, *(axes.columns if axes else []), *attribute_columns(table, options)]
    taken = take(table, columns, limits.MAX_CELLS, selection)
    understood = selection.understood()

    kept = np.array(selection.kept, dtype=np.int64) - 1
    renumbered = np.full(len(cells), -1)
    renumbered[kept] = np.arange(len(kept))
    edges = renumbered[as_edges(pairs)]
    every = set(cells.order)
    cells = Names((cells.order[index] for index in kept.tolist()), "cell")
    if id_column is not None:
        if options.id_column is None and (flaw := flaw_in_ids(taken, id_column)):
            understood.append(f"the nodes' own ids ({table.heading(id_column)} cannot name them: {flaw})")
        else:
            cells, every = ids_in(taken, id_column), {clean(row[id_column]) for _, row in table.rows()}
            understood.append(f"ids from {table.heading(id_column)}")
    positions = read_positions(taken, axes, options) if axes else None
    if positions is not None and np.isnan(positions).all():
        positions = None
    if axes and positions is not None:
        understood.append(axes.describe(table))
    geographic = bool(axes and axes.geographic and positions is not None)
    edges = edges[(edges >= 0).all(axis=1)]
    return Network(f"{format} graph", cells, edges, understood, positions, geographic, taken, every.__contains__)


def _with_axes(node: Mapping[str, Any]) -> Mapping[str, Any]:
    """networkx's geometric generators keep a position as `pos`."""
    pos = node.get("pos")
    return {"x": pos[0], "y": pos[1], **node} if isinstance(pos, list | tuple) and len(pos) == 2 else node
