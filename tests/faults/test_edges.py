"""Edges that come and go, and cells that move."""

import json
import math
from random import Random

import pytest
from networks import PAIR, Run, answer_without, event, geometric, until

from stableband import InputError, load
from stableband.formats.problem_json import problem_from_document
from stableband.generators import generate
from stableband_harness.console.feed import InForce
from stableband_harness.model.preparation import prepare
from stableband_harness.model.results import exit_status
from stableband_harness.model.settings import RunSettings
from stableband_harness.model.world import World
from stableband_harness.network.following import Follower, check_followable, events_between
from stableband_harness.network.network import PreparedNetwork

APART = PAIR | {
    "range": 10,
    "cells": [record | {"x": x, "y": 0} for record, x in zip(PAIR["cells"], (0, 50), strict=True)],
    "edges": [],
}
DEAF = """
class Deaf:
    def on_start(self, cell):
        cell.use("1")
"""


def pairs(edges):
    return set(map(frozenset, edges))


@pytest.mark.parametrize("strict", [False, True])
def test_a_new_edge_is_an_excused_conflict_that_ends_unless_strict(network, strict):
    pair = network(APART, latency="10ms", strict=strict, expect_violation=strict)
    assert pair.settle()["assignment"] == {"a": "1", "b": "1"}
    pair.add_edge("a", "b")
    result = pair.settle()
    (conflict,) = result["overlaps"]
    assert (result["assignment"], pair.edges, conflict["cause"]) == ({"a": "1", "b": "6"}, [("a", "b")], "new edge")
    assert (result["edge_overlaps"], result["silence_overlaps"], result["safety_violations"]) == (1, 0, 0)
    assert conflict["end"] > conflict["start"] and exit_status(result) == strict
    pair.remove_edge("b", "a")
    assert (pair.settle()["assignment"], pair.edges) == ({"a": "1", "b": "1"}, [])


def test_with_the_controller_down_the_cells_are_not_told_and_the_conflict_is_excused(network):
    pair = network(APART, on="sim")
    pair.settle()
    pair.kill_controller()
    pair.move("b", x=10, y=0)
    result = pair.settle(timeout=20)
    assert (result["conflicts"], result["edge_overlaps"], result["safety_violations"]) == ([["a", "b"]], 1, 0)
    assert "not told" in result["waiting"][0]["state"]
    pair.restart_controller()
    assert pair.settle()["assignment"] == {"a": "1", "b": "6"}


def test_a_protocol_that_ignores_a_new_edge_is_unsafe(network, tmp_path):
    (tmp_path / "deaf.py").write_text(
        f"from stableband_agent import CellProtocol{DEAF}".replace("Deaf:", "Deaf(CellProtocol):")
    )
    pair = network(APART, on="sim", protocol=f"{tmp_path}/deaf.py:Deaf", expect_violation=True)
    pair.settle()
    pair.add_edge("a", "b")
    result = pair.settle()
    assert (result["safety_violations"], result["violations"][0]["cause"], result["edge_overlaps"]) == (
        1,
        "new edge",
        0,
    )


def test_a_cell_joins_by_position_and_comes_back_with_other_neighbours(network, tmp_path):
    pair = network(APART, out=tmp_path / "run")
    pair.join("c", x=45, y=0, utility={"1": 30})
    assert (pair.settle()["assignment"], pair.edges) == ({"a": "1", "b": "6", "c": "1"}, [("b", "c")])
    pair.leave("c")
    assert pair.edges == []
    pair.join("c", neighbours=["a"])
    assert (pair.settle()["assignment"], pair.edges) == ({"a": "6", "b": "1", "c": "1"}, [("a", "c")])
    pair.close()
    final = json.loads((tmp_path / "run" / "final-problem.json").read_text())
    assert (final["edges"], final["cells"][2]["x"], final["range"]) == ([["a", "c"]], 45, 10)
    assert Run(tmp_path / "run").events("fault")[-1].items() >= {"added": [["c", "a"]], "removed": [["c", "b"]]}.items()


@pytest.mark.parametrize("geographic", [False, True])
def test_edges_after_moves_are_those_that_importing_the_positions_gives(network, tmp_path, geographic):
    rng, axes = Random(1), ("lat", "lon") if geographic else ("x", "y")

    def somewhere():  # on Earth, across the date line
        a, b = rng.uniform(-1, 1), rng.uniform(-1, 1)
        return (60 + a / 200, (b / 100) % 360 - 180) if geographic else (500 * a, 500 * b)

    def imported():
        rows = [f"c{number},{a},{b},{100 + 300 * (number % 5 == 0)}" for number, (a, b) in enumerate(places)]
        (tmp_path / "sites.csv").write_text("\n".join([f"id,{','.join(axes)},reach", *rows]))
        return load(tmp_path / "sites.csv", range_column="reach")

    places = [somewhere() for _ in range(25)]
    town = network(imported(), on="sim")
    for number in rng.choices(range(25), k=40):
        places[number] = somewhere()
        town.move(f"c{number}", **dict(zip(axes, places[number], strict=True)))
        town.wait(0.02)
    assert pairs(town.edges) == pairs(World(imported()).edges()) and town.edges
    assert town.settle()["equals_central"]


