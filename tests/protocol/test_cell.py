"""A cell and its controller: registering, briefs, incarnations and farewells."""

import pytest
from protocol.driven import OPTIONS, PLANNED, RULES, Driven, noted, on_air, said

from stableband_agent.messages import CONTROLLER, ERA, NEVER, Address, Neighbour, Note, State
from stableband_agent.protocol.machine import NO_TIME, Activity, Hint


@pytest.fixture
def a():
    return on_air()


def test_only_the_controller_may_brief_and_only_a_neighbour_may_claim(a):
    brief, state = a.cell.brief, State("claim", (1, 1), NEVER, "1", 9.0, 1, False)
    assert [a.cell.accepts(peer, brief) for peer in (CONTROLLER, "b")] == [True, False]
    assert [a.cell.accepts(peer, state) for peer in (CONTROLLER, "b", "c")] == [False, True, False]
    assert not a.cell.accepts("b", Note("claim", b"")) and not a.cell.accepts(CONTROLLER, Note("claim", b""))
    assert not Driven().cell.accepts("b", state)


def test_a_cell_that_has_said_farewell_only_waits_for_the_answers(a):
    leaving = a.do("leave")
    assert noted(leaving) == ["off_air"] and said(leaving).count("farewell") == 2
    for out in (
        a.do("set_options", (("6", 3.0),)),
        a.hear("b", "claim", "1", version=(1, 2)),
        a.brief("bc"),
        a.do("hint", Hint("b", 1, 0.0, 0.0)),
        a.do("steer"),
        a.do("start", True),
    ):
        assert (out.sends, out.events) == ([], [])
    assert said(a.wait(0.25)) == ["farewell", "farewell"]
    for peer, words in leaving.sends:
        if words.kind == "farewell":
            assert not a.cell.gone
            a.hear(peer, seen=words.version) if peer else a.brief(kind="ack", seen=words.version)
    assert a.cell.gone and a.cell.wake_at == NO_TIME


def test_a_farewell_that_nobody_answers_is_said_eight_times(a):
    assert (said(a.do("leave"), "b") + said(a.wait(60), "b")).count("farewell") == 8 and a.cell.gone


def test_a_farewell_is_written_again_to_a_peers_later_life(a):
    words = dict(a.do("leave").sends)["b"]
    assert a.hear("b", "stale", version=(2, 1), seen=words.version).sends == []
    assert a.hear("b", "hello", version=(2, 0), seen=NEVER).sends == [("b", words._replace(seen=(2, 0)))]
    a.hear("b", "farewell", version=(2, 1), seen=NEVER)
    assert said(a.wait(0.25), "b") == []


def test_a_cell_that_was_never_briefed_leaves_without_a_word():
    a = Driven()
    assert a.do("leave").sends == [] and a.cell.gone


def test_a_late_cell_traces_its_first_neighbours_even_if_it_has_none():
    assert Driven(late=True).brief().events[0] == {"event": "neighbours", "cells": [], "gained": [], "lost": []}
    assert "neighbours" not in noted(Driven().brief())


def test_only_what_a_brief_changes_is_traced_and_dialled(a):
    same = a.brief("b")
    assert (same.events, same.routes, said(same)) == ([], [], ["ack"])
    other = a.brief("c")
    assert other.events == [{"event": "neighbours", "cells": ["c"], "gained": ["c"], "lost": ["b"]}]
    assert [name for name, _ in other.routes] == ["c"]
    assert a.brief("c", rules=RULES._replace(heartbeat=1, scale=(0, 2))).events == [
        {"event": "rules", "changed": {"heartbeat": 1}}
    ]
    assert said(a.wait(1), CONTROLLER) == ["probe"]


def test_a_brief_that_is_old_or_for_another_life_is_ignored(a):
    a.brief("b")
    for out in (a.brief("c", news=False, version=(1, 1)), a.brief("c", seen=(9, 1)), a.brief("c", "ack")):
        assert (out.sends, a.cell.neighbours) == ([], ("b",))


