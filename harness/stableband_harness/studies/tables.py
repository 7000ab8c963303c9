"""Rows of measurements, estimates from them, and tables of those for the terminal and as CSV."""

import csv
import io
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from stableband.errors import printable
from stableband.formats.exports import escaped

Row = dict[str, Any]


def grouped(rows: Iterable[Row], *columns: str) -> list[tuple[Row, list[Row]]]:
    """Each combination of values in `columns`, in order of first appearance, with its rows."""
    groups: dict[tuple[Any, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault(tuple(row[column] for column in columns), []).append(row)
    return [(dict(zip(columns, values, strict=True)), members) for values, members in groups.items()]


def summed_up(trials: Iterable[Row], by: Sequence[str], summary: Callable[[list[Row]], Row]) -> list[Row]:
    """A row for each combination of values in the columns `by`, with the summary of its trials."""
    return [key | summary(rows) for key, rows in grouped(trials, *by)]


class Estimate(NamedTuple):
    """A value and its 95% confidence interval. What too few trials cannot give is None."""

    value: float | None
    low: float | None
    high: float | None


def mean(values: Iterable[float]) -> Estimate:
    """The mean, with Student's interval."""
    from scipy.stats import t

    sample = np.fromiter(values, dtype=np.float64)
    if len(sample) < 2:
        return Estimate(float(sample[0]) if len(sample) else None, None, None)
    centre, half = float(sample.mean()), float(t.ppf(0.975, len(sample) - 1) * sample.std(ddof=1) / len(sample) ** 0.5)
    return Estimate(centre, centre - half, centre + half)


def means(columns: Iterable[str], rows: list[Row]) -> Row:
    """The `mean` of each of these columns, over the rows that have a value there."""
    return {column: mean(row[column] for row in rows if row[column] is not None) for column in columns}


def percentage(outcomes: Iterable[bool]) -> Estimate:
    """The share that is true, with Wilson's interval, which keeps its width at 0% and 100%."""
    from scipy.stats import binomtest

    sample = list(outcomes)
    interval = binomtest(sum(sample), len(sample)).proportion_ci(method="wilson")
    return Estimate(100 * sum(sample) / len(sample), 100 * float(interval.low), 100 * float(interval.high))


class Table(NamedTuple):
    rows: list[Row]
    title: str | None = None
    """A table without one is saved, but not shown."""
    decimals: int = 3


def csv_text(rows: Sequence[Row]) -> str:
    columns = list(dict.fromkeys(column for row in rows for column in row))
    return csv_line(columns) + "".join(csv_line(map(row.get, columns)) for row in rows)


def csv_line(values: Iterable[object]) -> str:
    """One line of CSV, in which text stays text in a spreadsheet."""
    cells = [escaped(value) if isinstance(value, str) else value for value in values]
    splits = any(mark in cell for cell in cells if isinstance(cell, str) for mark in ";\t\r")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC if splits else csv.QUOTE_MINIMAL).writerow(cells)
    return text.getvalue()


def show(assumptions: str, tables: Iterable[Table]) -> None:
    """Print the tables that have a title."""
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
    """The row with three columns for each estimate."""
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
