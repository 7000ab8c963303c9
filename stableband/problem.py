"""The problem: cells, channels, who interferes with whom, who prefers what, and what an assignment is worth."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import zip_longest
from numbers import Real
from typing import Any, Self

import numpy as np

from stableband.arrays import (
    NO_CHANNEL,
    Bools,
    Floats,
    Ints,
    as_number,
    channels_named_by,
    lock_column,
    position_table,
    rank_tables,
    utility_table,
)
from stableband.errors import InputError, quoted
from stableband.limits import MAX_UTILITY, check_size
from stableband.names import Names, as_name
from stableband.spectrum import Spectrum, checked_spectrum, conflict


class Problem:
    """A network and its preferences. Give `utility`, or both `prefers` and `priority`.

    `graph` is a networkx graph whose nodes are the cells. Arrays have a row per cell, in the graph's order, and a
    column per channel. `channels` is their labels or their count. Ids and labels become text.

    `spectrum` maps channels to their lowest and highest frequency in MHz, so that channels which overlap conflict.
    `range` is how far a cell interferes, unless its node has a `range` of its own. It decides the edges of a cell
    that moves or joins later; the graph's edges are taken as they are.

    >>> import networkx as nx
    >>> Problem(nx.path_graph("abc"), utility=[[5, 1], [4, 3], [2, 0]], channels=[1, 6])
    <Problem: 3 cells, 2 channels, 2 edges, utilities>
    """

    cells: tuple[str, ...]
    channels: tuple[str, ...]
    edges: Ints
    """Pairs of cell numbers, the lower first, distinct and sorted."""
    utility: Floats | None
    """Cell by channel; 0 where the cell cannot use the channel. None in a ranking problem."""
    ranks: tuple[Ints, Ints] | None
    """How each cell ranks each channel, and how each channel ranks each cell. Both cell by channel; 1 is the best
    and 0 unlisted. None in a utility problem."""
    locked: Ints
    """Each cell's locked channel number, or -1."""
    positions: Floats | None
    """(x, y) per cell, or (lon, lat) if `geographic`; NaN where a cell has none."""
    geographic: bool
    range: float | None
    """How far a cell interferes: in metres if `geographic`, else in the unit of the positions."""
    ranges: Floats | None
    """Each cell's own range, or NaN where `range` applies. None if no cell has its own."""
    spectrum: Spectrum | None
    modelled: dict[str, Any] | None
    """How the preferences were made up, if they were not measured."""

    def __init__(
        self,
        graph: Any,
        utility: Any = None,
        channels: Iterable[object] | int | None = None,
        *,
        prefers: Any = None,
        priority: Any = None,
        locked: Mapping[Any, Any] | None = None,
        spectrum: Mapping[Any, Any] | None = None,
        range: float | None = None,
    ) -> None:
        if not (hasattr(graph, "nodes") and hasattr(graph, "edges")):
            raise InputError(f"graph must be a networkx graph, not {type(graph).__name__}")
        if (utility is None) == (prefers is None) or (prefers is None) != (priority is None):
            raise InputError("give either utility, or both prefers and priority")
        if not isinstance(locked, Mapping | None):
            raise InputError(f"locked must map cells to channels, not be {type(locked).__name__}")
        cells = Names(graph.nodes, "cell")
        labels = Names(_channel_labels(channels, utility, priority, spectrum), "channel")
        check_size(len(cells), len(labels))
        number = {node: position for position, node in enumerate(graph.nodes)}
        nodes = [attributes for _, attributes in graph.nodes(data=True)]
        positions, geographic = position_table(nodes, cells)
        self._fill(
            cells,
            labels,
            [(number[a], number[b]) for a, b in graph.edges()],
            utility=None if utility is None else utility_table(utility, cells, labels),
            ranks=None if prefers is None else rank_tables(prefers, priority, cells, labels),
            locked=lock_column(locked or {}, cells, labels),
            positions=positions,
            geographic=geographic,
            range=range,
            ranges=np.array([own if isinstance(own := node.get("range"), Real) else np.nan for node in nodes], float),
            spectrum=spectrum,
        )

    @classmethod
    def _from_tables(
        cls, cells: Iterable[object] | Names, channels: Iterable[object] | Names, edges: Any, **fields: Any
    ) -> Self:
        """Build a problem from arrays, as readers and generators do. `fields` are the keywords of `_fill`."""
        problem = cls.__new__(cls)
        cells = cells if isinstance(cells, Names) else Names(cells, "cell")
        channels = channels if isinstance(channels, Names) else Names(channels, "channel")
        problem._fill(cells, channels, edges, **fields)
        return problem

    def _fill(
        self,
        cells: Names,
        channels: Names,
        edges: Any,
        *,
        utility: Floats | None = None,
        ranks: tuple[Ints, Ints] | None = None,
        locked: Ints | None = None,
        positions: Floats | None = None,
        geographic: bool = False,
        range: object = None,
        ranges: Floats | None = None,
        spectrum: object = None,
        modelled: dict[str, Any] | None = None,
    ) -> None:
        """Set every field, and check them. Edges may repeat, run either way or be self-loops."""
        self._cell_names, self._channel_names = cells, channels
        self.cells, self.channels = cells.order, channels.order
        self.edges = _distinct_edges(edges, len(cells))
        check_size(len(cells), len(channels), len(self.edges))
        self.utility = utility
        self.ranks = ranks and (_consecutive(ranks[0], cells, channels), _consecutive(ranks[1].T, channels, cells).T)
        self.locked = np.full(len(cells), NO_CHANNEL, dtype=np.int32) if locked is None else locked
        self.positions, self.geographic, self.modelled = positions, geographic, modelled
        self.range = None if range is None else as_number(range, "the range")
        self.ranges = None if ranges is None or np.isnan(ranges).all() else ranges
        self.spectrum = checked_spectrum(spectrum, channels)
        if self.spectrum and self.ranks:
            raise InputError(
                "rankings cannot have a spectrum: a channel's priority does not say which of two cells on "
                "different channels that overlap should yield; give utilities instead"
            )
        self._check_utilities()
        self._check_locks()
        self._check_positions()
        self._check_ranges()

    def __repr__(self) -> str:
        kind = "rankings" if self.utility is None else "utilities"
        return f"<Problem: {len(self.cells)} cells, {len(self.channels)} channels, {len(self.edges)} edges, {kind}>"

    @cached_property
    def _neighbours(self) -> list[list[int]]:
        """Each cell's neighbours by number, in rising order."""
        ends = np.concatenate([self.edges[:, ::-1], self.edges])
        flat = ends[np.argsort(ends[:, 0], kind="stable"), 1].tolist()
        stops = np.cumsum(np.bincount(ends[:, 0], minlength=len(self.cells))).tolist()
        return [flat[start:stop] for start, stop in zip([0, *stops], stops, strict=False)]

    @cached_property
    def _conflicts(self) -> Bools:
        """Whether two channels conflict, by their numbers. A last row and column, all False, serve NO_CHANNEL."""
        table = np.diag(np.arange(len(self.channels) + 1) < len(self.channels))
        if self.spectrum:
            table[:-1, :-1] = [[conflict(self.spectrum, a, b) for a in self.channels] for b in self.channels]
        return table

    @cached_property
    def _conflicting(self) -> list[list[int]]:
        """For each channel, those that it conflicts with. A last, empty list serves NO_CHANNEL."""
        return [np.flatnonzero(row).tolist() for row in self._conflicts]

    @cached_property
    def _conflict_columns(self) -> Ints:
        """A column for each channel, and a last for NO_CHANNEL: itself, then the others that it conflicts with.

        Short columns repeat their channel. The numbers are as small as fit, since they are looked up at random.
        """
        own = np.array([*range(len(self.channels)), NO_CHANNEL], dtype=np.min_scalar_type(-1 - len(self.channels)))
        others = ([other for other in row if other != channel] for channel, row in enumerate(self._conflicting))
        rows = np.array([own, *zip_longest(*others, fillvalue=NO_CHANNEL)], dtype=own.dtype)
        return np.where(rows == NO_CHANNEL, own, rows)

    def _check_utilities(self) -> None:
        table = self.utility
        if table is None or not table.size or (table.min() >= 0 and table.max() <= MAX_UTILITY):
            return
        cell, channel = np.argwhere(~((table >= 0) & (table <= MAX_UTILITY)))[0]
        place = f"cell {quoted(self.cells[cell])}, channel {quoted(self.channels[channel])}"
        raise InputError(f"{place}: utility {table[cell, channel]:g} {utility_flaw(table[cell, channel])}")

    def _check_locks(self) -> None:
        cells = np.flatnonzero(self.locked != NO_CHANNEL)
        if not len(cells):
            return
        for table in self.ranks or (self.utility,):
            assert table is not None
            for cell in cells[table[cells, self.locked[cells]] == 0][:1]:
                why = "each must list the other" if self.ranks else "its utility there is zero or absent"
                raise InputError(
                    f"cell {quoted(self.cells[cell])} is locked to channel {quoted(self.channels[self.locked[cell]])}, "
                    f"which it cannot use: {why}"
                )
        for a, b in self.edges[self._conflicts[tuple(self.locked[self.edges.T])]][:1]:
            first, second = (quoted(self.channels[self.locked[cell]]) for cell in (a, b))
            how = f"both locked to channel {first}"
            if first != second:
                how = f"locked to channels {first} and {second}, which overlap"
            raise InputError(f"neighbours {quoted(self.cells[a])} and {quoted(self.cells[b])} are {how}")

    def _check_positions(self) -> None:
        if self.positions is None or not self.geographic:
            return
        for cell, axis in np.argwhere(np.abs(self.positions) > (180, 90))[:1]:
            name, bound = (("longitude", 180), ("latitude", 90))[axis]
            raise InputError(
                f"cell {quoted(self.cells[cell])}: {name} {self.positions[cell, axis]:g} is out of range (±{bound})"
            )

    def _check_ranges(self) -> None:
        if self.range is not None and not 0 <= self.range < math.inf:
            raise InputError(f"the range must be a finite distance, 0 or more, not {self.range:g}")
        if self.ranges is not None:
            for cell in np.flatnonzero((self.ranges < 0) | np.isinf(self.ranges))[:1]:
                raise InputError(
                    f"cell {quoted(self.cells[cell])}: "
                    f"its range must be a finite distance, 0 or more, not {self.ranges[cell]:g}"
                )


