"""Tell a file's kind from its content, never from its name, and hand it to its reader."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from stableband.errors import InputError, quoted, some
from stableband.formats.graphs.dimacs import dimacs_network, is_dimacs, is_matrix_market, matrix_market_network
from stableband.formats.graphs.edge_list import bare_edge_list, has_edge_headings, headed_edge_list
from stableband.formats.graphs.nodes import gml_network, graphml_network, is_gml, node_link_network
from stableband.formats.network import Network
from stableband.formats.options import ReadOptions
from stableband.formats.problem_json import problem_from_document, with_plain_keys
from stableband.formats.sites.geojson import geojson_network
from stableband.formats.sites.positions import find_axes, has_position_headings
from stableband.formats.sites.site_list import site_network
from stableband.formats.tables import headings
from stableband.formats.tables.delimited import delimited_table
from stableband.formats.tables.table import Table, table_of_records, with_first_row_as_header, with_header
from stableband.formats.tables.workbook import is_workbook, sheets
from stableband.formats.text.decoding import decode
from stableband.formats.text.json_text import parse_json
from stableband.problem import Problem

_POSITION_FLAGS = ("lat_column", "lon_column", "x_column", "y_column")
_EDGE_FLAGS = ("source_column", "target_column")
_OPENCELLID = [
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"),
    *("range", "samples", "changeable", "created", "updated", "averageSignal"),
]
_RADIOS = {"GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT"}


def is_json(text: str) -> bool:
    return bool(re.match(r'\s*(?://[^\n]*\n\s*)*(?:\{\s*(?:["\'}/]|\w+\s*:|$)|\[\s*(?:[\[\]{"0-9]|$))', text[:10_000]))


def is_xml(text: str) -> bool:
    return bool(re.match(r"\s*<[?!a-zA-Z]", text[:10_000]))


def recognise(data: bytes, options: ReadOptions) -> Problem | Network:
    if is_workbook(data):
        return _from_workbook(data, options)
    text = decode(data, options.encoding)
    del data  # a large file is not kept twice
    if is_json(text):
        return _from_json(parse_json(text), options)
    if is_xml(text):
        return graphml_network(text, options)
    if is_gml(text):
        return gml_network(text, options)
    if is_matrix_market(text):
        return matrix_market_network(text)
    if is_dimacs(text):
        return dimacs_network(text)
    if other := re.match(r"\s*(\*vertices|\*network|(?:strict )?(?:di)?graph\b[^\n]*\{)", text[:1000], re.I):
        raise InputError(f"Pajek and DOT files ({quoted(other[1])}) are not read; export the graph as GraphML")
    return _from_table(delimited_table(text, options), options)


def _from_json(document: Any, options: ReadOptions) -> Problem | Network:
    if _is_records(document):
        table = table_of_records("JSON", "record", document)
        if reader := _reader_for(table, options):
            return reader()
        raise _no_positions(table)
    if isinstance(document, dict) and not str(document.get("format")).startswith("stableband"):
        kind = document.get("type")
        if kind in ("FeatureCollection", "Feature"):
            return geojson_network(document, options)
        if kind == "NetworkCollection":
            graphs = document.get("collection")
            if not isinstance(graphs, list) or len(graphs) != 1:
                raise InputError("a NetJSON collection must hold exactly one NetworkGraph")
            return _from_json(graphs[0], options)
        if "nodes" in document:
            return node_link_network(document, options)
        if not with_plain_keys([document])[0].keys() & {"cells", "channels", "edges", "format"}:
            if len(lists := list(filter(_is_records, document.values()))) == 1:  # as a web service wraps its answer
                return _from_json(lists[0], options)
            keys = f"its keys are {some(list(document))}" if document else "it is empty"
            raise InputError(f"this JSON is not a problem, GeoJSON, NetJSON or a node-link graph; {keys}")
    return problem_from_document(document)


def _is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(record, dict) for record in value)


def _from_workbook(data: bytes, options: ReadOptions) -> Network:
    tables = sheets(data, options.sheet)
    if len(tables) == 1:
        return _from_table(next(iter(tables.values())), options)
    readers = {}
    for title, table in tables.items():
        if (headed := _headed(table, options)) and (reader := _reader_for(headed, options)):
            readers[title] = reader
    if len(readers) != 1:
        raise InputError(f"the workbook has sheets {some(list(readers or tables), 20)}; choose one with --sheet")
    return next(iter(readers.values()))()


def _from_table(table: Table, options: ReadOptions) -> Network:
    headed = (
        _as_opencellid(table, options)
        or _headed(table, options)
        or with_first_row_as_header(table, options.header is not False)
    )
    if reader := _reader_for(headed, options):
        return reader()
    network = bare_edge_list(table, options)
    if network is None:
        raise _no_positions(headed)
    if options.given("range", "range_column"):  # two columns of whole coordinates look just like edges
        raise InputError(f"{_no_positions(headed)}. If this is an edge list, it needs no --range")
    return network


def _as_opencellid(table: Table, options: ReadOptions) -> Table | None:
    """OpenCelliD's files for single countries have the columns of its full export, but no header."""
    head = [row for _, row in table.head()]
    fits = all(len(row) == len(_OPENCELLID) and row[0] in _RADIOS and row[1].isdigit() for row in head)
    return replace(table, format="OpenCelliD", header=_OPENCELLID) if head and fits and not options.header else None


def _headed(table: Table, options: ReadOptions) -> Table | None:
    """The table below the row that holds the headings that the user named, or those of a site list or an edge list."""
    if options.header is False:
        return None
    flags = (getattr(options, name) for name in _POSITION_FLAGS + _EDGE_FLAGS)
    named = {headings.key(name) for name in flags if name is not None and not name.isdigit()}

    def fits(header: list[str]) -> bool:
        if named:
            return named <= set(map(headings.key, header))
        return has_position_headings(header) or has_edge_headings(header)

    found = with_header(table, options, fits)
    if found and set(found.header[:2]) == {"x", "y"} and not options.given("range", "range_column", *_POSITION_FLAGS):
        # Among other letters, "x y" is an edge between the cells x and y.
        return None if sum(row[0].strip().isalpha() for _, row in table.head()) > 1 else found
    return found


def _reader_for(table: Table, options: ReadOptions) -> Callable[[], Network] | None:
    table = table.ignoring(options)
    as_sites = options.given("range", "range_column", *_POSITION_FLAGS)
    if options.given(*_EDGE_FLAGS) or (has_edge_headings(table.header) and not as_sites):
        return partial(headed_edge_list, table, options)
    if axes := find_axes(table, options):
        return partial(site_network, table, axes, options)
    return partial(headed_edge_list, table, options) if has_edge_headings(table.header) else None


def _no_positions(table: Table) -> InputError:
    return InputError(
        f"found neither positions nor edges; {table.columns_are()}. Name the columns with --lat-column and "
        "--lon-column, --x-column and --y-column, or --source-column and --target-column. "
        "A table of preferences goes in --utilities, beside a site list or a graph"
    )
