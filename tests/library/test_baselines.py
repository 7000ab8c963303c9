from collections import Counter

import networkx as nx
import pytest
import reference
from hypothesis import given

from stableband import Problem, solve
from stableband.formats.problem_json import problem_from_document
from stableband.generators import generate
from stableband.solving import SOLVERS


@pytest.mark.parametrize("algorithm", ["random", "best-of-random"])
@given(reference.documents())
def test_a_random_matching_honours_locks_and_leaves_no_pair_possible(algorithm, document):
    held = solve(problem_from_document(document), algorithm)["assignment"]
    assert reference.admissible(document, held)
    assert all(held[cell["id"]] == cell["locked"] for cell in document["cells"] if "locked" in cell)
    for cell in (cell for cell in held if held[cell] is None):
        assert not any(reference.admissible(document, held | {cell: channel}) for channel in document["channels"])


def test_random_draws_pairs_and_not_cells():
    """Three of the four pairs are b's, and a keeps its only channel unless (b, A) comes before all the others."""
    problem = Problem(nx.path_graph("ab"), [[1, 0, 0], [1, 1, 1]], "ABC")
    counts = Counter(solve(problem, "random", seed=seed)["assignment"]["a"] for seed in range(2000))
    assert counts[None] / 2000 == pytest.approx(1 / 4, abs=0.03)


def test_best_of_random_makes_one_draw_per_cell_and_keeps_the_best():
    problem = generate("geometric", 30, 3)
    pairs = [(solve(problem, "best-of-random", seed=seed), solve(problem, "random", seed=seed)) for seed in range(10)]
    assert all(best["solver"]["draws"] == 30 and best["welfare"] >= first["welfare"] for best, first in pairs)
    assert any(best["welfare"] > first["welfare"] for best, first in pairs)
    assert solve(problem, "best-of-random", timeout=0)["solver"]["draws"] == 1


@given(reference.documents())
def test_top_ranked_is_one_round_of_proposals(document):
    expected = dict.fromkeys(cell["id"] for cell in document["cells"])
    favourite = {
        cell: max(document["channels"], key=lambda channel: reference.liking(document, cell, channel))
        for cell in expected
    }
    for cell in sorted(expected, key=lambda cell: -reference.standing(document, cell, favourite[cell])):
        if reference.admissible(document, expected | {cell: favourite[cell]}):
            expected[cell] = favourite[cell]
    assert solve(problem_from_document(document), "top-ranked")["assignment"] == expected


@pytest.mark.parametrize("algorithm", SOLVERS)
@pytest.mark.parametrize(("cells", "channels"), [(0, 0), (0, 2), (3, 0), (25, 3)])
def test_one_seed_gives_one_answer_at_any_size(algorithm, cells, channels):
    problem = generate("geometric", cells, channels, rankings=algorithm != "dssar")
    first, second = (solve(problem, algorithm, seed=2**70) for _ in range(2))
    assert (first["assignment"], first["conflicts"]) == (second["assignment"], [])
