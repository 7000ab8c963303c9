"""Guess the layout of an edge list: its ends, and the columns that decide which links are edges."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import islice
from typing import Literal

from stableband import limits
from stableband.errors import InputError, quoted, repeat_with, some, understood, warn
from stableband.formats import headings
from stableband.formats.layout import WRITTEN_ATTRIBUTE, Edges, Links, pair_rows, without_attributes
from stableband.formats.options import EDGE_FLAGS, ReadOptions, one_or_many
from stableband.formats.sniff.ends import find_ends, lists_neighbours, whole_names
from stableband.formats.sniff.header import are_separations, first_row_is, plain
from stableband.formats.table import BadRows, Selection, Table
from stableband.formats.values import as_label, holds_levels, is_number, is_zero, parse_level
from stableband.names import clean

_TYPE_WORDS = set(
    headings.vocabulary(
        "type typ linktype kind medium media technology tech transport connection class category link status"
    )
)
_WIRES = set(
    headings.vocabulary(
        "vpn tunnel tunneled tunnelled tun fastd l2tp tunneldigger gre gretap wireguard wg openvpn tinc ipsec vxlan "
        "zerotier meshvpn virtual internet wired wire cable cabled kabel ethernet eth lan wan vlan dtd xlink copper "
        "fiber fibre fibra optical optic ftth gpon dsl adsl vdsl coax powerline plc eoip ipip glasfaser lwl fo 8023 "
        "baset"
    )
)
_RADIOS = set(
    headings.vocabulary(
        "wifi wi wlan wireless radio rf air mesh adhoc ibss 802 wds ptp ptmp microwave lora client unknown batadv "
        "olsr mw funk richtfunk 80211"
    )
)
_LEVELS = {"dbm", "rssi", "rss", "signal", "rsrp", "rscp", "rxlev", "rxlevel", "level", "strength", "pegel"}
_NOT_LEVELS = {"noise", "tx", "transmit", "threshold", "sensitivity", "min", "minimum", "quality"}
_VERDICTS = ("weight", "value", "freq", "interfer", "conflict", "adjacen", "edge", "connected", "neighbo", "separ")
_DISTANCE = set(headings.vocabulary("distance distances dist length distanz entfernung distancia km m metres meters"))
_ANSWERS = {"true", "false", "yes", "no"}
_OF_AN_END = {"source", "target", "src", "dst", "from", "to", "node", "device", "backhaul", "uplink", "antenna"}
WEIGHTS = "weights play no part: every listed pair interferes"
SEPARATIONS = "its edges carry channel separations, which the model lacks: neighbours only get different channels"


def headed_edges(table: Table, options: ReadOptions) -> Edges:
    """The layout of an edge list whose ends are told by its headings or by the user."""
    source, targets = find_ends(table, options)
    ends = [(source, targets[0])] if options.given(*EDGE_FLAGS) else whole_names(table, (source, targets[0]))
    named = [" with ".join(map(table.heading, columns)) for columns in zip(*ends, strict=True)]
    understood(f"edges from {' and '.join(named)}" + f" and {len(targets) - 1} more like it" * (len(targets) > 1))
    series = []
    if len(targets) > 1:
        stems = list(map(headings.unnumbered, table.header))
        alike = ([column for column, other in enumerate(stems) if other == stem] for stem in set(stems) - {""})
        series = [targets, *(each for each in alike if len(each) == len(targets) and each[0] not in targets)]
    elif len(ends) == 1:
        repeat_with(**table.flags(source_column=source, target_column=targets[0]))
    layout = Edges(table.frame, ends, series, lists_neighbours(table.header[targets[0]]))
    return _with_links(table, layout, options, WEIGHTS * ("weight" in map(headings.key, table.header)))


def bare_edges(table: Table, options: ReadOptions) -> Edges | None:
    """The layout of an edge list with no headings that we know. None if the table does not look like one."""
    table = plain(table, options)
    head = [(number, without_attributes(row)) for number, row in table.head]
    body = [row for _, row in head[1:] or head if len(row) > 1]
    if not body and head and [head[0][1][-1]] in [row for _, row in head[1:]]:  # one edge, and then names alone
        body = [row for _, row in head[:1] if len(row) == 2]
    asked = options.read_as == "edges"
    if not body or not (asked or _are_edges(body)):
        return None
    # A title is a lone field above the first edge. It is told from a cell's name by its spaces.
    separations, width = are_separations(body), len(body[-1])
    number, first = next(
        (number, row) for number, row in head if len(row) > 1 or (" " not in row[0] and not separations)
    )
    skipped = "a header" if options.header else None
    if options.header is None:
        if not asked and _heads_something_else(first, body):
            return None
        skipped = first_row_is(first, (without_attributes(row) for _, row in table.below(number, []).rows()))
    understood(f"{table.place} {number} taken as {skipped}" if skipped else "no header")
    header = first.copy() if skipped == "a header" and len(first) == width else [""] * width
    if separations:
        warn(SEPARATIONS)
    rest = [text for row in body for text in row[2:]]
    kind: Literal["pairs", "numbers", "weights", "words"] = "words"
    if separations or (asked and options.range is None):
        kind, header = "pairs", header[:2]
    elif all(map(is_number, rest)):
        kind = "numbers" if all(is_number(text) for row in body for text in row[:2]) else "weights"
    elif header[2:3] == [""] and any(_names_a_type(text) for row in body for text in row[2:3]):
        header[2] = "type"
    table = table.below(number - (not skipped), header)
    written = (row[-1] for _, row in table.rows()) if any(row[-1].startswith("{") for _, row in table.head) else ()
    keys = list(dict.fromkeys(key for text in written for key, _ in WRITTEN_ATTRIBUTE.findall(text)))[:100]
    if not table.frame.row_numbers:
        repeat_with(header=bool(skipped), **{"read_as": "edges"} if not rest else {})
    could_be_cells = not any(header) and all(text.isdigit() for row in body for text in row)
    weights = WEIGHTS + "; if they are more neighbours, use --read-as lists" * could_be_cells
    weighted = bool(rest) and kind in ("numbers", "weights")
    return _with_links(
        table,
        Edges(table.frame, plural=lists_neighbours("".join(header[1:2])), bare=kind, keys=keys),
        options,
        weights * weighted,
    )


def _are_edges(rows: list[list[str]]) -> bool:
    """Whether rows look like edges, and not like prose, coordinates or a table of utilities."""
    width = len(rows[-1])
    ends = [text for row in rows for text in row[:2]]
    fractions = sum(is_number(text) and not re.fullmatch(r"[-+]?[0-9]+([.,]0*)?", as_label(text)) for text in ends)
    if 3 * fractions > len(ends) or (width > 2 and all(is_number(row[1]) and not is_number(row[0]) for row in rows)):
        return False
    if holds_levels([row[0] for row in rows]) or holds_levels([row[1] for row in rows]):
        return False
    if are_separations(rows):
        return True
    rest = [text for row in rows for text in row[2:]]
    third = [text for row in rows for text in row[2:3]]
    if (width == 3 and holds_levels(third)) or (width in (3, 4) and 2 * sum(map(_names_a_type, third)) > len(third)):
        return True
    if width > 2 and len(rows) > 1 and set(ends + rest) <= {"0", "1"}:
        return False
    return width <= 4 and 10 * sum(not is_number(text) for text in rest) <= len(rest)


def _heads_something_else(first: list[str], body: list[list[str]]) -> bool:
    """Whether the first row has headings of another kind of table, such as "id" or "channel"."""
    cells = {text for row in body if row is not first for text in row[:2]}
    if holds_levels([row[2] for row in body if len(row) == 3]) and {row[0] for row in body} & {row[1] for row in body}:
        return False  # such as "ap,bssid,signal"
    return any(len(text) > 1 and headings.key(text) in headings.KNOWN and text not in cells for text in first[:2])


def _with_links(table: Table, layout: Edges, options: ReadOptions, weights: str) -> Edges:
    """Add the columns that decide which links are edges. `weights` is the warning to give if none does."""
    links = link_columns(*pair_rows(table, layout, BadRows(table.place)), options)
    if weights and not links.levels and links.distances is None and links.entries is None:
        warn(f"{weights}; if they are distances, give --range")
    return layout._replace(links=links)


def link_columns(table: Table, ends: Sequence[int], options: ReadOptions) -> Links:
    """The columns that decide which links are edges. A graph's links have no `ends`, and levels only on request."""
    chosen = Selection(table, options, "links").wanted
    levels = _level_columns(table, ends, options) if ends or options.given("threshold", "signal_column") else ()
    # Whoever picks by a column has decided about its values.
    picked = {*ends, *chosen, *(Selection(table, options).wanted if ends else ())}
    columns = [column for column in range(min(len(table.header), 200)) if column not in picked]
    others = [] if isinstance(options.links, str | Sequence) and "all" in one_or_many(options.links) else columns
    types: dict[int, set[str]] = {column: set() for column in others if _may_tell_type(table, column)}
    for _, row in table.rows() if types else ():
        for column, seen in types.items():
            seen.update(map(clean, row[column : column + 1]))
    wired = {column: _not_by_radio(table.header[column], seen) for column, seen in types.items()}
    if levels:
        if len(levels) == 1 and table.header[levels[0]][:1].isalpha():
            repeat_with(**table.flags(signal_column=levels[0]))
        return Links(wired, levels)
    if ends and options.range is not None and (distances := _distance_column(table, columns, options)) is not None:
        return Links(wired, distances=distances)
    if not chosen and (entries := _stacked_column(table, ends, others)) is not None:
        return Links(wired, entries=entries)
    _warn_of_unused(table, [] if chosen else others, options.threshold_dbm())
    return Links(wired)


