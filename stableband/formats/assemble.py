"""Make a problem of a network: give it channels, measured or modelled preferences, and an operator's constraints."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from stableband import limits, wifi
from stableband.arrays import NO_CHANNEL, Bools, Floats, Ints
from stableband.errors import InputError, counted, listed, located, quoted, reading, some, understood, warn
from stableband.formats import headings
from stableband.formats.layout import Attributes, Long
from stableband.formats.network import Network, ids_in
from stableband.formats.options import BAND_FLAGS, Asked, File, ModelOptions, ReadOptions, span
from stableband.formats.sniff.preferences import is_transposed, is_virtual, may_end_in_virtual, sniff_preferences
from stableband.formats.table import Columns, Table, take
from stableband.formats.table_sources import delimited_table, sheets
from stableband.formats.text import decode, is_archive, read_bytes
from stableband.formats.values import ABSENT, BLANKS, as_label, read_numbers
from stableband.generators import NOISE_DBM, RateModel, random_ranks
from stableband.names import Names, as_name
from stableband.problem import Problem, _consecutive, utility_flaw
from stableband.spectrum import Spectrum

DEFAULT_CHANNELS = ("1", "6", "11")
_YES, _NO = {"yes", "true", "y", "x", "1"}, {"no", "false", "n", "0"} | BLANKS


@dataclass(frozen=True)
class _Preferences:
    channels: Names
    understood: str
    utility: Floats | None = None
    ranks: tuple[Ints, Ints] | None = None
    modelled: dict[str, Any] | None = None


@dataclass(frozen=True)
class _Values:
    values: Floats
    cells: Names | None
    """None if the rows have no labels."""
    channels: Names | None


def assemble(network: Network, options: ReadOptions, seed: int, file: object) -> Problem:
    survey, band = network.survey, options.wifi_band()
    named = _channels_allowed_anywhere(*network.attributes, band) if network.attributes else []
    usual = wifi.defaults(band) if band else DEFAULT_CHANNELS
    named = [] if set(named) <= set(DEFAULT_CHANNELS) and band in (None, "2.4") else named
    spectrum = survey.spectrum if survey else chosen_spectrum(options, named or usual)
    # A table of preferences has channels of its own, unless the user picks among them.
    asked = tuple(spectrum) if spectrum and options.given("channels", "widths", "no_dfs") else options.asked_channels()
    network, measured = _measured_preferences(network, asked, options, file)
    with reading(file):
        if (measured or options.rankings) and (unused := options.given("bandwidth_mhz", "snr_db")):
            warn(f"{' and '.join(unused)} had no effect, since no rates are modelled")
        if measured and asked is None:
            labels = measured.channels.order
            spectrum = options.wifi_channels(band, labels) if band else None
            measured = replace(measured, channels=Names(spectrum or labels, "channel"))
        source = "" if asked else "channels as the allowed column names them, " if named else "default channels, "
        chosen = tuple(spectrum) if spectrum else asked or tuple(named or usual)
        preferences = measured or _modelled(network, chosen, spectrum, options, seed, source)
        channels, utility, ranks = preferences.channels, preferences.utility, preferences.ranks
        permitted, locked = np.ones((len(network.cells), len(channels)), dtype=bool), None
        if network.attributes is not None:
            permitted, locked = _read_constraints(*network.attributes, channels, spectrum, options)
        if survey and (spectrum or len(set(survey.bands)) > 1):
            of_channels = [(found := wifi.find(label)) and wifi.band_at(found[1][0] + 10) for label in channels.order]
            permitted &= np.array([[not own or each in (own, None) for each in of_channels] for own in survey.bands])
        if spectrum and utility is not None and not options.any_width:
            is_lock = False if locked is None else np.arange(len(channels)) == locked[:, None]
            permitted &= wifi.offered(spectrum, network.edges, permitted & (utility > 0)) | is_lock
        for table in ranks or (utility,):
            assert table is not None
            table[~permitted] = 0
        # Channels that scans tell need their frequencies only if some overlap. Without, every algorithm takes them.
        ends = sorted((spectrum or {}).values())
        is_needed = options.given(*BAND_FLAGS) or (not ranks and any(a[1] > b[0] for a, b in pairwise(ends)))
        problem = Problem._from_tables(
            network.cells,
            channels,
            network.edges,
            utility=utility,
            ranks=ranks,
            locked=locked,
            positions=network.positions,
            geographic=network.geographic,
            range=network.range,
            ranges=network.ranges,
            spectrum=spectrum if is_needed else None,
            modelled=preferences.modelled,
        )
        if not is_needed and not (spectrum and not ranks):
            is_typed = isinstance(asked, tuple) or bool(named and not measured)
            warn_of_overlap(problem.channels, typed=is_typed and not survey, counted=isinstance(asked, int))
    understood(preferences.understood)
    return problem


def chosen_spectrum(options: ModelOptions, labels: Sequence[str] | None = None) -> Spectrum | None:
    """The Wi-Fi channels that the flags make, if they name a band. `labels` stand in for `--channels`."""
    if (band := options.wifi_band()) is None and (flags := options.given(*BAND_FLAGS)):
        raise InputError(f"{flags[0]} needs --band 2.4, 5 or 6")
    return options.wifi_channels(band, labels) if band else None


def _modelled(
    network: Network,
    chosen: int | Sequence[str],
    spectrum: Spectrum | None,
    options: ReadOptions,
    seed: int,
    source: str,
) -> _Preferences:
    """Random rankings, or modelled rates. `source` says where the channels came from."""
    channels = Names(range(1, chosen + 1) if isinstance(chosen, int) else chosen, "channel")
    shape = len(network.cells), len(channels)
    limits.check_size(*shape)
    model = rate_model(options, seed)
    if options.rankings:
        return _Preferences(
            channels,
            f"{source}random rankings (seed {seed})",
            ranks=random_ranks(*shape, np.random.default_rng([seed, 1])),
            modelled={"model": "random-rankings", "seed": int(seed)},
        )
    phrase, record, foreign = f"modelled rates (seed {seed})", model.record(), None
    if network.survey:
        phrase, foreign = "rates modelled under the measured interference", network.survey.foreign
        record = {"model": "shannon-scans", "bandwidth_mhz": 20.0, "snr_db": record["snr_db"], "noise_dbm": NOISE_DBM}
    utility = model.wifi_rates(shape[0], spectrum, foreign) if spectrum else model.rates(*shape)
    return _Preferences(channels, source + phrase, utility=utility, modelled=record)


def rate_model(options: ModelOptions, seed: int) -> RateModel:
    given = {name: value for name in ("bandwidth_mhz", "snr_db") if (value := getattr(options, name)) is not None}
    return RateModel(**given, seed=seed)


def warn_of_overlap(channels: Sequence[str], *, typed: bool, counted: bool) -> None:
    """Warn of labels that look like Wi-Fi's channels, but have no frequencies. The user chose `typed` ones."""
    labels = [headings.channel_in(label) or label for label in channels]
    numbers = sorted(int(label) for label in labels if re.fullmatch("[0-9]{1,3}", label))
    low, high = [number for number in numbers if number <= 14], [number for number in numbers if number > 14]
    wide = [label for label in labels if "/" in label and wifi.find(label)]
    if counted or len(numbers) + len(wide) < len(labels) or any(not 32 <= n <= 177 for n in high) or 0 in low:
        return
    if wide or (high and wifi.find(str(high[0])) and (typed or any(b - a < 4 for a, b in pairwise(high)))):
        warn(
            "these look like 5 GHz Wi-Fi channels, but are read as labels that never overlap, and a span has every "
            "number in it; for the real channels, use --band 5"
        )
    if not typed and numbers == list(range(1, len(numbers) + 1)) and len(numbers) not in (11, 13, 14):
        return  # a file that merely numbers its channels
    # They are 5 MHz apart and 20 MHz wide, but channel 14 lies 12 MHz above channel 13.
    if close := [f"{a} and {b}" for a, b in pairwise(low) if b - a + (1.4 if b == 14 else 0) < 4]:
        warn(
            f"if these are 2.4 GHz Wi-Fi channels, some overlap ({listed(close, 2)}), "
            "but are read as labels that never do; use 1,6,11, or --band 2.4"
        )


