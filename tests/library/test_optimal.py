import networkx as nx
import numpy as np
import pytest
import reference
from hypothesis import HealthCheck, given, settings

from stableband import Problem, check, solve
from stableband.formats.problem_json import problem_from_document
from stableband.generators import generate
from stableband.solvers import optimal
from stableband.solvers.common import Options

pytest.importorskip("ortools")


@pytest.fixture(params=["exhaustive", "cp-sat"])
def method(request, monkeypatch):
    """Small problems would never reach CP-SAT by themselves."""
    if request.param == "cp-sat":
        monkeypatch.setattr(optimal, "is_small", lambda cells, channels: False)
    return request.param


@settings(max_examples=100, suppress_health_check=list(HealthCheck))
@given(reference.documents(most_cells=5))
def test_optimal_agrees_with_enumeration(method, document):
    problem, feasible = problem_from_document(document), list(reference.feasible_assignments(document))
    result, highest = solve(problem, "optimal"), max(check(problem, held)["welfare"] for held in feasible)
    assert result["assignment"] in feasible
    assert result["welfare"] == pytest.approx(highest)
    assert result["solver"] == {"bound": result["welfare"], "gap": 0, "proved": True}


@pytest.mark.parametrize("scale", [1, 1e-300, 5e-324, 1e299])
def test_the_optimum_need_not_be_stable_whatever_the_unit(method, scale):
    result = solve(Problem(nx.path_graph("abc"), np.array([[2], [3], [2]]) * scale, "A"), "optimal")
    assert result["assignment"] == {"a": "A", "b": None, "c": "A"}
    assert (result["status"], result["blocking_pairs"]) == ("unstable", [["b", "A"]])
    assert result["method"] == method


def test_the_papers_three_measures():
    problem = Problem(
        nx.empty_graph("abc"), prefers={"a": ["A", "B"], "b": ["A", "B"]}, priority={"A": list("cba"), "B": ["b"]}
    )
    result = check(problem, {"a": "A", "b": "B", "c": None})
    assert result["cell_welfare"] == pytest.approx((2 / 2 + 1 / 2) / 3)
    assert result["channel_welfare"] == pytest.approx((1 / 3 + 3 / 3) / 3)
    assert result["welfare"] == pytest.approx((1 / 2 + 4 / 9) / 2)


@pytest.mark.parametrize("rankings", [False, True])
def test_the_cheap_answer_and_the_cheap_bound_enclose_the_optimum(rankings):
    problem = generate("hexagonal", 160, 2, rankings=rankings)
    result = solve(problem, "optimal", timeout=None)
    assert result["solver"]["proved"] and result["conflicts"] == []
    assert solve(problem, "optimal", timeout=None)["assignment"] == result["assignment"]

    search, cells = optimal._Search(problem, Options()), np.arange(160)
    greedy = search.welfare(cells)
    for window in search.windows(cells):
        search.improve(window, 1.0)
    assert greedy < search.welfare(cells) <= result["welfare"] <= search.price(cells) < 1.1 * result["welfare"]


def test_with_no_time_there_is_an_answer_a_bound_and_no_proof():
    problem = generate("geometric", 40, 3)
    hurried, highest = solve(problem, "optimal", timeout=0), solve(problem, "optimal")["welfare"]
    details = hurried["solver"]
    assert hurried["welfare"] < highest < details["bound"]
    assert details["gap"] == pytest.approx(1 - hurried["welfare"] / details["bound"])
    assert (details["proved"], hurried["method"], hurried["conflicts"]) == (False, "greedy", [])
