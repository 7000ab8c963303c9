import json

import networkx as nx
import numpy as np
import pytest

from stableband import InputError, Problem, check, solve
from stableband.generators import KINDS, generate


def test_arrays_and_dicts_give_the_same_plain_result():
    graph = nx.DiGraph([(0, 1), (1, 0), (2, 1), (2, 2)])
    from_array = solve(Problem(graph, np.array([[5, 1], [4, 3], [2, 0]], dtype=np.float32), channels=[1, 6]))
    from_dicts = solve(Problem(graph, {0: {1: 5, 6: 1}, 1: {1: 4, 6: 3}, 2: {1: 2}}))
    assert from_array["assignment"] == from_dicts["assignment"] == {"0": "1", "1": "6", "2": "1"}
    assert json.loads(json.dumps(from_array)) == from_array


def test_rankings_come_as_lists_or_as_the_papers_matrices():
    graph = nx.path_graph("ab")
    lists = Problem(graph, prefers={"a": ["A", "B"], "b": ["A"]}, priority={"A": ["b", "a"], "B": ["a", "b"]})
    matrices = Problem(graph, channels="AB", prefers=[[1, 2], [1, 0]], priority=[[2, 1], [1, 2]])
    assert solve(lists)["assignment"] == solve(matrices)["assignment"] == {"a": "B", "b": "A"}


def test_check_takes_a_result_or_the_graphs_own_nodes():
    problem = Problem(nx.path_graph(2), [[2], [1]])
    assert check(problem, solve(problem))["status"] == check(problem, {0: 1, 1: None})["status"] == "stable"


@pytest.mark.parametrize("algorithm", ["dssar", "rpr"])
@pytest.mark.parametrize(
    ("graph", "utility", "answer"),
    [
        (nx.Graph(), np.zeros((0, 2)), {}),
        (nx.empty_graph("a"), [[1, 2]], {"a": "2"}),
        (nx.empty_graph("ab"), [[1, 2], [1, 2]], {"a": "2", "b": "2"}),
        (nx.path_graph("ab"), [[0, 0], [1, 2]], {"a": None, "b": "2"}),
        (nx.path_graph("ab"), np.zeros((2, 0)), {"a": None, "b": None}),
    ],
    ids=["no cell", "one cell", "isolated cells", "no usable channel", "no channel"],
)
def test_the_smallest_problems(graph, utility, answer, algorithm):
    result = solve(Problem(graph, utility), algorithm)
    assert (result["status"], result["assignment"]) == ("stable", answer)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"utility": [[1], [np.nan]]}, "cell 'b', channel '1': utility nan is not a finite"),
        ({"utility": [[1], [-70]]}, "dBm"),
        ({"utility": [[1]]}, "a row per cell"),
        ({"utility": {"x": {"1": 1}}}, "unknown cell 'x'"),
        ({"utility": [[1], [1]], "locked": {"a": 1, "b": 1}}, "both locked"),
        ({"utility": [[0], [1]], "locked": {"a": 1}}, "cannot use"),
        ({"prefers": {"a": ["A", "A"]}, "priority": {"A": ["a"]}}, "'A' is repeated"),
        ({"prefers": [[1], [1]], "priority": [[1], [1]]}, "rank 1 is repeated"),
        ({"prefers": {"a": ["A"]}}, "both prefers and priority"),
    ],
)
def test_bad_preferences_are_refused_with_the_cause(arguments, cause):
    with pytest.raises(InputError, match=cause):
        Problem(nx.path_graph("ab"), **arguments)


@pytest.mark.parametrize(
    ("kind", "edges"),
    [("grid", 24), ("hexagonal", 33), ("tree", 15), ("complete", 120), ("disjoint-clique", 24), ("empty", 0)],
)
def test_generated_networks_have_their_shape(kind, edges):
    assert len(generate(kind, 16, 3, degree=3).edges) == edges


def test_a_geometric_network_has_the_degree_asked_for():
    assert len(generate("geometric", 5000, 1, degree=12).edges) * 2 / 5000 == pytest.approx(12, rel=0.05)


@pytest.mark.parametrize("cells", [0, 1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_tiny_generated_networks_solve(kind, cells):
    assert solve(generate(kind, cells, 2, rankings=True))["served"] == cells


def test_a_network_past_the_limits_is_refused_before_it_is_built():
    with pytest.raises(InputError, match="edges is past the limit"):
        generate("complete", 1_000_000, 2)
