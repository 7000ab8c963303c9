"""What the user is told of their input: errors, warnings and what was understood, and safe ways to word those."""

import shlex
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar


class InputError(ValueError):
    """The input is at fault. The message names the file, the place and the cause."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` (a file, a row, a field) in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot drive the terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def quoted(value: object) -> str:
    """A value as it appears in a message: quoted, escaped and short."""
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


def some(names: Sequence[object], most: int = 5) -> str:
    """The first few names, quoted, and how many more there are."""
    return listed(names, most, quoted)


_file: ContextVar[str] = ContextVar("file", default="")
_listener: ContextVar[tuple[list[str], dict[str, str], bool]] = ContextVar("listener")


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
def listening(aloud: bool = True) -> Iterator[tuple[list[str], dict[str, str]]]:
    """Gather what `understood` and `repeat_with` are told. A trial reading, which is not `aloud`, gives no warnings."""
    phrases: list[str] = []
    flags: dict[str, str] = {}
    token = _listener.set((phrases, flags, aloud))
    try:
        yield phrases, flags
    finally:
        _listener.reset(token)


def understood(phrase: str) -> None:
    """Add to the line that says what was read."""
    if phrase not in (phrases := _listener.get(([], {}, True))[0]):
        phrases.append(phrase)


def repeat_with(**options: str | bool) -> None:
    """Add to that line the flags that say outright what was guessed."""
    for name, value in options.items():
        flag = ("--no-" if value is False else "--") + name.replace("_", "-")
        _listener.get(([], {}, True))[1][name] = flag if isinstance(value, bool) else f"{flag} {shlex.quote(value)}"


def warn(message: str) -> None:
    if _listener.get(([], {}, True))[2]:
        warnings.warn(_file.get() + message, InputWarning, stacklevel=2)


def counted(count: int, noun: str) -> str:
    """
    >>> counted(1, "cell"), counted(3319, "cell")
    ('1 cell', '3,319 cells')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[object], most: int = 5, show: Callable[[object], str] = str) -> str:
    """The first few items as they are, and how many more there are."""
    shown = ", ".join(map(show, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def format_duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.2f} s"
