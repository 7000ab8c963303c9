"""Hand a file to the reader for its kind, which its content tells."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from stableband.errors import InputError, some
from stableband.formats.graphs.adjacency_list import lists_network, table_as_lists, text_as_lists
from stableband.formats.graphs.dimacs import dimacs_network, matrix_market_network
from stableband.formats.graphs.edge_list import bare_edge_list, headed_edge_list
from stableband.formats.graphs.markup import gml_network, graphml_network
from stableband.formats.graphs.matrix import matrix_network
from stableband.formats.graphs.node_link import has_links, node_link_network, nodes_of
from stableband.formats.guesses.axes import find_axes
from stableband.formats.guesses.documents import (
    links_in,
    lists_in,
    maps_cells_to_neighbours,
    matrix_beside_labels,
    records_in,
)
from stableband.formats.guesses.ends import ends_among, joins_cells
from stableband.formats.guesses.headers import (
    under_first_row,
    under_known_headings,
    warn_of_dropped_rows,
    without_frame,
)
from stableband.formats.guesses.kinds import kind_of, may_be_python
from stableband.formats.guesses.preferences import attribute_columns
from stableband.formats.guesses.shapes import lists_by_place, without_count
from stableband.formats.guesses.squares import labelled_square, other_square
from stableband.formats.network import Network
from stableband.formats.notes import counted, listed, listening, warn
from stableband.formats.options import EDGE_FLAGS, POSITION_FLAGS, RANGE_FLAGS, ReadOptions
from stableband.formats.problem_json import problem_from_document, problem_to_document, with_plain_keys
from stableband.formats.regular_problem import regular_problem
from stableband.formats.scans.survey import scanned_network
from stableband.formats.sites.geojson import arcgis_network, geojson_network, is_arcgis
from stableband.formats.sites.kml import kml_inside, kml_network
from stableband.formats.sites.site_list import site_network
from stableband.formats.tables.delimited import CutShort, delimited_table
from stableband.formats.tables.records import as_field, is_records, table_of_records, table_of_rows
from stableband.formats.tables.table import Table
from stableband.formats.tables.workbook import sheets
from stableband.formats.text.archives import is_archive
from stableband.formats.text.decoding import decode, read_bytes
from stableband.formats.text.json_text import RepeatedKey, Repeats, parse_json
from stableband.formats.text.literals import array_rows, python_value
from stableband.problem import Problem

Reader = Callable[[], Network]
_GRAPH_KEYS = {"nodes": "nodes", "vertices": "nodes", "links": "links", "edges": "edges"}


def recognise(path: Path, options: ReadOptions) -> Problem | Network:
    if path.is_dir():
        return scanned_network(path, options)
    data = read_bytes(path)
    if is_archive(data):
        kml = kml_inside(data)
        return (
            _from_workbook(data, options) if kml is None else kml_network(decode(kml, options.encoding), options, "KMZ")
        )
    if options.encoding is None and (problem := regular_problem(data)):
        return problem
    text = decode(data, options.encoding)
    del data  # a large file is not kept twice
    if may_be_python(text) and (network := _from_layout("Python", python_value(text), options)):
        return network
    match kind_of(text):
        case "json":
            return _from_json_text(text, options)
        case "array":
            return _from_rows("bracketed", array_rows(text), options)
        case "kml":
            return kml_network(text, options)
        case "graphml":
            return graphml_network(text, options)
        case "gml":
            return gml_network(text, options)
        case "matrix market":
            return matrix_market_network(text)
        case "dimacs":
            return dimacs_network(text)
    may_be_lists = options.read_as in (None, "lists") and not options.given(*RANGE_FLAGS, *POSITION_FLAGS, *EDGE_FLAGS)
    try:
        return (text_as_lists(text) if may_be_lists else None) or _from_table(delimited_table(text, options), options)
    except CutShort as error:
        raise InputError(f"{error}; with --skip-bad-rows, that row is left out") from None


def _from_json_text(text: str, options: ReadOptions) -> Problem | Network:
    """A repeated key matters only if its two values would give two problems. Reading it both ways shows that."""
    with suppress(RepeatedKey):
        return _from_json(parse_json(text), options)
    readings: list[Problem | Network | str] = []
    for first in (True, False):
        document = parse_json(text, repeats := Repeats(first))
        try:
            with listening(aloud=False):
                readings.append(_from_json(document, options))
        except InputError as error:
            readings.append(str(error))
    keys, places = some(list(repeats.keys)), listed(repeats.objects, 3)
    where = f"{counted(len(repeats.objects), 'object')}, starting with {places}"
    if _essence(readings[0], options) != _essence(readings[1], options):
        raise InputError(f"duplicate key {keys}, with values that differ, in {where}; keep one, or use --ignore-column")
    warn(f"duplicate key {keys}, which changes nothing, in {where}")
    return _from_json(parse_json(text, Repeats(first=True)), options)


def _essence(found: Problem | Network | str, options: ReadOptions) -> object:
    if not isinstance(found, Network):
        return found if isinstance(found, str) else problem_to_document(found)
    places = found.positions.tolist() if found.positions is not None and "range" in found.heeded else None
    taken = found.attributes
    used = taken and [taken[column] for column in attribute_columns(taken.table, options) if column is not None]
    return found.cells.order, found.edges.tolist(), places, used


def _from_rows(format: str, rows: list[list[Any]], options: ReadOptions) -> Network:
    if options.read_as is None and set(map(len, rows)) != {2}:  # pairs are edges
        fields = [list(map(as_field, row)) for row in rows]
        if lists := lists_by_place(fields):
            return lists_network(f"{format} ", "row", enumerate(lists, 1))
    return _from_table(table_of_rows(format, rows), options)


def _from_records(records: list[dict[str, Any]], options: ReadOptions) -> Network:
    table = table_of_records("JSON", "record", records)
    if reader := _reader_for(table, options):
        return reader()
    if len(records) == len(table.header):  # pandas writes a matrix so
        rows = table_of_rows("JSON", [table.header, *(row for _, row in table.rows())])
        if square := other_square(rows, asked=options.read_as == "matrix"):
            return matrix_network(square, options)
    raise _no_positions(table)


def _from_layout(format: str, document: Any, options: ReadOptions) -> Network | None:
    """Lists and maps that follow no format, and are told by their values."""
    if isinstance(document, list) and any(document) and all(isinstance(row, list) for row in document):
        return _from_rows(format, document, options)
    if not isinstance(document, dict):
        return None
    if rows := matrix_beside_labels(document):
        return _from_table(table_of_rows(format, rows), options)
    if maps_cells_to_neighbours(document):
        if links := links_in(document):
            return headed_edge_list(table_of_records(format, "link", links), options)
        return lists_network(f"{format} ", "entry", enumerate(lists_in(document), 1))
    for records in records_in(document):
        if reader := _reader_for(table_of_records(format, "record", records), options):
            return reader()
    return None


def _from_json(document: Any, options: ReadOptions) -> Problem | Network:
    if is_records(document):
        return _from_records(document, options)
    if isinstance(document, list) and (network := _from_layout("JSON", document, options)):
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
    inner = [part for part in document.values() if is_records(part) or _is_a_graph(part)]
    if len(inner) == 1:
        return _from_json(inner[0], options)
    if network := _from_layout("JSON", document, options):
        return network
    holds = f"its keys are {some(list(document))}" if document else "it is empty"
    raise InputError(f"this JSON is not a problem, GeoJSON, NetJSON or a node-link graph; {holds}")


def _is_a_graph(part: Any) -> bool:
    return isinstance(part, dict) and (has_links(part) or maps_cells_to_neighbours(part))


def _from_workbook(data: bytes, options: ReadOptions) -> Network:
    tables = sheets(data, options.sheet)
    if len(tables) == 1:
        return _from_table(next(iter(tables.values())), options)
    readers: dict[str, Reader] = {}
    for title, table in tables.items():
        if (headed := under_known_headings(table, options)) and (reader := _reader_for(headed, options)):
            readers[title] = reader
    if not readers:
        squares = {title: square for title, table in tables.items() if (square := labelled_square(table))}
        readers = {title: partial(matrix_network, square, options) for title, square in squares.items()}
    if len(readers) != 1:
        raise InputError(f"the workbook has sheets {some(list(readers or tables), 20)}; choose one with --sheet")
    return next(iter(readers.values()))()


def _from_table(table: Table, options: ReadOptions) -> Network:
    """The layouts that their labels make certain come first, and then those that only the values suggest."""
    shape = options.read_as
    may_be_matrix = shape in (None, "matrix") and not options.given(*POSITION_FLAGS, *EDGE_FLAGS)
    if may_be_matrix and options.header is not False and (square := labelled_square(table)):
        return matrix_network(square, options)
    if not (headed := under_known_headings(table, options)):
        headed, options = under_first_row(table, options)
    if shape in (None, "edges") and (reader := _reader_for(headed, options)):
        if any(headed.header):
            warn_of_dropped_rows(table, headed)
        return reader()
    if may_be_matrix and (square := other_square(table, asked=shape == "matrix")):
        return matrix_network(square, options)
    if shape == "matrix":
        raise InputError("--read-as matrix: the table is not a square of numbers, with or without labels")
    table, options = without_frame(without_count(table, options), options)
    network = (table_as_lists(table, options) if shape != "edges" else None) or bare_edge_list(table, options)
    if network is None:
        raise _no_positions(headed)
    # Columns of whole coordinates look just like numbered edges.
    if options.given(*RANGE_FLAGS) and not shape and "range" not in network.heeded:
        raise InputError(
            f"{_no_positions(headed)}. If this is an edge list, it needs no --range; "
            "if it lists pairs and their distances, add --read-as edges"
        )
    return network


def _reader_for(table: Table, options: ReadOptions) -> Reader | None:
    table = table.ignoring(options)
    has_ends = joins_cells(table)
    if options.given(*EDGE_FLAGS) or (has_ends and not options.given(*RANGE_FLAGS, *POSITION_FLAGS)):
        return partial(headed_edge_list, table, options)
    if options.read_as is None and (axes := find_axes(table, options)):
        return partial(site_network, table, axes, options)
    return partial(headed_edge_list, table, options) if has_ends else None


def _no_positions(table: Table) -> InputError:
    return InputError(
        f"found neither positions nor edges; {table.columns_are()}. Name the columns with --lat-column and "
        "--lon-column, --x-column and --y-column, or --source-column and --target-column; for adjacency lists or a "
        "square matrix, use --read-as. A table of preferences goes in --utilities, beside a site list or a graph"
    )
