"""The arrays that the library passes around, and graphs held as arrays of edges."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