def _measured_preferences(
    network: Network, asked: Asked, options: ReadOptions, file: object
) -> tuple[Network, _Preferences | None]:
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
        return network, _Preferences(channels, f"utilities from {options.utilities}", utility=values)
    with reading(file):
        if network.attributes is None:
            return network, None
        taken, columns = network.attributes[0], network.attributes[1].utilities
        if not columns:
            unread = headings.playing("utility", taken.table.header)
            if unread and headings.playing("channel", taken.table.header) and not options.rankings:
                warn(f"{taken.table.heading(unread[0])} is not read; give a long table of rates with --utilities")
            return network, None
        matrix = _Values(_read_values(taken, list(columns), options), None, Names(columns.values(), "channel"))
        channels, values = _for_channels(matrix, asked)
        names = [taken.table.header[column] for column in columns]
        if not isinstance(asked, tuple) and not re.search("utilit|rate|throughput|capacity", "".join(names), re.I):
            warn(f"{some(names)} were read as utilities; confirm that with --channels, or use --ignore-column")
    return network, _Preferences(channels, f"utilities from {some(names)}", utility=values)


def _read(file: File, network: Network, asked: Asked, options: ReadOptions, ranks: bool) -> tuple[Network, _Values]:
    """A matrix with one row for each cell, in the network's order."""
    matrix = _read_table(_open_table(Path(file), options), network, asked, options, ranks)
    cells, known = matrix.cells, network.cells.positions.keys()
    if cells and matrix.channels and is_transposed(cells, matrix.channels, network):
        matrix = _Values(matrix.values.T, matrix.channels, cells)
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
    """The cells of rows without ids: in the network's order, or by number for an edge list, which has no order."""
    cells = network.cells
    if not network.only_edges:
        if rows != len(cells):
            raise InputError(f"{counted(rows, 'row')} for {counted(len(cells), 'cell')}; is a 'cell' column missing?")
        return cells
    if not all(re.fullmatch("0|[1-9][0-9]*", cell) for cell in cells.order):
        raise InputError("its rows have no ids, and the edge list does not number its cells; add a 'cell' column")
    start = 0 if "0" in cells.positions else 1
    return Names(range(start, start + rows), "cell")


