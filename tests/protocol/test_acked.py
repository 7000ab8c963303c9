"""A cell and its neighbours: the corners of `acked` that are too small for a transcript."""

import pytest
from protocol.driven import PLANNED, RULES, Driven, noted, on_air, said

from stableband_agent.messages import ANY_CHANNEL, NEVER, Address, Neighbour, State
from stableband_agent.protocol.machine import Activity, Hint

BACKOFF = RULES._replace(backoff=1, scale=(0, 4))
HANDOVER = RULES._replace(handover=3)


@pytest.mark.parametrize("naming", [{"channel": "1"}, {"leaving": ("1",)}, {"leaving": (ANY_CHANNEL,)}])
def test_an_acknowledgement_that_names_the_channel_clears_nothing(naming):
    a = Driven()
    a.brief("bc")
    a.hear("c")
    assert a.hear("b", priority=0.1, **naming).events == []
    assert a.cell.status()[:2] == (Activity.CLAIMING, ("b",))
    assert noted(a.hear("b", version=(1, 2))) == ["on_air"]


def test_a_better_channel_is_taken_once_it_is_released():
    a = on_air()
    a.hear("b", "claim", "1", version=(1, 2))
    assert dict(a.hear("b", "release", version=(1, 3)).sends)["b"].channel == "1"


def test_a_late_cell_listens_until_each_neighbour_has_answered_or_is_given_up_on():
    a = Driven(late=True)
    a.brief("bc")
    a.hear("b")
    status = a.cell.status()
    assert status[:3] == (Activity.LISTENING, ("c",), {"b": (1, 1), "c": NEVER})
    a.wait(5)
    a.hear("b")
    assert noted(a.wait(6)) == ["suspect", "claim"] and a.cell.status().view == {"b": (1, 1), "c": None}


def test_a_backoff_is_traced_once_and_only_for_a_channel_that_is_not_yet_claimed():
    a = Driven()
    assert noted(a.brief("b", rules=BACKOFF._replace(share=True))) == ["backoff"]
    assert a.hear("b", "claim", "6").events == []
    assert noted(a.wait(0.6)) == ["claim"]
    assert noted(a.do("set_options", (("1", 0.1),))) == ["claim"]
    assert noted(a.do("set_options", ())) == ["release"]


@pytest.mark.parametrize(
    "news", [lambda a: a.brief("bc"), lambda a: a.do("set_options", (("11", 1.0),))], ids=["no sharing", "no channel"]
)
def test_a_guest_leaves_a_channel_that_it_may_no_longer_use(news):
    a = Driven()
    a.brief("bc", rules=RULES._replace(share=True))
    a.hear("b", "claim", "1")
    a.hear("c", "claim", "6")
    assert a.cell.radio.guest == "1"
    news(a)
    assert a.cell.radio.guest is None


@pytest.mark.parametrize(
    ("news", "stays"),
    [
        ({"channel": "1"}, True),
        ({"channel": "11", "on_air": True}, True),
        ({"channel": "1", "on_air": True}, False),
        ({"leaving": ("1",)}, False),
    ],
)
def test_a_handover_ends_when_a_neighbour_is_found_on_the_old_channel(news, stays):
    a = on_air(rules=HANDOVER)
    a.do("set_options", (("6", 3.0), ("1", 2.0)))
    a.hear("b", "claim", version=(1, 2), seen=NEVER, **news)
    assert (a.cell.radio.held == "1") == stays


@pytest.mark.parametrize(("rules", "options"), [(RULES, (("6", 3.0), ("1", 2.0))), (HANDOVER, (("6", 3.0),))])
def test_it_stays_only_under_handover_and_on_a_channel_that_it_can_still_use(rules, options):
    assert "off_air" in noted(on_air(rules=rules).do("set_options", options))


def test_a_cell_with_nowhere_to_go_has_no_handover():
    a = on_air(rules=HANDOVER)
    a.do("set_options", (("1", 2.0),))
    assert "off_air" in noted(a.hear("b", "claim", "1", version=(1, 2)))


# Farewells


def test_a_farewell_is_believed_only_if_it_is_to_this_life_and_is_answered_each_time():
    a = on_air()
    out = a.hear("b", "farewell", version=(1, 2), seen=(7, 1))
    assert (noted(out), said(out)) == ([], ["heartbeat"])
    outs = [a.hear("b", "farewell", version=(1, 2)) for _ in range(2)]
    outs.append(a.hear("b", "farewell", version=(2, 1), seen=NEVER))
    assert [(noted(out), said(out)) for out in outs] == [(["forget"], ["ack"]), ([], ["ack"]), ([], ["ack"])]


