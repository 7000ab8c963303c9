"""The controller's state machine, with the test as its cells."""

import pytest

from stableband_agent.messages import ERA, NEVER, Address, Register, Rules
from stableband_agent.protocol.machine import Effects
from stableband_controller.controller import Controller
from stableband_controller.planning import Topology


def graph(order, edges=""):
    pairs = [*edges.split(), *(edge[::-1] for edge in edges.split())]
    return Topology((), (), tuple(order), {cell: tuple(b for a, b in pairs if a == cell) for cell in order}, None)


def tell(controller, cell, kind="register", version=(1, 1), seen=NEVER):
    """What the controller says, to whom."""
    address = Address((version[0], 0), cell)
    controller.receive(0.0, out := Effects(), cell, Register(kind, version, seen, address, None, 0))
    return out.sends


def change(controller, topology):
    controller.set_topology(0.0, out := Effects(), topology)
    return dict(out.sends)


@pytest.fixture
def controller():
    controller = Controller(2, graph("abc", "ab bc"), Rules(), 0.0)
    for cell in "abc":
        tell(controller, cell)
    return controller


def test_only_a_farewell_to_this_controller_is_believed(controller):
    assert [(cell, said.kind, said.seen) for cell, said in tell(controller, "a", "farewell", (1, 2), (1, 9))] == [
        ("a", "ack", NEVER)
    ]
    said = dict(tell(controller, "a", "farewell", (1, 2), (2, 1)))
    assert (said["a"].seen, said["b"].neighbours[-1].left) == ((1, 2), 1)
    assert tell(controller, "a", version=(1, 1)) == []
    assert dict(tell(controller, "a", version=(2, 1)))["b"].neighbours[-1] == ("a", ((2, 0), "a"), None)


def test_only_the_ends_of_a_changed_edge_are_told(controller):
    said = change(controller, graph("abc", "ab bc ac"))
    told = {cell: {each.name for each in brief.neighbours} for cell, brief in said.items()}
    assert told == {"a": {"b", "c"}, "c": {"a", "b"}}


def test_a_new_order_reaches_each_cell_whose_place_has_changed(controller):
    assert {cell: brief.order for cell, brief in change(controller, graph("acb", "ab bc")).items()} == {"c": 1, "b": 2}


def test_a_deleted_cell_is_refused_and_its_next_brief_is_newer_still(controller):
    refusal = change(controller, graph("ab", "ab"))["c"]
    change(controller, graph("abc", "ab bc"))
    assert refusal.kind == "refuse" and dict(tell(controller, "c"))["c"].version > refusal.version


def test_an_earlier_life_is_told_of_the_later_one(controller):
    assert [said.seen[0] for _, said in tell(controller, "a", version=(5, 1)) if said.kind == "stale"] == [5]
    assert [(said.kind, said.seen[0]) for _, said in tell(controller, "a", version=(1, 7))] == [("stale", 5)]


def test_a_controller_whose_clock_is_behind_briefs_everyone_under_a_higher_incarnation(controller):
    said = dict(tell(controller, "a", "probe", seen=(7 * ERA + 1, 3)))
    assert {cell: brief.version[0] for cell, brief in said.items()} == dict.fromkeys("abc", 8 * ERA + 2)
