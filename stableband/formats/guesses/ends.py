"""Which columns hold the two ends of an edge, and whether a field in them is one name or a list."""

import re
from collections import Counter
from collections.abc import Collection
from itertools import islice

from stableband.errors import InputError, some
from stableband.formats.guesses.axes import has_position_headings
from stableband.formats.guesses.links import holds_levels
from stableband.formats.notes import warn
from stableband.formats.options import ReadOptions
from stableband.formats.tables import headings
from stableband.formats.tables.numeric import BLANKS, is_number
from stableband.formats.tables.points import parse_point
from stableband.formats.tables.table import Table
from stableband.formats.text.decoding import clean

_SOURCE = "source src from serving server own local origin home observer observing listener scanner reporter reporting"
_SOURCE += " measuring victim interfered affected start tx transmitter sender origen quelle"
_NEIGHBOUR = "neighbour neighbor neighbouring neighboring nbr neigh ncell adjacent adj interfering interferer peer "
_NEIGHBOUR += "conflict conflicting interferes hears nachbar nachbarn nachbarzelle voisin voisine vecino vecina"
_HEARD = f"{_NEIGHBOUR} target tgt dst heard observed"
_TARGET = f"{_HEARD} dest destination to remote seen detected aggressor end rx receiver destino ziel cible"
_THING = "cell node ap site sector station router device radio vertex bssid mac access point bts enb enodeb ci cid "
_THING += "eci cgi ecgi host hostname id name code address addr label list with by zelle cellule celda"
_SOURCES, _NEIGHBOURS, _TARGETS, _THINGS = (
    frozenset(words.split()) for words in (_SOURCE, _NEIGHBOUR, _TARGET, _THING)
)
_WORD = re.compile(
    "|".join(sorted(_SOURCES | _TARGETS | _THINGS, key=lambda word: (-len(word), word))).join(("(", ")s?"))
)
_OF_AN_EDGE = {"type", "kind", "dbm", "rssi", "signal", "distance", "note", "notes", "comment", "remarks"}
_PRINTED = re.compile(r"(?:c|list|set|frozenset|array)?[\[{(](.*)[\]})]|(?:character|integer|numeric)\(0\)", re.S)
"""A list as Python, R or PostgreSQL prints one."""
_QUOTED = """'[^']*'|"[^"]*\""""
_NUMBERED = re.compile(r"(cell|node|site|ap|id|vertex|name|end|endpoint|station|router|)(?:id)?([12abuvij])")
_PART_OF_ID = re.compile(r"(.*?)((?:site|e?nodeb|enb|bts|lac|tac|sector|cell|cid?)(?:id|name|code|))")
_LEVEL = r"[-−][0-9]{2,3}(?:\.[0-9]+)?"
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
    """As "cell_a" and "cell_b" are."""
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
    numbered = [c for c, text in enumerate(header) if _parts(unnumbered(text)) & _NEIGHBOURS and not parts[c]]
    if sources and numbered:
        return sources[0], _repeats_of(header, numbered[0])
    if len(header) > 2 and headings.key(header[0]) in ("id", "link", "linkid", "edge", "edgeid", "pair", "pairid"):
        is_pair = len(header[1]) > 1 and are_paired(*header[1:3]) and len(_repeats_of(header, 1)) <= 2
        return (1, [2]) if is_pair else None
    described = any(_OF_AN_EDGE & set(headings.words(text)) for text in header[2:])
    return (0, [1]) if described and len(header[0]) > 1 and are_paired(*header[:2]) else None


def unnumbered(heading: str) -> str:
    return re.sub(r"[ ._#-]?[0-9]{1,3}(?=$|[ _(\[])", "", heading[:200], count=1)


def _repeats_of(header: list[str], first: int) -> list[int]:
    """A column, and those that go on from it: "neighbour 2", or what pandas calls the unnamed ones after a plural."""
    stems = [headings.words(unnumbered(heading)) for heading in header]
    runs_on = lists_neighbours(header[first]) and set(stems[first + 1 :]) == {("unnamed",)}
    return [column for column in range(first, len(header)) if runs_on or stems[column] == stems[first]]


def joins_cells(table: Table) -> bool:
    """Beside positions, headings such as "start" and "end" are ends only if they name one set of cells."""
    if not (ends := ends_among(table.header)):
        return False
    source, (target, *_) = ends
    header = table.header
    points = (text for column in headings.playing("point", header) for text in table.sample(column))
    if not has_position_headings(header) and not any(point and point.ordered for point in map(parse_point, points)):
        return not holds_levels(table.sample(source))
    is_usual = all(headings.playing(role, header) for role in ("source", "target"))
    of_links = headings.having({"rssi", "dbm"}, header) or len(headings.playing("lat", header)) > 1
    if is_usual or of_links or _parts(header[target]) & set(_HEARD.split()):
        return True
    return not set(table.sample(source)).isdisjoint(table.sample(target))