def _may_tell_type(table: Table, column: int) -> bool:
    """Whether a column tells the type of link, by its heading or by values such as "wlan0" and "eth0"."""
    words = set(headings.words(table.header[column]))
    if not words or (words & _OF_AN_END and not words & {"interface", "iface", "ifname", "if"}):
        return False
    if words & _TYPE_WORDS or _wired_answers(table.header[column]):
        return True
    values = [set(map(_stem, headings.words(text))) for text in table.sample(column)]
    known = [each <= _WIRES | _RADIOS for each in values if each - {"802"}]
    return 2 * sum(known) > len(values)


def _stem(word: str) -> str:
    """An interface without its number, or "baset" for "1000baset"."""
    return word.strip("0123456789") or word


def _words_of(value: str) -> set[str]:
    words = {*map(_stem, headings.words(value)), _stem(headings.key(value))}
    # "Wireless LAN" is no cable, where "mesh VPN" is a tunnel.
    return words - {"lan", "wan", "virtual"} if words & {"wireless", "wifi", "wlan"} else words


def _names_a_type(text: str) -> bool:
    return bool(_words_of(text) & (_WIRES | _RADIOS - {"802"}))


def _wired_answers(heading: str) -> tuple[str, ...]:
    """If a heading asks a question, as "vpn" or "is_wireless" does, the answers that mean no radio link."""
    word = headings.key(heading).removeprefix("is")
    if word in ("wifi", "wireless", "radio"):
        return "false", "no", "0"
    return ("true", "yes", "1") if word in ("vpn", "tunnel", "wired", "cable", "ethernet") else ()