def _without_last(matrix: _Values) -> _Values:
    channels = matrix.channels and Names(matrix.channels.order[:-1], "channel")
    return _Values(matrix.values[:, :-1], matrix.cells, channels)


def _for_channels(matrix: _Values, asked: Asked) -> tuple[Names, Floats]:
    """The channels and their values. Labels in `--channels` pick among labelled columns, and name unlabelled ones."""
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
) -> tuple[Network, _Preferences]:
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
        _warn_of_zero_based(cell_ranks)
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
        _warn_of_zero_based(channel_ranks.T)
        second = _consecutive(channel_ranks.T.astype(np.int32), channels, network.cells).T
    return network, _Preferences(
        channels, f"rankings from {cell_file} and {channel_file}{remark}", ranks=(first, second)
    )


def _warn_of_zero_based(ranks: Floats) -> None:
    """Warn of ranks that count from 0. They would lose every first choice, since 0 means unlisted."""
    if min(ranks.shape) > 1 and (np.sort(ranks, axis=1) == np.arange(ranks.shape[1])).all():
        warn("every ranking has one 0, which means unlisted; if the ranks count from 0, add 1 to them all")


def _open_table(path: Path, options: ReadOptions) -> Table:
    """A text table, or the one sheet of a workbook that holds numbers. BOOK.xlsx#SHEET names a sheet."""
    sheet = None
    if "#" in path.name and not path.exists():
        name, _, sheet = path.name.partition("#")
        path = path.parent / name
    data = read_bytes(path)
    if not is_archive(data):
        text = decode(data, options.encoding)
        if re.match(r"\s*[{\[<]\s*[\"{\[?]", text[:1000]):
            raise InputError("preferences come as a table (CSV, TSV or xlsx); in JSON they belong in a problem file")
        return delimited_table(text, ReadOptions())
    tables = sheets(data, sheet)
    likely = [title for title, table in tables.items() if sum(len(row) > 1 for _, row in table.head) > 1]
    if len(likely) > 1:
        raise InputError(f"the workbook has sheets {some(likely)}; name one, as in {path.name}#{likely[0]}")
    return tables[(likely or list(tables))[0]]


