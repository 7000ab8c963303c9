"""CSV, TSV and their kin, split into rows."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from stableband import limits
from stableband.errors import InputError
from stableband.formats.guesses.headers import lacks_corner
from stableband.formats.guesses.marks import is_stray_quote, separator_in
from stableband.formats.notes import understood, warn
from stableband.formats.options import ReadOptions
from stableband.formats.tables.table import Row, Table, is_comment
from stableband.formats.text.decoding import lines_of

_FORMATS = {"\t": "TSV", ";": "semicolon CSV", ",": "CSV", "|": "bar-separated", " ": "plain"}


class CutShort(InputError):
    """A logger that loses power stops in the middle of a row."""


def delimited_table(text: str, options: ReadOptions) -> Table:
    """The rows of a text file, with no header chosen yet."""
    if hint := re.match(r'"?sep=([\t;,|])"?[\t;,|]*(?=\n)', text, re.I):
        text, delimiter = text[hint.end() :], hint[1]
    else:
        delimiter = separator_in(text, _rows, options)
    if options.skip_bad_rows and not text.endswith("\n"):
        try:
            deque(_rows(text, delimiter), maxlen=0)
        except CutShort as error:
            warn(f"{error}, so that row is left out")
            text = text[: text.rindex("\n") + 1]
    length = text.count("\n") + (not text.endswith("\n"))
    table = Table(_FORMATS[delimiter], lambda: _rows(text, delimiter), [], "line", delimiter, length=length)
    if lacks_corner(text, table):
        return replace(table, rows=lambda: ((n, [""] * (n == 1) + row) for n, row in table.rows()))
    return table


def _rows(text: str, delimiter: str) -> Iterator[Row]:
    source, again = lines_of(text), list[str]()
    taken: list[str] = []  # the lines of the latest row

    def lines() -> Iterator[str]:
        while line := again.pop() if again else next(source, ""):
            if line.count(delimiter) > limits.MAX_COLUMNS:
                raise InputError(f"line {number + len(taken)} is past the limit of {limits.MAX_COLUMNS:,} columns")
            taken.append(line)
            yield line.replace("\t", " ").strip(" \n") + "\n" if delimiter == " " else line

    split = partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    reader, number, widths = split(lines(), strict=True), 1, Counter[int]()
    while True:
        number += len(taken)
        taken.clear()
        try:
            row, fault = next(reader), ""
        except StopIteration:
            return
        except csv.Error as error:
            row, fault = [], str(error)
        if (fault or len(taken) > 1) and is_stray_quote(taken, delimiter, widths):
            understood("a quote that stands alone taken as text")
            again += reversed(taken[1:])
            del taken[1:]
            row, reader = taken[0].rstrip("\n").split(delimiter), split(lines(), strict=True)
        elif "field limit" in fault and len(taken) == 1:
            raise InputError(f"line {number}: a field is past the limit of 131,072 characters")
        elif "expected after" in fault and len(taken) == 1 and len(taken[0]) <= 100_000:
            row = next(split(taken))  # text after a closing quote, as in `"Joe's" bar`, swallows no other row
        elif fault:
            raise InputError(f"line {number}: a quote is never closed; is the file truncated?")
        if not "".join(row).strip("\0").strip():
            continue
        if not taken[-1].endswith("\n") and len(widths) == 1 and widths.total() > 1 and len(row) < min(widths):
            raise CutShort(f"line {number}: the last row stops short; the file looks truncated")
        if len(row) > 1 or (widths and delimiter == " " and not is_comment(row)):
            widths[len(row)] += 1
        yield number, row
