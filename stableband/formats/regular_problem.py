"""The quick way to read a large problem file that is just as we write it.

msgspec checks the types while it parses, and makes no dict for a cell. Whatever is not regular in every way gives
None here, and goes to `problem_json.py`, which forgives what it can and names the fault in the rest. So this
file has no messages of its own.
"""

import math
import re
from collections.abc import Callable, Iterable
from itertools import chain
from operator import attrgetter
from typing import Any

import numpy as np

from stableband import limits, tables
from stableband.arrays import Floats, Ints
from stableband.formats.problem_json import PROBLEM_FORMAT, SPECTRUM_FORMAT, modelled_record, rank_tables
from stableband.formats.text import parse_json
from stableband.names import Names
from stableband.problem import Problem

_WORTHWHILE_BYTES = 100_000
_BLOCK = 1 << 17
"""Bytes that are worked on at a time, so that what is made of them stays in the cache."""
_BETWEEN_EDGES = re.compile(rb'"\s*\](,)')


class _Irregular(Exception):
    pass


def regular_problem(data: bytes) -> Problem | None:
    if len(data) < _WORTHWHILE_BYTES or not re.match(rb"(\xef\xbb\xbf)?\s*\{", data) or b'"cells"' not in data:
        return None
    try:
        import msgspec
    except ImportError:  # the controller's image does without it
        return None
    try:
        return _read(data)
    except (_Irregular, msgspec.MsgspecError, ValueError, KeyError, RecursionError):
        return None


def _read(data: bytes) -> Problem:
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
    limits.check_size(_count(document.cells, "{") // (2 if document.priority is None else 1), len(channels))
    if document.format not in ("", SPECTRUM_FORMAT, *[PROBLEM_FORMAT] * (document.spectrum is None)):
        raise _Irregular
    cells, parts, strings = _cells(document.cells, channels, document.priority)
    edges, modelled = _edges(memoryview(document.edges), cells), bytes(document.modelled)

    # msgspec lets the last of two equal keys win. If every string in the file is accounted for, there were none.
    strings += 3 + 2 * bool(document.format) + bool(modelled) + sum(type(label) is str for label in document.channels)
    strings += (document.range is not None) + (0 if document.spectrum is None else 1 + len(document.spectrum))
    if _quotes(data) - _quotes(modelled) != 2 * (strings + len(edges)):
        raise _Irregular
    record = modelled_record(parse_json(modelled.decode())) if modelled else None
    return Problem._from_tables(
        cells, channels, edges, modelled=record, range=document.range, spectrum=document.spectrum, **parts
    )


def _struct(*fields: Any, **settings: Any) -> Any:
    import msgspec

    return msgspec.defstruct("Part", fields, forbid_unknown_fields=True, gc=False, **settings)


def _cells(text: Any, channels: Names, priority: dict[str, list[str]] | None) -> tuple[Names, dict[str, Any], int]:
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
    parts: dict[str, Any] = {"locked": tables.lock_column(locks, cells, channels)}
    strings = 3 * len(cells) + 2 * len(locks)

    if priority is None:
        table = _table(map(msgspec.structs.astuple, map(attrgetter("utility"), records)), len(cells), len(channels))
        strings += int(np.count_nonzero(~np.isnan(table)))
        parts["utility"] = np.nan_to_num(table, copy=False)
    else:
        prefers = [record.prefers for record in records]
        strings += sum(map(len, prefers)) + 1 + sum(len(listed) + 1 for listed in priority.values())
        parts["ranks"] = rank_tables(prefers, priority, cells, channels)

    places = _table(map(attrgetter("x", "y", "lon", "lat"), records), len(cells), 4)
    given = ~np.isnan(places)
    planar, geographic = bool(given[:, :2].any()), bool(given[:, 2:].any())
    if (planar and geographic) or (given[:, ::2] != given[:, 1::2]).any():
        raise _Irregular
    if planar or geographic:
        parts |= {"positions": (places[:, 2:] if geographic else places[:, :2]).copy(), "geographic": geographic}
    parts["ranges"] = np.fromiter(map(attrgetter("range"), records), np.float64, len(cells))
    return cells, parts, strings + int(np.count_nonzero(given) + np.count_nonzero(~np.isnan(parts["ranges"])))


def _table(rows: Iterable[tuple[float, ...]], height: int, width: int) -> Floats:
    return np.fromiter(chain.from_iterable(rows), np.float64, height * width).reshape(height, width)


def _edges(text: memoryview, cells: Names) -> Ints:
    """The cells at the ends of the edges, by number, end to end."""
    import msgspec

    decode, find = msgspec.json.Decoder(list[tuple[str, str]]).decode, _finder(cells)
    parts, start, count = [], 1, 0
    if text[0] != ord("[") or not cells:
        raise _Irregular
    while start < len(text):
        # A cut inside a name leaves its quote open, which the parser refuses.
        cut = _BETWEEN_EDGES.search(text, start + _BLOCK)
        stop = cut.start(1) if cut else len(text) - 1
        pairs = decode(b"".join((b"[", text[start:stop], b"]")))
        limits.check_size(edges=(count := count + len(pairs)) // 2)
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
