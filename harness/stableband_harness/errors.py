"""The harness's own error. Bad input is `stableband.InputError`."""

import os
import sys


class CouldNotRun(Exception):
    """The input was good, but the machine could not run it: a cell failed to start, or there is no Docker engine."""


def require_posix(what: str) -> None:
    if sys.platform == "win32" or not hasattr(os, "fork"):
        raise CouldNotRun(
            f"{what} needs Linux or macOS; on Windows use --on sim, Compose (`stableband compose`) or WSL"
        )