def _not_by_radio(heading: str, values: Collection[str]) -> set[str]:
    """The values in this column that mark a tunnel or a cable. One that we do not know marks a link that is kept.

    >>> sorted(_not_by_radio("type", ["wifi", "mesh-vpn", "other"])), _not_by_radio("type", ["co-channel", "other"])
    (['mesh-vpn', 'other'], set())
    """
    if answers := _wired_answers(heading):
        return {value for value in values if value.lower() in answers}
    words = {value: _words_of(value) for value in values if value}
    wired = {value for value in words if words[value] & _WIRES}
    # Meshviewer calls a cable "other".
    others = {value for value in words if value.lower() == "other"}
    telling = wired or all(words[value] & _RADIOS for value in words.keys() - others)
    unknown = [value for value in words if not words[value] & (_WIRES | _RADIOS) and value not in others]
    if unknown and any(words[value] & {"wifi", "wlan", "wireless", "radio", "rf"} for value in words):
        warn(f"links with {quoted(heading)} {some(sorted(unknown))} were taken as radio links; --links picks others")
    return wired | others if telling else wired


def _level_columns(table: Table, ends: Collection[int], options: ReadOptions) -> list[int]:
    """The columns of signal levels: one, or one for each direction."""
    if options.signal_column is not None:
        column = table.named(options.signal_column, "--signal-column")
        if not _heard_in(table, column):
            raise InputError(f"--signal-column: {table.heading(column)} does not hold levels in dBm, such as -70")
        return [column]
    others = [column for column in range(min(len(table.header), 200)) if column not in ends]
    words = {column: set(headings.words(table.header[column])) for column in others}
    named = [column for column in others if words[column] & _LEVELS or {"rx", "power"} <= words[column]]
    named = [column for column in named if not words[column] & _NOT_LEVELS]
    unnamed = [c for c in others if not headings.is_known(table.header[c]) or "value" in words[c]]
    unnamed = [c for c in unnamed if not words[c] & _NOT_LEVELS]
    if len(others) > 1 and options.threshold is None:
        unnamed = [c for c in unnamed if words[c] in ({"weight"}, {"value"})]
    for candidates in (named, unnamed):
        found = [column for column in candidates if {"dbm"} <= words[column] <= _LEVELS or _heard_in(table, column)]
        # Beside a neighbour's level, that of the serving cell says nothing of interference.
        found = [column for column in found if not words[column] & {"serving", "own"}] or found
        if len(found) == 2 and candidates is named and _both_ways(words[found[0]] ^ words[found[1]]):
            return found
        if len(found) > 1:
            could = " and ".join(map(table.heading, found[:4]))
            raise InputError(f"{could} could each be the signal level; choose with --signal-column")
        if found:
            return found
    if options.threshold is not None:
        raise InputError(f"--threshold needs a column of levels in dBm (see --signal-column); {table.columns_are()}")
    named += [column for column in others if headings.key(table.header[column]).startswith(("pathloss", "attenuation"))]
    if named := [column for column in named if table.sample(column)]:
        warn(f"{table.heading(named[0])} is not in dBm, so it plays no part: every listed pair interferes")
    return []