# The other packages go through these three, which keeps the public class small.


def cell_names(problem: Problem) -> Names:
    return problem._cell_names


def channel_names(problem: Problem) -> Names:
    return problem._channel_names


def neighbour_numbers(problem: Problem) -> list[list[int]]:
    """Each cell's neighbours by number, in rising order."""
    return problem._neighbours


def utility_flaw(value: float) -> str:
    """What is wrong with a number that cannot be a utility."""
    if -math.inf < value < 0:
        return "is negative; if these are signal levels in dBm, convert them to rates or to milliwatts"
    return f"is past the limit of {MAX_UTILITY:g}" if math.isfinite(value) else "is not a finite number"


def _channel_labels(channels: Any, utility: Any, priority: Any, spectrum: Any) -> Iterable[object]:
    """The labels that `Problem`'s `channels` stands for. If it is None, those that the other arguments name."""
    if isinstance(channels, int | np.integer):
        check_size(channels=int(channels))
        return range(1, channels + 1)
    if isinstance(channels, str) and "," in channels:
        return [label.strip() for label in channels.split(",")]
    if channels is not None:
        return list(channels)
    if utility is None:
        return priority if isinstance(priority, Mapping) else channels_named_by(priority)
    named = channels_named_by(utility)
    if isinstance(named, dict) and isinstance(spectrum, Mapping):  # it may list channels that no cell can use
        return named | dict.fromkeys(as_name(channel, "channel") for channel in spectrum)
    return named


