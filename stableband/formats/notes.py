"""Warnings about input that was read all the same, and the wording that readers share."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from stableband.errors import located

_file: ContextVar[str] = ContextVar("file", default="")


class InputWarning(UserWarning):
    """The input was read, but perhaps not as its author meant."""


@contextmanager
def reading(file: object) -> Iterator[None]:
    """Name `file` in every error and warning raised inside."""
    token = _file.set(f"{file}: ")
    try:
        with located(file):
            yield
    finally:
        _file.reset(token)


def warn(message: str) -> None:
    warnings.warn(_file.get() + message, InputWarning, stacklevel=2)


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "cell"), counted(3319, "cell")
    ('1 cell', '3,319 cells')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[object], most: int = 5) -> str:
    """The first few items as they are, and how many more there are."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
