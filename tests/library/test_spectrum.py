import math

import networkx as nx
import numpy as np
import pytest
import reference
from hypothesis import HealthCheck, given, settings

from stableband import InputError, Problem, check, solve
from stableband.solvers import dssar, optimal
from stableband.solvers.common import Options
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


def problem_of(document):
    graph = nx.Graph()
    graph.add_nodes_from(cell["id"] for cell in document["cells"])
    graph.add_edges_from(document["edges"])
    utility, locked = ({cell["id"]: cell.get(key) for cell in document["cells"]} for key in ("utility", "locked"))
    return Problem(graph, utility, document["channels"], locked=locked, spectrum=document["spectrum"])


def bonded(graph, seed=0):
    """A network on four channels of 20 MHz, two of 40 and one of 80, with no ties."""
    spectrum = {f"{low}/{width}": [low, low + width] for width in (20, 40, 80) for low in range(0, 80, width)}
    rng = np.random.default_rng(seed)
    cells = [
        {"id": str(cell), "utility": {name: rng.random() * (b - a) ** 0.5 for name, (a, b) in spectrum.items()}}
        for cell in graph
    ]
    edges = [[str(a), str(b)] for a, b in graph.edges]
    return {"channels": list(spectrum), "spectrum": spectrum, "cells": cells, "edges": edges}


@settings(max_examples=40)
@given(reference.documents(most_cells=3, most_channels=4, spectrum=True))
def test_the_checker_agrees_with_the_definitions_on_every_assignment(document):
    problem = problem_of(document)
    for held in reference.assignments(document):
        result = check(problem, held)
        assert (result["status"] == "stable") == reference.stable(document, held)
        assert result["conflicts"] == reference.conflicts(document, held)
        assert result["blocking_pairs"] == reference.blocking_pairs(document, held)


@settings(max_examples=150, suppress_health_check=list(HealthCheck))
@given(reference.documents(most_cells=8, most_channels=5, spectrum=True))
def test_dssar_equals_algorithm_1_in_rounds_and_by_its_scan(monkeypatch, document):
    for share in (0, 2):
        monkeypatch.setattr(dssar, "_WORTHWHILE_SHARE", share)
        result = solve(problem_of(document))
        assert (result["status"], result["assignment"]) == ("stable", reference.algorithm_1(document))


@pytest.mark.parametrize("seed", range(3))
def test_without_ties_dssars_answer_is_the_only_stable_one(seed):
    document = bonded(nx.gnm_random_graph(4, 4, seed), seed)
    stable = [held for held in reference.assignments(document) if reference.stable(document, held)]
    assert stable == [solve(problem_of(document))["assignment"]] == [solve(problem_of(document), "exact")["assignment"]]


@pytest.mark.parametrize("exhaustively", [True, False])
@settings(max_examples=40, suppress_health_check=list(HealthCheck))
@given(reference.documents(most_cells=4, most_channels=4, spectrum=True))
def test_optimal_agrees_with_enumeration(monkeypatch, exhaustively, document):
    pytest.importorskip("ortools")
    monkeypatch.setattr(optimal, "is_small", lambda cells, channels: exhaustively)
    feasible = list(reference.feasible_assignments(document))
    worth = [sum(cell["utility"].get(held[cell["id"]], 0) for cell in document["cells"]) for held in feasible]
    result = solve(problem_of(document), "optimal")
    assert result["assignment"] in feasible
    assert (result["welfare"], result["solver"]["proved"]) == (max(worth), True)


def test_windows_and_prices_enclose_the_optimum(monkeypatch):
    pytest.importorskip("ortools")
    monkeypatch.setattr(optimal, "_WINDOW", 6)
    problem, cells = problem_of(bonded(nx.power(nx.path_graph(24), 2))), np.arange(24)
    highest, search = solve(problem, "optimal", timeout=None)["welfare"], optimal._Search(problem, Options())
    greedy = search.welfare(cells)
    for window in search.windows(cells):
        search.improve(window, 1.0)
    assert (
        check(problem, dict(zip(problem.cells, np.r_[problem.channels, [None]][search.held], strict=True)))["conflicts"]
        == []
    )
    assert greedy < search.welfare(cells) <= highest <= search.price(cells) + 1e-9 < 1.05 * highest


@given(reference.documents(most_channels=4, spectrum=True))
def test_the_baselines_honour_locks_and_make_no_conflict(document):
    problem = problem_of(document)
    for algorithm in ("random", "best-of-random"):
        held = solve(problem, algorithm)["assignment"]
        assert reference.admissible(document, held)
        assert all(held[cell["id"]] == cell["locked"] for cell in document["cells"] if "locked" in cell)
        for cell in (cell for cell in held if held[cell] is None):
            assert not any(reference.admissible(document, held | {cell: each}) for each in document["channels"])
    expected = dict.fromkeys(problem.cells)
    best = {cell: max(problem.channels, key=lambda each: reference.liking(document, cell, each)) for cell in expected}
    for cell in sorted(expected, key=lambda cell: -reference.standing(document, cell, best[cell])):
        if reference.admissible(document, expected | {cell: best[cell]}):
            expected[cell] = best[cell]
    assert solve(problem, "top-ranked")["assignment"] == expected


@given(reference.documents(most_channels=4, spectrum=True))
def test_a_guest_takes_the_channel_that_conflicts_with_the_fewest_neighbours(document):
    result = solve(problem_of(document), unserved="share")
    assert result["guests"] == reference.guests(document, result["assignment"])


def test_a_result_counts_the_cells_at_each_width():
    problem = Problem(nx.empty_graph("abcde"), [[1, 1, 1, 1]] * 5, [*SPECTRUM, "x"], spectrum=SPECTRUM)
    held = {"a": "36/40", "b": "36", "c": "40", "d": "x", "e": None}
    assert list(check(problem, held)["widths"].items()) == [("20", 2), ("40", 1)]
    assert "widths" not in solve(pair())


def test_rpr_is_refused_by_name():
    with pytest.raises(InputError, match="rpr cannot follow a spectrum"):
        solve(pair(spectrum=SPECTRUM), "rpr")
