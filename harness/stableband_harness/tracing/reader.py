"""Find a run's trace and read it as a stream, even while it is being written."""

import gzip
import io
import json
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from stableband.errors import InputError, located
from stableband.formats.guesses.encodings import marked_encoding
from stableband.formats.problem_json import check_format
from stableband_agent.station import TRACE_FORMAT, Event
from stableband_harness.model.run_files import TRACE, UNFINISHED
from stableband_harness.terminal import note
from stableband_harness.tracing.events import check_event
from stableband_harness.tracing.quick_json import decode_lines

_LONGEST_LINE = 1 << 26
_POLL = 0.05
_PATIENCE = 30.0
"""How long a follower waits for a run to begin."""
_BATCH = 1 << 18


class Trace(NamedTuple):
    settings: dict[str, Any]
    events: Iterator[Event]
    seed: Any = None


def find_trace(run: Path, *, follow: bool = False) -> Path:
    """`run` is a run's folder or a trace file. Where a folder holds two runs, a follower takes the unfinished one."""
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
            deadline = time.monotonic() + _PATIENCE
        if deadline is None or time.monotonic() > deadline:
            cause = f"it holds no {TRACE}" if run.is_dir() else "there is no such folder"
            raise InputError(f"{run}: {cause}; give the folder of a run, such as runs/latest")
        time.sleep(_POLL)


@contextmanager
def open_trace(path: Path, *, follow: Callable[[], object] | None = None, again: bool = False) -> Iterator[Trace]:
    """With `follow`, read on until the `end` event, and call it whenever there is nothing more to read yet.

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
    """A line that is not JSON is an error, unless it is the last: then the writer was killed in the middle of it."""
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
