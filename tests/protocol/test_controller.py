"""The controller's state machine, with the test as its cells."""

import pytest
from protocol.driven import OPTIONS, PLANNED, RULES, noted, said

from stableband_agent.messages import ERA, NEVER, Address, Note, Register
from stableband_agent.protocol.machine import Activity, Effects
from stableband_controller.controller import Controller
from stableband_controller.planning import Plan, Topology


def graph(order, edges=""):
    pairs = [*edges.split(), *(edge[::-1] for edge in edges.split())]
    return Topology((), (), tuple(order), {cell: tuple(b for a, b in pairs if a == cell) for cell in order}, None)


def tell(controller, cell, kind="register", version=(1, 1), seen=NEVER, options=None, epoch=0, now=0.0):
    """What the controller says, to whom."""
    address = Address((version[0], 0), cell)
    controller.receive(now, out := Effects(), cell, Register(kind, version, seen, address, options, epoch))
    return out.sends


def change(controller, topology):
    controller.set_topology(0.0, out := Effects(), topology)
    return dict(out.sends)


def run_until(controller, end):
    out = Effects()
    while controller.wake_at <= end:
        controller.tick(controller.wake_at, out)
    return out


def kinds(sends):
    return [brief.kind for _, brief in sends]


@pytest.fixture
def controller():
    controller = Controller(2, graph("abc", "ab bc"), RULES, 0.0)
    for cell in "abc":
        tell(controller, cell)
    return controller


def test_only_a_farewell_to_this_controller_is_believed(controller):
    assert [(cell, brief.kind, brief.seen) for cell, brief in tell(controller, "a", "farewell", (1, 2), (1, 9))] == [
        ("a", "ack", NEVER)
    ]
    told = dict(tell(controller, "a", "farewell", (1, 2), (2, 1)))
    assert (told["a"].seen, told["b"].neighbours[-1].left) == ((1, 2), 1)
    assert tell(controller, "a", version=(1, 1)) == []
    assert dict(tell(controller, "a", version=(2, 1)))["b"].neighbours[-1] == ("a", ((2, 0), "a"), None)


def test_only_the_ends_of_a_changed_edge_are_told(controller):
    briefs = change(controller, graph("abc", "ab bc ac"))
    told = {cell: {each.name for each in brief.neighbours} for cell, brief in briefs.items()}
    assert told == {"a": {"b", "c"}, "c": {"a", "b"}}


def test_a_new_order_reaches_each_cell_whose_place_has_changed(controller):
    assert {cell: brief.order for cell, brief in change(controller, graph("acb", "ab bc")).items()} == {"c": 1, "b": 2}


def test_a_deleted_cell_is_refused_and_its_next_brief_is_newer_still(controller):
    refusal = change(controller, graph("ab", "ab"))["c"]
    change(controller, graph("abc", "ab bc"))
    assert refusal.kind == "refuse" and dict(tell(controller, "c"))["c"].version > refusal.version


def test_an_earlier_life_is_told_of_the_later_one(controller):
    assert [brief.seen[0] for _, brief in tell(controller, "a", version=(5, 1)) if brief.kind == "stale"] == [5]
    assert [(brief.kind, brief.seen[0]) for _, brief in tell(controller, "a", version=(1, 7))] == [("stale", 5)]


def test_a_controller_whose_clock_is_behind_briefs_everyone_under_a_higher_incarnation(controller):
    told = dict(tell(controller, "a", "probe", seen=(7 * ERA + 1, 3)))
    assert {cell: brief.version[0] for cell, brief in told.items()} == dict.fromkeys("abc", 8 * ERA + 2)


def test_it_accepts_only_registrations_from_its_own_cells(controller):
    words = Register("register", (1, 1), NEVER, Address((1, 0), "a"), None, 0)
    asked = [("a", words), ("z", words), ("a", Note("register", b""))]
    assert [controller.accepts(*each) for each in asked] == [True, False, False]


def test_each_kind_of_registration_gets_its_answer(controller):
    answers = {kind: kinds(tell(controller, "a", kind)) for kind in ("register", "probe", "ack")}
    assert answers == {"register": ["introduce"], "probe": ["heartbeat"], "ack": []}


def test_a_brief_is_resent_until_that_very_brief_is_acknowledged(controller):
    [(_, brief)] = tell(controller, "a")
    tell(controller, "a", "ack", seen=(2, 0))
    assert said(run_until(controller, 1), "a") == ["introduce"]
    tell(controller, "a", "ack", seen=brief.version)
    assert said(run_until(controller, 60), "a") == []


def test_a_restarted_cell_gets_a_new_brief_even_at_the_same_address(controller):
    [(_, before)] = tell(controller, "a")
    controller.receive(0.0, out := Effects(), "a", Register("ack", (2, 1), NEVER, Address((1, 0), "a"), None, 0))
    assert said(out) == ["stale", "introduce"] and out.sends[1][1].version > before.version


