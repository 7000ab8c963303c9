import networkx as nx
import pytest
import reference
from hypothesis import given

from stableband import InputError, Problem, solve
from stableband.formats.problem_json import problem_from_document


@given(reference.documents())
def test_a_guest_takes_the_channel_that_the_fewest_neighbours_hold_and_changes_nothing_else(document):
    problem = problem_from_document(document)
    plain, shared = solve(problem, "rpr"), solve(problem, "rpr", unserved="share")
    assert shared["guests"] == reference.guests(document, plain["assignment"]) and "guests" not in plain
    assert all(shared[field] == plain[field] for field in ("assignment", "status", "served", "welfare"))


def test_fewer_neighbours_count_before_a_higher_utility():
    rates = {0: {"A": 2, "B": 1}, 1: {"A": 9}, 2: {"A": 9}, 3: {"B": 9}, 4: {}}
    problem = Problem(nx.star_graph(4), rates)
    assert solve(problem, unserved="share")["guests"] == {"0": "B"}
    with pytest.raises(InputError, match="'off' or 'share'"):
        solve(problem, unserved="yes")
