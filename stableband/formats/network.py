"""A network: cells and edges, before channels and preferences are added. Every reader gives one.

Its cells come from the names in a file: ids in a column, addresses, or pairs whose second field may list several.
"""

import re
from array import array
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from stableband import limits
from stableband.arrays import Floats, Ints
from stableband.errors import InputError, listed, located, quoted, some, understood, warn
from stableband.formats.layout import Attributes
from stableband.formats.table import Columns
from stableband.formats.values import BLANKS, as_label, is_number, normal
from stableband.names import Names, as_name, clean
from stableband.spectrum import Spectrum

MAC = re.compile(r"[0-9a-f]{2}([:-])[0-9a-f]{2}(\1[0-9a-f]{2}){4}|[0-9a-f]{4}(\.[0-9a-f]{4}){2}", re.I)
_PRINTED = re.compile(r"(?:c|list|set|frozenset|array)?[\[{(](.*)[\]})]|(?:character|integer|numeric)\(0\)", re.S)
"""A list as Python, R or PostgreSQL prints one."""
_QUOTED = """'[^']*'|"[^"]*\""""
_LEVEL = r"[-−][0-9]{2,3}(?:\.[0-9]+)?"


class Survey(NamedTuple):
    """What scans tell besides the graph."""

    spectrum: Spectrum | None
    """The channels to plan."""
    bands: list[str | None]
    """Each cell's band, if it is known."""
    foreign: list[Floats]
    """The foreign networks that each cell hears: the lowest and highest MHz of each, and its dBm."""


@dataclass(frozen=True)
class Network:
    format: str
    cells: Names
    edges: Ints
    positions: Floats | None = None
    geographic: bool = False
    attributes: tuple[Columns, Attributes] | None = None
    """A row per cell, and which of its columns hold constraints and utilities."""
    left_out: Callable[[str], bool] = lambda name: False
    """Whether a name may belong to a row that did not become a cell."""
    only_edges: bool = False
    """The file cannot list a cell without neighbours, so a table of preferences may add some."""
    survey: Survey | None = None
    range: float | None = None
    ranges: Floats | None = None
    """The range that made the edges, and each cell's own, as `Problem` has them."""
    heeded: tuple[str, ...] = ()
    """Which it made use of, among the options that only some readers have a use for."""


def flaws_in_ids(taken: Columns, column: int) -> dict[int, str]:
    """By row, what keeps a column from naming the cells."""
    names = set(taken[column])
    if len(names) == len(taken) and "" not in names and max(map(len, names), default=0) <= limits.MAX_NAME_LENGTH:
        return {}
    seen: dict[str, int] = {}
    flaws = {}
    for row, name in enumerate(taken[column]):
        if not name:
            flaws[row] = f"{taken.at(row)} has no id"
        elif len(name) > limits.MAX_NAME_LENGTH:
            flaws[row] = f"the id on {taken.at(row)} is past the limit of {limits.MAX_NAME_LENGTH} characters"
        elif seen.setdefault(name, row) != row:
            flaws[row] = f"duplicate id {quoted(name)} on {taken.places([seen[name], row])}"
    return flaws


def refuse_flawed_ids(taken: Columns, column: int) -> None:
    """Mark as bad each row whose id is blank, repeated or too long."""
    for row, flaw in flaws_in_ids(taken, column).items():
        taken.bad.add(taken.numbers[row], f"{taken.table.heading(column)}: {flaw}")


def ids_in(taken: Columns, column: int) -> Names:
    """The cells that a column names. It must be unique and complete."""
    refuse_flawed_ids(taken, column)
    taken.bad.refuse()
    return Names(taken[column], "cell")


def is_address(name: str) -> bool:
    """Whether a name is a MAC or an IPv4 address."""
    return bool(MAC.fullmatch(name) or re.fullmatch(r"[0-9]{1,3}(\.[0-9]{1,3}){3}", name))


def plain_address(text: str) -> str:
    """An address in one spelling. One that stands for no address is empty."""
    plain = re.sub("[:.-]", "", text).lower() if MAC.fullmatch(text) else text.lower()
    return "" if plain in BLANKS or plain in ("0" * 12, "f" * 12) else plain


