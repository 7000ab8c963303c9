"""Guess which columns hold the two ends of an edge, from their headings."""

import re
from collections import Counter
from itertools import islice

from stableband.errors import InputError, warn
from stableband.formats import headings
from stableband.formats.options import ReadOptions
from stableband.formats.table import Table
from stableband.formats.values import holds_levels, is_number, parse_point
from stableband.names import clean

_SOURCES = set(
    headings.vocabulary(
        "source src from serving server own local origin home observer observing listener scanner reporter reporting "
        "measuring victim interfered affected start tx transmitter sender origen quelle"
    )
)
_NEIGHBOURS = set(
    headings.vocabulary(
        "neighbour neighbor neighbouring neighboring nbr neigh ncell adjacent adj interfering interferer peer "
        "conflict conflicting interferes hears nachbar nachbarn nachbarzelle voisin voisine vecino vecina"
    )
)
_HEARD = _NEIGHBOURS | {"target", "tgt", "dst", "heard", "observed"}
_TARGETS = _HEARD.union(
    headings.vocabulary("dest destination to remote seen detected aggressor end rx receiver destino ziel cible")
)
_THINGS = set(
    headings.vocabulary(
        "cell node ap site sector station router device radio vertex bssid mac access point bts enb enodeb ci cid "
        "eci cgi ecgi host hostname id name code address addr label list with by zelle cellule celda"
    )
)
_WORD = re.compile(
    "|".join(sorted(_SOURCES | _TARGETS | _THINGS, key=lambda word: (-len(word), word))).join(("(", ")s?"))
)
_OF_AN_EDGE = {"type", "kind", "dbm", "rssi", "signal", "distance", "note", "notes", "comment", "remarks"}
_NUMBERED = re.compile(r"(cell|node|site|ap|id|vertex|name|end|endpoint|station|router|)(?:id)?([12abuvij])")
_PART_OF_ID = re.compile(r"(.*?)((?:site|e?nodeb|enb|bts|lac|tac|sector|cell|cid?)(?:id|name|code|))")
_NAME = re.compile(r"[\w.:-]+")
_SAMPLE = 5000


def _parts(heading: str) -> set[str]:
    """The words of a heading, if all are words for an end of an edge. They may be run together."""
    parts = set()
    for word in headings.words(re.sub(r"(?<=.)[(\[].*", "", heading[:200])):
        for split in (_WORD.findall(word), re.findall(_WORD.pattern.removesuffix("s?"), word)):
            if re.fullmatch("s?".join(split) + "s?", word):
                parts.update(split)
                break
        else:
            return set()
    return parts


def is_end_heading(heading: str) -> bool:
    return bool(_parts(heading))


def are_paired(first: str, second: str) -> bool:
    """Whether two headings are a pair, as "cell_a" and "cell_b" are."""
    a, b = (_NUMBERED.fullmatch(headings.key(text)) for text in (first, second))
    return bool(a and b and a[1] == b[1] and a[2] + b[2] in ("12", "ab", "uv", "ij"))


def lists_neighbours(heading: str) -> bool:
    """Whether a heading lets its field hold any number of cells."""
    key = headings.key(heading)
    return bool(_parts(heading)) and (key.endswith("list") or (key.endswith("s") and not key.endswith("ss")))


def ends_among(header: list[str]) -> tuple[int, list[int]] | None:
    """The column of the source, and those of its targets, if the headings tell them.

    >>> ends_among(["Site", "Cell Name", "Neighbor Site", "Neighbor Cell", "Handovers"])
    (1, [3])
    >>> ends_among(["ap", "nbr 1", "nbr 2"])
    (0, [1, 2])
    """
    if len(header) > 200:
        return None
    known = headings.playing("source", header) or headings.playing("id", header)
    if known and (targets := headings.playing("target", header)):
        return known[0], _repeats_of(header, targets[0])
    parts = [_parts(heading) for heading in header]
    targets = [column for column, words in enumerate(parts) if words & _TARGETS and not words & _SOURCES]
    sources = [column for column, words in enumerate(parts) if words & _SOURCES and not words & _TARGETS]
    sources += [column for column, words in enumerate(parts) if {"heard", "by"} <= words or {"seen", "by"} <= words]
    things = [column for column, words in enumerate(parts) if words and words <= _THINGS]
    targets = [column for column in targets if column not in sources] or (things if sources else [])
    sources = sources or things

    def likeness(pair: tuple[int, int]) -> tuple[bool, float, bool]:
        a, b = (parts[column] & _THINGS for column in pair)
        return "cell" in a & b, len(a & b) / max(len(a | b), 1), "name" in a

    if pairs := [(source, target) for source in sources for target in targets]:
        source, target = max(pairs, key=likeness)
        return source, _repeats_of(header, target)
    numbered = [c for c, text in enumerate(header) if _parts(headings.unnumbered(text)) & _NEIGHBOURS]
    if sources and numbered:
        return sources[0], _repeats_of(header, numbered[0])
    if len(header) > 2 and headings.key(header[0]) in ("id", "link", "linkid", "edge", "edgeid", "pair", "pairid"):
        is_pair = len(header[1]) > 1 and are_paired(*header[1:3]) and len(_repeats_of(header, 1)) <= 2
        return (1, [2]) if is_pair else None
    described = any(_OF_AN_EDGE & set(headings.words(text)) for text in header[2:])
    return (0, [1]) if described and len(header[0]) > 1 and are_paired(*header[:2]) else None


