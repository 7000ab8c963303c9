"""Read an assignment for `check`: one that we wrote, or one that a person did."""

import csv
import io
import re
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from stableband.checker import RESULT_FORMAT
from stableband.errors import InputError, located, quoted, some
from stableband.formats.exports.writing import escaped
from stableband.formats.graphs.markup import graphml_graph
from stableband.formats.guesses.headers import with_header, without_header
from stableband.formats.guesses.kinds import kind_of
from stableband.formats.notes import reading, warn
from stableband.formats.options import ReadOptions
from stableband.formats.preferences.constraints import find_channel
from stableband.formats.problem_json import check_format
from stableband.formats.sites.geojson import features_of
from stableband.formats.tables import headings
from stableband.formats.tables.bad_rows import BadRows
from stableband.formats.tables.delimited import delimited_table
from stableband.formats.tables.numeric import BLANKS
from stableband.formats.tables.table import Table, full_rows
from stableband.formats.tables.workbook import sheets
from stableband.formats.text.archives import is_archive
from stableband.formats.text.decoding import clean, decode, read_bytes
from stableband.formats.text.json_text import parse_json
from stableband.limits import MAX_CELLS, check_size
from stableband.names import Names, as_name
from stableband.problem import Problem
from stableband.tables import as_list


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
            nodes = graphml_graph(text).nodes(data=True)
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
    return Table("CSV", lambda: iter(rows), [], "line", ",")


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
        headed, cell, channel = without_header(table), 0, 1
        if len(headed.header) != 2:
            raise InputError("an assignment needs the columns 'cell' and 'channel'")
        headed = table.below(0, headed.header)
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
                if file.from_table and headings.key(cell) in headings.TOTALS and place == file.entries[-1][0]:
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
        modelled=problem.modelled,
    )
