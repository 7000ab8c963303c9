"""Guess where a table starts, and whether its first row is headings or data. A row that looks like the rest is data."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain, islice

from stableband import limits
from stableband.errors import InputError, quoted, understood, warn
from stableband.formats import headings
from stableband.formats.options import EDGE_FLAGS, POSITION_FLAGS, RANGE_FLAGS, ReadOptions
from stableband.formats.sniff.ends import are_paired, ends_among, is_end_heading
from stableband.formats.table import Row, Table, column_number, extent, is_comment, places, recognised
from stableband.formats.table_sources import has_row_numbers
from stableband.formats.values import BLANKS, is_number, parse_degrees, parse_point
from stableband.names import clean

_OPENCELLID = [
    *("radio", "mcc", "net", "area", "cell", "unit", "lon", "lat"),
    *("range", "samples", "changeable", "created", "updated", "averageSignal"),
]
_RADIOS = {"GSM", "UMTS", "CDMA", "LTE", "NR", "NBIOT"}


def first_full_row(head: list[Row]) -> int:
    """Where the table starts, below any title: the first row that is as wide as most."""
    widths = Counter(extent(row) for _, row in head if extent(row) > 1)
    usual = max(widths, key=lambda width: (widths[width], width), default=0)
    return next((index for index, (_, row) in enumerate(head) if extent(row) >= usual), 0)


def with_header(table: Table, options: ReadOptions, fits: Callable[[list[str]], bool]) -> Table | None:
    """The table below its header: of the first rows that `fits` accepts, the one with most known headings."""
    head = table.head
    if table.delimiter == " ":
        # Any sentence splits at spaces, so a header must also be as wide as the rows. numpy starts one with "# ".
        rows = [(number, row[row[0] in ("#", "%") :]) for number, row in head]
        head = [(number, row) for number, row in rows if len(row) == len(head[-1][1])]
    fitting = [(number, row) for number, row in head if fits(row)]
    if not fitting:
        return None
    number, header = max(fitting, key=lambda row: recognised(row[1], options))
    title = " ".join(text for above, row in table.head if above < number for text in row)
    return table.below(number, header).framed(title=title)


def without_header(table: Table, start: int | None = None) -> Table:
    """The table from row `start`, or else from below any title. Its columns have only their numbers."""
    head = _uncommented(table)
    start = start or head[first_full_row(head)][0]
    # Fields that spaces separate cannot slip, so a row may have as many as it likes.
    rows = table.rows() if table.delimiter == " " else head
    width = max(len(row) for number, row in rows if number >= start)
    return table.below(start - 1, [""] * width)


def under_known_headings(table: Table, options: ReadOptions) -> Table | None:
    """The table below the row that holds the headings that the user named, or those of a site list or an edge list."""
    head = [row for _, row in table.head]
    if not options.header and all(len(row) == 14 and row[0] in _RADIOS for row in head) and head:
        # OpenCelliD's files for single countries have the columns of its full export, but no header.
        understood("OpenCelliD's columns")
        return table.framed(header=_OPENCELLID)
    if options.header is False:
        return None
    flags = (getattr(options, name) for name in POSITION_FLAGS + EDGE_FLAGS)
    named = {headings.key(name) for name in flags if name is not None and not name.isdigit()}

    def fits(header: list[str]) -> bool:
        if named:
            return named <= set(map(headings.key, header))
        if headings.has_positions(header):
            fractions = sum(map(_is_fraction, header))
            is_known = not fractions or recognised(header, options) > fractions
            return is_known and not any(map(_is_plainly_a_point, header))
        return bool(ends_among(header)) and not _is_an_edge(header, head)

    found = with_header(table, options, fits)
    if found and set(found.header[:2]) == {"x", "y"} and not options.given(*RANGE_FLAGS, *POSITION_FLAGS):
        # Among other letters, "x y" is an edge between the cells x and y.
        return None if sum(row[0].isalpha() for row in head) > 1 else found
    return found and found.framed(repeated=found.header)


def warn_of_dropped_rows(table: Table, below: Table) -> None:
    """Warn of rows above the header that are as wide as the data, since they may be data too."""
    if not below.head or not below.frame.has_header:
        return
    width = max(min(extent(row) for _, row in below.head), 2)
    above = [(number, row) for number, row in table.head if number < below.frame.start and not is_comment(row)]
    if dropped := [number for number, row in above if sum(map(bool, row)) >= width]:
        rows = places(table.place, dropped)
        warn(f"left out {rows}, above the header, though as wide as the data; if there is no header, use --no-header")


def _is_an_edge(row: list[str], head: list[list[str]]) -> bool:
    """Whether a row that looks like headings is an edge. Cells may be called "start" and "end" too."""
    if not (ends := ends_among(row)) or row not in head:  # it may have stood in a comment
        return False
    is_usual = headings.key(row[ends[1][0]]) in headings.HEADINGS["target"]
    if is_usual and row == head[0]:
        return False
    above = [other for other in head[: head.index(row)] if extent(other) == extent(row) and other[0][:1] not in "#%"]
    above = [other for other in above if all(other[column] for column in (ends[0], ends[1][0]))]  # not group names
    if not is_usual and above:
        return True
    columns = [ends[0], *ends[1]]
    names = {other[column] for other in head if other != row and len(other) == len(row) for column in columns}
    if not is_usual:  # in adjacency lists, a name may stand anywhere in a row of any width
        names |= {text for other in head if other != row and not is_comment(other) for text in other}
    return any(row[column] in names for column in columns)


def under_first_row(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """A table with no heading that we know: below its first row if that is a header, and else whole."""
    head = _uncommented(table)
    index = first_full_row(head)
    number, first = head[index]
    flags = {name: value for name in POSITION_FLAGS + EDGE_FLAGS if (value := getattr(options, name)) is not None}
    if options.header is not False and "0" in flags.values() and set(flags.values()) <= set(first):
        # No position is 0, so these are the numbers that pandas writes as headings.
        by_number = {name: str(first.index(value) + 1) for name, value in flags.items()}
        return table.below(number, [""] * len(first)).framed(has_header=True), replace(options, **by_number)  # type: ignore[arg-type]
    numbers = [column_number(value) for value in flags.values()]
    columns = [number - 1 for number in numbers if number]
    # The numbers that pandas writes as headings are no channels.
    headed = table.below(number, first).framed(header=[""] * len(first) if columns and first[0] == "0" else first)
    if options.header or len(columns) < len(numbers):
        return (without_header(table) if options.header is False else headed), options

    def is_data(index: int) -> bool:
        row, *below = (row for _, row in head[index:])
        if not columns:
            return _is_an_edge(row, [row, *below]) or any(_is_fraction(t) or _is_plainly_a_point(t) for t in row)
        if len(row) <= max(columns):
            return False
        if not options.given(*EDGE_FLAGS):
            return _has_position(row, columns, below)
        others = (fields for at, fields in table.rows() if at > head[index][0])
        return not first_row_is(row[: extent(row)], others, (columns[0], columns[-1]))

    if options.header is None and not is_data(index):
        return headed, options
    # Where later fields are optional, rows of data may be narrower than most.
    while columns and index and _is_like(head, index - 1, columns) and is_data(index - 1):
        index -= 1
    if columns:
        understood("no header")
    return without_header(table, head[index][0]), options


def _uncommented(table: Table) -> list[Row]:
    """The first rows, without the comments."""
    head = table.head
    # A comment splits into as many fields as it has words.
    comment = r"[#%]" if table.delimiter == " " else r"[#%] "
    head = [row for row in head if not re.match(comment, row[1][0])] or head
    if not head:
        raise InputError("the table is empty")
    return head


def _is_like(head: list[Row], index: int, columns: list[int]) -> bool:
    """Whether a row has values of the same shape as the rows below, and so is no title."""
    below = [row[column] for _, row in head[index + 1 :] for column in columns if column < len(row)]
    shapes, numeric = set(map(shape_of, below)), any(map(is_number, below))
    row = head[index][1]
    return extent(row) > max(columns) and all(
        shape_of(row[column]) in shapes or (numeric and is_number(row[column])) for column in columns
    )


def _is_fraction(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?[0-9]+[.,][0-9]+", text))


def _is_plainly_a_point(text: str) -> bool:
    point = parse_point(text)
    return bool(point and point.ordered)


def _has_position(row: list[str], columns: list[int], below: list[list[str]]) -> bool:
    """Whether a row has a position in these columns, and so is no header."""
    if _is_made_up(row[not row[0] :]):
        # pandas numbers columns that have no names, but among whole numbers that may be a site too.
        if is_site := row[0] == "0" and any(all(map(str.isdigit, other)) for other in below):
            warn(f"{quoted(' '.join(row))} was read as a site; if it numbers the columns, use --header")
        else:
            understood(f"{quoted(' '.join(row))} taken as a header")
        return is_site
    texts = [row[column] for column in columns]
    texts += [point.first for point in map(parse_point, texts) if point]
    return all(text.lower() in BLANKS for text in texts) or any(parse_degrees(t, "NSEW") is not None for t in texts)


def first_row_is(first: list[str], others: Iterator[list[str]], ends: tuple[int, int] = (0, 1)) -> str | None:
    """What the first row of an edge list is, if it is not an edge."""
    body = list(islice(others, 60))
    names: set[str] = set()
    for count, row in enumerate(chain(body, others), 1):
        names.update(clean(row[end]) for end in ends if end < len(row))
        limits.check_size(len(names), edges=count // 2)
    own, shown = [first[end] for end in ends if end < len(first)], quoted(" ".join(first))
    if not names:
        return None
    for column, text in enumerate(first):
        below = [row[column] for row in body if column < len(row) and row[column].strip().lower() not in BLANKS]
        is_text = text.lower() not in BLANKS and not is_number(text)
        if column not in ends and below and is_text and all(map(is_number, below)) and not names.intersection(own):
            return "a header"
    if all(re.fullmatch("[0-9]{1,9}", text) for text in (*own, *names)):
        highest = max(map(int, names))
        counts = len(first) == len(own) == 2 and int(own[1]) == count
        wider = len(body[-1]) > 2
        counts = counts and (0 <= int(own[0]) - highest <= 1 or (wider and int(own[0]) == len(names)))
        if counts and (wider or own[1] not in names):
            warn(f"{shown} was taken as counts of cells and edges; if an edge, use --no-header")
            return "the counts"
        apart = names.isdisjoint(own) and (_is_made_up(first) or first == [str(len(names)), str(count)])
        if (counts or apart) and count > 2:
            warn(f"{shown} was read as an edge; if it counts the cells and edges, or numbers the columns, use --header")
        return None
    if all(map(str.isdigit, names)) and not any(map(is_number, own)):
        return "a header"
    shapes = set(map(shape_of, names))
    paired = len(own) == 2 and are_paired(*own)
    if shapes.intersection(map(shape_of, own)):
        if paired and own[0] in ("u", "i") and all(map(str.isupper, names)):
            return "a header"
        if paired and (own[0].lower() in ("u", "i") or (len(body) > 2 and names.isdisjoint(own))):
            warn(f"{shown} was read as an edge; if it is a header, use --header")
        return None
    unlike = shapes == {"a"} or (all("9" in shape for shape in shapes) and not any("9" in shape_of(t) for t in own))
    if paired or unlike or (all(map(is_end_heading, own)) and not any(map(is_end_heading, islice(names, 100)))):
        return "a header"
    rest = [(column, text) for column, text in enumerate(first) if column not in ends and text]
    if any(is_number(text) or any(row[column : column + 1] == [text] for row in body) for column, text in rest):
        return None
    if any(headings.is_known(text) or headings.key(text) in ("type", "kind", "weight") for _, text in rest):
        return "a header"
    warn(f"{shown} was read as cells; if it is a header, use --header")
    return None


def shape_of(name: str) -> str:
    """What a name looks like, whatever its numbers.

    >>> [shape_of(name) for name in ("ap12", "B", "02:ab:00:00:00:01", "hall")]
    ['ap9', 'a', '9:9', 'hall']
    """
    if re.fullmatch(r"[0-9a-f]{2}([:-][0-9a-f]{2}){5}", name, re.I):
        return "9:9"
    return "a" if len(name) == 1 and name.isalpha() else re.sub("[0-9]+", "9", name)


def _is_made_up(row: list[str]) -> bool:
    """Whether these are the headings that pandas, R or MATLAB give to columns without names."""
    numbered = [[f"{prefix}{number}" for number in range(1, len(row) + 1)] for prefix in ("V", "X", "Var")]
    return len(row) > 1 and row in [list(map(str, range(len(row)))), *numbered]


def graph_rows(table: Table, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """A graph's table with no count at its top and no row numbers. The options say so if it plainly has a header."""
    head = _uncommented(table := _without_count(table, options))
    head = head[first_full_row(head) :]
    first, *body = [row[: extent(row)] or [""] for _, row in head]
    cornered = len(first) > 2 and first[0] in ("", "Unnamed: 0") and options.header is not False
    # Under a blank corner and made-up headings, the numbers may be the cells of adjacency lists.
    are_lists = _is_made_up(first[1:]) and (len(first) > 3 or any(len(row) < 3 for row in body))
    if options.read_as != "lists" and has_row_numbers(body) and ((cornered and not are_lists) or _name_pairs(body)):
        understood("row numbers in column 1")
        table, first, body = table.framed(start=head[0][0] - 1, row_numbers=True), first[1:], [row[1:] for row in body]
    names = {shape_of(text) for row in body for text in row[:2]}
    if options.header is None and (cornered or (_is_made_up(first) and names and shape_of(first[0]) not in names)):
        options = replace(options, header=True)
    return table, options


