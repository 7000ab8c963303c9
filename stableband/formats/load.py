"""Read a problem from any file that we know."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

from stableband.errors import InputError
from stableband.formats.assemble import assemble, warn_of_overlap
from stableband.formats.graphs.links import LINK_OPTIONS
from stableband.formats.network import Network
from stableband.formats.notes import counted, listed, listening, reading, understood, warn
from stableband.formats.options import POSITION_FLAGS, RANGE_FLAGS, ReadOptions
from stableband.formats.recognise import recognise
from stableband.problem import Problem


def load(path: str | PathLike[str], **keywords: Any) -> Problem:
    """Read a problem file, a site list, a graph, measured signal levels or a folder of scans.

    The keywords are the flags of `stableband import`, with underscores: `range="300m"`, `channels=[1, 6, 11]`,
    `where={"radio": "LTE"}`, `utilities="rates.csv"`, `seed=7` and so on. Bad input raises `InputError`; what was
    read but is in doubt gives a `UserWarning`.
    """
    if unknown := keywords.keys() - {field.name for field in fields(ReadOptions)}:
        raise TypeError(f"load() got an unexpected keyword argument {min(unknown)!r}")
    for name, value in keywords.items():  # a column may be given by its number, and a sheet may be called 2024
        if value is not None and name.endswith(("_column", "sheet")):
            keywords[name] = list(map(str, value)) if isinstance(value, list | tuple) else str(value)
    return read_problem(Path(path), ReadOptions(**keywords))[0]


def read_problem(path: Path, options: ReadOptions) -> tuple[Problem, str]:
    """The problem, and one line that says what was understood."""
    with collector_paused(), listening() as phrases:
        with reading(path):
            found = recognise(path, options)
            _account_for_flags(found, options)
        if isinstance(found, Network):
            format, problem = found.format, assemble(found, options, path)
        else:
            kind = "rankings" if found.utility is None else "utilities"
            format, problem = "Stableband problem", found
            understood(f"modelled {kind}" if found.modelled else kind)
    return problem, f"{path}: {format}; {describe_size(problem)}; {', '.join(phrases)}"


def describe_size(problem: Problem) -> str:
    channels = counted(len(problem.channels), "channel") + f" ({listed(problem.channels, 8)})" * bool(problem.channels)
    return f"{counted(len(problem.cells), 'cell')}, {counted(len(problem.edges), 'edge')}, {channels}"


@contextmanager
def collector_paused() -> Iterator[None]:
    """Reading makes millions of objects and no cycles, so the garbage collector would only waste time on them."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def _account_for_flags(found: Problem | Network, options: ReadOptions) -> None:
    """No flag is dropped in silence. One that would have changed the cells or their choices is refused."""
    refused, idle = [], []
    if isinstance(found, Problem):
        if options.asked_channels() not in (None, found.channels, len(found.channels)):
            raise InputError(f"--channels differs from the problem's own channels ({listed(found.channels, 12)})")
        numbered = found.channels == tuple(map(str, range(1, len(found.channels) + 1)))
        warn_of_overlap(found.channels, typed=False, counted=found.modelled is not None and numbered)
        refused, idle = ["utilities", "cell_ranks", *["rankings"] * (found.ranks is None)], ["bandwidth_mhz", "snr_db"]
    format, heeded = ("problem file", ()) if isinstance(found, Problem) else (found.format, found.heeded)
    if isinstance(found, Problem) or found.attributes is None:
        refused += ["allowed_column", "forbidden_column", "locked_column"]
        idle = ["id_column", *POSITION_FLAGS, *idle]
    if flags := options.given(*refused, *(name for name in ("where", *LINK_OPTIONS) if name not in heeded)):
        raise InputError(f"{flags[0]} does not apply to this {format}")
    if flags := options.given(*(name for name in RANGE_FLAGS if name not in heeded)):
        warn(f"{' and '.join(flags)} had no effect, since the file lists its own edges")
    if flags := options.given(*idle):
        warn(f"{', '.join(flags)} had no effect on this {format}")
