"""What the harness says besides its results: notes, progress, and its own error. Bad input is an `InputError`."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from stableband.errors import InputError, printable


class CouldNotRun(Exception):
    """The input was good, but the machine could not run it: a cell failed to start, or there is no Docker engine."""


def require_posix(what: str) -> None:
    if sys.platform == "win32" or not hasattr(os, "fork"):
        raise CouldNotRun(
            f"{what} needs Linux or macOS; on Windows use --on sim, Compose (`stableband compose`) or WSL"
        )


@contextmanager
def writing_in(folder: Path) -> Iterator[None]:
    """Makes the folder. Whatever then cannot be written is an `InputError`."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        cause = "it is not a folder" if os.path.isfile(folder) else error.strerror or error
        raise InputError(f"{folder}: cannot write there: {cause}") from None


Progress = Callable[[str, int, int], None]
"""Told what is going on, how much is done and how much there is."""

_LOG_INTERVAL = 5.0


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def no_progress(what: str, done: int, total: int) -> None:
    """For callers that show nothing."""


@contextmanager
def progress() -> Iterator[Progress]:
    """A bar on a terminal; elsewhere a line for each new stage, and one every few seconds. It starts no thread."""
    last_what, last_time = "", 0.0

    def due(what: str, interval: float) -> bool:
        nonlocal last_what, last_time
        if what == last_what and time.monotonic() - last_time < interval:
            return False
        last_what, last_time = what, time.monotonic()
        return True

    if not sys.stderr.isatty():
        yield lambda what, done, total: note(f"{what}: {done:,} of {total:,}") if due(what, _LOG_INTERVAL) else None
        return

    from rich import progress as rich
    from rich.console import Console

    columns = (rich.TextColumn("{task.description}", markup=False), rich.BarColumn(), rich.MofNCompleteColumn())
    with rich.Progress(
        *columns, console=Console(stderr=True), transient=True, auto_refresh=False, redirect_stdout=False
    ) as bar:
        task = bar.add_task("")

        def update(what: str, done: int, total: int) -> None:
            if due(what, 0.1):
                bar.update(task, description=printable(what), completed=done, total=total, refresh=True)

        yield update
