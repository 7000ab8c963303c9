"""Read a stored run's `result.json`, from any release."""

from collections.abc import Mapping
from pathlib import Path
from types import NoneType
from typing import Any

from stableband.errors import InputError, located, quoted
from stableband.formats.problem_json import check_format
from stableband.formats.text import parse_json, read_text
from stableband.lookup import cell_names, channel_names
from stableband.problem import Problem

# A shape is a type, a tuple of types, a list of one shape, or a dict of the fields that must be there.
_NUMBER, _MAYBE_NUMBER, _MAYBE_TEXT = (int, float), (int, float, NoneType), (str, NoneType)
_OVERLAPS = [{"cells": [str], "channel": str, "start": _NUMBER, "end": _MAYBE_NUMBER}]
_EVENT = {
    **dict.fromkeys(("at", "off_air"), _NUMBER),
    "do": str,
    "cells": [str],
    "channel": _MAYBE_TEXT,
    "recovery": _MAYBE_NUMBER,
    "changed": dict,
}
SETTINGS = {
    **dict.fromkeys(("on", "algorithm", "protocol", "on_silence", "trace"), str),
    **dict.fromkeys(("latency", "loss"), _NUMBER),
}
_RESULT = {
    "assignment": dict,
    **dict.fromkeys(("status", "algorithm", "method"), str),
    **dict.fromkeys(("conflicts", "blocking_pairs", "unusable"), [[str]]),  # noqa: RUF024 - never changed
    **dict.fromkeys(("cells", "served", "safety_violations", "silence_overlaps", "seed"), int),
    "welfare": _NUMBER,
    "down": [str],
    "violations": _OVERLAPS,
    "overlaps": _OVERLAPS,
    "equals_central": bool,
    "waiting": [{"cell": _MAYBE_TEXT, "state": str, "for": [_MAYBE_TEXT]}],
    "events": [_EVENT],
    "messages": dict.fromkeys(("protocol", "controller", "heartbeats", "dropped", "discarded"), int),
    "timings": {"cold_start": _MAYBE_NUMBER, "settle": _MAYBE_NUMBER, "end": _NUMBER},
    "settings": SETTINGS,
}
"""What every release has written."""


def read_result(path: Path) -> dict[str, Any]:
    text = read_text(path)
    with located(path):
        result = parse_json(text)
        if not isinstance(result, dict):
            raise InputError('a result is a JSON object with an "assignment"')
        check_format(result.get("format", "stableband-result/1"), "stableband-result/1")
        check_shape(result, _RESULT, "")
        pairs = [*result["conflicts"], *result["blocking_pairs"], *result["unusable"]]
        if any(
            len(pair) != 2 for pair in pairs + [each["cells"] for each in result["violations"] + result["overlaps"]]
        ):
            raise InputError("a conflict, a blocking pair or an overlap must name two things")
        if bool(result["safety_violations"]) != bool(result["violations"]):
            raise InputError('"safety_violations" and "violations" disagree')
    return {"unplayed": 0, **result, "events": [_as_now(event) for event in result["events"]]}


def check_names(result: Mapping[str, Any], problem: Problem) -> None:
    """The result must be of this problem."""
    cells, channels = cell_names(problem).positions, channel_names(problem).positions
    pairs = [*result["assignment"].items(), *result["blocking_pairs"]]
    groups = [*result["conflicts"], result["down"], [wait["cell"] for wait in result["waiting"] if wait["cell"]]]
    for cell in [cell for cell, _ in pairs] + [cell for group in groups for cell in group]:
        if cell not in cells:
            raise InputError(f"unknown cell {quoted(cell)}")
    for _, channel in pairs:
        if channel is not None and not (isinstance(channel, str) and channel in channels):
            raise InputError(f"unknown channel {quoted(channel)}")


def check_shape(value: Any, shape: Any, place: str) -> None:
    wanted = type(shape) if isinstance(shape, list | dict) else shape
    if not isinstance(value, wanted) or (isinstance(value, int | float) and not abs(value) < float("inf")):
        raise InputError(f'"{place}" cannot be {quoted(value)}')
    if isinstance(shape, list):
        for item in value:
            check_shape(item, shape[0], place)
    elif isinstance(shape, dict):
        for field, inner in shape.items():
            name = f"{place}.{field}".lstrip(".")
            if field not in value:
                raise InputError(f'"{name}" is missing')
            check_shape(value[field], inner, name)


def _as_now(event: dict[str, Any]) -> dict[str, Any]:
    """The first release did not say what an event left behind."""
    left: dict[str, Any] = {"conflicts": None, "blocking_pairs": None, "held_back": {}, "overlaps": []}
    return {"recovered": event["recovery"] is not None, "with_cold_start": False, **left, **event}
