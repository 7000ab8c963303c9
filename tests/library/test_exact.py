import itertools
import os
import signal
import threading

import networkx as nx
import numpy as np
import pytest
import reference
from hypothesis import given, settings
from support import CASES

from stableband import InputError, Problem, load, solve
from stableband.checker import find_flaws, judge
from stableband.formats.problem_json import problem_from_document, problem_to_document
from stableband.generators import generate
from stableband.solvers import regions
from stableband.solvers.common import Options
from stableband.solvers.cpsat import AssignmentModel, OutOfTime
from stableband.solving import run_solver

cp_model = pytest.importorskip("ortools.sat.python.cp_model")


def fewest_by_enumeration(document):
    return min(len(reference.blocking_pairs(document, held)) for held in reference.feasible_assignments(document))


def fewest_by_one_plain_model(problem):
    """For complete rankings without locks. It shares no code with the search by regions."""
    by_cell, by_channel = problem.ranks
    model, channels = cp_model.CpModel(), range(len(problem.channels))
    holds = [[model.new_bool_var("") for _ in channels] for _ in problem.cells]
    for (a, b), channel in itertools.product(problem.edges, channels):
        model.add_bool_or(~holds[a][channel], ~holds[b][channel])
    blocks = []
    for cell, neighbours in enumerate(problem._neighbours):
        model.add_at_most_one(holds[cell])
        for channel in channels:
            blocks.append(model.new_bool_var(""))
            content = [holds[cell][other] for other in channels if by_cell[cell, other] <= by_cell[cell, channel]]
            above = [other for other in neighbours if by_channel[other, channel] < by_channel[cell, channel]]
            model.add_bool_or(blocks[-1], *content, *(holds[other][channel] for other in above))
    model.minimize(sum(blocks))
    solver = cp_model.CpSolver()
    solver.parameters.num_workers, solver.parameters.optimize_with_core = 1, True
    solver.parameters.catch_sigint_signal = False  # or it would leave SIGINT fatal for the tests that follow
    assert solver.solve(model) == cp_model.OPTIMAL
    return solver.objective_value


def unsolvable_copies(count, bridged):
    """Copies of the unsolvable five cells. Bridges join them by chains of cells that can use nothing."""
    five = problem_to_document(load(CASES / "unsolvable-five.json"))
    graph, prefers, priority = nx.Graph(), {}, {channel: [] for channel in five["channels"]}
    for copy in range(count):
        graph.add_edges_from((f"{copy}.{a}", f"{copy}.{b}") for a, b in five["edges"])
        prefers |= {f"{copy}.{cell['id']}": cell["prefers"] for cell in five["cells"]}
        for channel, ranking in five["priority"].items():
            priority[channel] += [f"{copy}.{cell}" for cell in ranking]
        if bridged and copy:
            nx.add_path(graph, [f"{copy - 1}.1", *(f"{copy}-{step}" for step in range(copy)), f"{copy}.2"])
    return Problem(graph, prefers=prefers, priority=priority)


@pytest.mark.parametrize(
    ("case", "answer", "method"),
    [
        ("complete-needs-4-sweeps", "BAC", "rpr"),
        ("path-needs-5-sweeps", "CABC", "rpr"),
        ("solvable-but-rpr-cycles", "CAABB", "cp-sat"),
    ],
)
def test_each_solvable_case_gives_its_only_answer(case, answer, method):
    result = solve(load(CASES / f"{case}.json"))
    assert (result["algorithm"], result["method"], result["status"]) == ("exact", method, "stable")
    assert "".join(result["assignment"].values()) == answer


@pytest.mark.parametrize(("count", "bridged"), [(1, False), (12, False), (12, True)])
def test_each_copy_of_the_unsolvable_case_keeps_one_blocking_pair(count, bridged):
    result = solve(unsolvable_copies(count, bridged))
    assert (result["status"], result["conflicts"], len(result["blocking_pairs"])) == ("unsolvable", [], count)
    assert result["solver"]["proved_unsolvable"] and result["solver"]["proved_fewest"]


@settings(max_examples=100)
@given(reference.documents(most_cells=5))
def test_exact_agrees_with_enumeration(document):
    result = solve(problem_from_document(document), "exact")
    assert result["assignment"] in reference.feasible_assignments(document)
    assert len(result["blocking_pairs"]) == fewest_by_enumeration(document)


