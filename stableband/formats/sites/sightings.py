"""A survey sees one transmitter many times. All its rows are one cell."""

import math

import numpy as np

from stableband.arrays import Floats
from stableband.formats.guesses.identity import plain_address
from stableband.formats.notes import counted, understood, warn
from stableband.formats.tables.numeric import parse_level
from stableband.formats.tables.table import Columns


def best_sightings(
    taken: Columns, rows: list[int], points: Floats, address: list[int], strength: int | None
) -> list[int]:
    """One of `rows` for each address: where it was heard best, or else nearest the middle of its sightings."""
    groups: dict[object, list[int]] = {}
    for row in rows:
        parts = tuple(plain_address(taken[column][row]) for column in address)
        groups.setdefault(parts if all(parts) else row, []).append(row)
    if len(groups) == len(rows):
        return rows

    def best(group: list[int]) -> int:
        group = [row for row in group if points[row].any()] or group  # 0, 0 is a receiver without a fix
        if strength is not None:
            return max(group, key=lambda row: parse_level(taken[strength][row]) or -math.inf)
        return group[int(np.abs(points[group] - np.median(points[group], axis=0)).sum(axis=1).argmin())]

    by = ", ".join(map(taken.table.heading, address))
    place = "strongest" if strength is not None else "middle"
    understood(f"{len(rows):,} sightings merged by {by}")
    warn(
        f"{counted(len(rows) - len(groups), taken.table.place)} repeated an address in {by}, so each address is one "
        f"cell, at its {place} sighting; to make every {taken.table.place} a cell, use --ignore-column "
        f"{taken.table.heading(address[0]).removeprefix('column ')}"
    )
    return [group[0] if len(group) == 1 else best(group) for group in groups.values()]
