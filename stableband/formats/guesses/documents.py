"""What a JSON document holds, where it has no format of its own: a matrix, adjacency lists or a table."""

from typing import Any

from stableband.formats.guesses.links import are_levels
from stableband.formats.guesses.squares import matrix_entry
from stableband.formats.tables.records import as_field, is_records
from stableband.formats.text.decoding import clean


def maps_cells_to_neighbours(document: dict[str, Any]) -> bool:
    if not all(isinstance(others, list | dict) for others in document.values()):
        return False
    named = [other for others in document.values() for other in others]
    return all(type(other) in (str, int) for other in named) and any(str(other) in document for other in named)


def links_in(document: dict[str, Any]) -> list[dict[str, Any]]:
    """A map of maps as a record for each link, if it tells their levels or their attributes.

    Each cell comes first as a link to itself, which keeps the order, and those that have no neighbour.
    """
    maps = {cell: row for cell, row in document.items() if isinstance(row, dict)}
    pairs: list[tuple[str, str, Any]] = [(a, b, told) for a, row in maps.items() for b, told in row.items()]
    if are_levels([told for a, b, told in pairs if a != b and type(told) in (int, float) and abs(told) < 1e9]):
        pairs = [(a, b, {"dBm": told}) for a, b, told in pairs]
    if not all(isinstance(told, dict) for _, _, told in pairs) or not any(told for _, _, told in pairs):
        return []
    return [{"source": a, "target": a} for a in document] + [told | {"source": a, "target": b} for a, b, told in pairs]


def lists_in(document: dict[str, Any]) -> list[list[str]]:
    """Each cell and its neighbours. In a map of maps, as pandas writes a matrix, 0 and null stand for no edge."""
    return [
        [clean(as_field(name)) for name in (cell, *others) if name == cell or _is_edge(others, name)]
        for cell, others in document.items()
    ]


def _is_edge(others: Any, name: Any) -> bool:
    return isinstance(others, list) or others[name] not in (0, None, "", "0")


def matrix_beside_labels(document: dict[str, Any]) -> list[list[Any]]:
    """The rows of a matrix that stands beside a list of its labels, as pandas splits one."""
    lists = [part for part in document.values() if isinstance(part, list) and part]
    matrices = [part for part in lists if all(_are_entries(row) and len(row) == len(part) for row in part)]
    if len(matrices) != 1:
        return []
    (rows,) = matrices
    labels = next((part for part in lists if part is not rows and len(part) == len(rows)), [])
    labels = [label.get("id", label.get("name")) if isinstance(label, dict) else label for label in labels]
    return [["", *labels], *([label, *row] for label, row in zip(labels, rows, strict=True))] if labels else rows


def _are_entries(row: Any) -> bool:
    return isinstance(row, list) and all(matrix_entry(as_field(entry)) is not None for entry in row)


def records_in(document: dict[str, Any]) -> list[list[dict[str, Any]]]:
    """The ways to read a map as a table: keyed by its rows' ids, or by its headings as pandas writes one."""
    parts = list(document.values())
    if document.keys() >= {"columns", "data"} and all(isinstance(part, list) for part in parts):
        names = list(map(as_field, document["columns"]))
        return [[dict(zip(names, row, strict=False)) for row in document["data"] if isinstance(row, list)]]
    if not is_records(parts):
        return []
    by_row: dict[str, dict[str, Any]] = {}
    for heading, column in document.items():
        for row, value in column.items():
            by_row.setdefault(row, {})[heading] = value
    keyed = [{"id": name} | record for name, record in document.items()]
    return [keyed, [{"name": name} | record for name, record in by_row.items()]]