def _repeats_of(header: list[str], first: int) -> list[int]:
    """A column, and those that go on from it: "neighbour 2", or what pandas calls the unnamed ones after a plural."""
    stems = [headings.words(headings.unnumbered(heading)) for heading in header]
    runs_on = lists_neighbours(header[first]) and set(stems[first + 1 :]) == {("unnamed",)}
    return [column for column in range(first, len(header)) if runs_on or stems[column] == stems[first]]


def joins_cells(table: Table) -> bool:
    """Whether the headings name two ends. Beside positions, such as "start" and "end" must name one set of cells."""
    if not (ends := ends_among(table.header)):
        return False
    source, (target, *_) = ends
    header = table.header
    points = (text for column in headings.playing("point", header) for text in table.sample(column))
    if not headings.has_positions(header) and not any(point and point.ordered for point in map(parse_point, points)):
        return not holds_levels(table.sample(source))
    is_usual = all(headings.playing(role, header) for role in ("source", "target"))
    of_links = headings.having({"rssi", "dbm"}, header) or len(headings.playing("lat", header)) > 1
    if is_usual or of_links or _parts(header[target]) & _HEARD:
        return True
    return not set(table.sample(source)).isdisjoint(table.sample(target))


def find_ends(table: Table, options: ReadOptions) -> tuple[int, list[int]]:
    """The column of the source, and those of its targets: as the user named them, or else by their headings."""
    guessed = ends_among(table.header)
    source = table.find("source", options)
    target = None if guessed and guessed[1][1:] and options.target_column is None else table.find("target", options)
    if source is None:
        source = guessed[0] if guessed else next(iter(headings.playing("id", table.header)), None)
    targets = [target] if target is not None else guessed[1] if guessed else []
    if source is None or not targets:
        raise InputError("name both ends of an edge, with --source-column and --target-column")
    if source in targets:
        raise InputError(f"{table.heading(source)} cannot be both ends; see --source-column and --target-column")
    source = source if options.source_column else _naming_column(table, source, targets)
    for column, heading in enumerate(table.header[:200] if options.target_column is None else ()):
        is_rival = any(_parts(word) & _NEIGHBOURS for word in headings.words(heading))
        listed = {name for text in table.sample(column) for name in _NAME.findall(text)} if is_rival else set()
        are_cells = not all(map(is_number, listed.intersection(table.sample(source))))
        if are_cells and column not in (source, *targets) and table.sample(column) != table.sample(targets[0]):
            warn(f"{table.heading(column)} names cells too, but was not read; see --target-column")
    return source, targets


def _naming_column(table: Table, source: int, targets: list[int]) -> int:
    """The column whose names the neighbours go by. A row may have a number, and its cell an id and a name."""
    header = table.header[:200]
    others = [c for c, text in enumerate(header) if c not in (source, *targets) and set() < _parts(text) <= _THINGS]
    rows = [[*map(clean, row), *[""] * len(table.header)] for _, row in islice(table.rows(), _SAMPLE)]
    listed = {name for row in rows for c in targets for name in (row[c], *_NAME.findall(row[c]))} - {""}
    is_told, one_each = bool(_parts(header[source]) & _SOURCES), not lists_neighbours(table.header[targets[0]])

    def fitness(column: int) -> tuple[bool, bool, float]:
        own = [row[column] for row in rows]
        shared = listed.intersection(own)
        if is_told:  # only names, which cannot meet by chance as numbers do, overrule its heading
            return bool(shared) if column == source else not all(map(is_number, shared)), column == source, 0
        counts_rows = own in (list(map(str, range(first, first + len(own)))) for first in (0, 1))
        is_row_number = counts_rows and one_each and len(targets) == 1 and headings.key(header[column]) == "id"
        return bool(shared), not is_row_number, len(shared) / len(listed.union(own))

    return max([source, *others], key=fitness) if listed else source


def whole_names(table: Table, ends: tuple[int, int]) -> list[tuple[int, int]]:
    """The pairs of columns that name the ends. Sector 1 is on every site, so it takes both columns to name a cell."""
    sides: dict[str, dict[bool, int]] = {}
    for column, heading in enumerate(table.header[:200]):
        if (match := _PART_OF_ID.fullmatch(headings.key(heading))) and (not match[1] or _parts(match[1])):
            sides.setdefault(match[2], {}).setdefault(bool(_parts(match[1]) & _TARGETS), column)
    pairs = [(side[False], side[True]) for side in sides.values() if len(side) == 2]
    if ends not in pairs or len(pairs) < 2:
        return [ends]
    full = (row for _, row in table.rows() if len(row) > max(map(max, pairs)))
    seen = {tuple(clean(row[pair[end]]) for pair in pairs) for row in full for end in (0, 1)}

    def tell(parts: list[int], others: list[int]) -> bool:
        """Whether most values of some parts go with only one value of the others."""
        both = {(tuple(name[p] for p in parts), tuple(name[p] for p in others)) for name in seen if all(name)}
        counts = Counter(value for value, _ in both)
        return 4 * sum(count > 1 for count in counts.values()) <= len(counts)

    chosen = [pairs.index(ends)]
    for part in range(len(pairs)):
        if not tell(chosen, [part]):
            chosen = [part] if tell([part], chosen) else sorted([*chosen, part])
    return [pairs[part] for part in chosen]
