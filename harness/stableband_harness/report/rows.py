"""Rows about things that begin and end, such as messages and conflicts, of which only the latest are kept."""

from collections import deque
from collections.abc import Hashable
from itertools import takewhile
from typing import Any

Row = list[Any]


class Rows:
    def __init__(self, most: int) -> None:
        self.open: dict[Hashable, Row] = {}
        self.forgotten = 0
        self._closed: deque[tuple[int, Row]] = deque(maxlen=most)

    def __len__(self) -> int:
        return len(self._closed) + len(self.open)

    def begin(self, key: Hashable, row: Row) -> None:
        self.open.setdefault(key, row)

    def end(self, key: Hashable, order: int, *last_fields: Any) -> None:
        """`order` is the place in the trace of the event that ends it."""
        if (row := self.open.pop(key, None)) is not None:
            self.add(order, [*row, *last_fields])

    def add(self, order: int, row: Row) -> None:
        self.forgotten += len(self._closed) == self._closed.maxlen
        self._closed.append((order, row))

    def forget_before(self, t: int, end: int) -> None:
        """`end` is the place in a row of the time at which it ended."""
        while self._closed and self._closed[0][1][end] < t:
            self._closed.popleft()

    def closed_since(self, order: int) -> list[Row]:
        return [row for _, row in takewhile(lambda entry: entry[0] > order, reversed(self._closed))][::-1]