def _name_pairs(body: list[list[str]]) -> bool:
    """Whether the second and third columns hold names from one set."""
    if not all(len(row) > 2 and not any(map(is_number, row[1:3])) for row in body):
        return False
    return not {row[1] for row in body}.isdisjoint(row[2] for row in body)


def _without_count(table: Table, options: ReadOptions) -> Table:
    """A graph's table without a lone number at its top that counts its cells or its rows. Above pairs, it is a cell."""
    (number, first), *head = [row for row in table.head if not is_comment(row[1])] or [(0, [""])]
    rest = [row[: extent(row)] for _, row in head]
    if options.header is not None or extent(first) > 1 or not first[0].isdigit() or are_separations(rest):
        return table
    below = table.below(number, [])
    names = {text for _, row in below.rows() if not is_comment(row) for text in row if text}
    if max(map(len, rest)) < 3 or first[0] not in (str(len(names)), str(below.height())):
        return table
    warn(f"{quoted(first[0])} at its top was taken as a count; if it is a cell, use --no-header")
    return below


def are_separations(rows: list[list[str]]) -> bool:
    """Whether rows are constraints such as "1 2 > 56", as the frequency-assignment benchmarks list them."""
    return all(any(re.fullmatch("(?:[<>]=?|!?=)[0-9]*", text) for text in row[2:4]) for row in rows)


def plain(table: Table, options: ReadOptions) -> Table:
    """The table without comments and padding. Where no name has a space, any blank separates, as for networkx."""
    rows = [row for _, row in table.head if not is_comment(row)]
    names = [text for row in rows if extent(row) > 1 for text in row[:2]]
    # A title has spaces too. Its words look like no name.
    first = [] if options.header else [row[0] for row in rows[:1]]
    titles = [text for text in first if set(map(shape_of, text.split())).isdisjoint(map(shape_of, names))]
    return table.framed(plain=True, loose=table.delimiter == "\t" and " " not in "".join(names + titles))
