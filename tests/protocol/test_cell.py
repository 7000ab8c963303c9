"""A whole cell's state machine, with the test as its controller and its neighbours."""

import pytest

from stableband_agent.messages import CONTROLLER, ERA, NEVER, Address, Brief, Neighbour, Note, Rules, State
from stableband_agent.protocol.cell import Cell
from stableband_agent.protocol.machine import NO_TIME, Activity, Effects, Hint

RULES = Rules(silence=10, heartbeat=5, resend=1, backoff=0)
OPTIONS = (("1", 2.0), ("6", 1.0))


class Driven:
    """The cell `a`. Each method returns what it then does."""

    def __init__(self, late=False, **more):
        self.cell, self.now, self.briefs = Cell("a", 1, OPTIONS, "here", 0.0, **more), 0.0, 0
        self.do("boot")
        self.do("start", late)

    def do(self, method, *arguments):
        getattr(self.cell, method)(self.now, out := Effects(), *arguments)
        return out

    def brief(self, neighbours="", kind="introduce", rules=RULES, news=True, **fields):
        self.briefs += news
        listed = tuple(Neighbour(name, Address((1, 0), name), None) for name in neighbours)
        brief = Brief(kind, (1, self.briefs), self.cell.version, rules, 0, listed)
        return self.do("receive", CONTROLLER, brief._replace(**fields))

    def hear(self, peer, kind="ack", channel=None, **fields):
        """By default an acknowledgement of its claim."""
        state = State(kind, (1, 1), self.cell.status().version, channel, 9.0, 1, False)
        return self.do("receive", peer, state._replace(**fields))

    def wait(self, seconds):
        end, out = self.now + seconds, Effects()
        while self.cell.wake_at <= end:
            self.now = max(self.now, self.cell.wake_at)
            self.cell.tick(self.now, out)
        self.now = end
        return out


def said(out, to=None):
    return [message.kind for peer, message in out.sends if to in (None, peer)]


def noted(out):
    return [event["event"] for event in out.events]


@pytest.fixture
def a():
    """On air on channel 1, with the neighbour `b`."""
    driven = Driven()
    driven.brief("b")
    assert noted(driven.hear("b")) == ["on_air"]
    return driven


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
    out = a.brief("b", rules=RULES._replace(protocol="planned"))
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
