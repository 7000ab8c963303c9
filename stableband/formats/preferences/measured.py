"""Measured preferences, matched to a network's cells and to the channels that the user asked for."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from stableband.arrays import Floats, Ints
from stableband.errors import InputError, quoted, some
from stableband.formats.guesses.preferences import is_transposed, is_virtual, may_end_in_virtual, utility_columns
from stableband.formats.network import Network
from stableband.formats.notes import counted, reading, understood, warn
from stableband.formats.options import Asked, File, ReadOptions
from stableband.formats.preferences.constraints import find_channel
from stableband.formats.preferences.matrices import Matrix, open_table, read_matrix, read_values
from stableband.formats.tables.headings import playing
from stableband.names import Names
from stableband.problem import _consecutive


@dataclass(frozen=True)
class Preferences:
    channels: Names
    understood: str
    utility: Floats | None = None
    ranks: tuple[Ints, Ints] | None = None
    modelled: dict[str, Any] | None = None


def measured_preferences(
    network: Network, asked: Asked, options: ReadOptions, file: object
) -> tuple[Network, Preferences | None]:
    """The preferences from other files or from the network's own columns. They may add cells to an edge list."""
    if options.cell_ranks is not None and options.channel_ranks is not None:
        return _rankings(network, asked, options, options.cell_ranks, options.channel_ranks)
    if options.utilities is not None:
        with reading(options.utilities):
            network, matrix = _read(options.utilities, network, asked, options, ranks=False)
            if not matrix.values[:, -1].any() and may_end_in_virtual(matrix.channels, matrix.values.shape[1], asked):
                understood("a last column of zeros taken as the virtual channel")
                matrix = _without_last(matrix)
            channels, values = _for_channels(matrix, asked)
        return network, Preferences(channels, f"utilities from {options.utilities}", utility=values)
    with reading(file):
        taken = network.attributes
        if taken is None:
            return network, None
        if not (columns := utility_columns(taken.table, options)):
            unread = playing("utility", taken.table.header)
            if unread and playing("channel", taken.table.header) and not options.rankings:
                warn(f"{taken.table.heading(unread[0])} is not read; give a long table of rates with --utilities")
            return network, None
        matrix = Matrix(read_values(taken, list(columns), options), None, Names(columns.values(), "channel"))
        channels, values = _for_channels(matrix, asked)
        headings = [taken.table.header[column] for column in columns]
        source = some(headings)
        if not isinstance(asked, tuple) and not re.search("utilit|rate|throughput|capacity", "".join(headings), re.I):
            warn(f"{source} were read as utilities; confirm that with --channels, or use --ignore-column")
    return network, Preferences(channels, f"utilities from {source}", utility=values)


def _read(file: File, network: Network, asked: Asked, options: ReadOptions, ranks: bool) -> tuple[Network, Matrix]:
    """A matrix with one row for each cell, in the network's order."""
    matrix = read_matrix(open_table(Path(file), options), network, asked, options, ranks)
    cells, known = matrix.cells, network.cells.positions.keys()
    if cells and matrix.channels and is_transposed(cells, matrix.channels, network):
        matrix = Matrix(matrix.values.T, matrix.channels, cells)
    listed = matrix.cells or _unlabelled_rows(network, len(matrix.values))
    if missing := [cell for cell in network.cells.order if cell not in listed.positions]:
        what = "an edge leads to an unknown cell: " if network.only_edges else ""
        raise InputError(
            f"{what}there is no row for {some(missing)}; its rows are for {some(listed.order, 3)}. "
            "Give a row of zeros to a cell that can use no channel"
        )
    extra = [cell for cell in listed.order if cell not in known and not network.left_out(cell)]
    if network.only_edges:
        if extra:
            warn(f"{counted(len(extra), 'cell')} on no edge, and so without neighbours: {some(extra)}")
        renumbered = np.array([listed.positions[cell] for cell in network.cells.order], dtype=np.int64)
        network = replace(network, cells=listed, edges=renumbered[network.edges], only_edges=False)
    elif extra:
        raise InputError(f"unknown cell {some(extra)}; the network's cells are {some(network.cells.order, 3)}")
    rows = [listed.positions[cell] for cell in network.cells.order]
    return network, replace(matrix, values=matrix.values[rows], cells=network.cells)


