"""The arrays that the library passes around: graphs as arrays of edges, and preferences as cell-by-channel tables."""

from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stableband.errors import InputError, located, quoted
from stableband.names import Names, as_name

Floats = NDArray[np.float64]
Ints = NDArray[np.signedinteger[Any]]
Bools = NDArray[np.bool_]

NO_CHANNEL = -1
"""The paper's virtual channel, in an array of channel numbers."""

_BLOCK = 32_768


def in_blocks(a: Ints, b: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Both ends of the edges, a block at a time, so that what is worked out from them stays in the cache."""
    for start in range(0, len(a), _BLOCK):
        yield a[start : start + _BLOCK].astype(np.intp), b[start : start + _BLOCK].astype(np.intp)


def adjacency(cells: int, a: Ints, b: Ints) -> tuple[Ints, Ints]:
    """All cells' neighbours end to end, in no special order, and where each cell's begin, with the end last."""
    ends = np.concatenate([a, b])
    return np.concatenate([b, a])[np.argsort(ends)], np.r_[0, np.cumsum(np.bincount(ends, minlength=cells))]


def components(cells: int, edges: Ints) -> Ints:
    """Each cell's connected component, numbered from 0."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(edges), dtype=bool), (edges[:, 0], edges[:, 1])), shape=(cells, cells))
    labels: Ints = connected_components(graph, directed=False)[1]
    return labels


def as_number(value: object, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, float | int | Real):
        raise InputError(f"{what} must be a number, not {quoted(value)}")
    try:
        return float(value)
    except OverflowError:
        raise InputError(f"{what} is too large") from None


def as_list(value: object, what: str) -> list[Any]:
    if not isinstance(value, list | tuple | range | np.ndarray):
        raise InputError(f"{what} must be a list, not {quoted(value)}")
    return list(value)


def channels_named_by(preferences: Any) -> Iterable[object]:
    """The channels that per-cell preferences mention, in order; columns without names are numbered from 1."""
    if not isinstance(preferences, Mapping):
        return range(1, _matrix(preferences, "the table").shape[1] + 1)
    rows = list(preferences.values())
    if all(isinstance(row, Mapping) for row in rows):
        return dict.fromkeys(as_name(channel, "channel") for row in rows for channel in row)
    return range(1, len(as_list(rows[0], "a cell's utilities")) + 1)


def utility_table(utility: Any, cells: Names, channels: Names) -> Floats:
    """From an array, or from {cell: {channel: number}}, or from {cell: [a number per channel]}."""
    if not isinstance(utility, Mapping):
        return _matrix(utility, "utility", (len(cells), len(channels)))
    table = np.zeros((len(cells), len(channels)))
    for cell, row in utility.items():
        values = [0.0] * len(channels)
        with located(f"utility of cell {quoted(cell)}"):
            if isinstance(row, Mapping):
                for channel, value in row.items():
                    number = value if type(value) is float else as_number(value, f"channel {quoted(channel)}")
                    values[channels.find(channel)] = number
            else:
                values = [as_number(value, "a utility") for value in as_list(row, "it")]
                if len(values) != len(channels):
                    raise InputError(f"{len(values)} values for {len(channels)} channels")
            table[cells.find(cell)] = values
    return table


def rank_tables(prefers: Any, priority: Any, cells: Names, channels: Names) -> tuple[Ints, Ints]:
    """The paper's two rank matrices, from lists (best first) or from matrices (1 is best, 0 unlisted)."""
    shape = (len(cells), len(channels))
    cell_rank = (
        _ranks_from_lists(prefers, cells, channels)
        if isinstance(prefers, Mapping)
        else _ranks(prefers, "prefers", shape)
    )
    channel_rank = (
        _ranks_from_lists(priority, channels, cells).T
        if isinstance(priority, Mapping)
        else _ranks(priority, "priority", shape)
    )
    return cell_rank, channel_rank


def lock_column(locked: Mapping[Any, Any], cells: Names, channels: Names) -> Ints:
    column = np.full(len(cells), NO_CHANNEL, dtype=np.int32)
    for cell, channel in locked.items():
        if channel is not None:
            with located(f"lock of cell {quoted(cell)}"):
                column[cells.find(cell)] = channels.find(channel)
    return column


def position_table(records: Iterable[Mapping[str, Any]], cells: Names) -> tuple[Floats | None, bool]:
    """Positions as (x, y) or (lon, lat) from each cell's attributes, and whether they are geographic."""
    rows = list(records)
    geographic = any(row.get("lat") is not None or row.get("lon") is not None for row in rows)
    keys = ("lon", "lat") if geographic else ("x", "y")
    table = np.full((len(cells), 2), np.nan)
    for index, row in enumerate(rows):
        pair = [row.get(key) for key in keys]
        if pair[0] is None and pair[1] is None:
            drawn = row.get("pos")  # networkx's geometric generators
            if geographic or not isinstance(drawn, list | tuple | np.ndarray) or len(drawn) != 2:
                continue
            pair = list(drawn)
        with located(f"cell {quoted(cells.order[index])}"):
            table[index] = [as_number(value, key) for value, key in zip(pair, keys, strict=True)]
            if not np.isfinite(table[index]).all():
                raise InputError("its position is not finite")
    return (None, False) if np.isnan(table).all() else (table, geographic)


def _matrix(values: Any, what: str, shape: tuple[int, int] | None = None) -> Floats:
    try:
        table = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{what} must be a dict or a rectangular array of numbers") from None
    if table.shape == (0,):
        table = table.reshape(0, shape[1] if shape else 0)
    if table.ndim != 2 or (shape and table.shape != shape):
        wanted = f", so {shape}" if shape else ""
        raise InputError(f"{what} has shape {table.shape}; it needs a row per cell and a column per channel{wanted}")
    return table


def _ranks(values: Any, what: str, shape: tuple[int, int]) -> Ints:
    table = _matrix(values, what, shape)
    if not ((table >= 0) & (table < 2**31) & (table == np.floor(table))).all():
        raise InputError(f"{what} must hold whole ranks: 1 for the best, 0 for unlisted")
    return table.astype(np.int32)


def _ranks_from_lists(lists: Mapping[Any, Any], rankers: Names, ranked: Names) -> Ints:
    table = np.zeros((len(rankers), len(ranked)), dtype=np.int32)
    for ranker, listed in lists.items():
        with located(f"ranking of {rankers.what} {quoted(ranker)}"):
            row = table[rankers.find(ranker)]
            for rank, name in enumerate(as_list(listed, "it"), 1):
                position = ranked.find(name)
                if row[position]:
                    raise InputError(f"{ranked.what} {quoted(name)} is repeated")
                row[position] = rank
    return table
