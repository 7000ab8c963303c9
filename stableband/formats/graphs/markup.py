"""GraphML and GML, which networkx parses."""

import re
import warnings
from collections.abc import Callable
from typing import Any

from stableband import limits
from stableband.errors import InputError, quoted
from stableband.formats.graphs.nodes import Link, graph_network
from stableband.formats.network import Network
from stableband.formats.options import ReadOptions
from stableband.formats.text.json_text import check_nesting
from stableband.formats.text.xml_text import check_markup_size, undeclared, walk_xml
from stableband.names import Names

# Outside strings: the word "edge", and the 1 of 1e-5, which networkx would read as a number alone.
_GML_LAPSES = re.compile(r'("[^"]*"|#.*)|\bedge\b|(?<![\w.])[0-9]+(?=[eE][-+]?[0-9])')


def graphml_network(text: str, options: ReadOptions) -> Network:
    graph, lines = _graphml(text)
    defaults = graph.graph.get("node_default", {}), graph.graph.get("edge_default", {})
    number = {node: position for position, node in enumerate(graph.nodes)}
    links = [Link(number[a], number[b], defaults[1] | attributes) for a, b, attributes in graph.edges(data=True)]
    links += [Link(None, None, {}, f"line {line}: an edge to {end}") for line, end in lines]
    nodes = [defaults[0] | attributes for _, attributes in graph.nodes(data=True)]
    return graph_network("GraphML", Names(graph.nodes, "cell"), nodes, links, options)


def graphml_graph(text: str) -> Any:
    return _graphml(text)[0]


def _graphml(text: str) -> tuple[Any, list[tuple[int, str]]]:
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

    check_markup_size(text)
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
