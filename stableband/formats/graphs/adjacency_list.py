"""Adjacency lists: on each row, a cell and all its neighbours."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice

from stableband.formats.graphs.edge_list import Pairs, plain_rows
from stableband.formats.guesses.ends import refuse_values
from stableband.formats.guesses.shapes import (
    announces_lists,
    are_lists,
    have_counts,
    heads_lists,
    lists_by_place,
    may_be_weighted,
    name_each_other,
)
from stableband.formats.network import Network
from stableband.formats.notes import understood, warn
from stableband.formats.options import ReadOptions
from stableband.formats.tables.numeric import BLANKS, as_label
from stableband.formats.tables.table import Row, Table
from stableband.formats.text.decoding import clean, lines_of

_SAMPLE = 2000
_MARK = r"(?<!:):(?:\s|$)|<?[-=]>|→|\s--?\s"
_MARKED = re.compile(rf"([0-9]+(?=:[0-9, ]+$)|[^\t,;{{]{{1,256}}?(?=\s{{0,40}}(?:{_MARK})))\s*(?:<?[-=]>|--?|[:→])(.*)")
_SPACED = re.compile(r"([^\s,;]+)(?: +([^\s,;]+(?:[,;][^\s,;]+)*))?")
"""A cell, a space, and its neighbours with commas between them."""


def table_as_lists(table: Table, options: ReadOptions) -> Network | None:
    """None if the table does not look like adjacency lists."""
    announced, table = announces_lists(table), plain_rows(table)
    head = [[as_label(text) for text in row if text] for _, row in islice(table.rows(), _SAMPLE)]
    if not head:
        return None
    if len(set(map(len, head))) > 1 and head[0][0].isdigit() and (lists := _by_place(table)):
        return lists_network(f"{table.format} ", table.place, enumerate(lists, 1))
    titles = next((index for index, row in enumerate(head) if len(row) > 1 or " " not in row[0]), 0)
    headed = heads_lists(head[titles], head[titles + 1 :]) if options.header is None else options.header
    body = head[titles + headed :]
    if options.read_as != "lists" and not are_lists(body, whole=len(head) < _SAMPLE, announced=announced):
        return None
    counted = have_counts(body)
    understood("a count before the neighbours" if counted else "a cell and its neighbours on each row")
    if not (options.read_as or announced or counted) and may_be_weighted(body):
        warn("it was read as adjacency lists; if what follows two cells is a weight, use --read-as edges")
    rows = ((number, [text for text in row if text]) for number, row in islice(table.rows(), titles + headed, None))
    return lists_network(f"{table.format} ", table.place, ((n, row[:1] + row[1 + counted :]) for n, row in rows))


def _by_place(table: Table) -> list[list[str]]:
    """A blank row is a cell with no neighbour."""
    rows = {number: [text for text in row if text] for number, row in table.rows()}
    return lists_by_place([rows.get(number, []) for number in range(min(rows), max(rows) + 1)])


def text_as_lists(text: str) -> Network | None:
    """Lists that are no table: "a: b, c", METIS's graph files, and networkx's lists of several lines."""
    if re.match(r"(?:(?:#.*|---|.+: \[\])\n)*.+:\n *- ", text[:10_000]):  # YAML has a line for each neighbour
        text = re.sub(r"\n *- ", " , ", text.removeprefix("---"))
    if (word := re.match(r"(?i)((?:node|vertex|cell) )\w+ ?(?::|->)", text)) and not re.search(f".{word[1]}", text):
        text = re.sub(f"(?m)^{word[1]}", "", text)  # in "Node 1: 2 3", the cell is 1
    head = [line for _, line in islice(_lines(text), 60) if line]
    for pattern in (_MARKED, _SPACED):
        marked = list(map(pattern.fullmatch, head))
        if not marked or not all(marked[1:]) or not (marked[0] or len(head) > 2):
            continue
        listed = [match[2] or "" for match in marked if match]
        if pattern is _SPACED and not (re.search("[,;]", "".join(listed)) and all(listed[:1])):
            continue
        if not re.search(r": | - ", " ".join(part.strip() for part in listed)):
            rows = list(_marked_rows(text, pattern))
            if name_each_other([row for _, row in rows[:_SAMPLE]], strictly=pattern is _SPACED):
                return lists_network("", "line", rows)
    rows = _metis(text, head) or _several_lines(text, head)
    return lists_network("", "line", rows) if rows else None


def lists_network(source: str, place: str, rows: Iterable[Row]) -> Network:
    """The cells are in the order of their rows, and then come those that have no row."""
    lists = [(number, [as_label(name) for name in row]) for number, row in rows]
    own = {row[0] for _, row in lists}

    def pairs() -> Iterator[tuple[int, str, str, bool]]:
        yield from ((number, row[0], "", False) for number, row in lists)
        for number, (cell, *others) in lists:
            yield from ((number, cell, other, True) for other in others if other in own or other.lower() not in BLANKS)

    found = Pairs(place, pairs())
    refuse_values(*found.sources_and_others(), in_lists=True)
    if len(own) > 2 and own.isdisjoint(listed := [other for _, row in lists for other in row[1:]]) and listed:
        warn("it was read as adjacency lists, but no neighbour has a row of its own; is it a graph?")
    return found.network(f"{source}adjacency list")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    return (
        (number, line.strip()) for number, line in enumerate(lines_of(text), 1) if line.lstrip()[:1] not in ("#", "%")
    )


def _marked_rows(text: str, pattern: re.Pattern[str]) -> Iterator[Row]:
    lines = [(number, pattern.fullmatch(line), line) for number, line in _lines(text) if line]
    lines = lines[lines[0][1] is None :]  # a title
    own = {clean(match[1]).strip("'\"") for _, match, _ in lines if match}
    spaced = any(" " in name for name in own)
    for number, match, line in lines:
        cell, rest = (match[1], (match[2] or "").partition(" #")[0].strip("[]{}(),; ")) if match else (line, "")
        parts = re.split(r"[,;|\t]|->" if spaced or "," in rest else r"[;|\s]|->", rest)
        yield number, [name for part in (cell, *parts) if (name := clean(part).strip("'\""))] or [cell]


def _metis(text: str, head: list[str]) -> list[Row]:
    """A line of counts, and then line i has the neighbours of cell i, without its own number."""
    counts = re.fullmatch(r"([0-9]{1,9})\s+([0-9]{1,9})(?:\s+0+)?", head[0]) if head else None
    if not counts or not text.count("\n") + 2 - int(counts[1]) >= 0 or len({len(line.split()) for line in head}) < 2:
        return []
    lines = [(number, line.split()) for number, line in _lines(text.lstrip())][1:]
    cells = int(counts[1])
    lines += [(0, [])] * (cells - len(lines))
    if any(row for _, row in lines[cells:]) or sum(len(row) for _, row in lines) != 2 * int(counts[2]):
        return []
    lists = lists_by_place([row for _, row in lines[:cells]], numbered_from=(1,))
    return [(number, row) for (number, _), row in zip(lines, lists, strict=False)]


def _several_lines(text: str, head: list[str]) -> list[Row]:
    """A cell and its number of neighbours, and then a line for each of them, with its attributes."""
    own, other = re.compile(r"(\S+) ([0-9]+)"), re.compile(r"(\S+) \{.*\}")
    if not any(map(other.fullmatch, head)) or not own.fullmatch(head[0]):
        return []
    rows: list[Row] = []
    for number, line in _lines(text):
        if match := other.fullmatch(line):
            rows[-1][1].append(match[1])
        elif match := own.fullmatch(line):
            rows.append((number, [match[1]]))
        elif line:
            return []
    return rows