def test_a_cell_waits_a_little_for_its_neighbours_to_register():
    controller = Controller(2, graph("abc", "ab ac"), RULES, 0.0)
    assert tell(controller, "a") == [] and controller.status().busy == Activity.INTRODUCING
    assert said(run_until(controller, 1)) == ["introduce"]
    assert [cell for cell, _ in tell(controller, "b")] == ["b"]
    assert [cell for cell, _ in tell(controller, "c", "farewell", seen=(2, 0))] == ["a", "c"]


def test_a_farewell_is_traced_once_and_outranks_earlier_lives(controller):
    words, out = Register("farewell", (3, 2), (2, 1), Address((3, 0), "a"), None, 0), Effects()
    for _ in range(2):
        controller.receive(0.0, out, "a", words)
    assert (noted(out), said(out, "a")) == (["forget"], ["ack", "ack"])
    assert kinds(tell(controller, "a", version=(2, 1))) == ["stale"]


def test_new_channels_reach_every_cell_and_a_deleted_cell_hears_no_more(controller):
    assert list(change(controller, graph("abc", "ab bc")._replace(channels=("1",)))) == ["a", "b", "c"]
    change(controller, graph("ab", "ab"))
    assert said(run_until(controller, 9), "c") == []


def planning(rules=PLANNED):
    """A controller that has planned for `a` and `b`, who have acknowledged it."""
    controller = Controller(2, graph("ab", "ab"), rules, 0.0)
    controller.start(0.0, Effects(), False)
    tell(controller, "a", "ranking", options=OPTIONS)
    run_until(controller, 0.3)
    assert controller.take_job() is None and controller.status()[:2] == (Activity.COLLECTING, ("b",))
    tell(controller, "b", "ranking", options=OPTIONS)
    assert planned_for(controller, 0.6) == "ab" and controller.status().busy is None
    return controller


def planned_for(controller, now):
    """The cells of the plan that it makes by then, if it makes one."""
    run_until(controller, now)
    if (job := controller.take_job()) is None:
        return None
    assert controller.status().busy == Activity.SOLVING
    controller.solved(now, out := Effects(), Plan(dict(zip(job.options, "61", strict=False)), "rpr", []))
    for cell, brief in out.sends:
        assert brief.kind == "plan"
        tell(controller, cell, "ack", seen=brief.version, now=now)
    return "".join(job.options)


@pytest.mark.parametrize(
    ("news", "cells"),
    [
        (lambda controller: tell(controller, "a", "ranking", options=OPTIONS), None),
        (lambda controller: change(controller, graph("ab", "ab")), None),
        (lambda controller: tell(controller, "a", "ranking", options=OPTIONS[:1]), "ab"),
        (lambda controller: tell(controller, "a", "ranking", options=OPTIONS, epoch=7), "ab"),
        (lambda controller: tell(controller, "a", "farewell", (1, 2), (2, 1)), "b"),
        (lambda controller: change(controller, graph("ab")), "ab"),
    ],
)
def test_it_plans_again_only_on_news(news, cells):
    news(controller := planning())
    assert planned_for(controller, 1) == cells


def test_a_new_cell_is_waited_for_before_the_next_plan():
    change(controller := planning(), graph("abc", "ab"))
    assert planned_for(controller, 1) is None and controller.status()[:2] == (Activity.COLLECTING, ("c",))


def test_a_silent_cell_is_probed_and_left_out_of_the_plan_until_it_is_back():
    controller = planning()
    assert said(run_until(controller, 6)) == []
    tell(controller, "b", "probe", now=6)
    assert set(said(run_until(controller, 9.5), "a")) == {"probe"}
    assert controller.status()[:2] == (Activity.PROBING_CELL, ("a",))
    assert planned_for(controller, 11) == "b"
    controller.receive(11, out := Effects(), "a", Register("ack", (1, 1), NEVER, Address((1, 0), "a"), OPTIONS, 1))
    assert noted(out) == ["trust"] and planned_for(controller, 11.5) == "ab"


def test_under_hold_a_silent_cell_stays_in_the_plan():
    assert planned_for(planning(PLANNED._replace(on_silence="hold")), 60) is None


def test_cells_that_never_register_are_given_up_on_without_a_word():
    controller = Controller(2, graph("ab", "ab"), PLANNED, 0.0)
    controller.start(0.0, Effects(), False)
    out = run_until(controller, 11)
    assert (out.sends, noted(out)) == ([], ["suspect", "suspect"])


def test_a_cell_that_comes_back_after_its_farewell_is_planned_for_again():
    tell(controller := planning(), "a", "farewell", (1, 2), (2, 1))
    assert planned_for(controller, 1) == "b"
    tell(controller, "a", version=(2, 1), now=1)
    assert controller.status()[:2] == (Activity.COLLECTING, ("a",))
