"""Errors that stop a process, and warnings of troubles that it outlives. A bad peer is `wire.BadFrame`."""

import sys
from contextlib import suppress


class SetupError(ValueError):
    """The user's settings are at fault."""


class CannotListen(Exception):
    """The settings are good, but the machine refuses the address."""


class ProtocolError(SetupError):
    """The user's own protocol has raised an exception, or would never let time pass."""

    def __init__(self, cell: str, time: float, reason: str, stuck: bool = False) -> None:
        """It is `stuck` if one of its methods did not return."""
        super().__init__(cell, time, reason, stuck)
        self.cell, self.time, self.reason, self.stuck = cell, time, reason, stuck

    def __str__(self) -> str:
        return f"the protocol failed in cell {self.cell!r} at {self.time:.6f} s:\n{self.reason}"


_MOST = 1000
"""Some are about what a stranger sent, so their number is bounded."""


def say(line: str) -> None:
    """Print a line for the operator."""
    with suppress(OSError, ValueError):  # a closed pipe must not take the cell off air
        print(line, file=sys.stderr, flush=True)


class Warnings:
    """Tells the operator of troubles that a process outlives: one line when each begins, and one when it is over."""

    def __init__(self) -> None:
        self._standing: dict[tuple[str, str], str] = {}

    def warn(self, topic: str, text: str, about: str = "", again: bool = False) -> None:
        """Print a warning, unless it repeats the last one on this topic and is not to be said `again`."""
        if (again or self._standing.get((topic, about)) != text) and len(self._standing) < _MOST:
            self._standing[topic, about] = text
            say("warning: " + "".join(each if each.isprintable() else repr(each)[1:-1] for each in text))

    def is_active(self, topic: str) -> bool:
        return any(each == topic for each, _ in self._standing)

    def clear(self, topic: str, text: str, about: str = "") -> None:
        """End a warning, and say so if there was one."""
        if self._standing.pop((topic, about), None):
            say(text)
