"""The harness's own error. Bad input is `stableband.InputError`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stableband.errors import InputError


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
