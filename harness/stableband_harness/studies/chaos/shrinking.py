"""Make a failing trial smaller, one step at a time, for as long as it fails in the same way."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from stableband.errors import InputError
from stableband_agent.links import LinkFaults
from stableband_harness.studies.chaos.drawing import NO_RADIOS
from stableband_harness.studies.chaos.trial import Trial

_FEW_CELLS = 12
_MOST_TRIED = 2_000
"""In a row. Past that, the trial is left as small as it has become."""


def shrink(trial: Trial, still_fails: Callable[[Trial], bool]) -> Trial:
    def fails(candidate: Trial) -> bool:
        try:
            return still_fails(candidate)
        except InputError:  # the step left an event that no longer makes sense
            return False

    while smaller := next(filter(fails, islice(_smaller(trial), _MOST_TRIED)), None):
        trial = smaller
    return trial


def _smaller(trial: Trial) -> Iterator[Trial]:
    events, document, settings = trial.disturbances, trial.document, trial.settings
    # A user's network may be large. Taking out halves and quarters first makes every later step cheap.
    count = len(document["cells"])
    parts = [count >> shift for shift in range(1, count.bit_length() - 1)] if count > _FEW_CELLS else []
    yield from _without_cells(trial, parts[:2])
    for keep in range(len(events)):
        yield replace(trial, disturbances=events[:keep])
    for index in range(len(events)):
        yield replace(trial, disturbances=events[:index] + events[index + 1 :])
    yield from _without_cells(trial, [*parts[2:], 1])
    for edge in document["edges"]:
        yield replace(trial, document=document | {"edges": [other for other in document["edges"] if other != edge]})
    plain: dict[str, Any] = {**LinkFaults()._asdict(), **NO_RADIOS, "clock_skew": 0.0}
    for name, value in plain.items():
        if getattr(settings, name) != value:
            yield replace(trial, settings=replace(settings, **{name: value}))


def _without_cells(trial: Trial, sizes: list[int]) -> Iterator[Trial]:
    cells = [record["id"] for record in trial.document["cells"]]
    for size in sizes:
        yield from (_without(trial, set(cells[start : start + size])) for start in range(0, len(cells), size))


def _without(trial: Trial, cells: set[str]) -> Trial:
    def others(names: list[str]) -> list[str]:
        return [name for name in names if name not in cells]

    document: dict[str, Any] = trial.document | {
        "cells": [record for record in trial.document["cells"] if record["id"] not in cells],
        "edges": [edge for edge in trial.document["edges"] if cells.isdisjoint(edge)],
    }
    if "priority" in document:
        document["priority"] = {channel: others(ranking) for channel, ranking in document["priority"].items()}
    events = (
        event | {key: others(event[key]) for key in ("cells", "neighbours") if key in event}
        for event in trial.disturbances
        if not (event.get("cells") and cells.issuperset(event["cells"]))
        and all(map(cells.isdisjoint, event.get("links", ())))
    )
    return replace(trial, document=document, disturbances=tuple(events))
