"""Write an assignment for other programs. Ids and labels stay text."""

import csv
import io
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple
from zipfile import ZIP_DEFLATED, ZipFile

from stableband.errors import InputError, located, quoted
from stableband.files import replacing
from stableband.formats.notes import warn
from stableband.problem import Problem

Assignment = Mapping[str, str | None]

_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


class Plan(NamedTuple):
    problem: Problem
    assignment: Assignment
    guests: Mapping[str, str] | None

    @property
    def fields(self) -> tuple[str, ...]:
        """A guest's channel has a field of its own, so that nobody takes it for part of the assignment."""
        return ("cell", "channel") if self.guests is None else ("cell", "channel", "guest_channel")

    def rows(self) -> Iterator[tuple[str | None, ...]]:
        assignment, guests = self.assignment, self.guests
        for cell in filter(assignment.__contains__, self.problem.cells):
            yield (cell, assignment[cell]) if guests is None else (cell, assignment[cell], guests.get(cell))


def write_assignment(
    problem: Problem, assignment: Assignment, path: Path, guests: Mapping[str, str] | None = None
) -> None:
    """Write the format that the suffix names, whole or not at all. Cells that the assignment lacks are left out."""
    writer = WRITERS.get(path.suffix.lower())
    if writer is None:
        raise InputError(f"{path}: an assignment is written as {', '.join(WRITERS)}")
    with replacing(path) as scratch, located(path):
        writer(Plan(problem, assignment, guests), scratch)


def escaped(text: str) -> str:
    """With an apostrophe before it if a spreadsheet would take it for a formula, or if it starts with one.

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
    for row in plan.rows():
        record: dict[str, Any] = dict(zip(plan.fields, row, strict=True))
        if positions and not math.isnan(positions[record["cell"]][0]):
            record |= zip(axes, positions[record["cell"]], strict=True)
        yield record


def _csv(plan: Plan, path: Path) -> None:
    rows = [[escaped(text or "") for text in row] for row in plan.rows()]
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
    if len(plan.assignment) >= 1_048_576:
        raise InputError("a sheet cannot hold so many rows; write CSV instead")
    book = Workbook(write_only=True)
    sheet = book.create_sheet("assignment")

    def text(value: str | None) -> Any:
        cell = WriteOnlyCell(sheet, value)
        cell.data_type, cell.number_format = "s", "@"
        return cell if value else None

    sheet.append(plan.fields)
    for row in plan.rows():
        sheet.append(list(map(text, row)))
    book.save(saved := io.BytesIO())
    with ZipFile(saved) as parts, ZipFile(path, "w", ZIP_DEFLATED) as archive:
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

    problem, assignment, _ = plan
    _check_fit_for_xml(problem)
    graph = nx.Graph()
    for record in _records(plan):
        graph.add_node(record.pop("cell"), **{key: "" if value is None else value for key, value in record.items()})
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


WRITERS: dict[str, Callable[[Plan, Path], None]] = {
    ".csv": _csv,
    ".xlsx": _xlsx,
    ".geojson": _geojson,
    ".graphml": _graphml,
}
