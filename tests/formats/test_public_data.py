import warnings

import numpy as np
import pytest
from support import DATA, needs_data

from stableband import load, solve


@needs_data
@pytest.mark.parametrize(
    ("name", "reach", "cells", "edges"),
    [
        ("nyc-wifi-bronx.csv", "300m", 137, 366),
        ("nyc-wifi.csv", "150m", 3319, 7411),
        ("opencellid-luxembourg.csv", "200m", 21_195, pytest.approx(110_575, abs=1)),
        ("ninux-roma.json", None, 147, 191),
        ("miles250.col", None, 128, 387),
        ("homer.col", None, 561, 1628),
        ("queen5_5.col", None, 25, 160),
        ("GEOM20.col", None, 20, 20),
    ],
)
def test_public_files_give_their_counts_and_a_stable_assignment(name, reach, cells, edges):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        problem = load(DATA / name, range=reach, channels=6)
    assert (len(problem.cells), len(problem.edges), solve(problem)["status"]) == (cells, edges, "stable")
    assert ["separations" in str(warning.message) for warning in caught] == [True] * (name == "GEOM20.col")


@needs_data
def test_wide_channels_serve_all_of_the_bronx_at_about_twice_the_rate():
    def outcome(**flags):
        """The share of cells that are served, and the mean rate of all cells, over 20 seeds."""
        problems = (load(DATA / "nyc-wifi-bronx.csv", range="300m", band=5, seed=seed, **flags) for seed in range(20))
        return np.mean([(result["served"], result["welfare"]) for result in map(solve, problems)], axis=0) / 137

    narrow, wide, greedy = outcome(), outcome(widths="20,40,80"), outcome(widths="20,40,80", any_width=True)
    assert narrow[0] == wide[0] == 1 > greedy[0]
    assert 1.85 < wide[1] / narrow[1] < 2.1
