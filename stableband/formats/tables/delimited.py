"""CSV, TSV and their kin: find the separator, and split the rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from stableband import limits
from stableband.errors import InputError
from stableband.formats.options import ReadOptions
from stableband.formats.tables.table import HEAD, Row, Table, recognised
from stableband.formats.text.decoding import lines_of

# Among equally good separators the earlier wins: a comma beside semicolons is a decimal comma.
_FORMATS = {"\t": "TSV", ";": "semicolon CSV", ",": "CSV", "|": "bar-separated", " ": "plain"}


def delimited_table(text: str, options: ReadOptions) -> Table:
    """The rows of a text file, with no header chosen yet."""
    if hint := re.match(r'"?sep=([\t;,|])"?[\t;,|]*(?=\n)', text, re.I):
        text, delimiter = text[hint.end() :], hint[1]
    else:
        start = text[: text.find("\n", 200_000) + 1 or 400_000]
        fitness = {candidate: _fitness(start, candidate, options) for candidate in "\t;,|"}
        delimiter = max(fitness, key=fitness.__getitem__)
        # Spaces stand in titles and names too, so they separate only where nothing else does.
        if fitness[delimiter] < (False, 2) and not (fitness[delimiter][2] and _rest_is_unspaced(start, delimiter)):
            delimiter = " "
    return Table(_FORMATS[delimiter], lambda: _rows(text, delimiter), [], "line", delimiter)


def _rest_is_unspaced(text: str, delimiter: str) -> bool:
    """In an adjacency list most rows may be a lone name, and then the few others tell the separator."""
    return not any(" " in line.strip() and delimiter not in line and line[0] not in "#%" for line in text.split("\n"))


def _fitness(text: str, delimiter: str, options: ReadOptions) -> tuple[bool, int, int]:
    """Whether it splits most rows, how many headings it lays bare, and how many rows it splits alike."""
    head: list[list[str]] = []
    with suppress(InputError):
        for _, row in _rows(text, delimiter):
            head.append(row)
            if len(head) == HEAD:
                break
    # Neither comments nor the attributes that networkx writes after an edge tell the separator.
    body = [row for row in head if not row[0].lstrip().startswith(("#", "%"))]
    widths = Counter(len(row) for row in body if len(row) > 1 and not re.search(r"\S \S+ [{#]", row[0][:600]))
    known = max((recognised(row, options) for row in head if len(row) in widths), default=0)
    return 2 * widths.total() >= len(body) > 0, known, max(widths.values(), default=0)


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    latest = ""

    def lines() -> Iterator[str]:
        nonlocal latest
        for latest in lines_of(text):
            if latest.count(delimiter) > limits.MAX_COLUMNS:
                raise InputError(f"line {reader.line_num + 1} is past the limit of {limits.MAX_COLUMNS:,} columns")
            yield latest.replace("\t", " ").strip(" \n") + "\n" if delimiter == " " else latest

    reader = csv.reader(lines(), delimiter=delimiter, skipinitialspace=True, strict=True)
    widths: Counter[int] = Counter()
    while True:
        number = reader.line_num + 1
        try:
            row = next(reader)
        except StopIteration:
            return
        except csv.Error as error:
            if "field limit" in str(error) and reader.line_num == number:
                raise InputError(f"line {number}: a field is past the limit of 131,072 characters") from None
            if "expected after" not in str(error) or reader.line_num > number or len(latest) > 100_000:
                raise InputError(f"line {number}: a quote is never closed; is the file truncated?") from None
            # Text after a closing quote, as in `"Joe's" bar`, cannot have swallowed another row.
            row = next(csv.reader([latest], delimiter=delimiter, skipinitialspace=True))
        if not "".join(row).strip():
            continue
        if not latest.endswith("\n") and len(widths) == 1 and widths.total() > 1 and len(row) < min(widths):
            raise InputError(f"line {number}: the last row stops short; the file looks truncated")
        if len(row) > 1 or (widths and delimiter == " " and not row[0].startswith(("#", "%"))):
            widths[len(row)] += 1
        yield number, row
