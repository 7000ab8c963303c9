"""JSON's lists and objects, and the attributes of nodes and links, as the rows of a table."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from stableband import limits
from stableband.errors import InputError
from stableband.formats.tables import headings
from stableband.formats.tables.table import Row, Table
from stableband.formats.text.decoding import clean


def is_records(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(record, dict) for record in value)


def table_of_rows(format: str, rows: Sequence[Sequence[object]]) -> Table:
    if max(map(len, rows), default=0) > limits.MAX_COLUMNS:
        raise InputError(f"a row is past the limit of {limits.MAX_COLUMNS:,} columns")
    fields = (list(map(as_field, row)) for row in rows)
    filled = [(number, row) for number, row in enumerate(fields, 1) if "".join(row).strip()]
    return Table(format, lambda: iter(filled), [], length=len(rows))


def table_of_records(format: str, place: str, records: Sequence[Mapping[Any, Any]]) -> Table:
    """Objects as rows. What one object nests in another is spread over columns such as "utility 6"."""
    flat = [dict(_flattened(record)) for record in records]
    names = list(dict.fromkeys(name for record in flat for name in record))
    if len(names) > limits.MAX_COLUMNS:
        raise InputError(f"{len(names):,} attributes is past the limit of {limits.MAX_COLUMNS:,}")
    # An object that says nothing of allowed channels is not restricted; one that gives an empty set is.
    absent = ["all" if headings.key(name) in headings.HEADINGS["allowed"] else "" for name in names]

    columns = {name: column for column, name in enumerate(names)}

    def rows() -> Iterator[Row]:
        for number, record in enumerate(flat, 1):
            row = absent.copy()
            for name, text in record.items():
                row[columns[name]] = text
            yield number, row

    return Table(format, rows, [clean(name) for name in names], place)


def _flattened(record: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    for name, value in record.items():
        if isinstance(value, Mapping) and value.get("type") == "Point" and isinstance(value.get("coordinates"), list):
            yield f"{prefix}{name}", f"POINT ({' '.join(map(str, value['coordinates']))})"
        elif isinstance(value, Mapping):
            yield from _flattened(value, prefix if name in ("properties", "attributes") else f"{prefix}{name} ")
        else:
            yield f"{prefix}{name}", as_field(value)


def as_field(value: object) -> str:
    if isinstance(value, list | tuple):
        return ";".join(map(as_field, value))
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return "" if value is None else str(value)
