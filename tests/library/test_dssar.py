import networkx as nx
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from support import CASES

from stableband import InputError, Problem, load, solve
from stableband.formats.problem_json import problem_from_document, problem_to_document
from stableband.generators import KINDS, generate


@settings(max_examples=300)
@given(reference.documents(rankings=False, most_cells=8))
def test_dssar_equals_algorithm_1_with_ties_and_locks(document):
    result = solve(problem_from_document(document))
    assert result["assignment"] == reference.algorithm_1(document)
    assert result["status"] == "stable"


@pytest.mark.parametrize("kind", KINDS)
def test_dssar_equals_algorithm_1_on_every_kind_of_network(kind):
    problem = generate(kind, 40, 3, seed=5)
    assert solve(problem)["assignment"] == reference.algorithm_1(problem_to_document(problem))


@pytest.mark.parametrize("rise", [1, 0])
def test_a_long_chain_is_finished_by_the_scan(rise):
    utility = 1 + rise * np.arange(150)[:, None] * [1.0, 1.0]
    problem = Problem(nx.power(nx.path_graph(150), 2), utility)
    assert solve(problem)["assignment"] == reference.algorithm_1(problem_to_document(problem))


def test_ties_go_by_position_in_the_file():
    assert solve(load(CASES / "all-tied.json"))["assignment"] == {"z": "A", "y": "B", "x": None, "w": "A"}


def test_dssar_refuses_rankings():
    with pytest.raises(InputError, match="ranking problem"):
        solve(load(CASES / "unsolvable-five.json"), "dssar")
