"""The judge of every assignment. It is written from the definitions, and shares no logic with any solver.

- A cell can *use* a channel if its utility there is positive, or if each lists the other. A locked cell can use
  only its locked channel, and outranks every other cell there.
- A *conflict* is an edge whose ends hold conflicting channels: the same one, or two that overlap in the spectrum.
- A *blocking pair* is a cell and a usable channel that it strictly prefers to what it has, where no neighbour that
  holds a conflicting channel ranks at least as high on its own as the cell would on this one.
- *Stable* means no conflict, no blocking pair, and no cell on a channel that it cannot use.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from stableband.arrays import NO_CHANNEL, Floats, Ints, in_blocks
from stableband.errors import InputError, located, quoted, some
from stableband.problem import Problem, welfare_fields
from stableband.results import CheckResult
from stableband.spectrum import Spectrum

RESULT_FORMAT = "stableband-result/1"


@dataclass(frozen=True)
class Flaws:
    """All that keeps an assignment from being stable, by cell and channel number."""

    conflicts: Ints
    blocking_pairs: Ints
    unusable: Ints
    no_usable_channel: Ints
    """The cells that no assignment could serve. They are no flaw, but explain a dark cell."""

    @property
    def stable(self) -> bool:
        return not (len(self.conflicts) or len(self.blocking_pairs) or len(self.unusable))


def check(problem: Problem, assignment: Mapping[Any, Any]) -> CheckResult:
    """Judge `{cell: channel or None}`, or a result that holds one. Returns a result.

    >>> import networkx as nx
    >>> problem = Problem(nx.path_graph("ab"), utility={"a": {"1": 5}, "b": {"1": 4}})
    >>> check(problem, {"a": None, "b": "1"})["blocking_pairs"]
    [['a', '1']]
    """
    if not isinstance(assignment, Mapping):
        raise InputError(f"an assignment maps cells to channels; got {type(assignment).__name__}")
    if isinstance(assignment.get("assignment"), Mapping):
        assignment = assignment["assignment"]
    unlisted = NO_CHANNEL - 1
    held = [unlisted] * len(problem.cells)
    for cell, channel in assignment.items():
        position = problem._cell_names.find(cell)
        with located(f"cell {quoted(cell)}"):
            if held[position] != unlisted:
                raise InputError("it is listed twice")
            held[position] = NO_CHANNEL if channel is None else problem._channel_names.find(channel)
    if missing := [cell for cell, channel in zip(problem.cells, held, strict=True) if channel == unlisted]:
        raise InputError(f"the assignment leaves out {some(missing)}; list a cell without a channel as null or empty")
    return cast(CheckResult, judge(problem, np.array(held, dtype=np.int32)))


def judge(problem: Problem, held: Ints) -> dict[str, Any]:
    """The result for an array of channel numbers."""
    flaws = find_flaws(problem, held)
    cells, labels = problem.cells, [*problem.channels, None]
    # A dict that has every key already is much quicker to fill than one that must grow.
    assignment: dict[str, Any] = problem._cell_names.positions.copy()
    assignment.update(zip(cells, np.array(labels, dtype=object)[held].tolist(), strict=True))
    hopeless = [cells[cell] for cell in flaws.no_usable_channel.tolist()]
    return {
        "format": RESULT_FORMAT,
        "status": "stable" if flaws.stable else "unstable",
        "assignment": assignment,
        "conflicts": [[cells[a], cells[b]] for a, b in flaws.conflicts.tolist()],
        "blocking_pairs": [[cells[cell], labels[channel]] for cell, channel in flaws.blocking_pairs.tolist()],
        "unusable": [[cells[cell], labels[held[cell]]] for cell in flaws.unusable.tolist()],
        "cells": len(cells),
        "served": int((held != NO_CHANNEL).sum()),
        **({"no_usable_channel": hopeless} if hopeless else {}),
        **welfare_fields(problem, held),
        **({"widths": _widths(problem.spectrum, assignment.values())} if problem.spectrum else {}),
        "modelled": problem.modelled,
    }


def _widths(spectrum: Spectrum, channels: Iterable[str | None]) -> dict[str, int]:
    """How many of the channels have each width in MHz, narrowest first."""
    width = {channel: round(high - low, 6) for channel, (low, high) in spectrum.items()}
    counts = Counter(width[channel] for channel in channels if channel in width)
    return {f"{mhz:.12g}": counts[mhz] for mhz in sorted(counts)}


def find_flaws(problem: Problem, held: Ints) -> Flaws:
    """Apply the definitions to an array of channel numbers."""
    liking, standing = _scores(problem)
    barring = problem._conflict_columns.take(held, axis=1)
    served, unserved = np.flatnonzero(held != NO_CHANNEL), np.flatnonzero(held == NO_CHANNEL)
    has, holds_with = np.zeros(len(held)), np.zeros(len(held))
    has[served] = liking[served, held[served]]
    holds_with[served] = standing[served, held[served]]

    wanted = liking > has[:, None]
    conflicts = [problem.edges[:0]]
    for a, b in in_blocks(*problem.edges.T) if len(served) else ():
        by_a, by_b = barring.take(a, axis=1), barring.take(b, axis=1)
        shared = np.flatnonzero((by_a[0] == by_b).any(axis=0) & (by_a[0] != NO_CHANNEL))
        conflicts.append(np.column_stack([a[shared], b[shared]]))
        for cell, holder, channel in (*((a, b, row) for row in by_b), *((b, a, row) for row in by_a)):
            contested = np.flatnonzero(wanted[cell, channel] & (channel != NO_CHANNEL))
            cell, holder, channel = cell[contested], holder[contested], channel[contested]
            justified = holds_with[holder] >= standing[cell, channel]
            wanted[cell[justified], channel[justified]] = False

    return Flaws(
        conflicts=np.concatenate(conflicts),
        blocking_pairs=np.argwhere(wanted),
        unusable=served[has[served] == 0],
        no_usable_channel=unserved[~liking[unserved].any(axis=1)],
    )


def _scores(problem: Problem) -> tuple[Floats, Floats]:
    """How much each cell likes each channel (0: cannot use it), and how high it stands there. More is better."""
    if problem.ranks is None:
        assert problem.utility is not None
        liking = standing = problem.utility
    else:
        by_cell, by_channel = problem.ranks
        liking = np.where((by_cell > 0) & (by_channel > 0), len(problem.channels) + 1.0 - by_cell, 0)
        standing = np.where(by_channel > 0, len(problem.cells) + 1.0 - by_channel, 0)
    locked = np.flatnonzero(problem.locked != NO_CHANNEL)
    if len(locked):
        liking, standing = liking.copy(), standing.copy()
        liking[locked] = 0
        liking[locked, problem.locked[locked]] = 1
        standing[locked, problem.locked[locked]] = np.inf
    return liking, standing
