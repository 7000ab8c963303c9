"""Which cells are within range of each other. Distances on Earth are great-circle, in metres."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from stableband import limits
from stableband.arrays import Floats, Ints
from stableband.errors import InputError
from stableband.problem import Problem

EARTH_RADIUS = 6_371_008.8
ROUNDING = 1 + 1e-11  # so that sites exactly one range apart are neighbours


def cell_ranges(problem: Problem) -> Floats:
    """Each cell's range: its own, or else the problem's. NaN where there is neither."""
    own = np.full(len(problem.cells), np.nan) if problem.ranges is None else problem.ranges
    return own if problem.range is None else np.where(np.isnan(own), problem.range, own)


def in_range(position: Sequence[float], reach: float, points: Floats, ranges: Floats | float, geographic: bool) -> Ints:
    """The rows of `points` that would be neighbours of a cell at `position` whose range is `reach`.

    The rule is that of `pairs_in_range`. A point of NaN is in range of nothing, and a range of NaN counts as 0.

    >>> in_range((0, 0), 5, np.array([[3, 4], [0, 6], [0, 9]]), np.array([1, 1, 9]), geographic=False).tolist()
    [0, 2]
    """
    points, ranges = _straightened(np.vstack([position, points]), np.fmax(np.fmax(ranges, reach), 0), geographic)
    return np.flatnonzero(np.linalg.norm(points[1:] - points[0], axis=1) <= ranges)


def _straightened(points: Floats, ranges: Floats, geographic: bool) -> tuple[Floats, Floats]:
    """The points and the ranges in a space where distances are straight lines."""
    if geographic:
        lon, lat = np.radians(points).T
        points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        # A chord grows with its arc, so comparing chords compares arcs.
        ranges = 2 * np.sin(np.minimum(ranges / EARTH_RADIUS, np.pi) / 2) + 1e-15
    return points, np.minimum(ranges, 1e100) * ROUNDING


def pairs_in_range(points: Floats, ranges: Floats, geographic: bool) -> Ints:
    """The pairs whose distance is at most the larger of their two ranges. Distances on Earth are great-circle."""
    tree, ranges, batches = index_within_limit(points, ranges, geographic)
    if ranges.min() == ranges.max():
        pairs: Ints = tree.query_pairs(ranges[0], output_type="ndarray")
        return pairs
    found = []
    for batch in batches:
        reached = tree.query_ball_point(tree.data[batch], ranges[batch])
        site = np.repeat(batch, [len(others) for others in reached])
        other = np.fromiter(chain.from_iterable(reached), dtype=np.int64)
        once = (ranges[site] > ranges[other]) | ((ranges[site] == ranges[other]) & (site < other))
        found.append(np.column_stack([site[once], other[once]]).astype(np.int32))
    return np.concatenate(found)


def index_within_limit(points: Floats, ranges: Floats, geographic: bool) -> tuple[Any, Floats, list[Ints]]:
    """The tree, the ranges in its space and the sites in batches, unless there would be too many edges."""
    from scipy.spatial import KDTree

    points, ranges = _straightened(points, ranges, geographic)
    tree = KDTree(points, balanced_tree=False)
    # Even if every site reaches every other, one batch finds only about as many pairs as the limit.
    size = max(limits.MAX_EDGES // len(points), 1)
    batches = [tree.indices[start : start + size] for start in range(0, len(points), size)]
    # Count without listing, and stop as soon as the limit is passed. A pair is met at most twice.
    met = 0
    for batch in batches if len(batches) > 1 else []:
        met += int(tree.query_ball_point(tree.data[batch], ranges[batch], return_length=True).sum()) - len(batch)
        if met > 2 * limits.MAX_EDGES:
            raise InputError(
                f"at this range the edges are past the limit of {limits.MAX_EDGES:,}; "
                "use a shorter range, or pick fewer sites with --where"
            )
    return tree, ranges, batches
