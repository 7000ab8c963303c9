"""The safety check, on traces written for it. Cells a and b are neighbours, and c is nobody's."""

import pytest
from networks import PAIR
from support import ROOT

from stableband_harness.tracing.safety import SafetyCheck

EXCHANGE = "a send b 1, b recv a 1, b send a 2, a recv b 2"
DOUBLED = "a send b 1, a send b 2, b recv a 1, b send a 3, b send a 4, b recv a 2, a recv b 3, a recv b 4"
GIVEN_UP = "a on_air 1, b suspect a, b on_air 1"


def played(story, may_give_up=True):
    """The check, and the conflicts that it announced as they began."""
    check, begun = SafetyCheck({"a": ("b",), "b": ("a",), "c": ()}, may_give_up), []
    for t, step in enumerate(story.split(", ")):
        node, event, what, msg = [*step.split(), None, None][:4]
        if node == "!":
            begun += check.see(
                {"t": t, "node": None, "event": "fault", "do": "", event: [["a", what]]}
                if what
                else {"t": t, "node": None, "event": event}
            )
            continue
        begun += check.see(
            {
                "t": t,
                "node": node,
                "event": event,
                "channel": what,
                "peer": what,
                "msg": msg,
                "guest": msg,
                "cells": what,
            }
        )
    return check, begun


def overlaps(story, may_give_up=True):
    check, begun = played(story, may_give_up)
    assert begun == check.overlaps
    return ["excused" if overlap.excused else "violation" for overlap in begun]


@pytest.mark.parametrize(
    ("story", "expected"),
    [
        ("a on_air 1, b on_air 6, c on_air 1", []),
        ("a on_air 1, a off_air 1, b on_air 1", []),
        ("a on_air 1, a down, b on_air 1", []),
        ("a on_air 1, b on_air 1, a off_air 1", ["violation"]),
        ("a on_air 1, b suspect a, b on_air 1", ["excused"]),
        ("b suspect a, b on_air 1, a on_air 1", ["excused"]),
        ("a on_air 1, b on_air 1, b suspect a", ["violation"]),
        ("a on_air 1, a suspect b, b on_air 1", ["violation"]),
        ("a on_air 1, b suspect c, b on_air 1", ["violation"]),
        ("a on_air 1, b suspect a, b trust a, b on_air 1", ["violation"]),
        ("a on_air 1, b suspect a, b down, b up, b on_air 1", ["violation"]),
        (f"a on_air 1, b suspect a, b on_air 1, {EXCHANGE}, b off_air 1", ["excused"]),
        (f"a on_air 1, b suspect a, b on_air 1, {DOUBLED}, b off_air 1", ["excused"]),
        (f"a on_air 1, b suspect a, b on_air 1, {EXCHANGE}, {EXCHANGE}", ["violation"]),
        (f"{GIVEN_UP}, {EXCHANGE}, a send b 1, b recv a 1", ["excused"]),
        (f"{GIVEN_UP}, {EXCHANGE}, b claim 1, {EXCHANGE}", ["excused"]),
        (f"{GIVEN_UP}, {EXCHANGE}, a send b 1, b claim 1, b recv a 1, b send a 2, a recv b 2", ["excused"]),
        (f"{GIVEN_UP}, b tune, {EXCHANGE}, {EXCHANGE}", ["excused"]),
        (f"{GIVEN_UP}, b off_air 1, {EXCHANGE}, {EXCHANGE}", ["excused"]),
        (f"a on_air 1, b suspect a, b tune 1, b on_air 1, {EXCHANGE}, {EXCHANGE}", ["violation"]),
        ("a on_air 1, b suspect a, b forget a, b on_air 1", ["violation"]),
        ("a on_air 1, b suspect a, b on_air 6, b off_air 6, b on_air 1", ["excused"]),
        ("a on_air 1, b suspect a, b tune 1, b trust a, b on_air 1", ["excused"]),
        ("a on_air 1, b suspect a, b tune 6, b trust a, b on_air 1", ["violation"]),
        ("a on_air 1, b suspect a, b tune 1, b up, b on_air 1", ["violation"]),
        ("a on_air 1, a up, b on_air 1", []),
        ("a on_air 1, b tune 1, b suspect a, b on_air 1", ["excused"]),
        (
            f"{GIVEN_UP}, a send b 0, {EXCHANGE}, a send b 1, b recv a 1, b recv a 0, b send a 2, a recv b 2",
            ["violation"],
        ),
        (
            f"{GIVEN_UP}, {EXCHANGE}, a send b 3, b recv a 3, b send a 4, a drop b 4",
            ["excused"],
        ),
        (f"a send b 0, {GIVEN_UP}, b recv a 0, b send a 1, a recv b 1, {EXCHANGE}", ["excused"]),
    ],
)
def test_only_giving_up_excuses_an_overlap_and_not_for_long(story, expected):
    assert overlaps(story) == expected


