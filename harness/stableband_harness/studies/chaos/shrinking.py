"""Make a failing trial smaller, one step at a time, for as long as it fails in the same way."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from stableband.errors import InputError
from stableband_agent.links import LinkFaults
from stableband_harness.studies.chaos.trial import Trial


def shrink(trial: Trial, still_fails: Callable[[Trial], bool]) -> Trial:
    def fails(candidate: Trial) -> bool:
        try:
            return still_fails(candidate)
        except InputError:  # the step left an event that no longer makes sense
            return False

    while smaller := next(filter(fails, _smaller(trial)), None):
        trial = smaller
    return trial


def _smaller(trial: Trial) -> Iterator[Trial]:
    events, document, settings = trial.disturbances, trial.document, trial.settings
    for keep in range(len(events)):
        yield replace(trial, disturbances=events[:keep])
    for index in range(len(events)):
        yield replace(trial, disturbances=events[:index] + events[index + 1 :])
    for record in document["cells"]:
        yield _without_cell(trial, record["id"])
    for edge in document["edges"]:
        yield replace(trial, document=document | {"edges": [other for other in document["edges"] if other != edge]})
    for name, value in LinkFaults()._asdict().items():
        if getattr(settings.faults, name) != value:
            yield replace(trial, settings=replace(settings, faults=settings.faults._replace(**{name: value})))
    if settings.clock_skew:
        yield replace(trial, settings=replace(settings, clock_skew=0.0))


def _without_cell(trial: Trial, cell: str) -> Trial:
    def others(names: list[str]) -> list[str]:
        return [name for name in names if name != cell]

    document: dict[str, Any] = trial.document | {
        "cells": [record for record in trial.document["cells"] if record["id"] != cell],
        "edges": [edge for edge in trial.document["edges"] if cell not in edge],
    }
    if "priority" in document:
        document["priority"] = {channel: others(ranking) for channel, ranking in document["priority"].items()}
    events = (
        event | {key: others(event[key]) for key in ("cells", "neighbours") if key in event}
        for event in trial.disturbances
        if event.get("cells") != [cell] and not any(cell in link for link in event.get("links", ()))
    )
    return replace(trial, document=document, disturbances=tuple(events))
