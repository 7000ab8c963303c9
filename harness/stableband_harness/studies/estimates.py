"""Estimates from rows of measurements, shown as tables for the terminal, as CSV, and as plots with confidence bands."""

import csv
import io
import textwrap
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from stableband.errors import printable
from stableband.files import replacing
from stableband.formats.exports import escaped

if TYPE_CHECKING:
    from matplotlib.axes import Axes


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


# Okabe and Ito's colours. Markers and dashes differ too, so that the lines can be told apart in grey.
_LINES = [
    ("#0072B2", "o", "-"),
    ("#D55E00", "s", "--"),
    ("#009E73", "^", "-."),
    ("#CC79A7", "D", ":"),
    ("#000000", "x", (0, (6, 2))),
]
_STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "figure.constrained_layout.h_pad": 0.07,
    "figure.constrained_layout.w_pad": 0.07,
    "grid.color": "0.92",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.3,
    "lines.markersize": 4.5,
    "pdf.fonttype": 42,
    "text.parse_math": False,
}
_MOST_COLUMNS = 3


class Panel(NamedTuple):
    x_label: str
    y_label: str
    lines: dict[str, list[tuple[float, Estimate]]]
    title: str = ""
    log_x: bool = False
    from_zero: bool = False
    categories: tuple[str, ...] = ()
    """The names of the places 0, 1, 2 and so on, where x is no quantity. Points are then not joined."""


def line(rows: list[Row], x: str, y: str) -> list[tuple[float, Estimate]]:
    """Column `y` against column `x`. A plain number has no band."""
    points = ((row[x], row[y] if isinstance(row[y], Estimate) else Estimate(row[y], None, None)) for row in rows)
    return sorted(points, key=lambda point: point[0])


def lines(rows: list[Row], x: str, y: str, by: str) -> dict[str, list[tuple[float, Estimate]]]:
    """A `line` for each value in the column `by`."""
    return {str(key[by]): line(members, x, y) for key, members in grouped(rows, by)}


def save_figure(panels: list[Panel], *paths: Path, caption: str = "") -> None:
    """Draw the panels in one figure. They share a legend, so each has the lines of the first, in the same order."""
    from matplotlib import style
    from matplotlib.figure import Figure

    columns = min(len(panels), _MOST_COLUMNS)
    rows = -(-len(panels) // columns)
    with style.context(["default", _STYLE]):
        figure = Figure((1.4 + 2.8 * columns, 0.7 + 2.5 * rows), layout="constrained")
        for number, panel in enumerate(panels, 1):
            _draw(figure.add_subplot(rows, columns, number), panel)
        handles, labels = max(figure.axes, key=lambda axes: len(axes.lines)).get_legend_handles_labels()
        if any(labels):
            across = max(1, min(3 * columns, 40 * columns // (8 + max(map(len, labels)))))
            figure.legend(handles, labels, loc="outside lower center", ncols=across, handlelength=2.8)
        if caption:
            figure.suptitle(textwrap.fill(caption, 48 * columns), fontsize=8)
        for path in paths:
            with replacing(path) as scratch:
                figure.savefig(scratch, dpi=200)


def _draw(axes: "Axes", panel: Panel) -> None:
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    values = [estimate.value for points in panel.lines.values() for _, estimate in points]
    if len(set(values)) == 1 and (len(values) > 1 or values[0] is None):  # an empty or flat plot, or all interval
        said = "no value in any run" if values[0] is None else f"{values[0]:,g} throughout"
        axes.text(0.5, 0.5, f"{panel.y_label}:\n{said}", ha="center", va="center", transform=axes.transAxes)
        axes.set_axis_off()
        return
    for number, (label, points) in enumerate(panel.lines.items()):
        lap, place = divmod(number, len(_LINES))
        colour, (_, marker, dashes) = _LINES[place][0], _LINES[(place + lap) % len(_LINES)]
        x = np.array([point[0] for point in points], dtype=np.float64)
        value, low, high = np.array([point[1] for point in points], dtype=np.float64).T
        if panel.categories:
            x, dashes = x + 0.5 * ((number + 0.5) / len(panel.lines) - 0.5), "none"
            axes.vlines(x, low, high, color=colour, linewidth=1)
        else:
            axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
        axes.plot(x, value, label=label, color=colour, marker=marker, linestyle=dashes, fillstyle="none", clip_on=False)
    axes.set(xlabel=panel.x_label, ylabel=panel.y_label, title=panel.title)
    places = sorted({point[0] for points in panel.lines.values() for point in points})
    if panel.categories:
        slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if len("".join(panel.categories)) > 28 else {}
        axes.set_xticks(range(len(panel.categories)), panel.categories, **slant)
        axes.set_xlim(-0.5, len(panel.categories) - 0.5)
        axes.grid(False, axis="x")
    elif panel.log_x:
        if places[0] > 0:
            axes.set_xscale("log")
        else:  # zero goes one decade to the left of the next value
            axes.set_xscale("symlog", linthresh=places[1], linscale=0.9)
            axes.set_xticks(places)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,g}"))
    else:
        whole = all(place == round(place) for place in places)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=whole, steps=[1, 2, 5, 10]))
    if panel.from_zero:
        axes.set_ylim(0, max(1.05 * axes.dataLim.y1, 0) or 1)