def _distinct_edges(edges: Any, cells: int) -> Ints:
    """The edges in the form of `Problem.edges`."""
    pairs = np.asarray(edges, dtype=np.int64).reshape(-1, 2)
    low, high = np.minimum(pairs[:, 0], pairs[:, 1]), np.maximum(pairs[:, 0], pairs[:, 1])
    codes = np.sort((low * cells + high)[low != high])
    codes = codes[np.diff(codes, prepend=-1) != 0]
    # Column-major, since solvers and the checker read one end of every edge at a time.
    distinct = np.empty((len(codes), 2), dtype=np.int32, order="F")
    distinct[:, 0], distinct[:, 1] = np.divmod(codes, max(cells, 1))
    return distinct


def _consecutive(ranks: Ints, rankers: Names, ranked: Names) -> Ints:
    """Each row's ranks renumbered 1, 2, 3, ... with the order kept. Equal ranks are refused."""
    order = np.argsort(np.where(ranks > 0, ranks, np.iinfo(np.int32).max), axis=1, kind="stable")
    rising = np.take_along_axis(ranks, order, axis=1)
    for row, place in np.argwhere((rising[:, 1:] == rising[:, :-1]) & (rising[:, 1:] > 0))[:1]:
        first, second = (quoted(ranked.order[order[row, place + step]]) for step in (0, 1))
        raise InputError(
            f"ranking of {rankers.what} {quoted(rankers.order[row])}: "
            f"rank {rising[row, place]} is repeated, for {first} and {second}"
        )
    renumbered = np.zeros(ranks.shape, dtype=np.int32)
    np.put_along_axis(renumbered, order, np.where(rising > 0, np.arange(1, ranks.shape[1] + 1), 0), axis=1)
    return renumbered


def side_scores(problem: Problem) -> tuple[Floats, Floats]:
    """What each pair of a ranking problem adds to the cells' welfare and to the channels'. Each sums to at most 1."""
    assert problem.ranks is not None
    by_cell, by_channel = problem.ranks
    cells, channels = by_cell.shape
    usable = (by_cell > 0) & (by_channel > 0)
    return (
        np.where(usable, channels + 1 - by_cell, 0) / max(channels * cells, 1),
        np.where(usable, cells + 1 - by_channel, 0) / max(cells * cells, 1),
    )


def pair_welfare(problem: Problem) -> Floats:
    """What each pair adds to `welfare`, for either kind of problem."""
    if problem.utility is not None:
        return problem.utility
    cells, channels = side_scores(problem)
    return (cells + channels) / 2


def total(scores: Floats, held: Ints) -> float:
    """The sum of each cell's score on the channel that it holds."""
    served = np.flatnonzero(held != NO_CHANNEL)
    return float(scores[served, held[served]].sum())


def welfare_fields(problem: Problem, held: Ints) -> dict[str, Any]:
    """A result's `welfare`; for rankings it is the mean of `cell_welfare` and `channel_welfare`."""
    fields = {"welfare": total(pair_welfare(problem), held)}
    if problem.utility is None:
        fields["cell_welfare"], fields["channel_welfare"] = (total(side, held) for side in side_scores(problem))
    return fields