def _unlabelled_rows(network: Network, rows: int) -> Names:
    """Rows without ids follow the network's order; but an edge list has no order, only numbers."""
    cells = network.cells
    if not network.only_edges:
        if rows != len(cells):
            raise InputError(f"{counted(rows, 'row')} for {counted(len(cells), 'cell')}; is a 'cell' column missing?")
        return cells
    if not all(re.fullmatch("0|[1-9][0-9]*", cell) for cell in cells.order):
        raise InputError("its rows have no ids, and the edge list does not number its cells; add a 'cell' column")
    start = 0 if "0" in cells.positions else 1
    return Names(range(start, start + rows), "cell")


def _without_last(matrix: Matrix) -> Matrix:
    channels = matrix.channels and Names(matrix.channels.order[:-1], "channel")
    return Matrix(matrix.values[:, :-1], matrix.cells, channels)


def _for_channels(matrix: Matrix, asked: Asked) -> tuple[Names, Floats]:
    """Labels in `--channels` pick among labelled columns, and name unlabelled ones."""
    width = matrix.values.shape[1]
    if matrix.channels is not None and isinstance(asked, tuple):
        columns = [find_channel(label, matrix.channels) for label in asked]
        if None in columns:
            raise InputError(
                f"--channels names {quoted(asked[columns.index(None)])}, "
                f"but there are values only for {some(matrix.channels.order, 12)}"
            )
        return Names(asked, "channel"), matrix.values[:, np.array(columns)]
    if asked is not None and (count := asked if isinstance(asked, int) else len(asked)) != width:
        raise InputError(f"--channels asks for {counted(count, 'channel')}, but there are values for {width}")
    labels = asked if isinstance(asked, tuple) else range(1, width + 1)
    return matrix.channels or Names(labels, "channel"), matrix.values


def _rankings(
    network: Network, asked: Asked, options: ReadOptions, cell_file: File, channel_file: File
) -> tuple[Network, Preferences]:
    with reading(cell_file):
        network, by_cell = _read(cell_file, network, asked, options, ranks=True)
    with reading(channel_file):
        network, by_channel = _read(channel_file, network, asked, options, ranks=True)

    # The paper's virtual channel is last for every cell, and ranks the cells in their order.
    width, remark = by_cell.values.shape[1], ""
    last_for_all = (by_cell.values[:, -1] >= by_cell.values.max(axis=1, initial=1)).all()
    in_order = (by_channel.values[:, -1] == np.arange(1, len(network.cells) + 1)).all()
    narrower = by_channel.values.shape[1] == width - 1
    spare = may_end_in_virtual(by_cell.channels, width, asked)
    named = by_cell.channels is not None and is_virtual(by_cell.channels.order[-1])
    with reading(cell_file):
        if last_for_all and (narrower or (spare and (asked or named or in_order))):
            by_cell, by_channel = _without_last(by_cell), by_channel if narrower else _without_last(by_channel)
            remark = f", their last column taken as the virtual channel (if it is real, use --channels {width})"
        elif last_for_all and width > 1 and asked is None and (in_order or by_cell.channels is None):
            warn(f"every cell ranks the last column last; if it is the virtual channel, use --channels {width - 1}")
        channels, cell_ranks = _for_channels(by_cell, asked)
        _doubt_zero_based(cell_ranks)
        first = _consecutive(cell_ranks.astype(np.int32), network.cells, channels)
    with reading(channel_file):
        if by_channel.channels is None and by_channel.values.shape != by_cell.values.shape:
            raise InputError(f"it has {counted(by_channel.values.shape[1], 'column')}, unlike {cell_file}")
        if by_channel.channels is None:
            channel_ranks = _for_channels(replace(by_channel, channels=by_cell.channels), asked)[1]
        elif by_cell.channels is None and not isinstance(asked, tuple):
            channels, channel_ranks = _for_channels(by_channel, len(channels))
        else:
            channel_ranks = _for_channels(by_channel, channels.order)[1]
        _doubt_zero_based(channel_ranks.T)
        second = _consecutive(channel_ranks.T.astype(np.int32), channels, network.cells).T
    return network, Preferences(
        channels, f"rankings from {cell_file} and {channel_file}{remark}", ranks=(first, second)
    )


def _doubt_zero_based(ranks: Floats) -> None:
    """Ranks counted from 0 would lose every first choice, since 0 means unlisted."""
    if min(ranks.shape) > 1 and (np.sort(ranks, axis=1) == np.arange(ranks.shape[1])).all():
        warn("every ranking has one 0, which means unlisted; if the ranks count from 0, add 1 to them all")
