"""`acked`: backoff and claim, with claims acknowledged.

1. Choose the best channel that conflicts with no live neighbour's claim of a higher priority. Ties go to the lower
   order and then to the lower name, as messages carry them, so two cells never tie.
2. From a cold start, claim it only after a wait that falls as the utility rises.
3. Whenever the choice changes, leave the old channel, raise the version, and tell every neighbour. Messages name the
   channel that is claimed, and any that the radio has yet to leave. The version rises again when it has left.
4. Ignore messages older than the newest heard, and resend a version until it is acknowledged.
5. Go on air once every live neighbour has acknowledged this claim in a message that names no conflicting channel.
6. Forget a neighbour that says farewell to this incarnation, until a later incarnation of it speaks.
7. The neighbours are those in the newest brief. Greet a new one as if the claim were new, but stay on air. Drop one
   that is not listed, unless it has spoken under a later brief, and remember only its version.

Safety. A cell names a channel without a break, from its claim until its radio has left. Say neighbours A and B are on
air on conflicting channels. A holds a message in which B had seen A's claim and named no channel that conflicts with
it, so A began to name its channel before B did. By the same argument B began before A. This needs only that a version
is never used twice, that conflict is mutual, and that neither left the other out of rule 5. A cell does that for two
reasons, which are the two excuses: it has given up on the other, or its brief did not list the other. A reset
connection only makes a cell probe sooner.

Edges. The argument never asks that both ends were told together, or told of every change. An end that hears neither
of a removal nor of the edge's return just keeps to rule 5 throughout. Its old acknowledgements still hold: the other
can have gone on air on a conflicting channel only while the edge was gone from its own brief. Once both list each
other, the later greeting and its answer carry both claims, and the lower yields by rule 1. That is one round trip. The
remembered version keeps a late message from passing for news. A cell that leaves and comes back needs no excuse: it
goes on air only once its neighbours have heard it, and they then know that any brief without it is out of date.

Farewells keep safety too. One is said only off air, and by rule 6 only to a cell that began before the speaker's next
life. So of two running cells, only the older, A, can have forgotten the other. B still needs A's acknowledgement. If
A claimed before giving it, it names the channel. If not, A has heard of B again, and the argument above holds.

Incarnations. A cell takes its first from its clock, which may have been set back. A peer that remembers a higher one
acknowledges nothing, and answers `stale`; the cell then takes a higher one still. If that peer had acknowledged this
life before, the higher one is another process with the same id, and this one must stop. Both that and the argument on
farewells assume that a peer hears a cell's lives in the order of their starts or of their incarnations: no message
outlasts the restart of a cell whose clock is behind. A connection dies with its process, or soon after.

Convergence. The highest pair never yields; once that is known, the next never yields; and so on, in DSSAR's order.
Only claims bear on rule 1, so a radio or a handover delays the end and does not change it.
"""

from collections import Counter
from typing import Literal

from stableband_agent.messages import ANY_CHANNEL, NEVER, Brief, Options, Rules, State, Version, show_version
from stableband_agent.protocol.contacts import Contact, Contacts
from stableband_agent.protocol.machine import NO_TIME, Activity, Effects, Hint, Launch, Status
from stableband_agent.protocol.transmitter import Transmitter
from stableband_agent.spectrum import Conflicts, conflicts_in

_Kind = Literal["hello", "claim", "release", "ack", "heartbeat", "probe", "stale"]
_Choice = tuple[str | None, float]
_Rank = tuple[float, int, str]
"""Of a claim. The lower wins."""
_NOTHING: _Choice = (None, 0.0)
_FAREWELL = 1 << 61
"""A counter above any that a life reaches."""


