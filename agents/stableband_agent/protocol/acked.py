"""`acked`: backoff and claim, with claims acknowledged.

1. Choose the best channel that no live neighbour claims with a higher priority.
2. From a cold start, claim it only after a wait that falls as the utility rises.
3. Whenever the choice changes, leave the old channel, raise the version, and tell every neighbour. Messages name the
   channel that is claimed, and any that the radio has yet to leave. The version rises again when it has left.
4. Ignore messages older than the newest heard, and resend a version until it is acknowledged.
5. Go on air once every live neighbour has acknowledged this claim in a message that does not name the same channel.
6. Forget a neighbour that says farewell to this incarnation, until a later incarnation of it speaks.

Safety. A cell names a channel without a break, from its claim until its radio has left. Say neighbours A and B are
both on air on one channel. A holds a message in which B had seen A's claim and did not name the channel, so A began
to name it before B. By the same argument B began before A. This needs only that a version is never used twice, and
that neither left the other out of rule 5 by giving up on it. A reset connection only makes a cell probe sooner.

Farewells keep that. One is said only off air, and by rule 6 only to a cell that began before the speaker's next life.
So of two running cells, only the older, A, can have forgotten the other. B still needs A's acknowledgement. If A
claimed before giving it, it names the channel. If not, A has heard of B again, and the argument above holds.

Convergence. The highest pair never yields; once that is known, the next never yields; and so on, in DSSAR's order.
Only claims bear on rule 1, so a radio or a handover delays the end and does not change it.
"""

from typing import Literal

from stableband_agent.messages import ANY_CHANNEL, NEVER, Neighbour, Options, Rules, State, Version, show_version
from stableband_agent.protocol.contacts import Contact, Contacts
from stableband_agent.protocol.handover import HandoverAndGuests
from stableband_agent.protocol.machine import NO_TIME, Activity, Effects, Hint, Status
from stableband_agent.protocol.transmitter import Transmitter

_Kind = Literal["hello", "claim", "release", "ack", "heartbeat", "probe"]
_Choice = tuple[str | None, float]
_NOTHING: _Choice = (None, 0.0)


class AckedCell:
    """One cell's side of the protocol above."""

    def __init__(
        self, rules: Rules, order: int, incarnation: int, options: Options, now: float, late: bool, radio: Transmitter
    ) -> None:
        self.rules, self.order, self.options, self.radio = rules, order, options, radio
        self.version: Version = (incarnation, 0)
        self.channel, self.priority = _NOTHING
        self.on_air, self.leaving = False, radio.may_hold
        self.contacts = Contacts(rules, now, beats=True, gives_up=rules.on_silence == "reclaim")
        self.standby = HandoverAndGuests(rules, radio, self.contacts, options)
        self._left: dict[str, int] = {}
        self._started_at = now
        self._claim_at = NO_TIME
        self._weighed: set[str] = set()
        """The channel that it has chosen, and those that it likes better."""
        # A blind claim in a running network could push a neighbour off air for nothing, so a late cell listens first.
        self._listening = late

    @property
    def wake_at(self) -> float:
        return min(self._claim_at, self.contacts.wake_at, self.standby.handover_ends)

    def knows(self, peer: str) -> bool:
        return peer in self.contacts.peers or peer in self._left

    def meet(self, now: float, out: Effects, neighbours: tuple[Neighbour, ...]) -> None:
        """Take the controller's list of neighbours."""
        peers = self.contacts.peers
        for name, address, left in neighbours:
            if left is None:  # though the controller may have missed a farewell
                if name not in peers and (name not in self._left or (address and address.stamp[0] > self._left[name])):
                    self._add(now, out, name)
            elif name not in peers or peers[name].version[0] <= left:  # else we already know that it came back
                self._forget(out, name, left)
        self._decide(now, out)

    def set_options(self, now: float, out: Effects, options: Options, usable: Options | None = None) -> None:
        """Take the channels that it may claim.

        A guest or a handover may use any that are `usable`, by default the same.
        """
        self.options, self.standby.usable = options, options if usable is None else usable
        self._decide(now, out)

    def receive(self, now: float, out: Effects, peer: str, state: State) -> None:
        contact = self.contacts.peers.get(peer)
        if state.kind == "farewell":
            self._take_farewell(now, out, peer, contact, state)
            return
        if contact is None:
            if state.version[0] <= self._left[peer]:
                return
            contact = self._add(now, out, peer)
        if self._is_stale(contact, state):
            return
        returned, before, version = contact.given_up, contact.state, self.version
        news = before is None or state.version != before.version or state.on_air > before.on_air
        acknowledged = self._acknowledges(state)
        restarted = before is not None and state.version[0] != before.version[0]
        self.contacts.hear(now, contact, state.version, acknowledged)
        if news:
            contact.state = state
        if acknowledged and state.channel != self.channel and not (state.leaving and self._is_leaving(state)):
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
        view: dict[str, Version | None] = dict.fromkeys([*self._left, *self.contacts.peers])
        view.update((peer, contact.version) for peer, contact in live)
        return Status(busy, tuple(waiting_for), view, {}, self.version, self.radio.held)

    def _is_stale(self, contact: Contact, state: State) -> bool:
        return state.version < contact.version

    def _acknowledges(self, state: State) -> bool:
        return state.seen == self.version

    def _is_leaving(self, state: State) -> bool:
        return self.channel in state.leaving or ANY_CHANNEL in state.leaving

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
        strongest: dict[str | None, tuple[float, int, str]] = {}
        for peer, state in self._rivals():
            rival = (state.priority, -state.order, peer)
            if state.channel not in strongest or rival > strongest[state.channel]:
                strongest[state.channel] = rival
        winner, self._weighed = None, set()
        for channel, priority in self.options:
            self._weighed.add(channel)
            if channel not in strongest or strongest[channel][:2] < (priority, -self.order):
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
        if self.radio.may_hold or self.radio.real or self.rules.share:  # else it is off, and stays so
            self.standby.steer(now, out, self.channel, unserved=self.channel is None and self._claim_at == NO_TIME)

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
        if contact and (self._is_stale(contact, state) or not self._is_for_this_life(state)):
            self._send(out, peer, contact.version, "heartbeat")
            return
        self._forget(out, peer, state.version[0])
        self._decide(now, out)
        self._send(out, peer, state.version, "ack")

    def _forget(self, out: Effects, peer: str, incarnation: int) -> None:
        if self.contacts.peers.pop(peer, None):
            out.note("forget", peer=peer)
        self._left[peer] = max(incarnation, self._left.get(peer, 0))

    def _add(self, now: float, out: Effects, peer: str) -> Contact:
        contact = self.contacts.add(now, peer)
        if self._listening or self.version[1]:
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
