"""Draw an assignment as PNG or SVG, in the same places and colours as the report."""

import math
import warnings
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke

from stableband.arrays import NO_CHANNEL, Floats, Ints
from stableband.errors import InputError, printable
from stableband.files import replacing
from stableband.formats.notes import counted, warn
from stableband.lookup import cell_names, channel_names
from stableband.problem import Problem
from stableband_harness.report.layout import Placing, place
from stableband_harness.report.palette import ALARM, look
from stableband_harness.report.summary import Result, verdict

_SUFFIXES = (".png", ".svg")
_STYLE = {
    "font.size": 9,
    "text.parse_math": False,  # a name may hold dollar signs
    "svg.fonttype": "none",
    "svg.hashsalt": "stableband",
    "agg.path.chunksize": 10_000,
}
_MARKERS = {0: "o", 4: "s", 5: "p", 6: "H"}
_INK, _GREY, _PALE = "#1b1f24", "#7b848e", "#a5adb6"
_SIDE = 6.5
"""Of the drawing, in inches."""
_MOST_NAMED, _MOST_LISTED, _MOST_AS_VECTORS = 60, 28, 30_000
_LABELLED = 7.0
"""The smallest mark that has room for its channel, in points across."""


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: the suffix chooses the picture's format; use {' or '.join(_SUFFIXES)}")


def plot_assignment(problem: Problem, result: Result, path: Path) -> None:
    kind = path.suffix.lower()[1:]
    with style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as caught, replacing(path) as scratch:
        warnings.simplefilter("always")
        metadata = {"Date": None} if kind == "svg" else {}
        _figure(problem, result).savefig(scratch, format=kind, dpi=220, bbox_inches="tight", metadata=metadata)
    if kind == "png" and any("missing from" in str(warning.message) for warning in caught):
        warn(f"{path}: the font lacks some letters of the names; an .svg keeps them as text")


def _figure(problem: Problem, result: Result) -> Figure:
    placing, find = place(problem), channel_names(problem).positions.get
    held = np.array([find(result["assignment"][cell], NO_CHANNEL) for cell in problem.cells], dtype=np.int32)
    axes, points_per_unit = _canvas(placing)
    smallest = min(max(100 / math.sqrt(max(len(held), 1)), 1.5), 10)
    size = min(max(0.7 * placing.spacing * points_per_unit, smallest), 20)

    ends = held[problem.edges]
    conflicts = problem.edges[(ends[:, 0] == ends[:, 1]) & (ends[:, 0] != NO_CHANNEL)]
    _lines(axes, placing.points[problem.edges], color=_PALE, linewidth=min(max(size / 14, 0.25), 0.9), zorder=1)
    guests = {
        cell_names(problem).positions[cell]: find(to, NO_CHANNEL) for cell, to in result.get("guests", {}).items()
    }
    key = list(_cells(axes, problem, placing.points, held, guests, size))
    if len(conflicts):
        line = _lines(axes, placing.points[conflicts], color=ALARM, linewidth=max(size / 6, 1), zorder=2)
        key.append((line, f"conflict ({len(conflicts):,})"))
    if blocked := sorted({cell_names(problem).positions[cell] for cell, _ in result["blocking_pairs"]}):
        ring = _marks(axes, placing.points[blocked], size * 1.35, marker="o", mfc="none", mec=ALARM, mew=size / 14)
        key.append((ring, f"in a blocking pair ({len(blocked):,})"))
    if len(held) <= _MOST_NAMED:
        _names(axes, problem, placing.points, size, points_per_unit)
    if placing.metres:
        _scale_bar(axes, placing.metres)
    _captions(axes, problem, result, placing, key, size)
    assert isinstance(axes.figure, Figure)
    return axes.figure


def _canvas(placing: Placing) -> tuple[Axes, float]:
    """Axes with equal scales, and how many points a unit takes on them."""
    points = placing.points if len(placing.points) else np.zeros((1, 2))
    low, high = points.min(axis=0), points.max(axis=0)
    sides = high - low + 0.12 * max((high - low).max(), 1)
    sides[0] = max(sides[0], 0.8 * sides[1])
    width, height = _SIDE * sides / sides.max()
    axes = Figure(figsize=(width, height)).add_axes((0, 0, 1, 1))
    across, up = np.column_stack([low + high - sides, low + high + sides]) / 2
    axes.set(xlim=across, ylim=up)
    axes.set_axis_off()
    return axes, 72 * _SIDE / sides.max()


