"""Which links are radio links, and which column holds signal levels."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import islice

from stableband import limits
from stableband.errors import InputError, quoted, some
from stableband.formats.notes import warn
from stableband.formats.options import ReadOptions
from stableband.formats.tables import headings
from stableband.formats.tables.numeric import as_label, is_number, parse_level
from stableband.formats.tables.table import Table

_TYPE = "type typ linktype kind medium media technology tech transport connection class category link status"
_NOT_BY_AIR = (
    "vpn tunnel tunneled tunnelled tun fastd l2tp tunneldigger gre gretap wireguard wg openvpn tinc ipsec vxlan "
    "zerotier meshvpn virtual internet wired wire cable cabled kabel ethernet eth lan wan vlan dtd xlink copper fiber "
    "fibre fibra optical optic ftth gpon dsl adsl vdsl coax powerline plc eoip ipip glasfaser lwl fo 8023 baset"
)
_BY_AIR = (
    "wifi wi wlan wireless radio rf air mesh adhoc ibss 802 wds ptp ptmp microwave lora client unknown batadv olsr"
    " mw funk richtfunk 80211"
)
_LEVEL = "dbm rssi rss signal rsrp rscp rxlev rxlevel level strength pegel"
_NOT_LEVEL = "noise tx transmit threshold sensitivity min minimum quality"
_TYPE_WORDS, _WIRES, _RADIOS = (frozenset(words.split()) for words in (_TYPE, _NOT_BY_AIR, _BY_AIR))
_LEVELS, _NOT_LEVELS = (frozenset(words.split()) for words in (_LEVEL, _NOT_LEVEL))
_VERDICTS = ("weight", "value", "freq", "interfer", "conflict", "adjacen", "edge", "connected", "neighbo", "separ")
_DISTANCE = {
    "distance",
    "distances",
    "dist",
    "length",
    "distanz",
    "entfernung",
    "distancia",
    "km",
    "m",
    "metres",
    "meters",
}
_ANSWERS = {"true", "false", "yes", "no"}
_OF_AN_END = {"source", "target", "src", "dst", "from", "to", "node", "device", "backhaul", "uplink", "antenna"}


def may_tell_type(table: Table, column: int) -> bool:
    """By its heading, or else by its values: "wlan0" and "eth0" under "interface"."""
    words = set(headings.words(table.header[column]))
    if not words or (words & _OF_AN_END and not words & {"interface", "iface", "ifname", "if"}):
        return False
    if words & _TYPE_WORDS or _flag(table.header[column]):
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


def names_a_type(text: str) -> bool:
    return bool(_words_of(text) & (_WIRES | _RADIOS - {"802"}))


def _flag(heading: str) -> tuple[str, ...]:
    """If a heading asks a question, as "vpn" or "is_wireless" does, the answers that mean no radio link."""
    word = headings.key(heading).removeprefix("is")
    if word in ("wifi", "wireless", "radio"):
        return "false", "no", "0"
    return ("true", "yes", "1") if word in ("vpn", "tunnel", "wired", "cable", "ethernet") else ()


def not_by_radio(heading: str, values: Collection[str]) -> set[str]:
    """The values in this column that mark a tunnel or a cable. One that we do not know marks a link that is kept.

    >>> sorted(not_by_radio("type", ["wifi", "mesh-vpn", "other"])), not_by_radio("type", ["co-channel", "other"])
    (['mesh-vpn', 'other'], set())
    """
    if answers := _flag(heading):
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


def are_levels(values: Collection[float]) -> bool:
    """Levels in dBm lie far below zero. Programs write 0 for one that was not heard."""
    heard = [value for value in values if value and math.isfinite(value)]
    return bool(heard) and 2 * sum(-1000 <= value <= -10 for value in heard) > len(heard)


def holds_levels(texts: list[str]) -> bool:
    return are_levels([level for text in texts if (level := parse_level(text)) is not None])


def level_columns(table: Table, ends: Collection[int], options: ReadOptions) -> list[int]:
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
        found = [column for column in candidates if _declares_levels(words[column]) or _heard_in(table, column)]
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


def _declares_levels(words: set[str]) -> bool:
    return "dbm" in words and words <= _LEVELS


def _heard_in(table: Table, column: int) -> bool:
    """Whether a column holds levels. It may begin with any number of pairs that were not heard."""
    texts = (text for _, row in table.rows() for text in row[column : column + 1])
    return holds_levels(list(islice((text for text in texts if parse_level(text) not in (0, -math.inf)), 60)))


def _both_ways(difference: set[str]) -> bool:
    pairs = ("ab ba", "a b", "1 2", "source target", "src dst", "local remote", "forward reverse", "up down", "in out")
    return not difference or difference in [set(pair.split()) for pair in pairs]


def distance_column(table: Table, ends: Sequence[int], columns: list[int], options: ReadOptions) -> int | None:
    """The column that `--range` applies to in a list of pairs: one headed as distances, or the only one of numbers."""
    numeric = [c for c in columns if any(is_number(text.rstrip(" kmfti")) for text in table.sample(c))]
    told = [column for column in headings.having(_DISTANCE, table.header) if column in numeric]
    if len(told) > 1:
        raise InputError(f"{some([table.header[c] for c in told])} could each be the distance; see --ignore-column")
    # Rows of three numbers may as well be an id and a position.
    are_pairs = options.given("read_as", "source_column") or any(table.header) or not is_number(table.sample(0)[0])
    unnamed = [c for c in numeric if headings.key(table.header[c]) in ("", "weight", "value", "cost")]
    return next(iter(told or unnamed * (len(numeric) == 1 and bool(are_pairs))), None)


def stacked_column(table: Table, ends: Sequence[int], columns: list[int]) -> int | None:
    """The column of a matrix's entries, if the table has a row for every pair of cells and some of them are 0."""
    samples = {column: {text.lower() for text in table.sample(column)} for column in columns}
    numeric = [c for c, sample in samples.items() if sample and all(map(is_number, sample - _ANSWERS))]
    told = [c for c in numeric if any(word.startswith(_VERDICTS) for word in headings.words(table.header[c]))]
    unnamed = [c for c in numeric if len(columns) == 1 and table.header[c] in ("", "0", "val")]
    if not ends or len(found := told or unnamed) != 1 or not _lists_every_pair(table, ends):
        return None
    return found[0] if any(is_zero(row[found[0]]) for row in _between_cells(table, ends) if row[found[0] :]) else None


def is_zero(text: str) -> bool:
    return text.strip().lower() in ("", "false", "no") or parse_level(text) == 0


def _between_cells(table: Table, ends: Sequence[int]) -> Iterator[list[str]]:
    return (row for _, row in table.rows() if len(row) > max(ends) and row[ends[0]] != row[ends[1]])


def _lists_every_pair(table: Table, ends: Sequence[int]) -> bool:
    """Three rows may do so by chance."""
    cells: dict[str, int] = {}
    pairs, rows = set(), 0
    for row in _between_cells(table, ends):
        rows += 1
        a, b = sorted(cells.setdefault(row[end].strip(), len(cells)) for end in ends)
        pairs.add(b * b + a)
        if len(cells) ** 2 > 4 * limits.MAX_EDGES:
            return False
    return rows > 3 and len(cells) > 2 and 2 * len(pairs) == len(cells) * (len(cells) - 1)


def doubt_unused(table: Table, columns: list[int], threshold: float) -> None:
    """A file may list every pair, and tell in a column that we do not use which of them interfere."""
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
