"""Read a problem from any file that we know. The content tells its kind, and never the name."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

from stableband.errors import InputError, counted, listed, listening, reading, some, understood, warn
from stableband.formats.assemble import assemble, warn_of_overlap
from stableband.formats.edges import lists_network, read_edges, read_lists, read_matrix
from stableband.formats.graphs import (
    dimacs_network,
    gml_network,
    graphml_network,
    has_links,
    matrix_market_network,
    node_link_network,
    nodes_of,
)
from stableband.formats.layout import Edges, Layout, Lists, Matrix, Sites, numbered
from stableband.formats.maps import arcgis_network, geojson_network, is_arcgis, kml_inside, kml_network
from stableband.formats.network import Network
from stableband.formats.options import BAND_FLAGS, EDGE_FLAGS, LINK_FLAGS, POSITION_FLAGS, RANGE_FLAGS, ReadOptions
from stableband.formats.problem_json import problem_from_document, problem_to_document, regular_problem, with_plain_keys
from stableband.formats.scans import scanned_network
from stableband.formats.sites import read_sites
from stableband.formats.sniff import choose_sheet, no_layout, sniff, sniff_headings
from stableband.formats.sniff.adjacency import (
    first_cell,
    links_in,
    lists_in,
    lists_in_text,
    maps_cells_to_neighbours,
    matrix_beside_labels,
    other_matrix,
)
from stableband.formats.sniff.ends import ends_among
from stableband.formats.table import Table
from stableband.formats.table_sources import (
    CutShort,
    as_field,
    delimited_table,
    is_records,
    records_in,
    sheets,
    table_of_records,
    table_of_rows,
)
from stableband.formats.text import (
    Repeats,
    array_rows,
    decode,
    is_archive,
    kind_of,
    parse_json,
    python_value,
    read_bytes,
)
from stableband.problem import Problem

_GRAPH_KEYS = {"nodes": "nodes", "vertices": "nodes", "links": "links", "edges": "edges"}
_BY_KIND: dict[str, Callable[[str, ReadOptions], Problem | Network]] = {
    "json": lambda text, options: _from_json_text(text, options),
    "array": lambda text, options: _from_rows("bracketed", array_rows(text), options),
    "kml": kml_network,
    "graphml": graphml_network,
    "gml": gml_network,
    "matrix market": lambda text, options: matrix_market_network(text),
    "dimacs": lambda text, options: dimacs_network(text),
}
_BY_LAYOUT: dict[type, Callable[[Table, Any, ReadOptions], Network]] = {
    Sites: read_sites,
    Edges: read_edges,
    Lists: read_lists,
    Matrix: read_matrix,
}


def load(path: str | PathLike[str], *, seed: int = 0, **keywords: Any) -> Problem:
    """Read a problem file, a site list, a graph, measured signal levels or a folder of scans.

    The keywords are the flags of `stableband import`, with underscores: `range="300m"`, `channels=[1, 6, 11]`,
    `where={"radio": "LTE"}`, `utilities="rates.csv"`, `seed=7` and so on. Bad input raises `InputError`; what was
    read but is in doubt gives a `UserWarning`.
    """
    for name, value in keywords.items():  # a column may be given by its number, and a sheet may be called 2024
        if value is not None and name.endswith(("_column", "sheet")):
            keywords[name] = list(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return read_problem(Path(path), ReadOptions(**keywords), seed)[0]


def read_problem(path: Path, options: ReadOptions, seed: int = 0) -> tuple[Problem, str]:
    """The problem, and one line that says what was understood."""
    with collector_paused(), listening() as (phrases, flags):
        with reading(path):
            found = _recognise(path, options)
            _account_for_flags(found, options)
        if isinstance(found, Network):
            format, problem = found.format, assemble(found, options, seed, path)
        else:
            kind = "rankings" if found.utility is None else "utilities"
            format, problem = "Stableband problem", found
            understood(f"modelled {kind}" if found.modelled else kind)
    again = f"; same as {' '.join(flags.values())}" if flags else ""
    return problem, f"{path}: {format}; {describe_size(problem)}; {', '.join(phrases)}{again}"


def describe_size(problem: Problem) -> str:
    channels = counted(len(problem.channels), "channel") + f" ({listed(problem.channels, 8)})" * bool(problem.channels)
    return f"{counted(len(problem.cells), 'cell')}, {counted(len(problem.edges), 'edge')}, {channels}"


@contextmanager
def collector_paused() -> Iterator[None]:
    """Pause the garbage collector. Reading makes millions of objects and no cycles, so it would only waste time."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def _account_for_flags(found: Problem | Network, options: ReadOptions) -> None:
    """Warn of flags that had no effect, and refuse those that would have changed the cells or their choices."""
    refused, idle = [], []
    if isinstance(found, Problem):
        if options.asked_channels() not in (None, found.channels, len(found.channels)):
            raise InputError(f"--channels differs from the problem's own channels ({listed(found.channels, 12)})")
        numbered = found.channels == tuple(map(str, range(1, len(found.channels) + 1)))
        if not found.spectrum:
            warn_of_overlap(found.channels, typed=False, counted=found.modelled is not None and numbered)
        refused, idle = (
            [*BAND_FLAGS, "utilities", "cell_ranks", *["rankings"] * (found.ranks is None)],
            ["bandwidth_mhz", "snr_db"],
        )
    format, heeded = ("problem file", ()) if isinstance(found, Problem) else (found.format, found.heeded)
    if isinstance(found, Problem) or found.attributes is None:
        refused += ["allowed_column", "forbidden_column", "locked_column"]
        idle = ["id_column", *POSITION_FLAGS, *idle]
    if flags := options.given(*refused, *(name for name in ("where", *LINK_FLAGS) if name not in heeded)):
        raise InputError(f"{flags[0]} does not apply to this {format}")
    if flags := options.given(*(name for name in RANGE_FLAGS if name not in heeded)):
        warn(f"{' and '.join(flags)} had no effect, since the file lists its own edges")
    if flags := options.given(*idle):
        warn(f"{', '.join(flags)} had no effect on this {format}")