def _lines(axes: Axes, pairs: Floats, **looks: Any) -> Line2D:
    """One path, broken between the pairs: far quicker to draw than a line each."""
    broken = np.concatenate([pairs, np.full((len(pairs), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    return axes.plot(*broken.T, rasterized=len(pairs) > _MOST_AS_VECTORS, **looks)[0]


def _marks(axes: Axes, points: Floats, size: float, **looks: Any) -> Line2D:
    return axes.plot(*points.T, linestyle="", markersize=size, rasterized=len(points) > _MOST_AS_VECTORS, **looks)[0]


def _cells(
    axes: Axes, problem: Problem, points: Floats, held: Ints, guests: dict[int, int], size: float
) -> Iterator[tuple[Line2D, str]]:
    """Draws them, and yields the entries for the key."""
    looks = {cell: look(channel) for cell, channel in enumerate(held.tolist()) if channel != NO_CHANNEL}
    # In the problem's order, not channel by channel: where cells crowd, the last channel would hide the others.
    for corners, marker in _MARKERS.items():
        cells = [cell for cell, each in looks.items() if each.corners == corners]
        rim: dict[str, Any] = {"edgecolors": "white", "linewidths": size / 30, "marker": marker, "zorder": 4}
        colours, many = [looks[cell].colour for cell in cells], len(cells) > _MOST_AS_VECTORS
        axes.scatter(points[cells, 0], points[cells, 1], size**2, colours, rasterized=many, **rim)
    for cell, (_, ink, _) in looks.items() if size >= _LABELLED else ():
        (x, y), text = points[cell], _shortened(problem.channels[held[cell]], 4)
        font = size * min(0.55, 1.1 / len(text))
        axes.text(x, y, text, color=ink, size=font, weight="bold", ha="center", va="center_baseline", zorder=5)
    used = sorted(Counter(held[held != NO_CHANNEL].tolist()).items())
    for channel, count in used[:_MOST_LISTED]:
        colour, _, corners = look(channel)
        sample = Line2D([], [], linestyle="", marker=_MARKERS[corners], markersize=size, color=colour, mew=0)
        yield sample, f"channel {_shortened(problem.channels[channel], 16)} ({count:,})"
    if len(used) > _MOST_LISTED:
        yield Line2D([], [], linestyle=""), f"and {len(used) - _MOST_LISTED:,} more"
    if guests:
        yield _guests(axes, problem, points, guests, size), f"guest, sharing a channel ({len(guests):,})"
    if len(without := points[np.setdiff1d(np.flatnonzero(held == NO_CHANNEL), list(guests))]):
        marks = _marks(axes, without, 0.8 * size, marker="o", mfc="white", mec=_GREY, mew=max(size / 18, 0.3), zorder=3)
        yield marks, f"no channel ({len(without):,})"


def _guests(axes: Axes, problem: Problem, points: Floats, guests: dict[int, int], size: float) -> Line2D:
    """Hollow diamonds in their channels' colours. Returns the sample for the key."""
    rims, width = [look(channel).colour for channel in guests.values()], max(size / 10, 0.4)
    hollow: dict[str, Any] = {"marker": "D", "edgecolors": rims, "linewidths": width, "zorder": 3}
    many = len(guests) > _MOST_AS_VECTORS
    axes.scatter(
        points[list(guests), 0], points[list(guests), 1], (0.75 * size) ** 2, "white", rasterized=many, **hollow
    )
    for cell, channel in guests.items() if size >= _LABELLED else ():
        (x, y), text = points[cell], _shortened(problem.channels[channel], 4)
        font = size * min(0.45, 0.8 / len(text))
        axes.text(x, y, text, color=_INK, size=font, ha="center", va="center_baseline", zorder=3.2)
    return Line2D([], [], linestyle="", marker="D", markersize=0.75 * size, mfc="white", mec=_INK)


def _names(axes: Axes, problem: Problem, points: Floats, size: float, points_per_unit: float) -> None:
    """Each goes on the first side of its cell where it covers no cell and no other name; with none, it is left out."""
    halo, spots = [withStroke(linewidth=2.5, foreground="white")], points * points_per_unit
    taken = [(spot, np.full(2, size / 2)) for spot in spots]
    for cell, point, spot in zip(problem.cells, points.tolist(), spots, strict=True):
        name = _shortened(cell, 24)
        half = np.array([2.5 * len(name), 4.0])
        for side in ((0, -1), (0, 1), (1, 0), (-1, 0)):
            offset = (0.6 * size + 1 + half) * side
            if not any((abs(spot + offset - middle) < half + other).all() for middle, other in taken):
                taken.append((spot + offset, half))
                where = {"xytext": offset, "textcoords": "offset points", "ha": "center", "va": "center"}
                # A halo is drawn as outlines, so the name is written again over it to stay text in an SVG.
                for effects in (halo, None):
                    looks: dict[str, Any] = {"color": "white" if effects else _INK, "path_effects": effects, **where}
                    axes.annotate(name, point, size=8, zorder=3.5, **looks)
                break


def _scale_bar(axes: Axes, metres_per_unit: float) -> None:
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    room = (right - left) / 5 * metres_per_unit
    power = 10 ** math.floor(math.log10(room))
    metres = max(factor * power for factor in (1, 2, 5) if factor * power <= room)
    x, y = right - 0.02 * (right - left), bottom + 0.015 * (top - bottom)
    axes.plot([x - metres / metres_per_unit, x], [y, y], color=_INK, linewidth=1, marker="|", markersize=4)
    label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    middle = (x - metres / metres_per_unit / 2, y)
    axes.annotate(label, middle, xytext=(0, 3), textcoords="offset points", ha="center", size=8)


def _captions(
    axes: Axes, problem: Problem, result: Result, placing: Placing, key: list[tuple[Line2D, str]], size: float
) -> None:
    served = f"{result['served']:,} of {counted(result['cells'], 'cell')} served by {result['algorithm']}"
    modelled = ["Preferences are modelled, not measured."] if problem.modelled else []
    if problem.modelled and problem.modelled.get("model") == "shannon-scans":
        modelled = ["Neighbours and interference are measured; rates are modelled."]
    axes.set_title(
        "{}: {}".format(*verdict(result)),
        loc="left",
        weight="bold",
        size=11,
        pad=8 + 11 * (1 + len(modelled + placing.notes)),
    )
    lines = [f"{served}; {counted(len(problem.edges), 'edge')}.", *modelled, *placing.notes]
    corner: dict[str, Any] = {"xycoords": "axes fraction", "xytext": (0, 4), "textcoords": "offset points"}
    axes.annotate("\n".join(lines), (0, 1), color="#59616b", size=8, va="bottom", linespacing=1.3, **corner)
    if key:
        handles, labels = zip(*key, strict=True)
        looks: dict[str, Any] = {"frameon": False, "markerscale": 8 / size, "handletextpad": 0.4, "columnspacing": 1.2}
        axes.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, fontsize=8.5, **looks)


def _shortened(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most - 1]}…"
