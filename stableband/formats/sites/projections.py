"""Positions in a declared coordinate system become degrees, or planar ones whose distances are true."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from stableband.arrays import Floats
from stableband.errors import InputError, quoted
from stableband.formats.guesses.axes import WEB_MERCATOR, Axes
from stableband.formats.notes import understood

_WEB_MERCATOR_RADIUS = 6_378_137.0
_TRUE_ENOUGH = 0.01
"""A national grid in metres is off by less than this share of a distance, and is kept as it is."""


def unprojected(points: Floats, axes: Axes) -> tuple[Floats, Axes]:
    system = str(axes.system)
    name = f"EPSG:{system}" if system.isdigit() else quoted(system[:40])
    placed = ~np.isnan(points[:, 0])
    if not placed.any():
        return points, axes
    if system in WEB_MERCATOR:  # the usual one, and too simple to load a library for
        name, angles = "Web Mercator", (points / _WEB_MERCATOR_RADIUS).tolist()
        degrees = np.array([(math.degrees(x), math.degrees(2 * math.atan(math.tanh(y / 2)))) for x, y in angles])
    else:
        degrees, in_true_metres = _transformed(points, system, name)
        if in_true_metres:
            understood(f"{name} in metres")
            return points, replace(axes, unit="m")
    if not (np.abs(degrees[placed]) <= (180, 90)).all():
        raise InputError(f"it declares {name}, but has positions that cannot be in it; export it in WGS 84")
    if np.abs(points[placed]).max() <= 180 and not np.allclose(points[placed], degrees[placed], atol=0.1):
        raise InputError(f"it declares {name}, but its positions look like degrees; remove the declaration if they are")
    understood(f"converted from {name}")
    return degrees, replace(axes, geographic=True)


def _transformed(points: Floats, system: str, name: str) -> tuple[Floats, bool]:
    """Longitudes and latitudes, and whether the points are in metres that are true where they lie."""
    unknown = InputError(f"its coordinates are in {name}; give their unit with --xy-unit, or export it in WGS 84")
    try:
        import pyproj
    except ImportError:  # the controller's image does without it
        raise unknown from None
    for authority in ("EPSG:", "ESRI:") if system.isdigit() else ("",) * system.startswith(("PROJC", "GEOGC")):
        try:
            crs = pyproj.CRS(authority + system)
            if not crs.is_projected and not crs.is_geographic:
                break
            # On its own datum, since a shift of all sites alike changes no distance and could need a download.
            own: Any = crs.geodetic_crs
            target = own if own.axis_info[0].unit_name == "degree" and not own.prime_meridian.longitude else "EPSG:4326"
            degrees = np.column_stack(pyproj.Transformer.from_crs(crs, target, always_xy=True).transform(*points.T))
            if not crs.is_projected or crs.axis_info[0].unit_conversion_factor != 1:
                return degrees, False
            scale = pyproj.Proj(crs).get_factors(*np.nanmedian(degrees, axis=0))
            return degrees, all(abs(each - 1) < _TRUE_ENOUGH for each in (scale.meridional_scale, scale.parallel_scale))
        except (pyproj.exceptions.ProjError, UnicodeError):
            continue
    raise unknown
