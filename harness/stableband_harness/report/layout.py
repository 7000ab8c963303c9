"""How the network is drawn, in the report and in plots: each channel's look, and each cell's place."""

import math
from typing import NamedTuple

import numpy as np

from stableband.arrays import Floats
from stableband.errors import counted
from stableband.problem import Problem, neighbour_numbers

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness, each with an ink to write on
# it. Their vermilion is kept for what went wrong.
_COLOURS = (
    ("#0072b2", "#ffffff"),
    ("#e69f00", "#000000"),
    ("#009e73", "#ffffff"),
    ("#cc79a7", "#000000"),
    ("#56b4e9", "#000000"),
    ("#f0e442", "#000000"),
    ("#000000", "#ffffff"),
)
ALARM = "#d55e00"
_CORNERS = (0, 4, 6, 5)
_STRETCH_PER_WIDTH, _MOST_STRETCH = 0.5, 1.5

_METRES_PER_DEGREE = 111_195.0
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))

_PIVOTS = 12
_ROUNDS = 80
_MOST_REFINED = 300
_MOST_PARTS_REFINED = 100
_GAP, _CLEARANCE = 1.0, 0.7


class Look(NamedTuple):
    colour: str
    ink: str
    corners: int
    """Of the mark; 0 for a circle."""
    stretch: float = 1.0
    """How many times as wide as it is high the mark is."""