class Pairs:
    """Cells, numbered as they first appear, from pairs of names. A pair that is no edge still names its cells."""

    def __init__(self, place: str, pairs: Iterable[tuple[int, str, str, bool]]) -> None:
        """Each pair comes with its row's number, and whether it is an edge. Its second name may be empty."""
        self.place = place
        numbers: dict[str, int] = {}
        lines, ends, are_edges = array("q"), array("i"), array("b")
        self.alone: list[str] = []
        for line, a, b, is_edge in pairs:
            for name in (a, b or a):
                if (number := numbers.get(name)) is None:
                    number = numbers[name] = len(numbers)
                    lines.append(line)
                ends.append(number)
            are_edges.append(is_edge)
            if not b:
                self.alone.append(a)
            if len(numbers) > 2 * limits.MAX_CELLS or len(ends) > 4 * limits.MAX_EDGES:  # each may be listed both ways
                with located(f"{self.place} {line}"):
                    limits.check_size(len(numbers), edges=len(ends) // 2)
        self.numbers, self._lines = numbers, lines
        self._ends, self._are_edges = np.array(ends, dtype=np.int64).reshape(-1, 2), np.array(are_edges, dtype=bool)

    def sources_and_others(self) -> tuple[Collection[str], list[str]]:
        """The names that stand first in a pair, and those that never do."""
        names = list(self.numbers)
        sources = dict.fromkeys(names[number] for number in np.unique(self._ends[:, 0]).tolist())
        return sources, [name for name in names if name not in sources]

    def renamed(self, meanings: dict[str, list[str]]) -> "Pairs":
        """The pairs with each of these names replaced by the cells that it stands for."""
        if not meanings:
            return self
        names = [meanings.get(name, [name]) for name in self.numbers]
        pairs = (
            (self._lines[b], names[a][0], member, is_edge)
            for (a, b), is_edge in zip(self._ends.tolist(), self._are_edges.tolist(), strict=True)
            for member in (names[b] * (a != b) or [""])
        )
        return Pairs(self.place, pairs)

    def in_one_spelling(self) -> "Pairs":
        """The pairs with one cell for an address or a number that is written in two ways."""
        if spellings := _other_spellings(self.numbers):
            understood("each name in one spelling")
        return self.renamed({name: [first] for name, first in spellings.items()})

    def network(self, format: str) -> Network:
        if not self.numbers:
            raise InputError("the edge list has no edges")
        limits.check_size(len(self.numbers))
        for name, line in zip(self.numbers, self._lines, strict=True):
            if len(name) > limits.MAX_NAME_LENGTH:
                with located(f"{self.place} {line}"):
                    as_name(name, "cell")
        return Network(format, Names(self.numbers, "cell"), self._ends[self._are_edges], only_edges=True)


def _other_spellings(names: Collection[str]) -> dict[str, str]:
    """Each MAC address that an earlier name spells otherwise, and each number saved as a float, with its one name."""
    first: dict[str, str] = {}
    spellings, alike = {}, []
    for name in names:
        is_mac = len(name) in (14, 17) and MAC.fullmatch(name)
        plain = (plain_address(name) if is_mac else "") or normal(name).casefold()
        if (earlier := first.setdefault(plain, name)) == name:
            continue
        if is_mac:
            spellings[name] = earlier
        elif len(name) > 2:
            alike.append(f"{quoted(earlier)} and {quoted(name)}")
    if alike:
        warn(f"read as different cells, though they differ only in letter case or form: {listed(alike, 3)}")
    # pandas writes 2.0 in a column that has a blank, and numpy writes 2.000e+00. Beside 2.1, 2.0 is a name.
    floats = {name: as_label(name) for name in names if "." in name}
    if all(map(str.isdigit, floats.values())) and (len(floats) < len(names) or "e" in "".join(floats)):
        spellings |= floats
    return spellings


def lists_among(sources: Collection[str], others: list[str], plural: bool) -> dict[str, list[str]]:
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

    joining = {m for m in ";|\n" for field in others if all(clean(name) in sources for name in field.split(m))}
    at = "".join(mark for mark in ";|\n" if mark in marks or mark in joining)
    for mark in (mark for mark in ",/+ " if mark in marks):
        holders = [field for field in others if any(mark in part for part in split(field, at))]
        known = [[name in sources for name in split(field, at + mark)] for field in holders]
        if mark == "," and holders:
            if any(map(any, known)) or plural or _PRINTED.fullmatch(holders[0]):
                at += mark
            else:
                warn(f"{holders[0]!r:.80} was read as one cell; to list several, separate them with ';'")
        elif holders and (any(map(all, known)) or (mark == " " and (plural or in_names.isdigit()))):
            at += mark
    return {field: names for field in others if (names := split(field, at)) != [field]}


def refuse_values(sources: Collection[str], others: list[str], in_lists: bool) -> None:
    """Refuse neighbours that come with a level or a weight, which would pass for a cell or part of its name."""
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


def warn_of_odd_names(sources: Collection[str], others: list[str], plural: bool) -> None:
    """Warn of a field that looks like more than one name. The `others` stand only as targets."""
    strange = set(":=&()[]{}") - set("".join(sources))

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


def warn_of_two_namings(sources: Collection[str], targets: Collection[str]) -> None:
    """Warn if observers go by their names and those heard by their addresses, since each cell is then two."""
    for kind in (is_address, is_number):
        ours, theirs = ({kind(name) for name in islice(names, 200)} for names in (sources, targets))
        if len(ours) == len(theirs) == 1 and ours != theirs and min(len(sources), len(targets)) > 1:
            a, b = (quoted(min(names)) for names in (sources, targets))
            warn(f"the two ends are named in two ways, as {a} and {b} are, so each cell may stand twice")
            return
