import pytest

from stableband_harness.studies.estimates import mean, percentage
from stableband_harness.studies.experiments import solvers
from stableband_harness.studies.experiments.plan import Plan


def test_a_mean_has_students_interval():
    half = 3.182 * (5 / 3) ** 0.5 / 2
    assert mean([1, 2, 3, 4]) == pytest.approx((2.5, 2.5 - half, 2.5 + half), abs=1e-3)


def test_too_few_trials_give_no_interval():
    assert (mean([]), mean([7])) == ((None, None, None), (7, None, None))


def test_a_percentage_keeps_its_width_when_nothing_happened():
    assert percentage([False] * 10) == pytest.approx((0, 0, 100 * 1.96**2 / (10 + 1.96**2)), abs=0.01)


def test_a_row_records_what_repeats_its_trial_and_more_trials_only_add_rows():
    settings, seen = [{"channels": 4, "cells": cells} for cells in (30, 60)], []
    few, more = (
        Plan(2, 5).run(solvers.forest_trial, settings),
        Plan(6, 5, lambda *step: seen.append(step)).run(solvers.forest_trial, settings),
    )
    assert more[:4] == few and len({row["seed"] for row in more}) == 6
    assert all(solvers.forest_trial(4, row["cells"], row["seed"])[0].items() <= row.items() for row in more)
    assert seen == [("trials", done, 12) for done in range(13)]
