"""Our own problem format, `stableband-problem/1`, to and from plain Python values."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from stableband import tables
from stableband.arrays import NO_CHANNEL, Ints
from stableband.errors import InputError, located, quoted
from stableband.files import write_text
from stableband.formats import headings
from stableband.limits import check_size
from stableband.names import Names
from stableband.problem import Problem

PROBLEM_FORMAT = "stableband-problem/1"


def check_format(found: object, known: str) -> None:
    """Refuse another kind of document, or a version from a later release."""
    if found == known:
        return
    if isinstance(found, str) and found.partition("/")[0] == known.partition("/")[0]:
        raise InputError(f"format {quoted(found)} is newer than {known}, which this release reads; upgrade Stableband")
    raise InputError(f"format is {quoted(found)}, not {known}")


def problem_from_document(document: Any) -> Problem:
    if not isinstance(document, dict):
        raise InputError("a problem is a JSON object with channels, cells and edges")
    check_format(document.get("format", PROBLEM_FORMAT), PROBLEM_FORMAT)
    for key in ("channels", "cells", "edges"):
        if key not in document:
            raise InputError(f'"{key}" is missing')
    labels, records, pairs = (tables.as_list(document[key], f'"{key}"') for key in ("channels", "cells", "edges"))
    check_size(len(records), len(labels), len(pairs) // 2)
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
    preferences = {name: record[field] for name, record in zip(cells.order, records, strict=True)}
    locks = {name: record["locked"] for name, record in zip(cells.order, records, strict=True) if "locked" in record}
    positions, geographic = tables.position_table(records, cells)
    return Problem._from_tables(
        cells,
        channels,
        _edges(pairs, cells),
        utility=None if ranking else tables.utility_table(preferences, cells, channels),
        ranks=tables.rank_tables(preferences, document["priority"], cells, channels) if ranking else None,
        locked=tables.lock_column(locks, cells, channels),
        positions=positions,
        geographic=geographic,
        modelled=_modelled(document.get("modelled")),
    )


def problem_to_document(problem: Problem) -> dict[str, Any]:
    cells, channels = problem.cells, problem.channels
    records: list[dict[str, Any]] = [{"id": cell} for cell in cells]
    document: dict[str, Any] = {"format": PROBLEM_FORMAT, "channels": list(channels)}
    if problem.modelled:
        document["modelled"] = problem.modelled
    document["cells"] = records
    if problem.utility is not None:
        for record, row in zip(records, problem.utility.tolist(), strict=True):
            record["utility"] = {channel: value for channel, value in zip(channels, row, strict=True) if value}
    if problem.ranks is not None:
        for record, ranks in zip(records, problem.ranks[0], strict=True):
            record["prefers"] = _best_first(ranks, channels)
        document["priority"] = {
            channel: _best_first(ranks, cells) for channel, ranks in zip(channels, problem.ranks[1].T, strict=True)
        }
    for cell in np.flatnonzero(problem.locked != NO_CHANNEL).tolist():
        records[cell]["locked"] = channels[problem.locked[cell]]
    if problem.positions is not None:
        for record, (x, y) in zip(records, problem.positions.tolist(), strict=True):
            if x == x:
                record |= {"lat": y, "lon": x} if problem.geographic else {"x": x, "y": y}
    document["edges"] = [[cells[a], cells[b]] for a, b in problem.edges.tolist()]
    return document


def problem_text(problem: Problem) -> str:
    """JSON with one cell or edge per line, so that it can be read, edited and compared."""
    dump = json.JSONEncoder(ensure_ascii=False).encode
    parts = []
    for key, value in problem_to_document(problem).items():
        lined = key in ("cells", "edges") and value
        parts.append(f' "{key}": ' + ("[\n  " + ",\n  ".join(map(dump, value)) + "\n ]" if lined else dump(value)))
    return "{\n" + ",\n".join(parts) + "\n}\n"


def save_problem(problem: Problem, path: Path) -> None:
    write_text(path, problem_text(problem))


def _refuse_unread_constraints(records: list[dict[str, Any]]) -> None:
    """Other fields are the user's own, but ignoring one of these would put a cell where it must not be."""
    constraints = {*headings.HEADINGS["allowed"], *headings.HEADINGS["forbidden"], *headings.HEADINGS["locked"]}
    for name in sorted(set().union(*records) - {"locked"}):
        if headings.key(name) in constraints:
            index = next(index for index, record in enumerate(records) if name in record)
            raise InputError(
                f'cells[{index}]: {quoted(name)} is not a field of a problem; a lock is "locked", '
                'and a channel that a cell may not use is left out of its "utility" or "prefers"'
            )


def _modelled(record: Any) -> dict[str, Any] | None:
    """It is copied into every result, so it must be something that JSON can hold."""
    try:
        json.dumps(record, allow_nan=False, ensure_ascii=False).encode()
    except ValueError:
        raise InputError('"modelled" holds a value that is not valid JSON') from None
    return record if isinstance(record, dict) else None


def _edges(pairs: list[Any], cells: Names) -> list[tuple[int, int]]:
    edges = []
    for index, pair in enumerate(pairs):
        try:
            if not isinstance(pair, list) or len(pair) != 2:
                raise InputError(f"an edge is a list of two cells, not {quoted(pair)}")
            edges.append((cells.find(pair[0]), cells.find(pair[1])))
        except InputError as error:
            raise InputError(f"edges[{index}]: {error}") from None
    return edges


def _best_first(ranks: Ints, names: tuple[str, ...]) -> list[str]:
    listed = np.flatnonzero(ranks)
    return [names[position] for position in listed[np.argsort(ranks[listed])].tolist()]