@pytest.mark.slow
@settings(max_examples=150)
@given(reference.documents(rankings=True, most_cells=6))
def test_the_search_alone_agrees_with_enumeration(document):
    """RP&R settles nearly every small problem, so start the search with only the locked cells served."""
    problem = problem_from_document(document)
    held, left, bound = regions.fewest_blocking_pairs(problem, problem.locked, 0, np.inf)
    result = judge(problem, held)
    assert result["assignment"] in reference.feasible_assignments(document)
    assert len(result["blocking_pairs"]) == left == bound == fewest_by_enumeration(document)


@pytest.mark.parametrize("seed", range(40))
def test_the_unsolvable_case_agrees_with_enumeration_beside_a_locked_or_choosy_cell(seed):
    document, rng = problem_to_document(load(CASES / "unsolvable-five.json")), np.random.default_rng(seed)
    channel = str(rng.choice(document["channels"]))
    document["cells"].append({"id": "6", "prefers": [channel]} | ({"locked": channel} if seed % 2 else {}))
    document["priority"][channel].insert(rng.integers(6), "6")
    document["edges"].append(["6", str(rng.integers(1, 6))])
    result, fewest = solve(problem_from_document(document)), fewest_by_enumeration(document)
    assert result["assignment"] in reference.feasible_assignments(document)
    assert (result["status"], len(result["blocking_pairs"])) == ("unsolvable" if fewest else "stable", fewest)


def test_proofs_in_regions_agree_with_one_model_of_the_whole_network():
    verdicts = []
    for seed in range(40):
        problem = generate("geometric", 250, 4, rankings=True, seed=seed, degree=9)
        if (result := solve(problem))["method"] == "cp-sat":
            assert len(result["blocking_pairs"]) == fewest_by_one_plain_model(problem)
            assert result["assignment"] == solve(problem)["assignment"]
            verdicts.append(result["status"])
    assert set(verdicts) == {"stable", "unsolvable"}


def test_with_no_time_nothing_is_claimed():
    result = solve(load(CASES / "unsolvable-five.json"), timeout=0)
    assert (result["status"], result["method"], result["conflicts"]) == ("unstable", "rpr", [])
    assert not result["solver"]["proved_unsolvable"] and not result["solver"]["proved_fewest"]


def test_a_search_cut_short_claims_only_what_it_proved(monkeypatch):
    improve = regions._Search.improve

    def improve_once(search, region):
        improve(search, region)
        raise OutOfTime

    monkeypatch.setattr(regions._Search, "improve", improve_once)
    result = solve(unsolvable_copies(3, bridged=False))
    assert (result["status"], result["conflicts"], result["solver"]["proved_fewest"]) == ("unsolvable", [], False)


def test_utilities_are_solved_even_with_no_time():
    problem = generate("geometric", 60, 3)
    assert solve(problem, "exact", timeout=0)["assignment"] == solve(problem, "dssar")["assignment"]


def test_the_moves_of_rpr_are_passed_on():
    problem, steps = load(CASES / "solvable-but-rpr-cycles.json"), []
    solution = run_solver(problem, "exact", Options(on_step=lambda kind, *_: steps.append(kind)))
    assert set(steps) == {"propose", "reject"}
    assert find_flaws(problem, solution.held).stable


@pytest.mark.slow
def test_ctrl_c_stops_a_search_that_would_take_hours(monkeypatch):
    """Eight channels for a graph that needs nine, and has no triangle to show it."""
    problem = Problem(graph := nx.mycielski_graph(9), np.ones((len(graph), 8)))
    assignments = AssignmentModel(problem, {cell: list(range(8)) for cell in graph}, np.inf)
    variables = [variable for options in assignments.holds.values() for variable in options.values()]
    search, threads = cp_model.CpSolver.solve, threading.active_count()

    def interrupted(solver, model):
        solver.parameters.log_search_progress, solver.parameters.log_to_stdout = True, False
        solver.log_callback = lambda line: "Starting search" in line and os.kill(os.getpid(), signal.SIGINT)
        return search(solver, model)

    monkeypatch.setattr(cp_model.CpSolver, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        assignments.minimise(variables, [-1] * len(variables), 0)
    assert threading.active_count() == threads


@pytest.mark.parametrize(
    "options",
    [{"seed": seed} for seed in (-1, 1.5, "1", None, True)]
    + [{"timeout": timeout} for timeout in (-1, np.nan, np.inf, "5s", True)],
)
def test_a_bad_seed_or_timeout_is_refused(options):
    with pytest.raises(InputError, match=next(iter(options))):
        solve(load(CASES / "all-tied.json"), **options)
