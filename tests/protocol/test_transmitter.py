"""A cell and its radio, which takes time and may fail."""

import pytest
from protocol.driven import OPTIONS, RULES, Driven, noted, said

from stableband_agent.messages import ANY_CHANNEL
from stableband_agent.protocol.machine import Activity
from stableband_agent.protocol.transmitter import RadioTransmitter, Tuning

OFF, ON = Tuning("off", None), Tuning("on", "1")
SIX_FIRST = (("6", 3.0), ("1", 2.0))


def tuning(moves=False, rules=RULES):
    """A cell with no neighbour, whose radio has been asked for channel 1."""
    a = Driven(radio=RadioTransmitter(moves))
    a.brief(rules=rules)
    a.answer()
    assert a.cell.radio.take_tuning() == ON
    return a


def test_the_radio_is_turned_off_first_and_nothing_is_claimed_until_it_has_answered():
    a = Driven(radio=RadioTransmitter(False))
    assert [a.cell.radio.take_tuning() for _ in range(2)] == [OFF, None]
    assert a.brief("b").events == [] and a.cell.status().busy == Activity.TUNING
    assert dict(a.hear("b", "claim", "11").sends)["b"].leaving == (ANY_CHANNEL,)
    assert noted(a.answer()) == ["claim"]


def test_a_channel_that_it_is_tuning_to_is_claimed_and_not_being_left():
    a = tuning()
    assert dict(a.brief("b").sends)["b"][3:8] == ("1", 2.0, 0, False, ())
    assert dict(a.do("set_options", SIX_FIRST).sends)["b"][3:8] == ("6", 3.0, 0, False, ("1",))


def test_farewell_is_said_only_once_the_radio_is_off():
    a = tuning()
    a.answer()
    assert said(a.do("leave")) == []
    assert said(a.answer()) == ["farewell"]


def test_a_superseded_cell_says_so_once_while_its_radio_goes_off():
    a = tuning()
    a.answer()
    assert [noted(a.brief(kind="stale", seen=(2, 0))) for _ in range(2)] == [["superseded", "tune"], []]


@pytest.mark.parametrize(("moves", "call"), [(False, OFF), (True, Tuning("move", "6"))])
def test_only_a_radio_that_can_move_changes_channel_on_air(moves, call):
    a = tuning(moves, RULES._replace(handover=1))
    a.answer()
    a.do("set_options", SIX_FIRST)
    assert a.cell.radio.take_tuning() == call


def test_a_slow_call_is_reported_once():
    a = tuning()
    assert [noted(a.wait(seconds)) for seconds in (9.9, 0.2, 60)] == [[], ["radio_slow"], []]


def test_after_a_failure_it_is_turned_off_at_once_and_on_after_a_growing_pause():
    a = tuning()
    for pause in (0.1, 0.2):
        assert noted(a.answer("no")) == ["radio_error", "tune"] and a.cell.radio.take_tuning() == OFF
        assert a.answer().events == a.wait(pause * 0.9).events == []
        assert noted(a.wait(pause * 0.2)) == ["tune"]
    assert noted(a.answer()) == ["on_air"]
    a.do("set_options", ())
    assert noted(a.answer("no")) == ["radio_error"]
    assert noted(a.wait(0.11)) == ["tune"]  # a success has made the pause short again


def test_a_call_that_was_cut_short_is_no_error():
    a = tuning()
    a.do("steer")
    assert not a.cell.radio.superseded
    a.do("set_options", SIX_FIRST)
    assert a.cell.radio.superseded
    assert noted(a.answer("killed")) == ["tune"] and not a.cell.radio.superseded
    assert noted(a.answer()) == ["tune"] and a.cell.radio.take_tuning() == Tuning("on", "6")


@pytest.mark.parametrize("during_a_call", [False, True])
def test_a_radio_that_has_strayed_may_be_anywhere_until_it_is_turned_off(during_a_call):
    a = tuning()
    if not during_a_call:
        a.answer()
    a.cell.radio.strayed(out := a.do("steer"), "reloaded")
    a.answer() if during_a_call else a.do("steer")
    assert noted(out) == ["radio_strayed"]
    assert (a.cell.radio.take_tuning(), a.cell.radio.may_hold) == (OFF, (ANY_CHANNEL,))
    a.answer()
    assert noted(a.answer()) == ["on_air"]


def test_a_call_that_is_no_longer_wanted_does_not_count_as_going_on_air():
    a = tuning()
    a.brief("b")
    a.do("set_options", SIX_FIRST)
    a.do("set_options", OPTIONS)
    a.answer()
    assert a.cell.radio.take_tuning() == OFF  # `b` has cleared neither claim


def test_a_guest_holds_up_nobody_and_becomes_a_holder_where_it_is():
    a = Driven(radio=RadioTransmitter(False))
    a.brief("bc", rules=RULES._replace(share=True))
    a.hear("b", "claim", "1")
    a.hear("c", "claim", "6")
    a.answer()
    assert (a.cell.radio.aim, a.cell.radio.may_hold) == (None, ())
    assert noted(a.answer()) == ["guest"]
    assert noted(a.hear("b", "release", version=(1, 2))) == ["claim"]
    a.hear("b", version=(1, 2))
    assert noted(a.hear("c", "ack", "6")) == ["guest", "on_air"]


def test_a_radio_that_can_move_is_still_turned_off():
    a = tuning(moves=True)
    a.answer()
    a.do("set_options", ())
    assert a.cell.radio.take_tuning() == OFF


def test_a_new_neighbour_does_not_take_a_radio_off_its_way_on_air():
    a = tuning()
    a.brief("b")
    assert noted(a.answer()) == ["on_air"]
