"""Graphs in JSON, as lists of nodes and links: NetJSON, mesh maps, and what networkx, D3 and Cytoscape write.

networkx's reader would merge duplicate ids and invent unknown ones, so the two lists are walked here.
"""

from typing import Any

from stableband import limits
from stableband.errors import InputError, located, quoted
from stableband.formats.graphs.nodes import Link, graph_network
from stableband.formats.guesses.identity import is_address, plain_address
from stableband.formats.network import Network
from stableband.formats.notes import counted, understood
from stableband.formats.options import ReadOptions
from stableband.formats.tables.bad_rows import BadRows
from stableband.formats.text.decoding import clean
from stableband.names import Names, as_name
from stableband.tables import as_list

_ENDS = (("source", "from", "src"), ("target", "to", "dst"))
_NOT_ATTRIBUTES = frozenset(key for keys in _ENDS for key in keys)


def has_links(document: dict[str, Any]) -> bool:
    return "nodes" in document and bool(document.keys() & {"links", "edges", "adjacency"})


def nodes_of(document: dict[str, Any]) -> list[dict[str, Any]]:
    """They may be listed, or keyed by their ids."""
    if isinstance(nodes := document["nodes"], dict):
        return [{"id": name} | (node if isinstance(node, dict) else {}) for name, node in nodes.items()]
    return [_unwrapped(node) if isinstance(node, dict) else {"id": node} for node in as_list(nodes, '"nodes"')]


def _unwrapped(item: dict[str, Any]) -> dict[str, Any]:
    """Cytoscape keeps everything under "data"."""
    inner = item.get("data")
    is_wrapped = isinstance(inner, dict) and not item.keys() & {"id", "source"} and inner.keys() & {"id", "source"}
    return {key: value for key, value in item.items() if key != "data"} | item["data"] if is_wrapped else item


def node_link_network(document: dict[str, Any], options: ReadOptions) -> Network:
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
    ends, attributes = zip(*map(_link, listed), strict=True) if listed else ((), ())

    # D3's nodes may have only names, and its links then give either those or the nodes' places.
    keys = ("id", "node_id", "key", *["name"] * any(isinstance(pair[0], str) for pair in ends[:1]))
    key = next((key for key in keys if any(key in node for node in nodes)), None)
    places, names = _numbered(nodes, key)
    cells = Names(names, "cell")
    # A link may name a node by another of its addresses.
    aliases = {
        _spelling(alias): place
        for node, place in zip(nodes, places, strict=True)
        for field in (key or "id", "local_addresses", "addresses", "mac", "node_id")
        for alias in (node[field] if isinstance(node.get(field), list) else [node.get(field)])
        if isinstance(alias, str)
    }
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
        first.setdefault(place, node)
    format = "NetJSON" if document.get("type") == "NetworkGraph" else "node-link JSON"
    return graph_network(format, cells, list(first.values()), links, options, None if key else "name")


def _link(link: Any) -> tuple[list[Any], dict[str, Any]]:
    """Its two ends, and its attributes."""
    if isinstance(link, list):
        return [*link, None, None][:2], link[2] if len(link) > 2 and isinstance(link[2], dict) else {}
    link = _unwrapped(link) if isinstance(link, dict) else {}
    ends = [next((link[key] for key in keys if key in link), None) for keys in _ENDS]
    # Once D3 has laid a graph out, each end is the node itself.
    ends = [end.get("id") if isinstance(end, dict) else end for end in ends]
    return ends, {key: value for key, value in link.items() if key not in _NOT_ATTRIBUTES}


def _numbered(nodes: list[dict[str, Any]], key: str | None) -> tuple[list[int], list[str]]:
    """Each node's cell, and the cells' names. Maps that were merged list some addresses twice."""
    if key is None:
        return list(range(len(nodes))), list(map(str, range(len(nodes))))
    numbers: dict[str, int] = {}
    places, bad, again = [], BadRows("node"), BadRows("node")
    for index, node in enumerate(nodes):
        try:
            if key not in node:
                raise InputError(f'nodes[{index}] has no "{key}"')
            with located(f"nodes[{index}]"):
                name = as_name(_name(node[key]), "cell")
        except InputError as error:
            bad.add(index, str(error))
            continue
        if name in numbers:
            repeats = again if key == "node_id" or is_address(name) else bad
            repeats.add(index, f"nodes[{index}]: duplicate cell {quoted(name)}")
        places.append(numbers.setdefault(name, len(numbers)))
    bad.refuse()
    if again.causes:
        again.excuse(f"{counted(len(again.causes), 'repeated node')} merged")
    return places, list(numbers)


def _name(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else clean(value) if isinstance(value, str) else value


def _spelling(name: str) -> str:
    return (is_address(name := clean(name)) and plain_address(name)) or name
