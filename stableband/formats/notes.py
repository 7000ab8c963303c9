"""What readers tell the user: what they understood, and warnings about input that was read all the same."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from stableband.errors import located

_file: ContextVar[str] = ContextVar("file", default="")
_phrases: ContextVar[list[str] | None] = ContextVar("phrases", default=None)
_aloud: ContextVar[bool] = ContextVar("aloud", default=True)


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


@contextmanager
def listening(aloud: bool = True) -> Iterator[list[str]]:
    """Gather the phrases of `understood`. A trial reading, which is not `aloud`, gives no warnings."""
    phrases: list[str] = []
    gathering, warning = _phrases.set(phrases), _aloud.set(aloud)
    try:
        yield phrases
    finally:
        _phrases.reset(gathering)
        _aloud.reset(warning)


def understood(phrase: str) -> None:
    """Add to the line that says what was read."""
    if (phrases := _phrases.get()) is not None and phrase not in phrases:
        phrases.append(phrase)


def warn(message: str) -> None:
    if _aloud.get():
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
