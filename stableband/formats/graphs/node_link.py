"""Graphs in JSON, as lists of nodes and links: NetJSON, mesh maps, and what networkx, D3 and Cytoscape write.

networkx's reader would merge duplicate ids and invent unknown ones, so the two lists are walked here.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any

from stableband import limits
from stableband.errors import InputError, located, quoted
from stableband.formats.graphs.nodes import Link, graph_network
from stableband.formats.guesses.ends import are_paired, ends_among, find_ends
from stableband.formats.guesses.identity import is_address, plain_address
from stableband.formats.network import Network
from stableband.formats.notes import counted, understood
from stableband.formats.options import EDGE_FLAGS, ReadOptions
from stableband.formats.tables import headings
from stableband.formats.tables.bad_rows import BadRows
from stableband.formats.tables.table import HEAD, Table
from stableband.formats.text.decoding import clean
from stableband.names import Names, as_name
from stableband.tables import as_list

_ENDS = (("source", "from", "src"), ("target", "to", "dst"))


def has_links(document: dict[str, Any]) -> bool:
    return "nodes" in document and bool(document.keys() & {"links", "edges", "adjacency"})


def nodes_of(document: dict[str, Any]) -> list[dict[str, Any]]:
    """They may be listed, or keyed by their ids."""
    if isinstance(nodes := document["nodes"], dict):
        return [{"id": name} | (node if isinstance(node, dict) else {}) for name, node in nodes.items()]
    listed: list[Any] = [{} if node is None else node for node in as_list(nodes, '"nodes"')]
    return [_unwrapped(node) if isinstance(node, dict) else {"id": node} for node in listed]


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
    """A link may name a node by another of its addresses. One that several nodes have names none of them."""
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
        source, targets = find_ends(Table("JSON", lambda: iter(()), keys), options)
        return [keys[source]], [keys[targets[0]]]
    return [[key] for key in keys[:2]] if len(keys) > 1 and are_paired(*keys[:2]) else _ENDS


def _link(link: Any, end_keys: Sequence[Sequence[str]]) -> tuple[list[Any], dict[str, Any]]:
    """Its two ends, and its attributes."""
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