def _recognise(path: Path, options: ReadOptions) -> Problem | Network:
    """Hand a file to the reader for its kind."""
    if path.is_dir():
        return scanned_network(path, options)
    data = read_bytes(path)
    if is_archive(data):
        if (kml := kml_inside(data)) is not None:
            return kml_network(decode(kml, options.encoding), options, "KMZ")
        return _from_table(choose_sheet(sheets(data, options.sheet), options), options)
    if options.encoding is None and (problem := regular_problem(data)):
        return problem
    text = decode(data, options.encoding)
    del data  # a large file is not kept twice
    if network := _from_values("Python", python_value(text), options):
        return network
    if reader := _BY_KIND.get(kind_of(text)):
        return reader(text, options)
    may_be_lists = options.read_as in (None, "lists") and not options.given(*RANGE_FLAGS, *POSITION_FLAGS, *EDGE_FLAGS)
    if may_be_lists and (rows := lists_in_text(text)):
        return lists_network("", "line", rows)
    try:
        return _from_table(delimited_table(text, options), options)
    except CutShort as error:
        raise InputError(f"{error}; with --skip-bad-rows, that row is left out") from None


def _from_json_text(text: str, options: ReadOptions) -> Problem | Network:
    """Read JSON. A repeated key is refused only if its two values give two problems, so both are tried."""
    document = parse_json(text, repeats := Repeats(first=True))
    if repeats.objects:
        keys = f"duplicate key {some(list(repeats.keys))}"
        where = f"{counted(len(repeats.objects), 'object')}, starting with {listed(repeats.objects, 3)}"
        if _essence(text, Repeats(first=True), options) != _essence(text, Repeats(first=False), options):
            raise InputError(f"{keys}, with values that differ, in {where}; keep one, or use --ignore-column")
        warn(f"{keys}, which changes nothing, in {where}")
    return _from_json(document, options)


def _essence(text: str, repeats: Repeats, options: ReadOptions) -> object:
    """What must be equal for two readings of some JSON to be the same."""
    try:
        with listening(aloud=False):
            found = _from_json(parse_json(text, repeats), options)
    except InputError as error:
        return str(error)
    if isinstance(found, Problem):
        return problem_to_document(found)
    places = found.positions.tolist() if found.positions is not None and "range" in found.heeded else None
    used = found.attributes and [found.attributes[0][column] for column in found.attributes[1].columns]
    return found.cells.order, found.edges.tolist(), places, used


