"""Read a stored run: its trace as a stream, even while it is being written, and its result, from any release."""

import gzip
import io
import json
import time
import zlib
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import NoneType
from typing import Any, NamedTuple, TextIO

from stableband.errors import InputError, located, quoted
from stableband.formats.problem_json import check_format
from stableband.formats.text import marked_encoding, parse_json, read_text
from stableband.problem import Problem, cell_names, channel_names
from stableband_agent.tracing import TRACE_FORMAT, Event
from stableband_harness.diagnostics import note
from stableband_harness.model.results import RESULT, TRACE, UNFINISHED
from stableband_harness.tracing.events import check_event, decode_lines

_LONGEST_LINE = 1 << 26
_POLL = 0.05
_WAIT_FOR_RUN = 30.0
"""How long a follower waits for a run to begin."""
_BATCH = 1 << 18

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


class Trace(NamedTuple):
    settings: dict[str, Any]
    events: Iterator[Event]
    seed: Any = None


def find_trace(run: Path, *, follow: bool = False) -> Path:
    """The trace of `run`, a folder or the file itself. Of two runs in one folder, a follower takes the unfinished."""
    finished, unfinished = run / TRACE, run / UNFINISHED / TRACE
    deadline = None
    while True:
        try:
            if run.exists() and not run.is_dir():
                return run
            if unfinished.exists() and (follow or not finished.exists()):
                return unfinished
            if unfinished.exists():
                note(f"note: this is the last complete run; a later one is in {unfinished.parent}")
            if finished.exists():
                return finished
        except OSError as error:
            raise InputError(f"{run}: cannot read it: {error.strerror}") from None
        if follow and deadline is None:
            note(f"Waiting for a run in {run}")
            deadline = time.monotonic() + _WAIT_FOR_RUN
        if deadline is None or time.monotonic() > deadline:
            cause = f"it holds no {TRACE}" if run.is_dir() else "there is no such folder"
            raise InputError(f"{run}: {cause}; give the folder of a run, such as runs/latest")
        time.sleep(_POLL)


@contextmanager
def open_trace(path: Path, *, follow: Callable[[], object] | None = None, again: bool = False) -> Iterator[Trace]:
    """Open a trace, and check each event as it is read.

    With `follow`, read on until the `end` event, and call it whenever there is nothing more to read yet.
    A trace that is read `again` by the same command gets no second warning.
    """
    with ExitStack() as stack:
        with located(path), _reading():
            records = _records(path, _open(path, stack), follow, again)
            header = next(records, (0, None))[1]
            if header is None:
                raise InputError("the file is empty")
            if not isinstance(header, dict) or "format" not in header:
                raise InputError(f'line 1: a trace begins with {{"format": "{TRACE_FORMAT}"}}')
            with located("line 1"):
                check_format(header["format"], TRACE_FORMAT)
        settings, events = header.get("settings"), _events(path, records, follow is not None)
        yield Trace(settings if isinstance(settings, dict) else {}, events, header.get("seed"))


def own_events(path: Path) -> Iterator[Event]:
    """The events of a trace that this process has just finished: unchecked, and parsed many lines at a time."""
    with path.open("rb") as file:
        file.readline()
        while lines := file.readlines(_BATCH):
            yield from decode_lines(lines)


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip data is truncated or damaged") from None
    except UnicodeError:
        raise InputError("the text does not match its byte-order mark") from None
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from None


def _open(path: Path, stack: ExitStack) -> TextIO:
    file: Any = stack.enter_context(path.open("rb"))
    if file.peek(2).startswith(b"\x1f\x8b"):
        file = stack.enter_context(gzip.GzipFile(fileobj=file))
    marked = marked_encoding(file.peek(4))
    encoding = "utf-8-sig" if marked in (None, "utf-8") else marked
    return stack.enter_context(io.TextIOWrapper(file, encoding, errors="surrogateescape"))


def _lines(file: TextIO, follow: Callable[[], object] | None) -> Iterator[str]:
    while True:
        line = file.readline(_LONGEST_LINE)
        while follow and not line.endswith("\n") and len(line) < _LONGEST_LINE:
            follow()
            time.sleep(_POLL)
            line += file.readline(_LONGEST_LINE)
        if not line:
            return
        yield line


def _records(path: Path, file: TextIO, follow: Callable[[], object] | None, again: bool) -> Iterator[tuple[int, Any]]:
    """Each line's number and JSON. A bad line is an error, unless it is the last: then its writer was killed."""
    torn, begun = None, False
    for number, line in enumerate(_lines(file, follow), 1):
        if line.isspace():
            continue
        if torn:
            raise torn
        if len(line) >= _LONGEST_LINE:
            raise InputError(f"line {number}: its length is past the limit of {_LONGEST_LINE:,} characters")
        try:
            if not line.isascii():
                line.encode()
            record = json.loads(line)
        except (ValueError, RecursionError) as error:
            cause = "the text is not UTF-8" if isinstance(error, UnicodeError) else "not valid JSON"
            torn = InputError(f"line {number}: {cause}; a trace has one JSON object on each line")
            if follow or not begun:
                raise torn from None
        else:
            begun = True
            yield number, record
    if torn and not again:
        note(f"warning: {path}: the last line is cut short, and was left out")


def _events(path: Path, records: Iterator[tuple[int, Any]], stop_at_end: bool) -> Iterator[Event]:
    with located(path), _reading():
        for number, event in records:
            try:
                check_event(event)
            except InputError as error:
                raise InputError(f"line {number}: {error}") from None
            yield event
            if stop_at_end and event["event"] == "end":
                return


def read_result(path: Path) -> dict[str, Any]:
    """A `result.json`, checked, and with the fields that its release lacked filled in."""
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
            raise InputError("a conflict or a blocking pair must name two things")
        if bool(result["safety_violations"]) != bool(result["violations"]):
            raise InputError('"safety_violations" and "violations" disagree')
    # The first release did not say what an event left behind.
    unsaid: dict[str, Any] = {
        "conflicts": None,
        "blocking_pairs": None,
        "held_back": {},
        "overlaps": [],
        "with_cold_start": False,
    }
    events = [{"recovered": event["recovery"] is not None, **unsaid, **event} for event in result["events"]]
    return {"unplayed": 0, **result, "events": events}


def check_names(result: Mapping[str, Any], problem: Problem, trace: Path) -> None:
    """Raise `InputError` if the result beside the trace names a cell or a channel that the problem lacks."""
    cells, channels = cell_names(problem).positions, channel_names(problem).positions
    pairs = [*result["assignment"].items(), *result["blocking_pairs"]]
    groups = [*result["conflicts"], result["down"], [wait["cell"] for wait in result["waiting"] if wait["cell"]]]
    for cell in [cell for cell, _ in pairs] + [cell for group in groups for cell in group]:
        if cell not in cells:
            raise InputError(f"{trace.with_name(RESULT)}: unknown cell {quoted(cell)}")
    for _, channel in pairs:
        if channel is not None and not (isinstance(channel, str) and channel in channels):
            raise InputError(f"{trace.with_name(RESULT)}: unknown channel {quoted(channel)}")


def check_shape(value: Any, shape: Any, place: str) -> None:
    """Raise `InputError`, naming the field, unless the value has this shape."""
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
