"""Our own problem format, to and from plain Python values.

Only a problem with a spectrum is written as version 2, so that a release which would misjudge it refuses it.
"""

import json
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from stableband import tables
from stableband.arrays import NO_CHANNEL, Floats, Ints
from stableband.errors import InputError, located, quoted
from stableband.files import replacing
from stableband.formats import headings
from stableband.formats.notes import warn
from stableband.limits import check_size
from stableband.names import Names
from stableband.problem import Problem

PROBLEM_FORMAT, SPECTRUM_FORMAT = "stableband-problem/1", "stableband-problem/2"
_BATCH = 10_000
_FIELDS = {"format", "channels", "spectrum", "range", "cells", "edges", "priority"}
_FIELDS |= {"id", "utility", "prefers", "locked", "lat", "lon", "x", "y"}


def check_format(found: object, known: str) -> None:
    """Refuse another kind of document, or a version from a later release."""
    if found == known:
        return
    if isinstance(found, str) and found.partition("/")[0] == known.partition("/")[0]:
        raise InputError(f"format {quoted(found)} is newer than {known}, which this release reads; upgrade Stableband")
    raise InputError(f"format is {quoted(found)}, not {known}")


def with_plain_keys(objects: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """The objects with keys such as "Cells " spelled as the format has them, unless both spellings are in use."""
    keys = set().union(*objects)
    spellings = Counter(key.strip().lower() for key in keys)
    odd = {key: plain for key in keys - _FIELDS if (plain := key.strip().lower()) in _FIELDS and spellings[plain] == 1}
    return [{odd.get(key, key): value for key, value in each.items()} for each in objects] if odd else objects


def problem_from_document(document: Any) -> Problem:
    if not isinstance(document, dict):
        raise InputError("a problem is a JSON object with channels, cells and edges")
    (document,) = with_plain_keys([document])
    spectrum = document.get("spectrum")
    if document.get("format") != PROBLEM_FORMAT:
        check_format(document.get("format", SPECTRUM_FORMAT), SPECTRUM_FORMAT)
    elif not isinstance(spectrum, dict):  # in version 1, it may be a field of the user's own
        spectrum = None
    elif spectrum:
        warn(f'it has a "spectrum", which older releases would ignore; set its "format" to {SPECTRUM_FORMAT}')
    for key in ("channels", "cells", "edges"):
        if key not in document:
            raise InputError(f'"{key}" is missing')
    labels, records, pairs = (tables.as_list(document[key], f'"{key}"') for key in ("channels", "cells", "edges"))
    check_size(len(records), len(labels), len(pairs) // 2)
    if set(map(type, records)) == {dict}:
        records = with_plain_keys(records)
    for index, record in enumerate(records):
        if not isinstance(record, dict) or "id" not in record:
            raise InputError(f'cells[{index}] must be an object with an "id"')
    _refuse_unread_constraints(records)
    with located("cells"):
        cells = Names((record["id"] for record in records), "cell")
    with located("channels"):
        channels = Names(labels, "channel")

    ranking = "priority" in document or any("prefers" in record for record in records)
    field, other = ("prefers", "utility") if ranking else ("utility", "prefers")
    for name, record in zip(cells.order, records, strict=True):
        if other in record:
            raise InputError(f'cell {quoted(name)} has "utility" in a ranking problem; a problem has one kind only')
        if field not in record:
            raise InputError(f'cell {quoted(name)} has no "{field}"; leave it empty if the cell can use no channel')
    if ranking and not isinstance(document.get("priority"), dict):
        raise InputError('a ranking problem needs "priority": for each channel, its cells, best first')
    rows = [record[field] for record in records]
    locks = {name: record["locked"] for name, record in zip(cells.order, records, strict=True) if "locked" in record}
    positions, geographic = _positions(records, cells)
    ranges = _ranges([document, *records] if any("range" in record for record in records) else [document])
    return Problem._from_tables(
        cells,
        channels,
        _edges(pairs, cells),
        utility=None if ranking else _utilities(rows, cells, channels),
        ranks=rank_tables(rows, document["priority"], cells, channels) if ranking else None,
        locked=tables.lock_column(locks, cells, channels),
        positions=positions,
        geographic=geographic,
        range=None if np.isnan(ranges[0]) else ranges[0],
        ranges=ranges[1:],
        spectrum=spectrum,
        modelled=modelled_record(document.get("modelled")),
    )


def problem_to_document(problem: Problem) -> dict[str, Any]:
    cells = problem.cells
    return all_but_edges(problem) | {"edges": [[cells[a], cells[b]] for a, b in problem.edges.tolist()]}


def all_but_edges(problem: Problem, ranges: bool = True) -> dict[str, Any]:
    cells, channels = problem.cells, problem.channels
    records: list[dict[str, Any]] = [{"id": cell} for cell in cells]
    document: dict[str, Any] = {"format": PROBLEM_FORMAT, "channels": list(channels)}
    if problem.spectrum:
        spectrum = {name: list(map(_shortest, ends)) for name, ends in problem.spectrum.items()}
        document |= {"format": SPECTRUM_FORMAT, "spectrum": spectrum}
    if ranges and problem.range is not None:
        document["range"] = _shortest(problem.range)
    if problem.modelled:
        document["modelled"] = problem.modelled
    document["cells"] = records
    if problem.utility is not None:
        for record, row in zip(records, problem.utility.tolist(), strict=True):
            record["utility"] = {channel: value for channel, value in zip(channels, row, strict=True) if value}
    if problem.ranks is not None:
        for record, listed in zip(records, _best_first(problem.ranks[0], channels), strict=True):
            record["prefers"] = listed
        document["priority"] = dict(zip(channels, _best_first(problem.ranks[1].T, cells), strict=True))
    for cell in np.flatnonzero(problem.locked != NO_CHANNEL).tolist():
        records[cell]["locked"] = channels[problem.locked[cell]]
    if problem.positions is not None:
        for record, (x, y) in zip(records, problem.positions.tolist(), strict=True):
            if x == x:
                record |= {"lat": y, "lon": x} if problem.geographic else {"x": x, "y": y}
    if ranges and problem.ranges is not None:
        for cell in np.flatnonzero(~np.isnan(problem.ranges)).tolist():
            records[cell]["range"] = _shortest(float(problem.ranges[cell]))
    return document


def _shortest(number: float) -> float:
    return int(number) if number.is_integer() and number < 1e15 else number


def problem_text(problem: Problem, ranges: bool = True) -> str:
    """The text of a problem file. Without `ranges`, it is as the releases before them wrote it."""
    return "".join(problem_pieces(problem, ranges))


def problem_pieces(problem: Problem, ranges: bool = True) -> Iterator[str]:
    """JSON with one cell or edge per line, so that it can be read, edited and compared."""
    dump = json.JSONEncoder(ensure_ascii=False).encode
    yield "{\n"
    for key, value in all_but_edges(problem, ranges).items():
        yield f' "{key}": '
        yield from _lined(map(dump, value)) if key == "cells" else [dump(value)]
        yield ",\n"
    names = list(map(dump, problem.cells))
    yield ' "edges": '
    yield from _lined(f"[{names[a]}, {names[b]}]" for a, b in zip(*problem.edges.T.tolist(), strict=True))
    yield "\n}\n"


def _lined(items: Iterator[str]) -> Iterator[str]:
    before = "["
    while batch := list(islice(items, _BATCH)):
        yield before + "\n  " + ",\n  ".join(batch)
        before = ","
    yield "[]" if before == "[" else "\n ]"


def save_problem(problem: Problem, path: Path) -> None:
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        file.writelines(problem_pieces(problem))


def _refuse_unread_constraints(records: list[dict[str, Any]]) -> None:
    """Refuse fields that look like constraints. Ignoring one would put a cell where it must not be."""
    constraints = {*headings.HEADINGS["allowed"], *headings.HEADINGS["forbidden"], *headings.HEADINGS["locked"]}
    for name in sorted(set().union(*records) - {"locked"}):
        if headings.key(name) in constraints:
            index = next(index for index, record in enumerate(records) if name in record)
            raise InputError(
                f'cells[{index}]: {quoted(name)} is not a field of a problem; a lock is "locked", '
                'and a channel that a cell may not use is left out of its "utility" or "prefers"'
            )


def _ranges(objects: list[dict[str, Any]]) -> Floats:
    """Each object's range, or NaN. Older files may have a field of that name for a note, which is passed over."""
    ranges = [each.get("range") for each in objects]
    if notes := [value for value in ranges if not isinstance(value, int | float | None)]:
        warn(f'"range" is a number, in metres or the unit of the positions, so {quoted(notes[0])} is not read')
    if any(value != value for value in ranges):
        raise InputError("a range must be a finite distance, 0 or more, not nan")
    return np.array([tables.as_number(r, "a range") if isinstance(r, int | float) else np.nan for r in ranges])


def modelled_record(record: Any) -> dict[str, Any] | None:
    """The `modelled` record, checked to be something that JSON can hold, since every result copies it."""
    try:
        json.dumps(record, allow_nan=False, ensure_ascii=False).encode()
    except ValueError:
        raise InputError('"modelled" holds a value that is not valid JSON') from None
    return record if isinstance(record, dict) else None


# A regular file is read in bulk below. Anything else goes item by item, which finds the fault and names it.


def _utilities(rows: list[Any], cells: Names, channels: Names) -> Floats:
    if set(map(type, rows)) <= {dict}:
        values = list(chain.from_iterable(map(dict.values, rows)))
        with suppress(KeyError, OverflowError):
            if set(map(type, values)) <= {float, int}:
                table = np.zeros((len(cells), len(channels)))
                columns = np.fromiter(map(channels.positions.__getitem__, chain.from_iterable(rows)), np.int32)
                table[np.repeat(np.arange(len(rows)), list(map(len, rows))), columns] = values
                return table
    return tables.utility_table(dict(zip(cells.order, rows, strict=True)), cells, channels)


def rank_tables(rows: list[Any], priority: dict[str, Any], cells: Names, channels: Names) -> tuple[Ints, Ints]:
    if priority.keys() == channels.positions.keys():
        by_cell, by_channel = _ranks(rows, channels), _ranks([priority[label] for label in channels.order], cells)
        if by_cell is not None and by_channel is not None:
            return by_cell, by_channel.T
    return tables.rank_tables(dict(zip(cells.order, rows, strict=True)), priority, cells, channels)


def _ranks(lists: list[Any], ranked: Names) -> Ints | None:
    if set(map(type, lists)) == {list}:
        with suppress(KeyError, TypeError):
            listed = np.fromiter(map(ranked.positions.__getitem__, chain.from_iterable(lists)), np.int32)
            lengths = np.array(list(map(len, lists)))
            ranker = np.repeat(np.arange(len(lists)), lengths)
            table = np.zeros((len(lists), len(ranked)), dtype=np.int32)
            table[ranker, listed] = np.arange(1, len(listed) + 1) - (np.cumsum(lengths) - lengths)[ranker]
            return table if np.count_nonzero(table) == len(listed) else None
    return None


def _positions(records: list[dict[str, Any]], cells: Names) -> tuple[Floats | None, bool]:
    fields = set().union(*records) & {"lon", "lat", "x", "y", "pos"}
    if not fields:
        return None, False
    geographic = bool(fields & {"lon", "lat"})
    with suppress(KeyError, OverflowError):
        values = list(chain.from_iterable(map(itemgetter(*("lon", "lat") if geographic else "xy"), records)))
        if set(map(type, values)) <= {float, int} and np.isfinite(table := np.array(values, dtype=np.float64)).all():
            return table.reshape(-1, 2), geographic
    return tables.position_table(records, cells)


def _edges(pairs: list[Any], cells: Names) -> Ints | list[tuple[int, int]]:
    if set(map(type, pairs)) == {list} and set(map(len, pairs)) == {2}:
        with suppress(KeyError, TypeError):
            return np.fromiter(map(cells.positions.__getitem__, chain.from_iterable(pairs)), np.int32)
    edges = []
    for index, pair in enumerate(pairs):
        try:
            if not isinstance(pair, list) or len(pair) != 2:
                raise InputError(f"an edge is a list of two cells, not {quoted(pair)}")
            edges.append((cells.find(pair[0]), cells.find(pair[1])))
        except InputError as error:
            raise InputError(f"edges[{index}]: {error}") from None
    return edges


def _best_first(ranks: Ints, names: tuple[str, ...]) -> list[list[str]]:
    """Each row's ranking. The unlisted have rank 0, so they sort first."""
    rows = np.array(names, dtype=object)[np.argsort(ranks, axis=1)].tolist()
    return [row[unlisted:] for row, unlisted in zip(rows, (ranks == 0).sum(axis=1).tolist(), strict=True)]
