"""The central solvers. Each is a function from a problem and `Options` to a `Solution`."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from stableband.arrays import Ints

OnStep = Callable[[str, int, int, int], None]
"""Told of each RP&R move: "propose" or "reject", the sweep, the cell and the channel."""


@dataclass(frozen=True)
class Options:
    seed: int = 0
    timeout: float | None = None
    """Seconds, after which a solver returns the best that it has."""
    on_step: OnStep | None = None

    def rng(self) -> np.random.Generator:
        """A stream apart from those that a generator draws a problem from, since both may have one seed."""
        return np.random.default_rng([self.seed, 2])

    def deadline(self) -> float:
        """When the timeout ends if it starts now, by `time.monotonic`."""
        return math.inf if self.timeout is None else time.monotonic() + self.timeout


@dataclass(frozen=True)
class Solution:
    """A solver's answer. Whether it is stable is for the checker to say."""

    held: Ints
    method: str
    proved_unsolvable: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    """Plain values for the result's `solver` field."""
