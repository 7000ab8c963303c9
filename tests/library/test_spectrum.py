import math

import networkx as nx
import pytest

from stableband import InputError, Problem
from stableband.spectrum import conflict

SPECTRUM = {"36": [5170, 5190], "40": [5190, 5210], "36/40": [5170, 5210]}


def pair(**keywords):
    return Problem(nx.path_graph("ab"), [[1, 1, 1, 1]] * 2, [*SPECTRUM, "x"], **keywords)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        ("36", "36", True),
        ("36", "40", False),
        ("36", "36/40", True),
        ("x", "x", True),
        ("x", "36", False),
        (None, "36", False),
        (None, None, False),
    ],
)
def test_channels_conflict_if_they_are_the_same_or_share_more_than_an_end(first, second, expected):
    assert conflict(SPECTRUM, first, second) is conflict(SPECTRUM, second, first) is expected
    assert conflict(None, first, second) is (first == second and first is not None)


def test_a_spectrum_is_kept_by_the_channels_names_and_an_empty_one_is_none():
    assert list(pair(spectrum={40: (5190, 5210), 36: [5170, 5190]}).spectrum.items()) == [
        ("36", (5170, 5190)),
        ("40", (5190, 5210)),
    ]
    assert pair(spectrum={}).spectrum is pair().spectrum is None
    assert Problem(nx.path_graph("a"), {"a": {40: 1}}, spectrum=SPECTRUM).channels == ("40", "36", "36/40")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"spectrum": [1, 2]}, "spectrum must map channels"),
        ({"spectrum": {"44": [1, 2]}}, "unknown channel '44'"),
        ({"spectrum": {"36": [2, 1]}}, "channel '36': give its lowest and then its highest"),
        ({"spectrum": {"36": [1, 1]}}, "lowest and then"),
        ({"spectrum": {"36": [1, math.nan]}}, "lowest and then"),
        ({"spectrum": {"36": [1, 2, 3]}}, "lowest and then"),
        ({"spectrum": {"36": ["1", 2]}}, "must be a number"),
        ({"spectrum": {"36": 5180}}, "must be a list"),
        ({"spectrum": {"36": [1, 2], 36: [1, 2]}}, "listed twice"),
        ({"spectrum": SPECTRUM, "locked": {"a": 40, "b": "36/40"}}, "channels '40' and '36/40', which overlap"),
        ({"range": -1}, "the range must be a finite distance"),
        ({"range": "far"}, "the range must be a number"),
    ],
)
def test_bad_input_is_refused_with_its_cause(keywords, message):
    with pytest.raises(InputError, match=message):
        pair(**keywords)


def test_rankings_cannot_have_a_spectrum():
    with pytest.raises(InputError, match="rankings cannot have a spectrum"):
        Problem(nx.path_graph("a"), prefers={"a": [36]}, priority={36: ["a"]}, spectrum={36: [1, 2]})


def test_a_cell_may_have_its_own_range():
    graph = nx.path_graph("abc")
    assert Problem(graph, [[1]] * 3).ranges is None
    nx.set_node_attributes(graph, {"a": 50, "b": "a word that means something else"}, "range")
    problem = Problem(graph, [[1]] * 3, range=20)
    assert problem.range == 20
    assert problem.ranges.tolist() == pytest.approx([50, math.nan, math.nan], nan_ok=True)
    graph.nodes["c"]["range"] = -2
    with pytest.raises(InputError, match="cell 'c': its range"):
        Problem(graph, [[1]] * 3)
