"""The range that made a network's edges is kept, and decides those of a cell that moves."""

import json

import numpy as np
import pytest

from stableband import InputError
from stableband.formats.problem_json import problem_from_document, problem_text, problem_to_document
from stableband.generators import generate
from stableband.ranges import cell_ranges, in_range

RANDOM = np.random.default_rng(3).random((60, 3))


def assert_each_cell_finds_its_own_edges(problem):
    problem = problem_from_document(json.loads(problem_text(problem)))
    ranges = cell_ranges(problem)
    found = [
        [cell, other]
        for cell, position in enumerate(problem.positions)
        for other in in_range(position, ranges[cell], problem.positions, ranges, problem.geographic).tolist()
        if cell < other
    ]
    assert found == problem.edges.tolist() != []


@pytest.mark.parametrize("kind", ["geometric", "grid", "hexagonal"])
def test_a_generated_network_keeps_its_range(kind):
    assert_each_cell_finds_its_own_edges(generate(kind, 50, 2))


@pytest.mark.parametrize(("header", "scale", "common"), [("lon,lat", 0.02, 300), ("x (km),y (km)", 2, 0.3)])
def test_a_site_list_keeps_its_ranges_in_metres_or_in_the_unit_of_its_positions(read, header, scale, common):
    rows = "".join(f"{5 + x * scale},{5 + y * scale},{'600' * bool(own < 0.3)}\n" for x, y, own in RANDOM)
    problem = read(f"{header},reach (m)\n{rows}", range="300m", range_column="reach")
    document = problem_to_document(problem)
    assert document["range"] == common
    assert [cell.get("range") for cell in document["cells"]] == [
        2 * common if own < 0.3 else None for own in RANDOM.T[2]
    ]
    assert_each_cell_finds_its_own_edges(problem)


def test_a_cell_with_no_position_is_in_no_range_and_one_with_no_range_may_be_in_anothers():
    points = np.array([[np.nan, np.nan], [0, 3], [0, 4]])
    assert in_range((0, 0), np.nan, points, np.array([9, np.nan, 4]), geographic=False).tolist() == [2]


def test_a_range_that_is_a_note_is_passed_over_and_a_negative_one_is_refused(read):
    text = '{"channels": [1], "range": 5, "cells": [{"id": "a", "utility": {}, "range": "long"}], "edges": []}'
    problem = read(text, "'long' is not read")
    assert (problem.range, problem.ranges) == (5, None)
    with pytest.raises(InputError, match="cell 'a': its range must be a finite distance"):
        read(text.replace('"long"', "-1"))
