"""Handover and guests: where a cell transmits while it has no claim that rule 5 has cleared. By default, nowhere.

Under handover it stays on its old channel for a while. Its messages still name that channel, so this is safe. The limit
is what ends a swap, in which each cell waits for the other to leave.

Under `share`, a cell with no channel to claim is a guest. Its messages name no channel, so it holds up nobody.
"""

from collections import Counter

from stableband_agent.messages import Options, State
from stableband_agent.protocol.contacts import Contacts
from stableband_agent.protocol.machine import NO_TIME, Effects
from stableband_agent.protocol.transmitter import Transmitter
from stableband_agent.spectrum import Conflicts


class HandoverAndGuests:
    def __init__(self, radio: Transmitter, contacts: Contacts) -> None:
        self.usable: Options = ()
        self.handover_ends = NO_TIME
        self._radio, self._contacts = radio, contacts

    def steer(self, now: float, out: Effects, claim: str | None, unserved: bool, conflicts: Conflicts) -> None:
        """Send the radio to the old channel, a guest's channel, or none. An `unserved` cell has no claim to come."""
        radio, rules = self._radio, self._contacts.rules
        if rules.handover and claim is not None and self._may_stay(now, conflicts[radio.aim]):
            radio.steer(now, out, radio.aim)
        else:
            self.handover_ends = NO_TIME
            radio.steer(now, out, self._guest_channel(unserved, conflicts) if rules.share else None, guest=True)

    def _may_stay(self, now: float, conflicting: frozenset[str]) -> bool:
        if self._radio.held is None or self._radio.aim not in dict(self.usable):
            return False
        for state in self._heard():
            if not conflicting.isdisjoint(state.leaving) or (state.on_air and state.channel in conflicting):
                return False
        self.handover_ends = min(self.handover_ends, now + self._contacts.rules.handover)
        return now < self.handover_ends

    def _guest_channel(self, unserved: bool, conflicts: Conflicts) -> str | None:
        channels = [channel for channel, _ in self.usable]
        if not unserved:  # a guest that has found a channel stays where it is until that is clear
            return self._radio.guest if self._radio.guest in channels else None
        holders = Counter(channel for state in self._heard() for channel in conflicts[state.channel])
        return min(channels, key=holders.__getitem__, default=None)

    def _heard(self) -> list[State]:
        return [contact.state for contact in self._contacts.peers.values() if contact.state and not contact.given_up]