@pytest.mark.parametrize(("kind", "answer"), [("heartbeat", []), ("probe", ["heartbeat"]), ("introduce", ["ack"])])
def test_a_brief_that_is_repeated_is_answered_as_it_asks(a, kind, answer):
    assert said(a.brief("b", kind, news=False)) == answer
    assert said(a.brief("b", "heartbeat")) == ["ack"]


def test_a_refused_cell_is_off_air_until_a_later_brief(a):
    assert "off_air" in noted(a.brief(kind="refuse"))
    assert a.brief("b", news=False, version=(1, 1)).events == []
    assert "claim" in noted(a.brief("b"))


def test_another_protocol_begins_off_air_under_a_higher_incarnation(a):
    out = a.brief("b", rules=PLANNED)
    assert noted(out) == ["rules", "off_air", "incarnation", "neighbours"]
    assert a.cell.version[0] == ERA + 1 and a.cell.status().busy == Activity.UNPLANNED


def test_a_superseded_cell_goes_off_air_and_says_no_farewell(a):
    assert a.hear("b", "stale", seen=(1, 0)).events == []
    out = a.hear("b", "stale", seen=(2, 0))
    assert noted(out) == ["superseded", "off_air"] and "farewell" not in said(out)
    assert a.cell.gone and a.cell.status().busy == Activity.SUPERSEDED


def test_a_new_address_is_registered_until_it_is_acknowledged(a):
    [(_, words)] = a.do("move", "there").sends
    assert words.address.endpoint == "there" and words.address.stamp > (1, 0)
    assert said(a.wait(1), CONTROLLER) == ["register"]
    a.brief("b", "heartbeat", news=False)
    assert said(a.wait(3), CONTROLLER) == []


def test_a_heartbeat_to_the_controller_is_repeated_until_it_is_answered(a):
    assert said(a.wait(6), CONTROLLER) == ["probe", "probe"]
    a.brief("b", "heartbeat", news=False)
    assert said(a.wait(3.9), CONTROLLER) == []


def test_one_that_was_given_up_on_is_not_given_up_on_again_when_the_rules_change(a):
    assert noted(a.wait(11)) == ["suspect"]
    a.brief("b", rules=RULES._replace(resend=2))
    later = a.wait(20)
    assert (noted(later), said(later, "b")) == ([], ["probe"] * 4)


def test_it_is_introduced_once_each_neighbour_has_an_address_or_has_left():
    a, found = Driven(), []
    assert not a.cell.introduced
    for b in (Neighbour("b", None, None), Neighbour("b", None, 1), Neighbour("b", Address((2, 0), "b"), None)):
        found.append((len(a.told_of(b).routes), a.cell.introduced))
    assert found == [(0, False), (0, True), (1, True)]


def test_an_unanswered_registration_is_repeated_ever_more_slowly():
    a = Driven()
    assert [len(a.wait(10).sends) for _ in range(2)] == [7, 4]


def test_on_a_crowded_machine_the_first_brief_is_given_longer():
    a = Driven(crowding=2.0)
    assert [len(a.wait(seconds).sends) for seconds in (2.4, 0.2)] == [0, 1]


def test_a_first_brief_that_missed_a_later_registration_is_answered_with_it():
    a = Driven()
    a.do("move", "there")
    assert said(a.brief(seen=(1, 1)), CONTROLLER) == ["register"]


def test_only_a_controller_that_plans_is_told_utilities(a):
    assert said(a.do("set_options", (("1", 3.0),)), CONTROLLER) == []
    assert dict(a.brief("b").sends)[CONTROLLER].options is None
    planned = Driven()
    [(_, words)] = planned.brief(rules=PLANNED).sends
    assert (words.kind, words.options) == ("ranking", OPTIONS)
    assert planned.do("set_options", OPTIONS).sends == []