def looks(problem: Problem) -> list[Look]:
    """Each channel's look. When the colours run out the shape changes, and past 28 only the label tells some apart.

    Where channels differ in width, the mark's length shows that, and its colour where the channel begins.
    """
    bands = problem.spectrum or {}
    widths = sorted({round(high - low, 6) for low, high in bands.values()})
    if len(widths) < 2:
        return [
            Look(*_COLOURS[n % len(_COLOURS)], _CORNERS[n // len(_COLOURS) % len(_CORNERS)])
            for n in range(len(problem.channels))
        ]
    starts, step = (
        sorted({low for low, _ in bands.values()}),
        min(_STRETCH_PER_WIDTH, _MOST_STRETCH / (len(widths) - 1)),
    )
    return [
        Look(*_COLOURS[starts.index(band[0]) % len(_COLOURS)], 0, 1 + step * widths.index(round(band[1] - band[0], 6)))
        if (band := bands.get(label))
        else Look(*_COLOURS[number % len(_COLOURS)], 4)
        for number, label in enumerate(problem.channels)
    ]


class Placing(NamedTuple):
    points: Floats
    """In a unit that makes the longer side about 1. North is up."""
    spacing: float
    """How far a cell usually is from its nearest neighbour."""
    metres: float | None
    """Per unit, if the positions are on the Earth."""
    notes: list[str]
    """Where the picture departs from the positions given."""
    origin: tuple[float, ...] = ()
    unit: tuple[float, ...] = ()
    """A position is `origin + point * unit`, on each axis. Both are empty for a computed layout."""


def place(problem: Problem) -> Placing:
    given = problem.positions
    if given is None or not (known := ~np.isnan(given).any(axis=1)).any():
        points, _ = _normalised(_lay_out(neighbour_numbers(problem)))
        return Placing(
            points, _spacing(problem, points), None, ["The cells have no positions; the layout is computed."]
        )
    points = np.full(given.shape, np.nan)
    points[known], side = _normalised(_flattened(given[known]) if problem.geographic else given[known])
    spacing, notes, unit = _spacing(problem, points), [], np.full(2, side or 1.0)
    if problem.geographic:
        unit /= _METRES_PER_DEGREE * np.array([math.cos(math.radians(given[known, 1].mean())), 1])
    origin = given[known][0] - points[known][0] * unit
    if not known.all():
        _guess(problem, points, spacing)
        notes.append(
            f"{counted(int((~known).sum()), 'cell')} without a position: drawn by a neighbour, or at the foot."
        )
    if moved := _fan_out(points, spacing):
        notes.append(f"{counted(moved, 'cell')} on the same point as another: drawn slightly apart.")
    return Placing(points, spacing, side if problem.geographic else None, notes, (*origin.tolist(),), (*unit.tolist(),))


def _flattened(degrees: Floats) -> Floats:
    """Metres east and north. Longitudes are taken from their circular mean, so that the date line splits nothing."""
    longitude, latitude = degrees.T
    middle = np.degrees(np.angle(np.exp(1j * np.radians(longitude)).mean()))
    east = ((longitude - middle + 180) % 360 - 180) * math.cos(math.radians(latitude.mean()))
    return np.column_stack([east * _METRES_PER_DEGREE, latitude * _METRES_PER_DEGREE])


def _normalised(points: Floats) -> tuple[Floats, float | None]:
    """The points scaled to a longer side of 1, and that side's former length, if it had any."""
    if not len(points):
        return points, None
    halves = points / 2 - points.min(axis=0) / 2  # a whole difference could overflow
    side = float(halves.max())
    return (halves / side, 2 * side) if side else (halves, None)


def _spacing(problem: Problem, points: Floats) -> float:
    even = 1 / math.sqrt(max(len(points), 1))
    a, b = problem.edges.T
    lengths = np.hypot(*(points[a] - points[b]).T)
    apart, nearest = lengths > 0, np.full(len(points), np.inf)
    for ends in (a, b):
        np.minimum.at(nearest, ends[apart], lengths[apart])
    nearest = np.sort(nearest[np.isfinite(nearest)])
    return min(max(float(nearest[len(nearest) // 2]), 1e-6), even) if len(nearest) else even / 2


def _guess(problem: Problem, points: Floats, spacing: float) -> None:
    across, strays = math.ceil(1 / spacing), 0
    for cell in np.flatnonzero(np.isnan(points[:, 0])).tolist():
        around = points[neighbour_numbers(problem)[cell]]
        if len(around := around[~np.isnan(around[:, 0])]):
            points[cell] = around.mean(axis=0) + _sunflower(np.array([cell]), np.array([0.7 * spacing]))[0]
        else:
            row, column = divmod(strays, across)
            points[cell], strays = (column * spacing, -(row + 1) * spacing), strays + 1


def _fan_out(points: Floats, spacing: float) -> int:
    """Move each cell that hides an earlier one onto a spiral around it. Returns how many moved."""
    order = np.lexsort(points.T)
    places = np.arange(len(points))
    first = np.concatenate([[True], (np.diff(points[order], axis=0) != 0).any(axis=1)])
    depth = places - np.maximum.accumulate(places * first)
    points[order] += _sunflower(depth, 0.45 * spacing * np.sqrt(depth + 1) * (depth > 0))
    return int((depth > 0).sum())


def _sunflower(turns: np.ndarray, radii: Floats) -> Floats:
    return np.column_stack([radii * np.cos(turns * _GOLDEN_ANGLE), radii * np.sin(turns * _GOLDEN_ANGLE)])


def _lay_out(neighbours: list[list[int]]) -> Floats:
    """Positions for a graph that has none, quick enough to work out for every run. An edge is about 1 long.

    Each connected part is placed so that distances on the page follow distances in hops: roughly, from a few pivots
    (Brandes and Pich's pivot MDS), and then, where it is small, by stress majorisation.
    """
    parts, seen = [], set[int]()
    for cell in range(len(neighbours)):
        if cell not in seen:
            parts.append(list(_hops(neighbours, cell)))
            seen.update(parts[-1])
    parts.sort(key=len, reverse=True)
    shapes = [
        _shape(neighbours, part, refine=place < _MOST_PARTS_REFINED and len(part) <= _MOST_REFINED / (1 + place) ** 0.5)
        for place, part in enumerate(parts)
    ]
    points = np.zeros((len(neighbours), 2))
    for part, shape, corner in zip(parts, shapes, _shelve(shapes), strict=True):
        points[part] = shape + corner
    return points


def _hops(neighbours: list[list[int]], source: int) -> dict[int, int]:
    hops, queue = {source: 0}, [source]
    for cell in queue:
        for other in neighbours[cell]:
            if other not in hops:
                hops[other] = hops[cell] + 1
                queue.append(other)
    return hops


def _shape(neighbours: list[list[int]], part: list[int], refine: bool) -> Floats:
    """Lay out one connected part, with its top left corner at the origin."""
    if len(part) <= 2:
        return np.array([[0.0, 0.0], [1.0, 0.0]][: len(part)])

    def distances(place: int) -> Floats:
        return np.array(list(map(_hops(neighbours, part[place]).__getitem__, part)), dtype=np.float64)

    pivots = [distances(len(part) - 1)]
    while len(pivots) < min(_PIVOTS, len(part)):
        pivots.append(distances(int(np.min(pivots, axis=0).argmax())))
    squares = np.square(pivots).T
    squares -= squares.mean(axis=0)
    squares -= squares.mean(axis=1, keepdims=True)
    axes, weights, _ = np.linalg.svd(squares, full_matrices=False)
    points: Floats = axes[:, :2] * np.sqrt(weights[:2])
    points *= pivots[0].max() / np.ptp(points, axis=0).max()
    points += np.random.default_rng(0).uniform(-0.3, 0.3, points.shape)  # cells with the same neighbours coincide
    if refine:
        points = _majorise(points, np.array([distances(place) for place in range(len(part))]))
    points -= (points[:, 0].min(), points[:, 1].max())
    return points


def _majorise(points: Floats, hops: Floats) -> Floats:
    """Move each cell to the weighted mean of where the others would have it. Points are complex numbers here."""
    np.fill_diagonal(hops, np.inf)
    pull, weights = 1 / hops, 1 / hops**2
    spots, total = points[:, 0] + 1j * points[:, 1], weights.sum(axis=1)
    for _ in range(_ROUNDS):
        apart = spots[:, None] - spots
        spots = ((weights * spots).sum(axis=1) + (apart * (pull / (np.abs(apart) + 1e-9))).sum(axis=1)) / total
    for _ in range(_ROUNDS // 4):  # the leaves of a hub end up on top of each other, so push close cells apart
        apart = spots[:, None] - spots
        distance = np.abs(apart) + 1e-9
        spots = spots + (apart * (np.maximum(_CLEARANCE - distance, 0) / distance)).sum(axis=1) / 3
    return np.column_stack([spots.real, spots.imag])


def _shelve(shapes: list[Floats]) -> list[tuple[float, float]]:
    """Corners that set the parts in rows, on a page somewhat wider than it is tall."""
    sizes = [(np.ptp(shape, axis=0) + _GAP).tolist() for shape in shapes]
    page = math.sqrt(2.4 * sum(width * height for width, height in sizes))
    corners, x, y, row = [], 0.0, 0.0, 0.0
    for width, height in sizes:
        if x and x + width > page:
            x, y, row = 0.0, y - row, 0.0
        corners.append((x, y))
        x, row = x + width, max(row, height)
    return corners
