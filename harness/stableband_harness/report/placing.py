"""Where to draw each cell, in the report and in plots."""

import math
from typing import NamedTuple

import numpy as np

from stableband.arrays import Floats
from stableband.formats.notes import counted
from stableband.lookup import neighbour_numbers
from stableband.problem import Problem
from stableband_harness.report.layout import lay_out

_METRES_PER_DEGREE = 111_195.0
_GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))


class Placing(NamedTuple):
    points: Floats
    """In a unit that makes the longer side about 1. North is up."""
    spacing: float
    """How far a cell usually is from its nearest neighbour."""
    metres: float | None
    """Per unit, if the positions are on the Earth."""
    notes: list[str]
    """Where the picture departs from the positions given."""


def place(problem: Problem) -> Placing:
    given = problem.positions
    if given is None or not (known := ~np.isnan(given).any(axis=1)).any():
        points, _ = _normalised(lay_out(neighbour_numbers(problem)))
        return Placing(
            points, _spacing(problem, points), None, ["The cells have no positions; the layout is computed."]
        )
    points = np.full(given.shape, np.nan)
    points[known], side = _normalised(_flattened(given[known]) if problem.geographic else given[known])
    spacing, notes = _spacing(problem, points), []
    if not known.all():
        _guess(problem, points, spacing)
        notes.append(
            f"{counted(int((~known).sum()), 'cell')} without a position: drawn by a neighbour, or at the foot."
        )
    if moved := _fan_out(points, spacing):
        notes.append(f"{counted(moved, 'cell')} on the same point as another: drawn slightly apart.")
    return Placing(points, spacing, side if problem.geographic else None, notes)


def _flattened(degrees: Floats) -> Floats:
    """Metres east and north. Longitudes are taken from their circular mean, so that the date line splits nothing."""
    longitude, latitude = degrees.T
    middle = np.degrees(np.angle(np.exp(1j * np.radians(longitude)).mean()))
    east = ((longitude - middle + 180) % 360 - 180) * math.cos(math.radians(latitude.mean()))
    return np.column_stack([east * _METRES_PER_DEGREE, latitude * _METRES_PER_DEGREE])


def _normalised(points: Floats) -> tuple[Floats, float | None]:
    """Also the length of the longer side, if it has any."""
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
