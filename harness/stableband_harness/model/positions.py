"""Find the cells within range of a position, at a cost that does not grow with the network."""

import math
from collections.abc import Collection, Mapping
from itertools import product
from typing import Any

import numpy as np

from stableband.ranges import EARTH_RADIUS, in_range

Record = Mapping[str, Any]
"""A cell, as in a problem file."""


class RangeIndex:
    """Keeps cells in a grid whose boxes are as wide as the longest range, so only adjacent boxes need a look."""

    def __init__(self, records: Collection[Record], usual_range: float, geographic: bool) -> None:
        self._usual, self._geographic = usual_range, geographic
        self._axes = ("lon", "lat") if geographic else ("x", "y")
        self._width = 1.001 * max(usual_range, *(record.get("range", 0) for record in records), 1e-9)
        self._boxes: dict[tuple[float, ...], dict[str, Record]] = {}
        for record in records:
            self.add(record)

    def add(self, record: Record) -> None:
        if self._axes[0] in record:
            self._boxes.setdefault(self._box(record), {})[record["id"]] = record

    def remove(self, record: Record) -> None:
        if self._axes[0] in record:
            del self._boxes[self._box(record)][record["id"]]

    def neighbours(self, record: Record) -> list[str]:
        """The other cells that would be in range of this one, by name."""
        boxes = set(product(*((step - 1, step, step + 1) for step in self._box(record))))
        near = [other for box in boxes for cell, other in self._boxes.get(box, {}).items() if cell != record["id"]]
        rows = np.array([(*map(each.get, self._axes), each.get("range", self._usual)) for each in (record, *near)])
        found = in_range(rows[0, :2].tolist(), rows[0, 2], rows[1:, :2], rows[1:, 2], self._geographic)
        return sorted(near[row]["id"] for row in found)

    def _box(self, record: Record) -> tuple[float, ...]:
        point = tuple(record[axis] for axis in self._axes)
        if self._geographic:  # in space, where a chord is never longer than its arc
            lon, lat = map(math.radians, point)
            unit = (math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat))
            point = tuple(EARTH_RADIUS * each for each in unit)
        return tuple(each // self._width for each in point)