def _read_table(table: Table, network: Network, asked: Asked, options: ReadOptions, ranks: bool) -> _Values:
    layout = sniff_preferences(table, network, asked, ranks)
    table = replace(table, frame=layout.frame)
    if isinstance(layout, Long):
        return _long(table, layout, options, ranks)
    _, id_column, columns, channels = layout
    limits.check_size(channels=len(columns) - 1)  # one may be the virtual channel
    taken = take(table, [id_column, *columns], min(limits.MAX_CELLS, limits.MAX_PAIRS // len(columns)))
    taken.refuse_if_empty("the table has headings but no rows")
    if table.delimiter and (short := [number for number, row in table.rows() if len(row) <= columns[-1]]):
        warn(f"too few fields on {table.place} {listed(short)}: the last channels were read as unusable there")
    if channels is None and not ranks and len(taken) > 2 and set(taken[columns[0]]) == set(network.cells.order):
        warn("the first column was read as utilities; if it holds the cells' ids, add a header that calls it 'cell'")
    values = _read_values(taken, columns, options, ranks)
    return _Values(values, None if id_column is None else ids_in(taken, id_column), channels)


def _read_values(taken: Columns, columns: list[int], options: ReadOptions, ranks: bool = False) -> Floats:
    """Utilities or ranks. A blank is zero."""
    values = read_numbers(taken, columns, options, ABSENT, 0.0)
    good = (values >= 0) & (values <= limits.MAX_UTILITY)
    if ranks:
        good &= (values < 2**31) & (values == np.floor(values))
    for row, index in np.argwhere(~good).tolist():
        text = taken[columns[index]][row]
        not_a_rank = f"{quoted(text)} is not a rank: 1 is the best, and 0 or a blank is unlisted"
        taken.refuse(row, columns[index], not_a_rank if ranks else f"utility {text} {utility_flaw(values[row, index])}")
    values[~good] = 0
    taken.bad.settle(options, others=bool(values.any()), fate="read as a channel that cannot be used")
    return values


def _long(table: Table, layout: Long, options: ReadOptions, ranks: bool) -> _Values:
    _, cell_column, channel_column, value_column = layout
    taken = take(table, [cell_column, channel_column, value_column], limits.MAX_PAIRS)
    taken.refuse_if_empty("the table has headings but no rows")
    labels = list(map(as_label, taken[channel_column]))
    seen: dict[tuple[str, str], int] = {}
    for row, (cell, channel) in enumerate(zip(taken[cell_column], labels, strict=True)):
        with located(taken.at(row)):
            if seen.setdefault((as_name(cell, "cell"), as_name(channel, "channel")), row) != row:
                first = taken.at(seen[cell, channel])
                raise InputError(f"duplicate of {first}: cell {quoted(cell)} on channel {quoted(channel)}")
    cells, channels = Names(dict.fromkeys(taken[cell_column]), "cell"), Names(dict.fromkeys(labels), "channel")
    limits.check_size(len(cells), len(channels))
    values = np.zeros((len(cells), len(channels)))
    places = list(map(cells.find, taken[cell_column])), list(map(channels.find, labels))
    values[places] = _read_values(taken, [value_column], options, ranks)[:, 0]
    return _Values(values, cells, channels)


def _means_all(text: str) -> bool:
    return text == "*" or headings.words(text) in (("all",), ("any",))


def find_channel(text: str, channels: Names) -> int | None:
    """A channel's number from its label, also where a spreadsheet wrote 6 as "6.0" or a person as "ch6"."""
    for label in (text, as_label(text), headings.channel_in(text), f"6g{as_label(text)}", text.removeprefix("6g")):
        if label in channels.positions:
            return channels.positions[label]
    alike = [number for label, number in channels.positions.items() if label.casefold() == text.casefold()]
    return alike[0] if len(alike) == 1 else None


def _labels(text: str, channels: Names, band: str | None) -> Iterator[str]:
    """The labels in a list such as "1;6", "[1, 6]", "1 6" or "1-6". In a band, a span has only its real channels."""
    if as_label(text) in channels.positions or text in channels.positions:
        yield text
    elif text.lower() not in BLANKS:
        for part in re.split(r"[,;|\n]|/" + "(?!(?:40|80|160|320)\\b)" * bool(band), text.strip("[]{}()")):
            part = part.strip(" '\"")
            for word in [part] if find_channel(part, channels) is not None or span(part) else part.split():
                real = [label for label in span(word) if not band or wifi.find(label, band)]
                yield from [word] if word in channels.positions else real or [word]


def _channels_allowed_anywhere(taken: Columns, columns: Attributes, band: str | None) -> list[str]:
    """The channels that the allowed column names, for when the user names none."""
    texts = dict.fromkeys(taken[columns.allowed]) if columns.allowed is not None else {}
    nothing = Names((), "channel")
    labels = {as_label(label) for text in texts if not _means_all(text) for label in _labels(text, nothing, band)}
    if band:
        labels |= set(wifi.defaults(band) if any(map(_means_all, texts)) else ())
        found = dict(filter(None, (wifi.find(label, band) for label in labels)))
        return sorted(found, key=lambda name: (found[name][1] - found[name][0], found[name]))
    return sorted(filter(str.isalnum, labels), key=lambda label: (len(label), label))


def _read_constraints(
    taken: Columns, columns: Attributes, channels: Names, spectrum: Spectrum | None, options: ReadOptions
) -> tuple[Bools, Ints]:
    """Which channels each cell may use, and each cell's locked channel."""
    band = options.wifi_band()
    permitted = np.ones((len(taken), len(channels)), dtype=bool)
    locked = np.full(len(taken), NO_CHANNEL, dtype=np.int32)
    if (column := columns.allowed) is not None:
        permitted &= _with_blocks(_sets(taken, column, channels, band), spectrum, np.all)
    if (column := columns.forbidden) is not None:
        permitted &= ~_with_blocks(_sets(taken, column, channels, band), spectrum, np.any)
    if (column := columns.locked) is not None:
        locked = _locks(taken, column, columns.channel, channels, options)
        rows = np.flatnonzero(locked != NO_CHANNEL)
        for row in rows[~permitted[rows, locked[rows]]].tolist():
            label = quoted(channels.order[locked[row]])
            taken.refuse(row, None, f"the cell is locked to channel {label}, which is not allowed for it")
    # Going on without a cell's constraint could put it where it must not be, so that takes naming the column.
    taken.bad.refuse("to go on without a column, use --ignore-column")
    if stranded := np.flatnonzero(~permitted.any(axis=1)).tolist():
        blank = columns.allowed is not None and not all(taken[columns.allowed])
        advice = "; a blank allows nothing, so write 'all' to allow every channel" if blank else ""
        warn(f"no channel is allowed for {counted(len(stranded), 'cell')}: {taken.places(stranded)}{advice}")
    for role, column in zip(headings.CONSTRAINTS, columns[:3], strict=True):
        if column is not None:
            understood(f"{role} channels from {taken.table.heading(column)}")
    return permitted, locked


def _with_blocks(listed: Bools, spectrum: Spectrum | None, rule: Callable[..., Any]) -> Bools:
    """The channels that each row lists, and each wide one that has `np.all` its parts listed, or `np.any`."""
    narrow = {low + 10: column for column, (low, high) in enumerate((spectrum or {}).values()) if high - low == 20}
    for column, ends in enumerate((spectrum or {}).values()):
        if narrow.keys() >= set(centres := wifi.parts(ends)):
            listed[:, column] |= rule(listed[:, [narrow[centre] for centre in centres]], axis=1)
    return listed


def _sets(taken: Columns, column: int, channels: Names, band: str | None) -> Bools:
    """Which channels each row lists in a column."""
    unknown: dict[str, int] = {}
    any_word = not band and not all(map(str.isdigit, channels.order))

    @cache
    def members(text: str) -> Bools | None:
        member = np.full(len(channels), _means_all(text) and text not in channels.positions)
        for label in () if member.any() else _labels(text, channels, band):
            if (number := find_channel(label, channels)) is not None:
                member[number] = True
            elif label.isdigit() or (band and wifi.find(label)) or (any_word and label.isalnum()):
                unknown.setdefault(label, row)
            else:
                return None  # such as "1,6" that a spreadsheet made a number, or "1-6" that it made a date
        return member

    table = np.zeros((len(taken), len(channels)), dtype=bool)
    for row, text in enumerate(taken[column]):
        if (member := members(text)) is None:
            taken.refuse(row, column, f"{quoted(text)} is not a list of channels such as 1;6;11")
        else:
            table[row] = member
    if unknown:
        place = taken.at(min(unknown.values()), column)
        warn(f"{place}: {some(list(unknown))} had no effect, not being among the channels ({some(channels.order)})")
    return table


def _locks(taken: Columns, column: int, current: int | None, channels: Names, options: ReadOptions) -> Ints:
    """Each cell's locked channel. A lock is a channel, or a yes beside a column of the channels now in use."""
    texts = taken[column]
    said = {text.lower() for text in texts if text not in channels.positions}
    flags = {text.lower() for text in texts} <= _YES | _NO
    if flags and said - BLANKS and current is not None:
        for row, text in enumerate(texts):
            if text.lower() in _YES and not taken[current][row]:
                taken.refuse(row, current, "the cell is locked, but has no channel")
        column, texts = (
            current,
            [now if text.lower() in _YES else "" for text, now in zip(texts, taken[current], strict=True)],
        )
    elif flags and options.locked_column is None and ("0" in said or current is not None):
        for row, text in enumerate(texts):
            if text == "1" and (current is None or taken[current][row] != "1"):
                raise InputError(
                    f"{taken.at(row, column)}: '1' could mean yes or channel 1; write yes, "
                    "or confirm that the column holds channels with --locked-column"
                )
    locked = np.full(len(taken), NO_CHANNEL, dtype=np.int32)
    for row, text in enumerate(texts):
        if text and (number := find_channel(text, channels)) is not None:
            locked[row] = number
        elif text.lower() not in _NO:
            among = f"the channels ({some(channels.order)}); see --channels"
            taken.refuse(row, column, f"locked to {quoted(text)}, which is not among {among}")
    return locked
