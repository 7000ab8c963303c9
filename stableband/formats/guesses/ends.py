"""Which columns hold the two ends of an edge, and whether a field in them is one name or a list."""

import re
from collections.abc import Collection

from stableband.errors import InputError, some
from stableband.formats.notes import understood, warn
from stableband.formats.options import ReadOptions
from stableband.formats.tables import headings
from stableband.formats.tables.numeric import BLANKS
from stableband.formats.tables.table import Table
from stableband.formats.text.decoding import clean

_SOURCE = "source src from serving server own local origin home observer observing listener scanner reporter reporting"
_SOURCE += " measuring victim interfered affected start tx transmitter sender"
_NEIGHBOUR = "neighbour neighbor neighbouring neighboring nbr neigh ncell adjacent adj interfering interferer peer "
_NEIGHBOUR += "conflict conflicting interferes hears nachbar nachbarn nachbarzelle voisin voisine vecino"
_TARGET = (
    f"{_NEIGHBOUR} target tgt dst dest destination to remote heard observed seen detected aggressor end rx receiver"
)
_THING = "cell node ap site sector station router device radio vertex bssid mac access point bts enb enodeb ci cid "
_THING += "eci cgi ecgi host hostname id name code address addr label list with by zelle cellule"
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
        return known[0], targets[:1]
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
        return source, [target]
    numbered = [
        c for c, text in enumerate(header) if _parts(re.sub("[0-9]+$", "", text)) & _NEIGHBOURS and not parts[c]
    ]
    if sources and numbered:
        return sources[0], numbered
    described = any(_OF_AN_EDGE & set(headings.words(text)) for text in header[2:])
    return (0, [1]) if described and len(header[0]) > 1 and are_paired(*header[:2]) else None


def find_ends(table: Table, options: ReadOptions) -> tuple[int, list[int]]:
    source, target = table.find("source", options), table.find("target", options)
    guessed = ends_among(table.header)
    if source is None:
        source = guessed[0] if guessed else next(iter(headings.playing("id", table.header)), None)
    targets = [target] if target is not None else guessed[1] if guessed else []
    if source is None or not targets:
        raise InputError("name both ends of an edge, with --source-column and --target-column")
    if source in targets:
        raise InputError(f"{table.heading(source)} cannot be both ends; see --source-column and --target-column")
    understood(f"edges from {table.heading(source)} and {' and '.join(map(table.heading, targets[:3]))}")
    return source, targets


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