@pytest.mark.parametrize(("heard", "events"), [(1, ["forget"]), (2, [])])
def test_the_controllers_news_of_a_farewell_is_believed_unless_the_cell_is_back(heard, events):
    a = on_air()
    a.hear("b", version=(heard, 1))
    assert noted(a.told_of(Neighbour("b", None, 1))) == events


@pytest.mark.parametrize(("heard", "events"), [(1, ["neighbours", "forget"]), (2, ["neighbours"])])
def test_a_cell_that_left_while_it_was_no_neighbour_is_forgotten_too(heard, events):
    a = on_air()
    a.hear("b", version=(heard, 1))
    a.brief("")
    assert [noted(a.told_of(Neighbour("b", None, 1))) for _ in range(2)] == [events, []]


def test_one_that_has_left_is_greeted_only_once_it_has_registered_again():
    a = on_air()
    a.hear("b", "farewell", version=(1, 2))
    addresses = (None, Address((1, 0), "b"), Address((2, 0), "b"))
    assert [said(a.told_of(Neighbour("b", each, None)), "b") for each in addresses] == [[], [], ["claim"]]


# Silence


def test_a_brief_with_the_same_rules_does_not_put_off_giving_up():
    a = on_air()
    a.wait(9)
    a.brief("b")
    assert noted(a.wait(2)) == ["suspect"]


@pytest.mark.parametrize(("seen", "answer"), [((1, 1), "heartbeat"), (NEVER, "claim")])
def test_one_that_was_given_up_on_is_answered_at_once(seen, answer):
    a = on_air()
    a.wait(11)
    out = a.hear("b", "heartbeat", seen=seen)
    assert (noted(out), said(out)) == (["trust"], [answer])


def test_under_hold_only_those_given_up_on_are_trusted_anew():
    a = on_air("bc")
    a.wait(6)
    a.hear("c")
    a.wait(5)
    assert a.brief("bc", rules=RULES._replace(on_silence="hold")).events[1:] == [{"event": "trust", "peer": "b"}]


def test_a_reset_is_followed_up_once_and_only_if_that_is_quicker():
    a, hint = on_air(), Hint("b", 1, 0.0, 0.0)
    assert a.do("hint", hint._replace(round_trip=5.0)).events == []
    assert noted(a.do("hint", hint)) == ["hint"] and a.cell.status().busy == Activity.PROBING
    assert a.do("hint", hint).events == []
    silent = on_air()
    silent.wait(11)
    assert silent.do("hint", hint).events == []


@pytest.mark.parametrize(("reset", "probes"), [(False, 4), (True, 0)])
def test_on_going_on_air_it_probes_a_silent_neighbour_often_but_not_a_dead_one(reset, probes):
    a = on_air()
    if reset:
        a.do("hint", Hint("b", 1, 0.0, 0.0))
    a.wait(11)
    a.do("set_options", (("6", 1.0),))
    assert said(a.wait(2.1), "b").count("probe") == probes


def test_the_probes_of_a_silent_neighbour_thin_out_to_one_for_each_heartbeat():
    a = on_air()
    a.wait(11)
    a.do("set_options", (("6", 1.0),))
    a.wait(400)
    assert said(a.wait(50), "b") == ["probe"] * 10


def test_after_a_reset_the_probes_take_half_of_the_time_allowed():
    a = on_air()
    a.do("hint", Hint("b", 1, 0.0, 0.0))
    outs = [a.wait(RULES.hurry * share) for share in (0.5, 0.49, 0.02)]
    assert [(len(out.sends), noted(out)) for out in outs] == [(24, []), (0, []), (0, ["suspect"])]


# Under a plan


def test_a_late_message_does_not_hide_that_a_rival_is_on_air():
    a, rival = on_air(rules=PLANNED, epoch=1, channel="1"), State("claim", (1, 2), NEVER, "1", 2.0, 1, True)
    assert "yield" in noted(a.do("receive", "b", rival))
    a.do("receive", "b", rival._replace(on_air=False))
    assert a.do("steer").events == []


@pytest.mark.parametrize(("channel", "on", "view"), [("1", False, NEVER), ("1", True, (1, 2)), ("6", False, (1, 2))])
def test_a_rival_is_reported_as_unheard_until_it_is_on_air(channel, on, view):
    a = on_air(rules=PLANNED, epoch=2, channel="1")
    a.hear("b", "claim", channel, version=(1, 2), priority=1.0, on_air=on)
    assert a.cell.status().view == {"b": view}
