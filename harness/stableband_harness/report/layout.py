"""Positions for a graph that has none, quick enough to work out for every run.

Each connected part is placed so that distances on the page follow distances in hops: roughly, from a few pivots
(Brandes and Pich's pivot MDS), and then, where it is small, by stress majorisation. An edge is about 1 long.
"""

import math

import numpy as np

from stableband.arrays import Floats

_PIVOTS = 12
_ROUNDS = 80
_MOST_REFINED = 300
_MOST_PARTS_REFINED = 100
_GAP, _CLEARANCE = 1.0, 0.7


def lay_out(neighbours: list[list[int]]) -> Floats:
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
    """With its top left corner at the origin."""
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
