"""Write an assignment for other programs, and read one back for `check`. Ids and labels stay text."""

import csv
import io
import json
import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stableband.arrays import as_list
from stableband.checker import RESULT_FORMAT
from stableband.errors import InputError, located, quoted, reading, some, warn
from stableband.files import replacing
from stableband.formats import headings
from stableband.formats.assemble import find_channel
from stableband.formats.graphs import parse_graphml
from stableband.formats.maps import features_of
from stableband.formats.options import ReadOptions
from stableband.formats.problem_json import check_format
from stableband.formats.sniff.header import with_header, without_header
from stableband.formats.table import BadRows, Table, full_rows
from stableband.formats.table_sources import delimited_table, sheets
from stableband.formats.text import decode, is_archive, kind_of, parse_json, read_bytes
from stableband.formats.values import BLANKS
from stableband.limits import MAX_CELLS, check_size
from stableband.names import Names, as_name, clean
from stableband.problem import Problem

Assignment = Mapping[str, str | None]
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Plan(NamedTuple):
    """An assignment as a table."""

    problem: Problem
    fields: tuple[str, ...]
    rows: list[tuple[str | None, ...]]


def write_assignment(
    problem: Problem, assignment: Assignment, path: Path, guests: Mapping[str, str] | None = None
) -> None:
    """Write the format that the suffix names, whole or not at all. Cells that the assignment lacks are left out."""
    if not (writer := WRITERS.get(path.suffix.lower())):
        raise InputError(f"{path}: an assignment is written as {', '.join(WRITERS)}")
    # A guest's channel has its own column, so that nobody takes it for part of the assignment.
    columns = {"channel": assignment} if guests is None else {"channel": assignment, "guest_channel": guests}
    cells = list(filter(assignment.__contains__, problem.cells))
    rows = list(zip(cells, *(map(column.get, cells) for column in columns.values()), strict=True))
    with replacing(path) as scratch, located(path):
        writer(Plan(problem, ("cell", *columns), rows), scratch)


def escaped(text: str) -> str:
    """Text that is safe in a spreadsheet.

    With an apostrophe before it if a spreadsheet would take it for a formula, or if it starts with one.

    >>> [escaped(text) for text in ("=1+1", "-5", "007", "'a")]
    ["'=1+1", '-5', '007', "''a"]
    """
    risky = text[:1].isspace() or text.startswith(("=", "+", "-", "@", "'", "＝", "＋", "－", "＠"))
    return f"'{text}" if risky and not re.fullmatch(r"-[0-9]+", text) else text


def _records(plan: Plan) -> Iterator[dict[str, Any]]:
    """Each row by its fields, with the cell's position if it has one."""
    problem = plan.problem
    axes = ("lon", "lat") if problem.geographic else ("x", "y")
    positions = {} if problem.positions is None else dict(zip(problem.cells, problem.positions.tolist(), strict=True))
    for row in plan.rows:
        record: dict[str, Any] = dict(zip(plan.fields, row, strict=True))
        if positions and not math.isnan(positions[record["cell"]][0]):
            record |= zip(axes, positions[record["cell"]], strict=True)
        yield record


def _csv(plan: Plan, path: Path) -> None:
    rows = [[escaped(text or "") for text in row] for row in plan.rows]
    # Without a byte-order mark Excel garbles accents; with one, plain tools stumble. So only accents get one.
    plain = all(text.isascii() for row in rows for text in row)
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        bare, quoting = (
            csv.writer(file, lineterminator="\n", quoting=mode) for mode in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
        )
        bare.writerow(plan.fields)
        for row in rows:
            # Some locales split at semicolons and tabs, which could lay bare a formula in the middle of a name.
            (quoting if re.search(r"[;\t\r]|^0[0-9]", ",".join(row)) else bare).writerow(row)