class AckedCell:
    """One cell's side of the protocol above."""

    def __init__(self, launch: Launch, radio: Transmitter) -> None:
        self.name, self.rules, self.radio = launch.name, launch.rules, radio
        self.version: Version = (launch.incarnation, 0)
        self.order, self.conflicts = 0, conflicts_in(())
        self.options: Options = ()
        self.channel, self.priority = _NOTHING
        self.on_air, self.leaving = False, radio.may_hold
        self.contacts = Contacts(self.rules)
        self.standby = HandoverAndGuests(radio, self.contacts)
        self._listed: set[str] | None = None
        """The neighbours in the newest brief."""
        self._briefed = NEVER
        self._oldest: dict[str, Version] = {}
        """For each cell that was dropped or has said farewell, the oldest version that is still believed."""
        self._started_at = launch.now
        self._claim_at = NO_TIME
        self._weighed: set[str] = set()
        """The channels on which a claim could change its choice."""
        # A blind claim in a running network could push a neighbour off air for nothing, so a late cell listens first.
        self._listening = launch.late

    @property
    def wake_at(self) -> float:
        return min(self._claim_at, self.contacts.wake_at, self.standby.handover_ends)

    def knows(self, peer: str) -> bool:
        return peer in (self._listed or ())

    def meet(self, now: float, out: Effects, brief: Brief) -> None:
        """Take the neighbours, the rules, the spectrum and the order from a brief. `set_options` always follows."""
        peers, first = self.contacts.peers, self._listed is None
        if first or brief.rules != self.rules:
            self._follow(now, out, brief.rules)
        conflicts = conflicts_in(brief.spectrum)
        outdated = (brief.order, conflicts.ranges) != (self.order, self.conflicts.ranges)
        self.order, self.conflicts = brief.order, conflicts
        self._listed, self._briefed = {neighbour.name for neighbour in brief.neighbours}, brief.version
        for name in peers.keys() - self._listed:
            self._oldest[name] = peers.pop(name).version
        if outdated and self.channel is not None:
            self._claim(now, out, self.channel, self.priority, None)
        for name, address, left in brief.neighbours:
            oldest = self._oldest.get(name, NEVER)
            if left is not None:
                if name not in peers or peers[name].version[0] <= left:  # else we already know that it came back
                    self._forget(out, name, left)
            # The controller may have missed a farewell, so one that has left is back only if it has registered since.
            elif name not in peers and (oldest[1] != _FAREWELL or (address and address.stamp > oldest)):
                self._add(now, out, name, greet=self._listening or not first)

    def renew(self, now: float, out: Effects, incarnation: int) -> None:
        """Go on under a higher incarnation."""
        self.version = (incarnation, 0)
        for contact in self.contacts.peers.values():
            contact.knows_us = False
        self._raise_version(now, out)

    def briefed_after(self, peer: str, version: Version) -> bool:
        """Whether this neighbour has spoken under a later brief than this, which then lists the edge."""
        contact = self.contacts.peers.get(peer)
        return bool(contact and contact.state and contact.state.briefed > version)

    def is_known_to(self, peer: str) -> bool:
        return peer in self.contacts.peers and self.contacts.peers[peer].knows_us

    def set_options(self, now: float, out: Effects, options: Options, usable: Options | None = None) -> None:
        """Take the channels that it may claim.

        A guest or a handover may use any that are `usable`, by default the same.
        """
        self.options, self.standby.usable = options, options if usable is None else usable
        self._decide(now, out)

    def receive(self, now: float, out: Effects, peer: str, state: State) -> None:
        contact = self.contacts.peers.get(peer)
        newest = contact.version if contact else self._oldest[peer]
        if self._is_stale(newest, state):
            if state.kind == "farewell" and not contact:  # its answer was lost
                self._send(out, peer, state.version, "ack")
            elif state.version[0] < newest[0]:
                self._send(out, peer, (newest[0], 0), "stale")
            return
        if state.kind == "farewell":
            self._take_farewell(now, out, peer, contact, state)
            return
        contact = contact or self._add(now, out, peer, greet=True)
        returned, before, version = contact.given_up, contact.state, self.version
        news = before is None or state.version != before.version or state.on_air > before.on_air
        acknowledged = self._acknowledges(state)
        restarted = before is not None and state.version[0] != before.version[0]
        self.contacts.hear(now, contact, state.version, acknowledged)
        if news:
            contact.state = state
        if acknowledged:
            contact.knows_us = True
            if state.channel not in self.conflicts[self.channel] and not (state.leaving and self._is_leaving(state)):
                contact.cleared = True
        if returned:
            out.note("trust", peer=peer)

        if returned or self._listening or (news and self._bears_on_choice(before, state)):
            self._decide(now, out)
        elif self.channel is not None and not self.on_air and contact.cleared and self._all_clear():
            self.steer(now, out)

        if self.version != version:
            return  # the new claim has gone to everyone, and it carries the acknowledgement
        if (restarted or returned) and not acknowledged:
            self._announce(now, out, peer, contact)
        elif state.kind in ("hello", "claim", "release"):
            self._send(out, peer, contact.version, "ack")
        elif state.kind == "probe" or returned:
            self._send(out, peer, contact.version, "heartbeat")

    def hint(self, now: float, out: Effects, hint: Hint) -> None:
        """Probe a neighbour whose connection has been reset.

        One with a radio is not hurried: the radio outlives its process, and has the whole silence timeout in which to
        be turned off.
        """
        contact = self.contacts.peers.get(hint.peer)
        if not (contact and contact.state and contact.state.radio) and self.contacts.alarm(now, hint):
            out.note("hint", peer=hint.peer)

    def tick(self, now: float, out: Effects) -> None:
        reconsider = now >= self._claim_at or now >= self.standby.handover_ends
        for peer, duty in self.contacts.due(now):
            if duty == "give up":
                out.note("suspect", peer=peer)
                reconsider = True
            else:
                self._send(out, peer, self.contacts.peers[peer].version, self._news() if duty == "resend" else duty)
        if reconsider:
            self._decide(now, out)

    def steer(self, now: float, out: Effects) -> None:
        """Go on air if rule 5 allows, and tell the neighbours once the radio has left a channel (rule 3)."""
        if self.channel is not None and (self.radio.aim == self.channel or self._all_clear()):
            if self.radio.aim != self.channel:
                self.contacts.worry(now)
            self.standby.handover_ends = NO_TIME
            self.radio.steer(now, out, self.channel)
        else:
            self._stand_by(now, out)
        if self._follow_radio():
            self._raise_version(now, out)

    def farewells(self) -> dict[str, State]:
        """What to tell each neighbour, once the radio is off for good."""
        version = (self.version[0], self.version[1] + 1)
        last = State("farewell", version, version, None, 0.0, self.order, False)
        return {peer: last._replace(seen=contact.version) for peer, contact in self.contacts.peers.items()}

    def status(self) -> Status:
        live = [(peer, contact) for peer, contact in self.contacts.peers.items() if not contact.given_up]
        busy, waiting_for = None, []
        if self._listening:
            busy, waiting_for = Activity.LISTENING, [p for p, contact in live if not contact.confirmed]
        elif self._claim_at != NO_TIME:
            busy = Activity.BACKING_OFF
        elif self.channel is not None and not self.on_air:
            busy, waiting_for = Activity.CLAIMING, [peer for peer, contact in live if not contact.cleared]
        elif waiting_for := [peer for peer, contact in live if contact.doubtful]:
            busy = Activity.PROBING
        view: dict[str, Version | None] = dict.fromkeys(self._listed or ())
        view.update((peer, contact.version if contact.state else NEVER) for peer, contact in live)
        return Status(busy, tuple(waiting_for), view, {}, self.version, self.radio.held)

    def _follow(self, now: float, out: Effects, rules: Rules) -> None:
        """Adopt the network's rules. Under `hold`, one that was given up on has its say again, on any new claim."""
        self.rules, reclaims = rules, rules.on_silence == "reclaim"
        for peer, contact in self.contacts.peers.items():
            if contact.given_up and not reclaims:
                contact.given_up, contact.state = False, None
                out.note("trust", peer=peer)
                self._announce(now, out, peer, contact)
        self.contacts.follow(now, rules, beats=True, gives_up=reclaims)

    def _is_stale(self, newest: Version, state: State) -> bool:
        return state.version < newest

    def _acknowledges(self, state: State) -> bool:
        return state.seen == self.version

    def _is_leaving(self, state: State) -> bool:
        return not self.conflicts[self.channel].isdisjoint(state.leaving) or ANY_CHANNEL in state.leaving

    def _is_for_this_life(self, farewell: State) -> bool:
        return farewell.seen[0] == self.version[0]

    def _all_clear(self) -> bool:
        for contact in self.contacts.peers.values():  # noqa: SIM110 - it runs for every acknowledgement
            if not (contact.cleared or contact.given_up):
                return False
        return True

    def _bears_on_choice(self, before: State | None, state: State) -> bool:
        if state.channel in self._weighed or (before is not None and before.channel in self._weighed):
            return True
        return self.rules.share or self.rules.handover > 0  # for those, it matters where every neighbour is

    def _rivals(self) -> list[tuple[str, State]]:
        """The neighbours' claims that can make this cell yield."""
        return [
            (peer, state)
            for peer, contact in self.contacts.peers.items()
            if (state := contact.state) and state.channel is not None and not contact.given_up
        ]

    def _choose(self) -> tuple[_Choice, str | None]:
        """Choose a channel by rule 1. Also name the neighbour, if any, that outranks this cell's present claim."""
        strongest: dict[str, _Rank] = {}
        for peer, state in self._rivals():
            rival = (-state.priority, state.order, peer)
            for channel in self.conflicts[state.channel]:
                if channel not in strongest or rival < strongest[channel]:
                    strongest[channel] = rival
        winner, self._weighed = None, set()
        for channel, priority in self.options:
            self._weighed |= self.conflicts[channel]
            if channel not in strongest or (-priority, self.order, self.name) < strongest[channel]:
                return (channel, priority), winner
            if channel == self.channel:
                winner = strongest[channel][2]
        return _NOTHING, winner

    def _decide(self, now: float, out: Effects) -> None:
        """Choose again, and claim the choice once its backoff is over."""
        if self._listening:
            if not all(contact.confirmed or contact.given_up for contact in self.contacts.peers.values()):
                return
            self._listening = False
        (channel, priority), winner = self._choose()
        claim_at = self._started_at + self.rules.wait(priority)
        if channel is not None and channel != self.channel and now < claim_at:
            if claim_at != self._claim_at:
                out.note("backoff", channel=channel, wait=claim_at - now)
            self._claim_at = claim_at
            channel, priority = _NOTHING
        else:
            self._claim_at = NO_TIME
        if (channel, priority) != (self.channel, self.priority):
            self._claim(now, out, channel, priority, winner)
        self.steer(now, out)

    def _claim(self, now: float, out: Effects, channel: str | None, priority: float, winner: str | None) -> None:
        """Change the claim, by rule 3. A new priority on the same channel is no reason to go off air."""
        before, self.channel, self.priority = self.channel, channel, priority
        if before not in (None, channel):
            self._stand_by(now, out)
            if winner is None:
                out.note("release", channel=before)
            else:
                out.note("yield", channel=before, peer=winner)
        for contact in self.contacts.peers.values():
            contact.cleared = False
        self._follow_radio()
        self._raise_version(now, out)
        if channel is not None:
            out.note("claim", channel=channel, version=show_version(self.version))

    def _stand_by(self, now: float, out: Effects) -> None:
        radio = self.radio
        if radio.may_hold or radio.real or radio.guest or self.rules.share:  # else it is off, and stays so
            unserved = self.channel is None and self._claim_at == NO_TIME
            self.standby.steer(now, out, self.channel, unserved, self.conflicts)

    def _follow_radio(self) -> bool:
        """Note where the radio is. Returns whether the channels that it is leaving have changed."""
        radio, before = self.radio, self.leaving
        self.on_air = self.channel is not None and radio.held == radio.aim == self.channel
        self.leaving = (
            () if self.on_air or not radio.may_hold else tuple(each for each in radio.may_hold if each != self.channel)
        )
        return self.leaving != before

    def _raise_version(self, now: float, out: Effects) -> None:
        self.version = (self.version[0], self.version[1] + 1)
        for peer, contact in self.contacts.peers.items():
            self._announce(now, out, peer, contact)

    def _take_farewell(self, now: float, out: Effects, peer: str, contact: Contact | None, state: State) -> None:
        """Forget a neighbour that says farewell, by rule 6."""
        if contact and not self._is_for_this_life(state):
            self._send(out, peer, contact.version, "heartbeat")
            return
        self._forget(out, peer, state.version[0])
        self._decide(now, out)
        self._send(out, peer, state.version, "ack")

    def _forget(self, out: Effects, peer: str, incarnation: int) -> None:
        """Forget this life of a neighbour, or of a cell that was dropped and whose version is remembered."""
        gone, oldest = (incarnation, _FAREWELL), self._oldest.get(peer, NEVER)
        if self.contacts.peers.pop(peer, None) or (NEVER < oldest < gone and oldest[1] != _FAREWELL):
            out.note("forget", peer=peer)
        self._oldest[peer] = max(gone, oldest)

    def _add(self, now: float, out: Effects, peer: str, greet: bool) -> Contact:
        contact = self.contacts.add(now, peer)
        if (oldest := self._oldest.pop(peer, NEVER))[1] != _FAREWELL:
            contact.version = oldest
        if greet:
            self._announce(now, out, peer, contact)
        return contact

    def _news(self) -> _Kind:
        return "claim" if self.channel is not None else "release" if self.version[1] else "hello"

    def _announce(self, now: float, out: Effects, peer: str, contact: Contact) -> None:
        self.contacts.expect(now, contact)
        self._send(out, peer, contact.version, self._news())

    def _send(self, out: Effects, peer: str, seen: Version, kind: _Kind) -> None:
        state = State(
            kind,
            self.version,
            seen,
            self.channel,
            self.priority,
            self.order,
            self.on_air,
            self.leaving,
            self.radio.real,
            self._briefed,
        )
        out.sends.append((peer, state))


class PlannedCell(AckedCell):
    """A cell under RP&R. Its one option is the channel that the controller gave it, with the epoch as its priority.

    Rule 5 makes it wait until its neighbours have released that channel, so safety does not rest on the controller. A
    mere claim never makes it yield: it keeps its channel until its own plan arrives. It yields only to a neighbour that
    is already on air there under a newer plan, which ends a conflict even while the controller is down.
    """

    def _rivals(self) -> list[tuple[str, State]]:
        return [(peer, state) for peer, state in super()._rivals() if state.on_air]

    def status(self) -> Status:
        """Report a rival as unheard until it is heard on air, since going on air raises no version."""
        status = super().status()
        for peer, state in super()._rivals():
            if state.channel == self.channel and not state.on_air:
                status.view[peer] = NEVER
        return status


class HandoverAndGuests:
    """Where a cell transmits while it has no claim that rule 5 has cleared. By default, nowhere.

    Under handover it stays on its old channel for a while. Its messages still name that channel, so this is safe. The
    limit is what ends a swap, in which each cell waits for the other to leave.

    Under `share`, a cell with no channel to claim is a guest. Its messages name no channel, so it holds up nobody.
    """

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