def test_a_conflict_ends_when_the_first_of_the_two_leaves():
    check, (conflict,) = played("a on_air 1, b on_air 1, a off_air 1, b off_air 1, b on_air 6")
    assert conflict.record() == {"cells": ["a", "b"], "channel": "1", "start": 1, "end": 2, "cause": None}
    assert check.on_air == {"b": "6"}


def test_under_hold_nothing_excuses_one():
    assert overlaps("a on_air 1, b suspect a, b on_air 1", may_give_up=False) == ["violation"]


@pytest.mark.parametrize(
    ("story", "expected"),
    [
        ("a antenna 1, b antenna 1", ["violation"]),
        ("a antenna 1, a on_air 1, b antenna 1, b on_air 1", ["violation"]),
        ("a antenna 1, a on_air 1, a off_air 1, b antenna 1", ["violation"]),
        ("a antenna 1, a on_air 1, a antenna 6, b antenna 1, b on_air 1", []),
        ("a antenna 1, b antenna 1 guest", []),
        ("a antenna 1, a guest 1, b antenna 1", []),
        ("a antenna 1, a guest, b antenna 1", ["violation"]),
        ("a antenna 1, b antenna 1 guest, b on_air 1", ["violation"]),
        ("a antenna 1, a down, b antenna 1", []),
    ],
)
def test_a_cell_with_a_radio_is_judged_at_its_antenna(story, expected):
    assert overlaps(story) == expected


def test_a_run_is_unsafe_just_when_its_trace_has_two_antennas_on_one_channel(network):
    patient, verdicts = f"{ROOT}/examples/protocols/patient.py:Patient", set()
    for seed in range(25):
        pair = network(PAIR, on="sim", protocol=patient, radio_delay="500ms", seed=seed, expect_violation=True)
        pair.settle()
        pair.utility("a", utility={"6": 20})
        pair.utility("b", utility={"1": 1})
        result, on, shared = pair.settle(), {}, False
        for each in (each for each in pair.trace if each["event"] == "antenna"):
            on[each["node"]] = each["channel"]
            shared |= bool(each["channel"]) and on.get("a") == on.get("b")
        verdicts.add((shared, result["safety_violations"] > 0))
    assert verdicts == {(False, False), (True, True)}


NEW = "a on_air 1, c on_air 1, ! added c"
TOLD = "a neighbours bc, c neighbours a"
ONCE = EXCHANGE.replace("b", "c")
TWICE = f"{ONCE}, {ONCE}"


@pytest.mark.parametrize(
    ("story", "expected"),
    [
        (NEW, ["excused"]),
        (f"{NEW}, a neighbours bc, {TWICE}, ! settled", ["excused"]),
        (f"{NEW}, {TOLD}, {TWICE}", ["violation"]),
        (f"{NEW}, {TOLD}, ! settled", ["violation"]),
        (f"{NEW}, {TOLD}, c suspect a, ! settled", ["excused"]),
        (f"{NEW}, {TOLD}, ! removed c, ! settled", ["excused"]),
        ("! added c, a neighbours bc, a on_air 1, c on_air 1", ["excused"]),
        (f"! added c, c tune 1, {TOLD}, a on_air 1, c on_air 1", ["excused"]),
        (f"! added c, {TOLD}, a on_air 1, c on_air 1", ["violation"]),
        (f"a on_air 1, ! added c, {TOLD}, ! settled, c on_air 1", ["violation"]),
        ("a on_air 1, b neighbours c, b on_air 1", ["violation"]),
        ("! removed b, a on_air 1, b on_air 1", []),
        ("! removed b, a on_air 1, b on_air 1, ! added b", ["excused"]),
        ("! added c, c neighbours a, a on_air 1, c on_air 1", ["excused"]),
        (f"! added c, {TOLD}, c tune 1, a on_air 1, c on_air 1", ["violation"]),
        (f"{NEW}, {TOLD}, a backoff 1", ["excused"]),
        (f"{NEW}, {TOLD}, {ONCE}, c neighbours b, c neighbours a, {ONCE}", ["excused"]),
        (f"{NEW}, {TOLD}, {ONCE}, c neighbours ab, {ONCE}", ["violation"]),
    ],
)
def test_a_new_edge_excuses_a_conflict_only_until_both_ends_know_of_it(story, expected):
    assert overlaps(story) == expected


@pytest.mark.parametrize(
    ("fault", "cell", "causes"),
    [
        ({"do": "restart-controller", "on_silence": "reclaim"}, "b", ["silence"]),
        ({"do": "join", "cells": ["d"], "neighbours": ["a"]}, "d", ["new edge"]),  # as the second release traced it
        ({"do": "join", "cells": ["b"], "neighbours": ["a"]}, "b", [None]),
    ],
)
def test_it_follows_new_rules_and_new_cells(fault, cell, causes):
    check, _ = played("a on_air 1", may_give_up=False)
    for event in (fault | {"event": "fault"}, {"event": "suspect", "peer": "a"}, {"event": "on_air", "channel": "1"}):
        check.see({"t": 1, "node": cell, **event})
    assert [overlap.cause for overlap in check.overlaps] == causes
