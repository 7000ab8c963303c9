import math

import networkx as nx
import pytest
import reference
from hypothesis import given, settings
from matching.games import StableMarriage
from support import CASES

from stableband import load, solve
from stableband.formats.problem_json import problem_from_document, problem_to_document
from stableband.generators import generate
from stableband.solvers.common import Options
from stableband.solvers.rpr import rpr


@settings(max_examples=300)
@given(reference.documents(rankings=True, most_cells=7))
def test_rpr_makes_the_moves_of_algorithm_2_in_order(document):
    problem, moves = problem_from_document(document), []

    def on_step(kind, sweep, cell, channel):
        moves.append((sweep, problem.cells[cell], problem.channels[channel] if kind == "propose" else None))

    sweeps = rpr(problem, Options(on_step=on_step)).details["sweeps"]
    literal = enumerate(reference.algorithm_2(document, sweeps), 1)
    assert moves == [(number, *move) for number, (made, _) in literal for move in made]


@pytest.mark.parametrize(
    ("case", "answer", "sweeps"), [("complete-needs-4-sweeps", "BAC", 4), ("path-needs-5-sweeps", "CABC", 5)]
)
def test_l_sweeps_are_not_always_enough(case, answer, sweeps):
    result = solve(load(CASES / f"{case}.json"), "rpr")
    assert ("".join(result["assignment"].values()), result["solver"]["sweeps"]) == (answer, sweeps)
    assert result["status"] == "stable"


@pytest.mark.parametrize("case", ["unsolvable-five", "solvable-but-rpr-cycles"])
def test_a_cycle_ends_unstable_and_free_of_conflicts(case):
    result = solve(load(CASES / f"{case}.json"), "rpr")
    assert (result["status"], result["conflicts"], result["solver"]["ended"]) == ("unstable", [], "cycle")


def test_a_reported_cycle_is_real_and_the_answer_is_the_best_sweep():
    problems = (generate("geometric", 40, 4, rankings=True, seed=seed, degree=14) for seed in range(400))
    cycling = [(problem, result) for problem in problems if (result := solve(problem, "rpr"))["status"] != "stable"]
    assert len(cycling) >= 3
    for problem, result in cycling[:3]:
        document = problem_to_document(problem)
        sweeps = list(reference.algorithm_2(document, 40))
        assert all(moves for moves, _ in sweeps)
        assert result["conflicts"] == []
        assert len(result["blocking_pairs"]) <= min(len(reference.blocking_pairs(document, held)) for _, held in sweeps)


def test_a_large_network_is_given_up_early_and_would_not_have_settled(monkeypatch):
    problem = generate("geometric", 5000, 8, rankings=True, degree=12)
    early = solve(problem, "rpr")
    assert (early["solver"]["ended"], early["status"], early["conflicts"]) == ("local cycles", "unstable", [])
    monkeypatch.setattr("stableband.solvers.rpr._HOPELESS_CYCLES", math.inf)
    patient = solve(problem, "rpr")["solver"]
    assert patient["ended"] == "cycle" and early["solver"]["sweeps"] < patient["sweeps"]


def test_on_an_empty_graph_each_cell_has_its_favourite_after_one_sweep():
    problem = generate("empty", 30, 4, rankings=True)
    result = solve(problem, "rpr")
    assert result["assignment"] == {cell["id"]: cell["prefers"][0] for cell in problem_to_document(problem)["cells"]}
    assert result["solver"]["sweeps"] == 1


def gale_shapley(document, cells):
    game = StableMarriage.create_from_dictionaries(
        {channel: [cell for cell in ranking if cell in cells] for channel, ranking in document["priority"].items()},
        {cell["id"]: cell["prefers"] for cell in document["cells"] if cell["id"] in cells},
    )
    return {cell.name: channel.name for channel, cell in game.solve(optimal="suitor").items()}


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize(("kind", "cells"), [("complete", 8), ("disjoint-clique", 24)])
def test_in_each_clique_rpr_is_gale_shapley_with_channels_proposing(kind, cells, seed):
    problem = generate(kind, cells, 8, rankings=True, seed=seed, degree=7)
    document, expected = problem_to_document(problem), {}
    for clique in nx.connected_components(nx.Graph(document["edges"])):
        expected |= gale_shapley(document, clique)
    assert solve(problem, "rpr")["assignment"] == expected


@given(reference.documents(rankings=False))
def test_on_utilities_rpr_ends_on_dssars_answer(document):
    assert solve(problem_from_document(document), "rpr")["assignment"] == reference.algorithm_1(document)