def _heard_in(table: Table, column: int) -> bool:
    """Whether a column holds levels. It may begin with any number of pairs that were not heard."""
    texts = (text for _, row in table.rows() for text in row[column : column + 1])
    return holds_levels(list(islice((text for text in texts if parse_level(text) not in (0, -math.inf)), 60)))


def _both_ways(difference: set[str]) -> bool:
    pairs = ("ab ba", "a b", "1 2", "source target", "src dst", "local remote", "forward reverse", "up down", "in out")
    return not difference or difference in [set(pair.split()) for pair in pairs]


def _distance_column(table: Table, columns: list[int], options: ReadOptions) -> int | None:
    """The column that `--range` applies to in a list of pairs: one headed as distances, or the only one of numbers."""
    numeric = [c for c in columns if any(is_number(text.rstrip(" kmfti")) for text in table.sample(c))]
    told = [column for column in headings.having(_DISTANCE, table.header) if column in numeric]
    if len(told) > 1:
        raise InputError(f"{some([table.header[c] for c in told])} could each be the distance; see --ignore-column")
    # Rows of three numbers may as well be an id and a position.
    are_pairs = (
        options.given("read_as", "source_column") or any(table.header) or not any(map(is_number, table.sample(0)))
    )
    unnamed = [c for c in numeric if headings.key(table.header[c]) in ("", "weight", "value", "cost")]
    return next(iter(told or unnamed * (len(numeric) == 1 and bool(are_pairs))), None)


def _stacked_column(table: Table, ends: Sequence[int], columns: list[int]) -> int | None:
    """The column of a matrix's entries, if the table has a row for every pair of cells and some of them are 0."""
    samples = {column: {text.lower() for text in table.sample(column)} for column in columns}
    numeric = [c for c, sample in samples.items() if sample and all(map(is_number, sample - _ANSWERS))]
    told = [c for c in numeric if any(word.startswith(_VERDICTS) for word in headings.words(table.header[c]))]
    unnamed = [c for c in numeric if len(columns) == 1 and table.header[c] in ("", "0", "val")]
    if not ends or len(found := told or unnamed) != 1 or not _lists_every_pair(table, ends):
        return None
    return found[0] if any(is_zero(row[found[0]]) for row in _between_cells(table, ends) if row[found[0] :]) else None


def _between_cells(table: Table, ends: Sequence[int]) -> Iterator[list[str]]:
    return (row for _, row in table.rows() if len(row) > max(ends) and row[ends[0]] != row[ends[1]])


def _lists_every_pair(table: Table, ends: Sequence[int]) -> bool:
    """Whether the table has a row for every pair of cells. Three rows may do so by chance."""
    cells: dict[str, int] = {}
    pairs, rows = set(), 0
    for row in _between_cells(table, ends):
        rows += 1
        a, b = sorted(cells.setdefault(row[end].strip(), len(cells)) for end in ends)
        pairs.add(b * b + a)
        if len(cells) ** 2 > 4 * limits.MAX_EDGES:
            return False
    return rows > 3 and len(cells) > 2 and 2 * len(pairs) == len(cells) * (len(cells) - 1)


def _warn_of_unused(table: Table, columns: list[int], threshold: float) -> None:
    """Warn of a column that seems to tell which of the listed pairs interfere, but is not used."""
    for column in columns:
        heading, sample = table.header[column], table.sample(column)
        if headings.playing("lon", [heading]) or headings.playing("lat", [heading]):
            continue
        name, words = quoted(heading) if heading else column + 1, set(headings.words(heading))
        if holds_levels(sample) and not words & _NOT_LEVELS:
            if any(-1000 <= (parse_level(text) or 0) < threshold for text in sample):
                warn(f"every listed pair interferes; if {table.heading(column)} is in dBm, use --signal-column {name}")
        elif any(word.startswith(_VERDICTS) for word in words):
            answers = {as_label(text).lower() for text in sample}
            for no, yes in (("0", "1"), ("false", "true"), ("no", "yes")):
                if no in answers and answers <= {no, yes}:
                    pick = quoted(f"{heading}={yes}")
                    warn(f"every listed pair interferes, even with {name} {no}; to leave those out, use --links {pick}")
