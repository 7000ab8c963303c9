"""Whose a folder's files are: a run's or the user's. And the lock that keeps a second run out."""

import hashlib
import json
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from stableband.errors import InputError
from stableband.files import write_text
from stableband.formats.exports import write_assignment
from stableband.formats.problem_json import problem_from_document, problem_text
from stableband_harness.model.run_files import (
    ASSIGNMENT,
    CONSOLE,
    FINAL_PROBLEM,
    LEDGER,
    PROBLEM,
    REPORT,
    RESULT,
    SCENARIO,
    TRACE,
    UNFINISHED,
)

_MARKS = {
    TRACE: rb'\{"format":"stableband-trace/\d+"',
    RESULT: rb'\{\n "format": "stableband-result/\d+",\n',
    REPORT: rb"(?s)<!DOCTYPE html>.*<title>Stableband run: ",
    CONSOLE: rb'\{\s*"url": ?"http://[^"]*",\s*"token": ',
}
"""How these files begin, for where the ledger does not list them."""
_SAVED_EVENT = re.compile(r'\[\[event\]\]\nat = "[0-9.e+-]+s"\ndo = "[a-z-]+"\n')


class Ledger:
    """A run's files are known by their hashes, which the folder's ledger lists; its trace, by how it begins.

    The first release kept no ledger. Its files are those that lie beside a trace and are just as it wrote them.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._hashes: dict[str, str] = {}
        if os.path.lexists(folder / LEDGER):
            try:
                self._hashes = dict(json.loads((folder / LEDGER).read_bytes())["wrote"])
            except (OSError, ValueError, LookupError, TypeError):
                raise InputError(f"{folder / LEDGER}: no run wrote it; move it, or choose another --out") from None
        elif self._is_marked(TRACE):
            self._hashes = {name: _hash(folder / name) for name in self._unlisted()}

    def is_ours(self, name: str) -> bool:
        path = self.folder / name
        if path.is_symlink() or not path.is_file():
            return False
        if name in self._hashes or name not in _MARKS:
            return self._hashes.get(name) == _hash(path)
        if name == TRACE and self._hashes and not path.stat().st_size:  # killed before it wrote a line
            return True
        if name == CONSOLE and (self.folder / UNFINISHED / TRACE).exists():  # it stays behind when a run is killed
            return self._is_marked(name)
        # `solve` writes results too, and a report may have been copied here.
        return self._is_marked(name) and self._is_marked(TRACE) and (name != RESULT or "waiting" in _json(path))

    def is_strange(self, name: str) -> bool:
        """It is there, and no run ever wrote it."""
        return os.path.lexists(self.folder / name) and name not in self._hashes and not self.is_ours(name)

    def add(self, *names: str) -> None:
        self._hashes |= {name: _hash(self.folder / name) for name in names if (self.folder / name).exists()}
        self._save()

    def adopt(self, other: "Ledger", names: Iterable[str]) -> None:
        """Move here those of these files that the other folder has."""
        moving = [name for name in names if (other.folder / name).exists()]
        self._hashes |= {name: other._hashes[name] for name in moving if name in other._hashes}
        self._save()
        for name in moving:
            os.replace(other.folder / name, self.folder / name)

    def remove(self, names: Iterable[str]) -> None:
        for name in sorted(names, key=TRACE.__eq__):  # the trace last, since the others are known by it
            (self.folder / name).unlink(missing_ok=True)
            self._hashes.pop(name, None)
        if self._hashes:
            self._save()
        else:
            (self.folder / LEDGER).unlink(missing_ok=True)

    def _save(self) -> None:
        write_text(self.folder / LEDGER, json.dumps({"wrote": self._hashes}) + "\n")

    def _is_marked(self, name: str) -> bool:
        with suppress(OSError), (self.folder / name).open("rb") as file:
            return re.match(_MARKS[name], file.read(4096).replace(b"\r\n", b"\n")) is not None
        return False

    def _unlisted(self) -> Iterator[str]:
        result, problem = _json(self.folder / RESULT), None
        beside_inputs = result.get("folder") == "."  # there, these two may as well be the user's, from `generate`
        for name in (PROBLEM, FINAL_PROBLEM):
            with suppress(OSError, ValueError):
                problem = problem_from_document(_json(self.folder / name))
                as_written = problem_text(problem) == (self.folder / name).read_text(encoding="utf-8")
                if as_written and not (beside_inputs and name == PROBLEM):
                    yield name
        with suppress(OSError, ValueError):
            text = (self.folder / SCENARIO).read_text(encoding="utf-8")
            if not beside_inputs and _SAVED_EVENT.match(text) and not re.search(r'(?m)^[^"\n]*#|^cells = \[.', text):
                yield SCENARIO
        with suppress(OSError, ValueError, LookupError, TypeError), tempfile.TemporaryDirectory() as scratch:
            if problem:
                write_assignment(
                    problem, result["assignment"], again := Path(scratch, ASSIGNMENT), result.get("guests")
                )
                if _hash(again) == _hash(self.folder / ASSIGNMENT):
                    yield ASSIGNMENT


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _json(path: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, RecursionError):
        if isinstance(document := json.loads(path.read_bytes()), dict):
            return document
    return {}


@contextmanager
def locked(folder: Path, shown: Path | None = None) -> Iterator[None]:
    """The system lifts the lock however its holder ends, so none is ever stale."""
    with ExitStack() as stack:
        try:
            _lock(folder, stack)
        except (BlockingIOError, FileExistsError):
            raise InputError(f"{shown or folder}: another run is writing there; choose another --out") from None
        yield


def _lock(folder: Path, stack: ExitStack) -> None:
    try:
        import fcntl
    except ImportError:  # Windows cannot lock a folder, but it removes a temporary file when its holder ends
        path = folder / f"{LEDGER}.lock"
        handle = os.open(path, os.O_CREAT | os.O_EXCL | getattr(os, "O_TEMPORARY", 0))
        stack.callback(path.unlink, missing_ok=True)
        stack.callback(os.close, handle)
        return
    stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:  # any other means a network file system that has no locks
        if isinstance(error, BlockingIOError):
            raise
