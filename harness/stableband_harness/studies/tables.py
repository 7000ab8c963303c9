"""Tables of estimates, for the terminal and as CSV."""

import csv
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from stableband.errors import printable
from stableband.formats.exports.writing import escaped
from stableband_harness.studies.estimates import Estimate, Row


@dataclass(frozen=True)
class Table:
    rows: list[Row]
    title: str | None = None
    """A table without one is saved, but not shown."""
    decimals: int = 3


def csv_text(rows: Sequence[Row]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    return csv_line(columns) + "".join(csv_line(map(row.get, columns)) for row in rows)


def csv_line(values: Iterable[object]) -> str:
    """Text stays text in a spreadsheet."""
    cells = [escaped(value) if isinstance(value, str) else value for value in values]
    splits = any(mark in cell for cell in cells if isinstance(cell, str) for mark in ";\t\r")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL).writerow(cells)
    return text.getvalue()


def show(assumptions: str, tables: Iterable[Table]) -> None:
    import rich.box
    import rich.console
    import rich.table

    console = rich.console.Console(markup=False, highlight=False)
    if not console.is_terminal:
        console.width = 120
    console.print(f"{assumptions} Intervals are at 95% confidence.")
    for table in tables:
        if table.title:
            grid = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
            for column, value in table.rows[0].items():
                side: Any = "left" if isinstance(value, str) else "right"
                grid.add_column(printable(column.replace("_", " ")), justify=side, overflow="fold")
            for row in table.rows:
                grid.add_row(*(_shown(value, table.decimals) for value in row.values()))
            console.print(f"\n{table.title}", style="bold")
            console.print(grid)


def flattened(row: Row) -> Row:
    """With three columns for each estimate."""
    flat: Row = {}
    for column, value in row.items():
        if isinstance(value, Estimate):
            flat |= {column: value.value, f"{column}_low": value.low, f"{column}_high": value.high}
        else:
            flat[column] = value
    return flat


def _shown(value: object, decimals: int) -> str:
    if isinstance(value, Estimate):
        centre, low, high = value
        if centre is None or low is None or high is None:
            return _shown(centre, decimals)
        above, below = _shown(high - centre, decimals), _shown(centre - low, decimals)
        interval = f"±{above}" if above == below else f"({_shown(low, decimals)}–{_shown(high, decimals)})"
        return f"{_shown(centre, decimals)} {interval}"
    if isinstance(value, float):
        return f"{value:z.{decimals}f}"
    return "" if value is None else printable(str(value))
