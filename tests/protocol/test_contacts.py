"""The schedule of resends, heartbeats and probes: each duty wakes the process in time."""

from protocol.driven import RULES

from stableband_agent.protocol.contacts import Contacts
from stableband_agent.protocol.machine import NO_TIME


def watching():
    """Contacts with no heartbeats to wake them."""
    contacts = Contacts(RULES)
    contacts.follow(0.0, RULES, beats=False, gives_up=True)
    assert contacts.wake_at == 6
    assert (contacts.due(6.0), contacts.wake_at) == ([], NO_TIME)
    return contacts


def given_up(contacts):
    contact = contacts.add(10.0, "b")
    assert contacts.wake_at == 16
    while contacts.wake_at != NO_TIME:
        last = contacts.due(contacts.wake_at)
    assert last == [("b", "give up")]
    return contact


def test_one_that_is_back_is_watched_again():
    contact = given_up(contacts := watching())
    contacts.hear(30.0, contact, (1, 1), acknowledged=True)
    assert contacts.wake_at == 36


def test_what_one_missed_while_given_up_on_is_resent_as_soon_as_it_is_back():
    contact = given_up(contacts := watching())
    contacts.expect(25.0, contact)
    assert (contacts.due(26.0), contacts.wake_at) == ([], NO_TIME)
    contacts.add(26.0, "c")
    contacts.hear(30.0, contact, (1, 1), acknowledged=False)
    assert contacts.due(30.0) == [("b", "resend")]
