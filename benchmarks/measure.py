"""What the benchmarks share: timing side by side, and judging a figure against its target."""

import gc
import math
import resource
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from stableband.errors import format_duration

A = TypeVar("A")
B = TypeVar("B")


class WrongAnswer(Exception):
    """The work that was timed gave a wrong answer, so its speed means nothing."""


def require(holds: object, what: str) -> None:
    if not holds:
        raise WrongAnswer(what)


@dataclass(frozen=True)
class Outcome:
    """One row of the table."""

    what: str
    measured: str
    target: str
    met: bool


@dataclass
class Timed(Generic[A]):
    seconds: float
    answer: A


def timed(work: Callable[[], A], clock: Callable[[], float] = time.process_time) -> Timed[A]:
    gc.collect()
    started = clock()
    answer = work()
    return Timed(clock() - started, answer)


def side_by_side(
    ours: Callable[[], A], theirs: Callable[[], B], repeats: int = 5, clock: Callable[[], float] = time.process_time
) -> tuple[Timed[A], Timed[B]]:
    """The best time of each. They take turns, so that a busy spell on the machine falls on both."""
    best_ours, best_theirs = timed(ours, clock), timed(theirs, clock)
    for _ in range(repeats - 1):
        best_ours.seconds = min(best_ours.seconds, timed(ours, clock).seconds)
        best_theirs.seconds = min(best_theirs.seconds, timed(theirs, clock).seconds)
    return best_ours, best_theirs


def faster(what: str, ours: float, theirs: float, target: float) -> Outcome:
    ratio = theirs / ours if ours else math.inf
    return Outcome(what, f"{format_duration(ours)}, {ratio:.1f}× faster", f"{target:g}×", ratio >= target)


def at_most_times(what: str, ours: float, theirs: float, target: float) -> Outcome:
    ratio = ours / theirs
    return Outcome(what, f"{format_duration(ours)}, {ratio:.1f}× the time", f"{target:g}×", ratio <= target)


def at_most(what: str, value: float, target: float, unit: str = "") -> Outcome:
    return Outcome(what, f"{value:.3g}{unit}", f"{target:g}{unit}", value <= target)


def peak_bytes() -> int:
    """The most memory that this process has held so far."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
