"""The networks and changes that the distributed benchmarks share."""

from random import Random

from benchmarks.measure import require
from stableband.generators import generate
from stableband.problem import Problem
from stableband_harness import RunResult
from stableband_harness.model.scenario import Scenario, parse_events

DEGREE = 12
_CHANNELS = 8


def geometric(cells: int, seed: int = 0) -> Problem:
    return generate("geometric", cells, _CHANNELS, seed=seed, degree=DEGREE)


def changes(problem: Problem, count: int, first: float, gap: float) -> Scenario:
    """Each gives one random cell the utilities that another began with."""
    assert problem.utility is not None
    rng, rows = Random(0), problem.utility.tolist()
    return parse_events(
        {
            "at": first + gap * number,
            "do": "utility",
            "cells": [rng.choice(problem.cells)],
            "utility": dict(zip(problem.channels, rng.choice(rows), strict=True)),
        }
        for number in range(count)
    )


def require_right(result: RunResult) -> RunResult:
    require(result["status"] == "stable" and result["equals_central"], "the run did not end on DSSAR's answer")
    require(not result["safety_violations"] + result["silence_overlaps"], "two neighbours shared a channel")
    return result
