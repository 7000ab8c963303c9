"""Draw an assignment as PNG or SVG, in the same places and colours as the report."""

import math
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar  # type: ignore[import-untyped]

from stableband.arrays import Floats
from stableband.errors import InputError, counted, printable, warn
from stableband.files import replacing
from stableband.problem import Problem, cell_names, channel_names
from stableband_harness.report.layout import ALARM, Placing, looks, place
from stableband_harness.report.summary import Result, model_words, verdict

_SUFFIXES = (".png", ".svg")
_STYLE = {
    "font.size": 9,
    "text.color": "#1b1f24",
    "legend.fontsize": 8.5,
    "legend.frameon": False,
    "legend.handletextpad": 0.4,
    "legend.columnspacing": 1.2,
    "text.parse_math": False,  # a name may hold dollar signs
    "svg.fonttype": "none",
    "svg.hashsalt": "stableband",
    "agg.path.chunksize": 10_000,
}
_MARKERS = {0: "o", 4: "s", 5: "p", 6: "H"}
_INK, _GREY, _PALE = "#1b1f24", "#7b848e", "#a5adb6"
_BEHIND_NAMES = {"color": "white", "pad": 0.5, "linewidth": 0}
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
    placing, cells, channels = place(problem), cell_names(problem).positions, channel_names(problem).positions
    held, guests = (
        {cells[cell]: channels[channel] for cell, channel in given.items() if channel is not None}
        for given in (result["assignment"], result.get("guests", {}))
    )
    axes, points_per_unit = _canvas(placing)
    smallest = min(max(100 / math.sqrt(max(len(cells), 1)), 1.5), 10)
    size = min(max((0.5 if problem.spectrum else 0.7) * placing.spacing * points_per_unit, smallest), 20)
    _lines(axes, placing.points[problem.edges], color=_PALE, linewidth=min(max(size / 14, 0.25), 0.9), zorder=1)
    _cells(axes, problem, placing.points, held, guests, size)
    if conflicts := [(cells[a], cells[b]) for a, b in result["conflicts"]]:
        label = f"conflict ({len(conflicts):,})"
        _lines(axes, placing.points[np.array(conflicts)], color=ALARM, lw=max(size / 6, 1), zorder=2, label=label)
    if blocked := sorted({cells[cell] for cell, _ in result["blocking_pairs"]}):
        label = f"in a blocking pair ({len(blocked):,})"
        _marks(axes, placing.points[blocked], size * 1.35, "o", "none", ALARM, lw=size / 14, label=label)
    if len(cells) <= _MOST_NAMED:
        _names(axes, problem, placing.points, size, points_per_unit)
    if placing.metres:
        _scale_bar(axes, placing.metres)
    _captions(axes, problem, result, placing, size)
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


def _lines(axes: Axes, pairs: Floats, **options: Any) -> None:
    """Draw the pairs as one broken path, which is far quicker than a line each."""
    broken = np.concatenate([pairs, np.full((len(pairs), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*broken.T, rasterized=len(pairs) > _MOST_AS_VECTORS, **options)


def _marks(axes: Axes, points: Floats, size: float, marker: Any, faces: Any, rims: Any, **options: Any) -> None:
    many = len(points) > _MOST_AS_VECTORS
    axes.scatter(points[:, 0], points[:, 1], size**2, faces, marker=marker, edgecolors=rims, rasterized=many, **options)


def _cells(
    axes: Axes, problem: Problem, points: Floats, held: dict[int, int], guests: dict[int, int], size: float
) -> None:
    """Draw the cells, given the channel of each holder and each guest. What has a `label` goes in the key."""
    look = looks(problem)
    # In the problem's order, not channel by channel: where cells crowd, the last channel would hide the others.
    for shape in dict.fromkeys(each[2:] for each in look):
        faces = {cell: look[channel].colour for cell, channel in held.items() if look[channel][2:] == shape}
        _marks(axes, points[list(faces)], size, _marker(*shape), [*faces.values()], "white", lw=size / 30, zorder=4)
    used = sorted(Counter(held.values()).items())
    for channel, count in used[:_MOST_LISTED]:
        label = f"channel {_shortened(problem.channels[channel], 16)} ({count:,})"
        _marks(axes, points[:0], size, _marker(*look[channel][2:]), look[channel].colour, "none", label=label)
    if len(used) > _MOST_LISTED:
        axes.plot([], linestyle="", label=f"and {len(used) - _MOST_LISTED:,} more")
    if guests:
        rims, label = (
            [look[channel].colour for channel in guests.values()],
            f"guest, sharing a channel ({len(guests):,})",
        )
        _marks(
            axes, points[list(guests)], 0.75 * size, "D", "white", rims, lw=max(size / 10, 0.4), zorder=3, label=label
        )
    if len(dark := np.delete(points, [*held, *guests], axis=0)):
        _marks(
            axes,
            dark,
            0.8 * size,
            "o",
            "white",
            _GREY,
            lw=max(size / 18, 0.3),
            zorder=3,
            label=f"no channel ({len(dark):,})",
        )
    for cell, channel in (held | guests).items() if size >= _LABELLED else ():
        (x, y), text = points[cell], _shortened(problem.channels[channel], 9 if problem.spectrum else 4)
        ink, share, weight, layer = (look[channel].ink, 1, "bold", 5) if cell in held else (_INK, 0.75, "normal", 3.2)
        font = share * size * min(0.55, 1.1 * (look[channel].stretch if cell in held else 1) / len(text))
        axes.text(x, y, text, color=ink, size=font, weight=weight, ha="center", va="center_baseline", zorder=layer)


def _marker(corners: int, stretch: float) -> MarkerStyle:
    return MarkerStyle(_MARKERS[corners]).scaled(stretch, 1)


def _names(axes: Axes, problem: Problem, points: Floats, size: float, points_per_unit: float) -> None:
    """Write each name on the first side of its cell where it covers no cell and no other name, or not at all."""
    spots = points * points_per_unit
    mark = size * np.array([max((each.stretch for each in looks(problem)), default=1), 1])
    taken = [(spot, mark / 2) for spot in spots]
    for cell, point, spot in zip(problem.cells, points.tolist(), spots, strict=True):
        name = _shortened(cell, 24)
        half = np.array([2.5 * len(name), 4.0])
        for side in ((0, -1), (0, 1), (1, 0), (-1, 0)):
            offset = (0.6 * mark + 1 + half) * side
            if not any((abs(spot + offset - middle) < half + other).all() for middle, other in taken):
                taken.append((spot + offset, half))
                axes.annotate(
                    name,
                    point,
                    offset,
                    textcoords="offset points",
                    ha="center",
                    va="center",
                    size=8,
                    zorder=3.5,
                    bbox=_BEHIND_NAMES,
                )
                break


def _scale_bar(axes: Axes, metres_per_unit: float) -> None:
    room = np.ptp(axes.get_xlim()) / 5 * metres_per_unit
    power = 10 ** math.floor(math.log10(room))
    metres = max(factor * power for factor in (1, 2, 5) if factor * power <= room)
    label = f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"
    axes.add_artist(
        AnchoredSizeBar(axes.transData, metres / metres_per_unit, label, "lower right", label_top=True, frameon=False)
    )


def _captions(axes: Axes, problem: Problem, result: Result, placing: Placing, size: float) -> None:
    served = f"{result['served']:,} of {counted(result['cells'], 'cell')} served by {result['algorithm']}"
    modelled = [f"{model_words(problem.modelled)[0]}."] if problem.modelled else []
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
    if problem.cells:
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=4, markerscale=8 / size)


def _shortened(text: str, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else f"{text[: most - 1]}…"
