"""The networks that the distributed benchmarks share, and the check of their answers."""

from benchmarks.measure import require
from stableband.generators import generate
from stableband.problem import Problem
from stableband_harness import RunResult

DEGREE = 12
_CHANNELS = 8


def geometric(cells: int, seed: int = 0) -> Problem:
    return generate("geometric", cells, _CHANNELS, seed=seed, degree=DEGREE)


def require_right(result: RunResult) -> RunResult:
    require(result["status"] == "stable" and result["equals_central"], "the run did not end on DSSAR's answer")
    require(not result["safety_violations"] + result["silence_overlaps"], "two neighbours were in conflict")
    return result
