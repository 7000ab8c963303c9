"""Write an assignment for other programs. Ids and labels stay text."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from stableband.errors import InputError, located, quoted
from stableband.files import replacing
from stableband.formats.notes import warn
from stableband.problem import Problem

Assignment = Mapping[str, str | None]

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def write_assignment(problem: Problem, assignment: Assignment, path: Path) -> None:
    """Write the format that the suffix names, whole or not at all. Cells that the assignment lacks are left out."""
    writer = WRITERS.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: an assignment is written as {', '.join(WRITERS)}")
    with replacing(path) as scratch, located(path):
        writer(problem, assignment, scratch)


def escaped(text: str) -> str:
    """With an apostrophe before it if a spreadsheet would take it for a formula, or if it starts with one.

    >>> [escaped(text) for text in ("=1+1", "-5", "007", "'a")]
    ["'=1+1", '-5', '007', "''a"]
    """
    risky = text[:1].isspace() or text.startswith(("=", "+", "-", "@", "'", "＝", "＋", "－", "＠"))
    return f"'{text}" if risky and not re.fullmatch(r"-[0-9]+", text) else text


def _records(problem: Problem, assignment: Assignment) -> Iterator[dict[str, Any]]:
    """Each listed cell with its channel, and its position if it has one."""
    axes = ("lon", "lat") if problem.geographic else ("x", "y")
    positions = None if problem.positions is None else problem.positions.tolist()
    for number, cell in enumerate(problem.cells):
        if cell in assignment:
            record = {"cell": cell, "channel": assignment[cell]}
            if positions and not math.isnan(positions[number][0]):
                record |= zip(axes, positions[number], strict=True)
            yield record


def _csv(problem: Problem, assignment: Assignment, path: Path) -> None:
    rows = [(escaped(cell), escaped(assignment[cell] or "")) for cell in problem.cells if cell in assignment]
    # Without a byte-order mark Excel garbles accents; with one, plain tools stumble. So only accents get one.
    plain = all(cell.isascii() and channel.isascii() for cell, channel in rows)
    with path.open("w", encoding="utf-8" if plain else "utf-8-sig", newline="") as file:
        bare, quoting = (
            csv.writer(file, lineterminator="\n", quoting=mode) for mode in (csv.QUOTE_MINIMAL, csv.QUOTE_ALL)
        )
        bare.writerow(("cell", "channel"))
        for row in rows:
            # Some locales split at semicolons and tabs, which could lay bare a formula in the middle of a name.
            (quoting if re.search(r"[;\t\r]|^0[0-9]", row[0]) or re.search(r"[;\t\r]", row[1]) else bare).writerow(row)


def _xlsx(problem: Problem, assignment: Assignment, path: Path) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    _check_fit_for_xml(problem)
    for name in filter(str.isspace, problem.cells):
        raise InputError(f"a sheet cannot hold the blank id {quoted(name)}; write CSV or GeoJSON instead")
    if len(assignment) >= 1_048_576:
        raise InputError("a sheet cannot hold so many rows; write CSV instead")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("assignment")

    def text(value: str | None) -> Any:
        cell = WriteOnlyCell(sheet, value)
        cell.data_type, cell.number_format = "s", "@"
        return cell if value else None

    sheet.append(["cell", "channel"])
    for record in _records(problem, assignment):
        sheet.append([text(record["cell"]), text(record["channel"])])
    book.save(saved := io.BytesIO())
    with ZipFile(saved) as parts, ZipFile(path, "w", ZIP_DEFLATED) as archive:
        for name in parts.namelist():
            archive.writestr(name, _with_returns_kept(parts.read(name)))


def _geojson(problem: Problem, assignment: Assignment, path: Path) -> None:
    if not problem.geographic:
        warn("the cells have no latitude and longitude, so the GeoJSON features have no geometry")
    features = []
    for record in _records(problem, assignment):
        point = {"type": "Point", "coordinates": [record.pop("lon"), record.pop("lat")]} if "lon" in record else None
        feature = {"type": "Feature", "id": record["cell"], "geometry": point, "properties": record}
        features.append(json.dumps(feature, ensure_ascii=False))
    text = '{"type": "FeatureCollection", "features": [\n' + ",\n".join(features) + "\n]}\n"
    path.write_text(text, encoding="utf-8", newline="")


def _graphml(problem: Problem, assignment: Assignment, path: Path) -> None:
    import networkx as nx

    _check_fit_for_xml(problem)
    graph = nx.Graph()
    for record in _records(problem, assignment):
        graph.add_node(record.pop("cell"), **record | {"channel": record["channel"] or ""})
    pairs = ((problem.cells[a], problem.cells[b]) for a, b in problem.edges.tolist())
    graph.add_edges_from((a, b) for a, b in pairs if a in assignment and b in assignment)
    nx.write_graphml_xml(graph, xml := io.BytesIO(), named_key_ids=True)
    path.write_bytes(_with_returns_kept(xml.getvalue()))


def _with_returns_kept(xml: bytes) -> bytes:
    """An XML parser reads a bare carriage return as a newline."""
    return xml.replace(b"\r", b"&#13;")


def _check_fit_for_xml(problem: Problem) -> None:
    for name in filter(_NOT_IN_XML.search, problem.cells + problem.channels):
        raise InputError(f"XML cannot hold the control character in {quoted(name)}; write CSV or GeoJSON instead")


WRITERS: dict[str, Callable[[Problem, Assignment, Path], None]] = {
    ".csv": _csv,
    ".xlsx": _xlsx,
    ".geojson": _geojson,
    ".graphml": _graphml,
}