def test_a_move_looks_at_no_more_cells_in_a_larger_network(monkeypatch):
    looked_at = []
    monkeypatch.setattr(
        "stableband_harness.model.world.in_range", lambda _, __, points, *rest: looked_at.append(len(points)) or []
    )
    world = World(generate("geometric", 10_000, 1, degree=6))
    world.in_range("c1", {axis: world.records["c2"][axis] for axis in "xy"})
    assert 0 < looked_at[0] < 50


def test_the_order_of_ties_can_change(network):
    tied = network(PAIR | {"cells": [{"id": cell, "utility": {"1": 2, "6": 1}} for cell in "ab"]})
    tied.settle()
    tied.reorder("b")
    result = tied.settle()
    assert result["assignment"] == {"a": "6", "b": "1"} and result["equals_central"]


LOCKED = APART | {"cells": [record | {"locked": "1"} for record in APART["cells"]]}


@pytest.mark.parametrize(
    ("problem", "fault", "cause"),
    [
        (PAIR, event(1, "add-edge", "a", "b"), "already neighbours"),
        (APART, event(1, "remove-edge", "a", "b"), "are not neighbours"),
        (APART, event(1, "add-edge", "a"), "takes two cells"),
        (APART, event(1, "add-edge", "a", "a"), "repeated"),
        (PAIR, event(1, "move", "a", x=1, y=1), "no `range`"),
        (PAIR, event(1, "join", "c", x=1, y=1, utility={"1": 1}), "no `range`"),
        (APART, event(1, "move", "a"), "needs a position"),
        (APART, event(1, "move", "a", x=1), "a position is `x` and `y`"),
        (APART, event(1, "move", "a", lat=1, lon=1), "a position is `x` and `y`"),
        (APART, event(1, "move", "a", x=math.nan, y=1), "x: nan"),
        (APART, event(1, "move", "a", "b", x=1, y=1), "one cell at a time"),
        (APART, event(1, "move", "a", x=1, y=1, neighbours=["a"]), "its own neighbour"),
        (LOCKED, event(1, "add-edge", "a", "b"), "locked to channels that conflict"),
        (LOCKED, event(1, "move", "a", x=50, y=1), "locked to channels that conflict"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(network, problem, fault, cause):
    with pytest.raises(InputError, match=cause):
        network(problem, on="sim", scenario=[fault])


def test_changes_to_the_graph_are_listed_with_their_undo(network):
    pair = network(APART, on="sim")
    listed = InForce(pair._loop.world, pair._loop.history)
    pair.move("a", x=1e308, y=0)
    pair.add_edge("a", "b")
    assert [fault["what"] for fault in listed.faults()] == ["edge a–b is added", "a has moved"]
    for fault in listed.faults():
        pair.do(fault["undo"])
    assert (listed.faults(), pair.edges) == ([], [])


@pytest.mark.parametrize("seed", range(10))
def test_any_edits_to_the_problem_become_events_that_reach_its_answer(network, seed):
    rng, whole = Random(seed), geometric(10, seed=seed)

    def edited():
        cells = [
            record | rng.choice(({}, {"x": rng.random()}, {"utility": {rng.choice(whole["channels"]): 5.0}}))
            for record in rng.sample(whole["cells"], 7)
        ]
        ids = [record["id"] for record in cells]
        return whole | {"cells": cells, "edges": [[a, b] for a in ids for b in ids if a < b and rng.random() < 0.3]}

    town = network(document := edited(), on="sim")
    for _ in range(3):
        before, after = World(problem_from_document(document)), World(problem_from_document(document := edited()))
        check_followable(before, after)
        for each in events_between(before, after, town._loop.world):
            town.do(each)
        assert (town.settle()["assignment"], pairs(town.edges)) == (answer_without(document), pairs(document["edges"]))


@pytest.mark.parametrize(("edit", "field"), [({"channels": ["1", "6", "11"]}, "channels"), (LOCKED, "locked")])
def test_an_edit_that_no_event_can_make_is_refused_by_name(edit, field):
    with pytest.raises(InputError, match=f"`{field}`"):
        check_followable(*(World(problem_from_document(each)) for each in (APART, APART | edit)))


def test_a_followed_file_is_taken_when_it_is_good_and_reported_when_it_is_not(tmp_path, capsys):
    (path := tmp_path / "problem.json").write_text(json.dumps(APART))
    follower, said = Follower(path, lambda: load(path)), []
    with PreparedNetwork(prepare(load(path), RunSettings(), "sim"), live=True) as pair:
        follower.start(pair)
        path.write_text("{")
        until(lambda: said.append(capsys.readouterr().err) or "was not taken" in "".join(said))
        path.write_text(json.dumps(APART | {"edges": [["a", "b"]]}))
        until(lambda: pair.edges)
        assert pair.settle()["assignment"] == {"a": "1", "b": "6"}
