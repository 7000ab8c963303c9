import networkx as nx
import numpy as np
import pytest
import reference
from hypothesis import given, settings

from stableband import InputError, Problem, check, solve
from stableband.formats.problem_json import problem_from_document
from stableband.generators import generate


@settings(max_examples=60)
@given(reference.documents(most_cells=4))
def test_the_checker_agrees_with_the_definitions_on_every_assignment(document):
    problem = problem_from_document(document)
    for held in reference.assignments(document):
        result = check(problem, held)
        assert (result["status"] == "stable") == reference.stable(document, held)
        assert result["conflicts"] == reference.conflicts(document, held)
        assert result["blocking_pairs"] == reference.blocking_pairs(document, held)


def test_the_size_of_a_block_of_edges_changes_neither_verdict_nor_dssar(monkeypatch):
    problem = generate("geometric", 80, 3)
    careless = dict(zip(problem.cells, np.random.default_rng(0).choice([None, *problem.channels], 80), strict=True))
    verdict, assignment = check(problem, careless), solve(problem)["assignment"]
    assert verdict["conflicts"] and verdict["blocking_pairs"]
    monkeypatch.setattr("stableband.arrays._BLOCK", 7)
    assert (check(problem, careless), solve(problem)["assignment"]) == (verdict, assignment)


def test_a_tie_justifies_either_holder():
    problem = Problem(nx.path_graph("ab"), [[1], [1]], ["A"])
    assert check(problem, {"a": "A", "b": None})["status"] == "stable"
    assert check(problem, {"a": None, "b": "A"})["status"] == "stable"


def test_cells_that_can_use_no_channel_are_named():
    problem = Problem(nx.path_graph("abc"), [[2], [1], [0]], ["A"])
    assert solve(problem)["no_usable_channel"] == ["c"]
    assert "no_usable_channel" not in solve(Problem(nx.path_graph("ab"), [[2], [1]], ["A"]))


def test_a_cell_off_its_lock_is_unusable():
    problem = Problem(nx.empty_graph("a"), [[1, 2]], "AB", locked={"a": "A"})
    assert check(problem, {"a": "B"})["unusable"] == [["a", "B"]]


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [({"a": "A"}, "leaves out 'b'"), ({"a": "Z", "b": None}, "unknown channel 'Z'"), ({"x": "A"}, "unknown cell 'x'")],
)
def test_an_assignment_for_another_problem_is_refused(assignment, cause):
    with pytest.raises(InputError, match=cause):
        check(Problem(nx.path_graph("ab"), [[1], [1]], ["A"]), assignment)
