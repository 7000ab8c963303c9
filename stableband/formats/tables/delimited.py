"""CSV, TSV and their kin, split into rows."""

import csv
import re
from collections import Counter
from collections.abc import Iterator

from stableband import limits
from stableband.errors import InputError
from stableband.formats.guesses.marks import separator_in
from stableband.formats.options import ReadOptions
from stableband.formats.tables.table import Row, Table, is_comment
from stableband.formats.text.decoding import lines_of

_FORMATS = {"\t": "TSV", ";": "semicolon CSV", ",": "CSV", "|": "bar-separated", " ": "plain"}


def delimited_table(text: str, options: ReadOptions) -> Table:
    """The rows of a text file, with no header chosen yet."""
    if hint := re.match(r'"?sep=([\t;,|])"?[\t;,|]*(?=\n)', text, re.I):
        text, delimiter = text[hint.end() :], hint[1]
    else:
        delimiter = separator_in(text, _rows, options)
    return Table(_FORMATS[delimiter], lambda: _rows(text, delimiter), [], "line", delimiter)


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
        if len(row) > 1 or (widths and delimiter == " " and not is_comment(row)):
            widths[len(row)] += 1
        yield number, row
