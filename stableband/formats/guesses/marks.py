"""Which mark separates a text table's fields, which is its decimal mark, and whether a quote is only text."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from stableband.errors import InputError, quoted
from stableband.formats.notes import understood, warn
from stableband.formats.options import ReadOptions
from stableband.formats.tables.numeric import normal, parse_number
from stableband.formats.tables.table import HEAD, Columns, Row, is_comment, recognised

_EITHER = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_FINE = re.compile(r"-?[0-9]+([.,])[0-9]{4,}")


def separator_in(text: str, split: Callable[[str, str], Iterator[Row]], options: ReadOptions) -> str:
    """Among equally good separators the earlier wins: a comma beside semicolons is a decimal comma."""
    start = text[: text.find("\n", 200_000) + 1 or 400_000]
    fitness = {mark: _fitness(split(start, mark), options) for mark in "\t;,|"}
    best = max(fitness, key=fitness.__getitem__)
    splits_most, headings, alike = fitness[best]
    if splits_most or headings > 1:
        return best
    # Spaces stand in titles and names too, so they separate only where nothing else does. In an adjacency list most
    # rows may be a lone name, and then the few others tell the separator.
    spaced = any(" " in line.strip() and best not in line and not is_comment([line]) for line in start.split("\n"))
    return best if alike and not spaced else " "


def _fitness(rows: Iterator[Row], options: ReadOptions) -> tuple[bool, int, int]:
    """Whether a separator splits most rows, how many headings it lays bare, and how many rows it splits alike."""
    head: list[list[str]] = []
    with suppress(InputError):
        head.extend(row for _, row in islice(rows, HEAD))
    # Neither comments nor the attributes that networkx writes after an edge tell the separator.
    body = [row for row in head if not is_comment([row[0].lstrip()])]
    widths = Counter(len(row) for row in body if len(row) > 1 and not re.search(r"\S \S+ [{#]", row[0][:600]))
    known = max((recognised(row, options) for row in head if len(row) in widths), default=0)
    return 2 * widths.total() >= len(body) > 0, known, max(widths.values(), default=0)


def decimal_mark(taken: Columns, columns: Sequence[int], options: ReadOptions) -> str:
    """These columns share one mark, which the values that can be read only one way settle."""
    mark = options.decimal or _evident_mark(taken, columns)
    if mark == ",":
        understood("decimal commas")
    return mark


def _evident_mark(taken: Columns, columns: Sequence[int]) -> str:
    doubtful: dict[str, tuple[str, str]] = {}
    for column in columns:
        for row, text in enumerate(taken[column]):
            if "," not in text and ("." not in text or taken.table.delimiter is None):
                continue
            if _EITHER.fullmatch(normal(text)):
                doubtful.setdefault(text[-4], (taken.at(row, column), text))
            elif marks := [mark for mark in ".," if parse_number(text, mark) is not None]:
                return marks[0]
    if not doubtful:
        return "."
    for texts in taken.values.values():  # coordinates in the same text file show the way
        if taken.table.delimiter and (fine := next(filter(None, map(_FINE.fullmatch, texts[:100])), None)):
            return fine[1]
    mark = "," if "," in doubtful else "."
    place, text = doubtful[mark]
    # Files have semicolons because their numbers have decimal commas.
    if taken.table.delimiter == ";" and len(doubtful) == 1:
        other = "." if mark == "," else ","
        warn(
            f"{place}: {quoted(text)} was read as {text.replace(',', '.')}; if it has thousands, use --decimal {other}"
        )
    elif mark == ",":
        raise InputError(
            f"{place}: {quoted(text)} could be {text.replace(',', '.')} or {text.replace(',', '')}; "
            "name the decimal mark with --decimal , or --decimal ."
        )
    return mark


def is_stray_quote(lines: list[str], separator: str, widths: Collection[int]) -> bool:
    """Surveys write an SSID as it is. A quote in one opens no field, if the lines that it would span are whole rows."""
    counts = {line.count(separator) + 1 for line in lines[:3]}
    is_alone = lines[0].count('"') == 1 and lines[0].endswith("\n") and separator != " "
    return is_alone and len(counts) == 1 and min(counts) in widths and min(counts) > 3
