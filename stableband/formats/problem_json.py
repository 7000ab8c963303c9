"""Read and write our own problem format.

Only a problem with a spectrum is written as version 2, so that a release which would misjudge it refuses it.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from operator import attrgetter, itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from stableband.arrays import (
    NO_CHANNEL,
    Floats,
    Ints,
    as_list,
    as_number,
    lock_column,
    position_table,
    rank_tables,
    utility_table,
)
from stableband.errors import InputError, located, quoted, warn
from stableband.files import replacing
from stableband.formats import headings
from stableband.formats.text import parse_json
from stableband.limits import check_size
from stableband.names import Names
from stableband.problem import Problem

PROBLEM_FORMAT, SPECTRUM_FORMAT = "stableband-problem/1", "stableband-problem/2"
_BATCH = 10_000
_FIELDS = {"format", "channels", "spectrum", "range", "cells", "edges", "priority"}
_FIELDS |= {"id", "utility", "prefers", "locked", "lat", "lon", "x", "y"}
_WORTHWHILE_BYTES = 100_000
_BLOCK = 1 << 17
"""Bytes that are worked on at a time, so that what is made of them stays in the cache."""
_BETWEEN_EDGES = re.compile(rb'"\s*\](,)')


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
    labels, records, pairs = (as_list(document[key], f'"{key}"') for key in ("channels", "cells", "edges"))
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
        ranks=_rank_tables(rows, document["priority"], cells, channels) if ranking else None,
        locked=lock_column(locks, cells, channels),
        positions=positions,
        geographic=geographic,
        range=None if np.isnan(ranges[0]) else ranges[0],
        ranges=ranges[1:],
        spectrum=spectrum,
        modelled=_modelled_record(document.get("modelled")),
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
    return np.array([as_number(r, "a range") if isinstance(r, int | float) else np.nan for r in ranges])


def _modelled_record(record: Any) -> dict[str, Any] | None:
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
    return utility_table(dict(zip(cells.order, rows, strict=True)), cells, channels)


def _rank_tables(rows: list[Any], priority: dict[str, Any], cells: Names, channels: Names) -> tuple[Ints, Ints]:
    if priority.keys() == channels.positions.keys():
        by_cell, by_channel = _ranks(rows, channels), _ranks([priority[label] for label in channels.order], cells)
        if by_cell is not None and by_channel is not None:
            return by_cell, by_channel.T
    return rank_tables(dict(zip(cells.order, rows, strict=True)), priority, cells, channels)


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
    return position_table(records, cells)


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


def regular_problem(data: bytes) -> Problem | None:
    """Read a large file that is just as we write it, quickly. msgspec checks the types, and makes no dict for a cell.

    Whatever is not regular in every way gives None, and is left to `problem_from_document`, which forgives what it can
    and names the fault in the rest.
    """
    if len(data) < _WORTHWHILE_BYTES or not re.match(rb"(\xef\xbb\xbf)?\s*\{", data) or b'"cells"' not in data:
        return None
    try:
        import msgspec
    except ImportError:  # the controller's image does without it
        return None
    try:
        return _read_regular(data)
    except (msgspec.MsgspecError, ValueError, KeyError, RecursionError):
        return None


def _read_regular(data: bytes) -> Problem:
    import msgspec

    raw = msgspec.Raw
    top = _struct(
        *(("channels", list[str | int]), ("cells", raw), ("edges", raw)),
        *(("format", str, ""), ("modelled", raw, raw()), ("priority", dict[str, list[str]], None)),
        *(("range", float, None), ("spectrum", dict[str, tuple[float, float]], None)),
    )
    document = msgspec.json.decode(memoryview(data)[data.index(b"{") :], type=top)
    channels = Names(document.channels, "channel")
    # Beforehand, since each cell gets room for every channel. With its utilities it is two objects.
    check_size(_count(document.cells, "{") // (2 if document.priority is None else 1), len(channels))
    if document.format not in ("", SPECTRUM_FORMAT, *[PROBLEM_FORMAT] * (document.spectrum is None)):
        raise ValueError("irregular")
    cells, parts, strings = _regular_cells(document.cells, channels, document.priority)
    edges, modelled = _regular_edges(memoryview(document.edges), cells), bytes(document.modelled)

    # msgspec lets the last of two equal keys win. If every string in the file is accounted for, there were none.
    strings += 3 + 2 * bool(document.format) + bool(modelled) + sum(type(label) is str for label in document.channels)
    strings += (document.range is not None) + (0 if document.spectrum is None else 1 + len(document.spectrum))
    if _quotes(data) - _quotes(modelled) != 2 * (strings + len(edges)):
        raise ValueError("irregular")
    record = _modelled_record(parse_json(modelled.decode())) if modelled else None
    return Problem._from_tables(
        cells, channels, edges, modelled=record, range=document.range, spectrum=document.spectrum, **parts
    )


def _struct(*fields: Any, **settings: Any) -> Any:
    import msgspec

    return msgspec.defstruct("Part", fields, forbid_unknown_fields=True, gc=False, **settings)


def _regular_cells(
    text: Any, channels: Names, priority: dict[str, list[str]] | None
) -> tuple[Names, dict[str, Any], int]:
    """The cells, their tables as `Problem` takes them, and how many strings all that took in the file."""
    import msgspec

    # JSON has no NaN, so it can stand for what is absent.
    fields = {f"c{number}": label for number, label in enumerate(channels.order)}
    utility = _struct(*((field, float, math.nan) for field in fields), rename=fields)
    cell = _struct(
        ("id", str),
        ("utility", utility) if priority is None else ("prefers", list[str]),
        ("locked", str, None),
        *((axis, float, math.nan) for axis in ("x", "y", "lon", "lat", "range")),
    )
    records: list[Any] = msgspec.json.decode(text, type=list[cell])  # type: ignore[valid-type]
    cells = Names(map(attrgetter("id"), records), "cell")
    locks = {record.id: record.locked for record in records if record.locked is not None}
    parts: dict[str, Any] = {"locked": lock_column(locks, cells, channels)}
    strings = 3 * len(cells) + 2 * len(locks)

    if priority is None:
        table = _table(map(msgspec.structs.astuple, map(attrgetter("utility"), records)), len(cells), len(channels))
        strings += int(np.count_nonzero(~np.isnan(table)))
        parts["utility"] = np.nan_to_num(table, copy=False)
    else:
        prefers = [record.prefers for record in records]
        strings += sum(map(len, prefers)) + 1 + sum(len(listed) + 1 for listed in priority.values())
        parts["ranks"] = _rank_tables(prefers, priority, cells, channels)

    places = _table(map(attrgetter("x", "y", "lon", "lat"), records), len(cells), 4)
    given = ~np.isnan(places)
    planar, geographic = bool(given[:, :2].any()), bool(given[:, 2:].any())
    if (planar and geographic) or (given[:, ::2] != given[:, 1::2]).any():
        raise ValueError("irregular")
    if planar or geographic:
        parts |= {"positions": (places[:, 2:] if geographic else places[:, :2]).copy(), "geographic": geographic}
    parts["ranges"] = np.fromiter(map(attrgetter("range"), records), np.float64, len(cells))
    return cells, parts, strings + int(np.count_nonzero(given) + np.count_nonzero(~np.isnan(parts["ranges"])))


def _table(rows: Iterable[tuple[float, ...]], height: int, width: int) -> Floats:
    return np.fromiter(chain.from_iterable(rows), np.float64, height * width).reshape(height, width)


def _regular_edges(text: memoryview, cells: Names) -> Ints:
    """The cells at the ends of the edges, by number, end to end."""
    import msgspec

    decode, find = msgspec.json.Decoder(list[tuple[str, str]]).decode, _finder(cells)
    parts, start, count = [], 1, 0
    if text[0] != ord("[") or not cells:
        raise ValueError("irregular")
    while start < len(text):
        # A cut inside a name leaves its quote open, which the parser refuses.
        cut = _BETWEEN_EDGES.search(text, start + _BLOCK)
        stop = cut.start(1) if cut else len(text) - 1
        pairs = decode(b"".join((b"[", text[start:stop], b"]")))
        check_size(edges=(count := count + len(pairs)) // 2)
        parts.append(find(list(chain.from_iterable(pairs))))
        start = stop + 1
    return np.concatenate(parts)


def _finder(cells: Names) -> Callable[[list[str]], Ints]:
    """Finds the numbers of many names at once.

    In a dict of a million names each look-up waits for memory three times, one after another. In arrays of their
    64-bit hashes the waits overlap. The few names that lose their slot to another are left to the dict.
    """
    hashes = np.fromiter(map(hash, cells.order), np.int64, len(cells))
    slots = np.zeros(8 << len(cells).bit_length(), dtype=np.int32)
    slots[hashes & (len(slots) - 1)] = np.arange(len(cells))

    def find(names: list[str]) -> Ints:
        wanted = np.fromiter(map(hash, names), np.int64, len(names))
        numbers = slots.take(wanted & (len(slots) - 1))
        others = np.flatnonzero(hashes.take(numbers) != wanted)
        numbers[others] = [cells.positions[names[index]] for index in others.tolist()]
        return numbers

    return find


def _quotes(data: bytes) -> int:
    """How many quotes open or close a string."""
    escaped = data.replace(b"\\\\", b"").count(b'\\"') if b"\\" in data else 0
    return _count(data, '"') - escaped


def _count(data: Any, char: str) -> int:
    """Several times as quick as `bytes.count`."""
    codes = np.frombuffer(data, np.uint8)
    return sum(int(np.count_nonzero(codes[at : at + _BLOCK] == ord(char))) for at in range(0, len(codes), _BLOCK))