def test_a_plan_is_traced_once_and_nothing_is_used_before_the_first():
    a, rules = Driven(), PLANNED._replace(share=True)
    assert a.brief(rules=rules).events == []
    assert noted(a.brief(rules=rules, epoch=1, channel="6")) == ["planned", "claim", "on_air"]
    assert a.brief(rules=rules, epoch=1, channel="6").events == []
    assert a.brief(rules=rules).events == []  # from a restarted controller, which has yet to plan


def test_a_refusal_changes_no_neighbour_and_outranks_earlier_briefs(a):
    out = a.brief(kind="refuse", version=(1, 5))
    assert (said(out, CONTROLLER), a.cell.neighbours) == ([], ("b",))
    assert a.brief("b", version=(1, 4)).events == []


def test_a_brief_that_only_drops_a_neighbour_is_traced():
    a = on_air("bc")
    assert a.brief("b").events == [{"event": "neighbours", "cells": ["b"], "gained": [], "lost": ["c"]}]


def test_a_neighbour_that_spoke_under_a_later_brief_is_kept_and_listed_once(a):
    a.hear("b", version=(1, 2), briefed=(1, 9))
    for listed in ("b", ""):
        a.brief(listed)
        assert a.cell.neighbours == ("b",)


def test_a_cells_own_rules_outrank_the_networks():
    a = Driven(own_rules={"silence": 99})
    a.brief("b")
    assert a.cell.brief.rules == RULES._replace(silence=99)


def test_a_cell_that_has_yet_to_start_keeps_its_newest_brief_and_utilities():
    a = Driven(late=None)
    outs = [a.brief("b"), a.brief("c"), a.do("set_options", (("6", 1.0),))]
    assert [out.events for out in outs] == [[], [], []]
    assert [(peer, words.channel) for peer, words in a.do("start", False).sends] == [("c", "6")]


def test_a_cell_whose_clock_is_behind_registers_and_claims_under_a_higher_incarnation(a):
    a.brief("bc")
    out = dict(a.hear("c", "stale", seen=(2, 0)).sends)
    assert [out[CONTROLLER].address.stamp[0], out["b"].version[0], out["c"].version[0]] == [ERA + 1] * 3
    assert noted(a.hear("b", "stale", seen=(2 * ERA, 0))) == ["incarnation"]  # it has not acknowledged this one


def test_the_controller_too_can_tell_of_a_higher_incarnation(a):
    assert noted(Driven().brief(kind="stale", seen=(2, 0))) == ["incarnation"]
    assert a.brief(kind="stale", seen=(2, 0)).events[0] == {"event": "superseded", "peer": None}
    assert on_air().hear("b", "stale", seen=(2, 0)).events[0] == {"event": "superseded", "peer": "b"}


@pytest.mark.parametrize(
    ("spectrum", "channels", "withdrawn", "claim"),
    [
        ((), ("6",), "", "1"),
        ((), (), "1", "6"),
        ((("1", 0, 20), ("6", 20, 40), ("w", 0, 10)), ("1", "6", "w"), "w", "6"),
        ((("6", 20, 40),), ("6",), "", "6"),
    ],
)
def test_it_claims_no_channel_under_radar_nor_one_of_unknown_width(spectrum, channels, withdrawn, claim):
    a = Driven()
    a.do("set_options", OPTIONS, set(withdrawn))
    a.brief(spectrum=spectrum, channels=channels)
    assert a.cell.radio.held == claim


def test_a_farewell_takes_no_answer_from_a_plug_in_and_is_not_hurried(a):
    a.do("leave")
    assert a.do("receive", "b", Note("ack", b"")).sends == a.do("tick").sends == []


def test_the_papers_timer_takes_no_hint():
    a = Driven()
    a.brief("b", rules=RULES._replace(protocol="timer"))
    assert a.do("hint", Hint("b", 1, 0.0, 0.0)).events == []