def _from_json(document: Any, options: ReadOptions) -> Problem | Network:
    if is_records(document):
        return _from_records(document, options)
    if isinstance(document, list) and (network := _from_values("JSON", document, options)):
        return network
    if not isinstance(document, dict) or str(document.get("format")).startswith("stableband"):
        return problem_from_document(document)
    if (kind := document.get("type")) in ("FeatureCollection", "Feature"):
        return geojson_network(document, options)
    if kind == "NetworkCollection":
        graphs = document.get("collection")
        if not isinstance(graphs, list) or len(graphs) != 1:
            raise InputError("a NetJSON collection must hold exactly one NetworkGraph")
        return _from_json(graphs[0], options)
    if is_arcgis(document):
        return arcgis_network(document, options)
    if not any(key.strip().lower() == "cells" for key in document):
        plain = {key: name for key in document if (name := _GRAPH_KEYS.get(key.lower(), key)) not in document}
        document = {plain.get(key, key): part for key, part in document.items()}
    if "nodes" in document and not document.keys() & {"links", "edges"} and (rows := matrix_beside_labels(document)):
        return _from_table(table_of_rows("JSON", rows), options)
    if has_links(document):
        return node_link_network(document, options)
    if "nodes" in document:
        if (nodes := nodes_of(document)) and (options.given(*RANGE_FLAGS) or ends_among(list(nodes[0]))):
            return _from_json(nodes, options)
        raise InputError('a graph needs "links" or "edges" beside "nodes"; to read the nodes as sites, give --range')
    if document.keys() in ({"edges"}, {"links"}) and isinstance(links := next(iter(document.values())), list) and links:
        return _from_json(links, options)
    if with_plain_keys([document])[0].keys() & {"cells", "channels", "edges", "format"}:
        return problem_from_document(document)
    # A web service wraps its answer, and so does a mesh map its graph.
    inner = [
        part
        for part in document.values()
        if is_records(part) or (isinstance(part, dict) and (has_links(part) or maps_cells_to_neighbours(part)))
    ]
    if len(inner) == 1:
        return _from_json(inner[0], options)
    if network := _from_values("JSON", document, options):
        return network
    holds = f"its keys are {some(list(document))}" if document else "it is empty"
    raise InputError(f"this JSON is not a problem, GeoJSON, NetJSON or a node-link graph; {holds}")


def _from_rows(format: str, rows: list[list[Any]], options: ReadOptions) -> Network:
    """Read a list of lists. Pairs are edges."""
    texts = [list(map(as_field, row)) for row in rows]
    if options.read_as is None and set(map(len, rows)) != {2} and (first := first_cell(texts)) is not None:
        return lists_network(f"{format} ", "row", numbered(texts, first))
    return _from_table(table_of_rows(format, rows), options)


def _from_records(records: list[dict[str, Any]], options: ReadOptions) -> Network:
    table = table_of_records("JSON", "record", records)
    if layout := sniff_headings(table, options):
        return _from_table(table, options, layout)
    if len(records) == len(table.header):  # pandas writes a matrix so
        rows = table_of_rows("JSON", [table.header, *(row for _, row in table.rows())])
        if matrix := other_matrix(rows, asked=options.read_as == "matrix"):
            return read_matrix(rows, matrix, options)
    raise no_layout(table)


def _from_values(format: str, document: Any, options: ReadOptions) -> Network | None:
    """Read lists and maps that follow no format. None if their values tell nothing."""
    if isinstance(document, list) and any(document) and all(isinstance(row, list) for row in document):
        return _from_rows(format, document, options)
    if not isinstance(document, dict):
        return None
    if rows := matrix_beside_labels(document):
        return _from_table(table_of_rows(format, rows), options)
    is_graph = maps_cells_to_neighbours(document)
    if is_graph and not (links := links_in(document)):
        return lists_network(f"{format} ", "entry", enumerate(lists_in(document), 1))
    for records in [links] if is_graph else records_in(document):
        table = table_of_records(format, "link" if is_graph else "record", records)
        if layout := sniff_headings(table, options):
            return _from_table(table, options, layout)
    return None


def _from_table(table: Table, options: ReadOptions, layout: Layout | None = None) -> Network:
    layout = layout or sniff(table, options)
    return _BY_LAYOUT[type(layout)](table, layout, options)