def find_ends(table: Table, options: ReadOptions) -> tuple[int, list[int]]:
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
    """A row may have a number, and its cell an id and a name. The source is the one that the neighbours go by."""
    header = table.header[:200]
    others = [c for c, text in enumerate(header) if c not in (source, *targets) and set() < _parts(text) <= _THINGS]
    if not others:
        return source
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

    return max([source, *others], key=fitness) if rows else source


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


def lists_among(sources: Collection[str], others: list[str], heading: str) -> dict[str, list[str]]:
    """Of the fields that stand only as targets, those that are lists of cells, with their members.

    A mark separates if no source has it in its name, or if it joins cells that are known. A comma or a space, which
    names often have, must also lay bare a known cell, or stand in brackets or under a heading in the plural.
    """
    in_names = "".join(sources)
    brackets_in_names = any(map(_PRINTED.fullmatch, sources))
    marks = "".join(mark for mark in ";|\n,/+ " if mark not in in_names)
    if BLANKS.isdisjoint(map(str.lower, others)) and not re.search(f"[{re.escape(marks + ';|[{(')}]", "".join(others)):
        return {}

    def split(field: str, at: str) -> list[str]:
        inner = field
        if not brackets_in_names and (printed := _PRINTED.fullmatch(field)):
            inner = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", printed[1] or "").strip("[]{}")
            if re.fullmatch(f"(?:[\\s,]*(?:{_QUOTED}))+[\\s,]*", inner):
                return [clean(text[1:-1]) for text in re.findall(_QUOTED, inner)]
        parts = re.split(f"[{re.escape(at)}]", inner) if at else [inner]
        names = parts if parts == [field] else [clean(part).strip("'\"") for part in parts]
        return [name for name in names if name in sources or name.lower() not in BLANKS]

    at = "".join(mark for mark in ";|\n" if mark in marks or any(_all_known(f, mark, sources) for f in others))
    for mark in (mark for mark in ",/+ " if mark in marks):
        holders = [field for field in others if any(mark in part for part in split(field, at))]
        known = [[name in sources for name in split(field, at + mark)] for field in holders]
        if mark == "," and holders:
            if any(map(any, known)) or lists_neighbours(heading) or _PRINTED.fullmatch(holders[0]):
                at += mark
            else:
                warn(f"{holders[0]!r:.80} was read as one cell; to list several, separate them with ';'")
        elif holders and (any(map(all, known)) or (mark == " " and (lists_neighbours(heading) or in_names.isdigit()))):
            at += mark
    return {field: names for field in others if (names := split(field, at)) != [field]}


def _all_known(field: str, mark: str, sources: Collection[str]) -> bool:
    return mark in field and all(clean(name) in sources for name in field.split(mark))


def refuse_values(sources: Collection[str], others: list[str], in_lists: bool) -> None:
    """A level or a weight beside each neighbour would pass for a cell, or for part of its name."""
    value = r"[-−]?[0-9.]+" if in_lists else _LEVEL
    beside = re.compile(rf"""[{{(\['"]*(.+?)['"]?(?:[:=@/,] ?| ?\(| (?={_LEVEL})){value}(?i: ?dbm)?[)}}\]]*""")
    alone = re.compile(rf"\(?{value if not any(map(is_number, sources)) else _LEVEL}[)}}\]]*")
    joined = [name for name in others if (match := beside.fullmatch(name[:300])) and match[1] in sources]
    found = joined + [name for name in others if in_lists and alone.fullmatch(name)]
    if found and 2 * len(found) >= len(others) - sum(map(_is_a_fragment, others)):
        raise InputError(
            f"its neighbours come with levels or weights ({some(found, 3)}), which are not read in a list; "
            "give the names alone, or a row for each pair under 'observer,heard,dBm'"
        )


def doubt_names(sources: Collection[str], others: list[str], heading: str) -> None:
    """Any field becomes a cell, so say when one looks like more than a name. The `others` stand only as targets."""
    strange, plural = set(":=&()[]{}") - set("".join(sources)), lists_neighbours(heading)

    def is_more(name: str) -> bool:
        has_strange = not strange.isdisjoint(name)
        starts = (name[: mark.start()] for mark in re.finditer(r"\W", name))
        may_list = plural or has_strange or bool(re.search("[,;|]", name))
        return may_list and any(start in sources or (has_strange and not start) for start in starts)

    odd = [name for name in (*sources, *others) if re.search(r"[:=()\[\]{}]", name) and _is_a_fragment(name)]
    if odd := list(dict.fromkeys([*odd, *filter(is_more, others)])):
        warn(f"read as the name of one cell: {some(odd, 3)}; write names alone, and separate several with ';'")


def _is_a_fragment(name: str) -> bool:
    return name.endswith(":") or " = " in name or any(name.count(a) != name.count(b) for a, b in ("()", "[]", "{}"))
