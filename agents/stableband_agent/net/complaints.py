"""Troubles that a process outlives, told to its operator: one line when each begins, and one when it is over."""

import sys
from contextlib import suppress

_MOST = 1000
"""Some are about what a stranger sent, so their number is bounded."""


def say(line: str) -> None:
    with suppress(OSError, ValueError):  # a closed pipe must not take the cell off air
        print(line, file=sys.stderr, flush=True)


class Complaints:
    def __init__(self) -> None:
        self._standing: dict[tuple[str, str], str] = {}

    def make(self, topic: str, text: str, about: str = "", again: bool = False) -> None:
        """Unless it is to be said `again`, nothing is said if it is what was last said of this."""
        if (again or self._standing.get((topic, about)) != text) and len(self._standing) < _MOST:
            self._standing[topic, about] = text
            say("warning: " + "".join(each if each.isprintable() else repr(each)[1:-1] for each in text))

    def stands(self, topic: str) -> bool:
        return any(each == topic for each, _ in self._standing)

    def mended(self, topic: str, text: str, about: str = "") -> None:
        if self._standing.pop((topic, about), None):
            say(text)