def _xlsx(plan: Plan, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    _check_fit_for_xml(plan.problem)
    for name in filter(str.isspace, plan.problem.cells):
        raise InputError(f"a sheet cannot hold the blank id {quoted(name)}; write CSV or GeoJSON instead")
    if len(plan.rows) >= 1_048_576:
        raise InputError("a sheet cannot hold so many rows; write CSV instead")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("assignment")

    def text(value: str | None) -> Any:
        cell = WriteOnlyCell(sheet, value)
        cell.data_type, cell.number_format = "s", "@"
        return cell if value else None

    sheet.append(plan.fields)
    for row in plan.rows:
        sheet.append(list(map(text, row)))
    book.save(saved := io.BytesIO())
    with zipfile.ZipFile(saved) as parts, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in parts.namelist():
            archive.writestr(name, _with_returns_kept(parts.read(name)))


def _geojson(plan: Plan, path: Path) -> None:
    if not plan.problem.geographic:
        warn("the cells have no latitude and longitude, so the GeoJSON features have no geometry")
    features = []
    for record in _records(plan):
        point = {"type": "Point", "coordinates": [record.pop("lon"), record.pop("lat")]} if "lon" in record else None
        feature = {"type": "Feature", "id": record["cell"], "geometry": point, "properties": record}
        features.append(json.dumps(feature, ensure_ascii=False))
    text = '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"
    path.write_text(text, encoding="utf-8", newline="")


def _graphml(plan: Plan, path: Path) -> None:
    import networkx as nx

    problem = plan.problem
    _check_fit_for_xml(problem)
    graph = nx.Graph()
    for record in _records(plan):
        graph.add_node(record.pop("cell"), **{key: "" if value is None else value for key, value in record.items()})
    pairs = ((problem.cells[a], problem.cells[b]) for a, b in problem.edges.tolist())
    graph.add_edges_from((a, b) for a, b in pairs if a in graph and b in graph)
    nx.write_graphml_xml(graph, xml := io.BytesIO(), named_key_ids=True)
    path.write_bytes(_with_returns_kept(xml.getvalue()))


def _with_returns_kept(xml: bytes) -> bytes:
    """XML with its carriage returns escaped, since a parser reads a bare one as a newline."""
    return xml.replace(b"\r", b"&#13;")


def _check_fit_for_xml(problem: Problem) -> None:
    for name in filter(_NOT_IN_XML.search, problem.cells + problem.channels):
        raise InputError(f"XML cannot hold the control character in {quoted(name)}; write CSV or GeoJSON instead")


WRITERS: dict[str, Callable[[Plan, Path], None]] = {
    ".csv": _csv,
    ".xlsx": _xlsx,
    ".geojson": _geojson,
    ".graphml": _graphml,
}


@dataclass(frozen=True)
class AssignmentFile:
    path: Path
    entries: list[tuple[str, Any, Any]]
    """Each entry's place in the file, its cell and its channel, as they were written."""
    from_table: bool = False
    """Text that a spreadsheet or a person may have reshaped."""
    escaped: bool = False
    """A CSV file, where we put an apostrophe before what a spreadsheet would run."""
    result: dict[str, Any] = field(default_factory=dict)
    """The whole document, if it is a result."""


def read_assignment(path: Path, encoding: str | None = None) -> AssignmentFile:
    """A result, a JSON map, a `cell,channel` table, or the GeoJSON or GraphML that `write_assignment` makes."""
    with reading(path):
        data = read_bytes(path)
        if is_archive(data):
            tables = list(sheets(data, None).values())
            headed = [table for table in tables if with_header(table, ReadOptions(), _has_headings)]
            if len(headed) > 1:
                raise InputError("several sheets hold an assignment; keep one")
            return _from_table(path, (headed or tables)[0])
        if table := _as_written(data):
            return _from_table(path, table)
        text = decode(data, encoding)
        if (kind := kind_of(text)) in ("json", "array"):
            return _from_json(path, parse_json(text))
        if kind in ("graphml", "kml"):
            nodes = parse_graphml(text)[0].items()
            if nodes and not any("channel" in attributes for _, attributes in nodes):
                raise InputError("no node has a 'channel' attribute")
            return AssignmentFile(path, [("", node, attributes.get("channel") or None) for node, attributes in nodes])
        return _from_table(path, delimited_table(text, ReadOptions()))


def _as_written(data: bytes) -> Table | None:
    """A CSV file in the shape that we write, with every character kept. Tidying could make two ids one."""
    if not re.match(rb"(\xef\xbb\xbf)?cell,channel(,guest_channel)?\r?\n", data):
        return None
    try:
        reader = csv.reader(io.StringIO(data.decode("utf-8-sig"), newline=""), skipinitialspace=True, strict=True)
        rows = [(reader.line_num, row) for row in islice(reader, MAX_CELLS + 2)]
    except (UnicodeError, csv.Error):
        return None
    if not all(len(row) == len(rows[0][1]) and row[0] for _, row in rows):
        return None
    return Table("CSV", lambda: iter(rows), "line", ",")


def _from_json(path: Path, document: Any) -> AssignmentFile:
    result = {}
    if isinstance(document, dict) and isinstance(document.get("features"), list) and "type" in document:
        document = [feature.get("properties") for feature in features_of(document)]
    if isinstance(document, list):
        for number, record in enumerate(document, 1):
            if not isinstance(record, dict) or "channel" not in record or not record.keys() & {"cell", "id"}:
                raise InputError(f'entry {number} needs a "cell" and a "channel"')
        entries = [(f"entry {n}", row.get("cell", row.get("id")), row["channel"]) for n, row in enumerate(document, 1)]
        return AssignmentFile(path, entries)
    if isinstance(document.get("assignment"), dict) or str(document.get("format")).startswith("stableband-"):
        check_format(document.get("format", RESULT_FORMAT), RESULT_FORMAT)
        result, document = document, document.get("assignment")
        if not isinstance(document, dict):
            raise InputError('a result needs "assignment", a map from cells to channels')
    return AssignmentFile(path, [("", cell, channel) for cell, channel in document.items()], result=result)


def _has_headings(header: list[str]) -> bool:
    return bool(headings.playing("channel", header) and headings.playing("id", header))


def _from_table(path: Path, table: Table) -> AssignmentFile:
    if headed := with_header(table, ReadOptions(), _has_headings):
        keys = [headings.key(heading) for heading in headed.header]
        cell = (headings.called(("cell", *headings.HEADINGS["id"]), headed.header) or headings.playing("id", keys))[0]
        channel = keys.index("channel") if keys.count("channel") == 1 else headed.find("channel", ReadOptions())
        assert channel is not None
    else:
        if len(without_header(table).header) != 2:
            raise InputError("an assignment needs the columns 'cell' and 'channel'")
        headed, cell, channel = table.below(0, ["", ""]), 0, 1
    entries, bad = [], BadRows(table.place)
    for number, row in full_rows(headed, bad):
        entries.append((f"{table.place} {number}", row[cell], row[channel]))
        check_size(len(entries))
    bad.refuse()
    return AssignmentFile(path, entries, from_table=True, escaped=table.delimiter is not None)


def match_assignment(file: AssignmentFile, problem: Problem) -> tuple[dict[str, str | None], list[str]]:
    """The assignment in the problem's own names, and the cells that a run left down."""
    cells, channels = problem._cell_names, problem._channel_names
    tidied: dict[str, list[str]] = {}
    for name in cells.order if file.from_table else ():
        tidied.setdefault(_tidy(name), []).append(name)
    assignment: dict[str, str | None] = {}
    with reading(file.path):
        with located('"down"'):
            down = [cells.order[cells.find(cell)] for cell in as_list(file.result.get("down") or [], "it")]
        for place, cell, channel in file.entries:
            try:
                if file.from_table:
                    cell, channel = _unescaped(cell, cells, file), _unescaped(channel, channels, file)
                name = _cell(cell, cells, tidied) if file.from_table else cells.order[cells.find(cell)]
                if name in assignment:
                    raise InputError(f"duplicate cell {quoted(name)}")
                assignment[name] = _channel(channel, channels, file.from_table)
            except InputError as error:
                if file.from_table and headings.is_total(cell) and place == file.entries[-1][0]:
                    warn(f"{place} holds totals, and is left out")
                    continue
                raise InputError(f"{place or f'cell {quoted(cell)}'}: {error}") from None
        if both := [cell for cell in down if cell in assignment]:
            raise InputError(f"{some(both)} cannot be both down and in the assignment")
    return assignment, down


def _unescaped(text: str, names: Names, file: AssignmentFile) -> str:
    if text in names.positions and not file.escaped:
        return text
    return text[1:] if text[1:] in names.positions and escaped(text[1:]) == text else text


def _tidy(text: str) -> str:
    """What is left of a name once an editor or a spreadsheet has saved it."""
    return clean(re.sub("\r\n?", "\n", text))


def _cell(text: str, cells: Names, tidied: dict[str, list[str]]) -> str:
    if text in cells.positions:
        return text
    for name in (_tidy(text), _tidy(_tidy(text).removeprefix("'"))):
        if len(alike := tidied.get(name, [])) > 1:
            raise InputError(f"{quoted(text)} could be any of {some(alike)}; check the result's JSON instead")
        if alike:
            return alike[0]
    padded = [cell for cell in cells.order if name.isdigit() and cell.lstrip("0") == name]
    hint = f"; a spreadsheet may have dropped the zeros of {quoted(padded[0])}" if padded else ""
    raise InputError(f"unknown cell {quoted(clean(text))}{hint}")


def _channel(value: Any, channels: Names, from_table: bool) -> str | None:
    if value is None or value == "":
        return None
    label = value if from_table else as_name(value, "channel")
    number = channels.positions.get(label)
    if number is None and (from_table or re.fullmatch(r"[0-9]+\.0", label)):
        number = find_channel(clean(label), channels)
    if number is not None:
        return channels.order[number]
    if from_table and clean(label).lower() in BLANKS:
        return None
    raise InputError(f"unknown channel {quoted(label)}; the channels are {some(channels.order, 12)}")


def live_network(problem: Problem, down: list[str]) -> Problem:
    """The problem without the cells that are down."""
    if not down:
        return problem
    live = np.ones(len(problem.cells), dtype=bool)
    live[[problem._cell_names.find(cell) for cell in down]] = False
    return Problem._from_tables(
        (cell for cell, alive in zip(problem.cells, live.tolist(), strict=True) if alive),
        problem.channels,
        (np.cumsum(live) - 1)[problem.edges[live[problem.edges].all(axis=1)]],
        utility=None if problem.utility is None else problem.utility[live],
        ranks=problem.ranks and (problem.ranks[0][live], problem.ranks[1][live]),
        locked=problem.locked[live],
        positions=None if problem.positions is None else problem.positions[live],
        geographic=problem.geographic,
        range=problem.range,
        ranges=None if problem.ranges is None else problem.ranges[live],
        spectrum=problem.spectrum,
        modelled=problem.modelled,
    )
