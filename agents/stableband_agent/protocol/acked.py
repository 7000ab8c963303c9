"""`acked`: backoff and claim, with claims acknowledged.

1. Choose the best channel that no live neighbour claims with a higher priority.
2. From a cold start, claim it only after a wait that falls as the utility rises.
3. Whenever the choice changes, go off air first, raise the version, and tell every neighbour.
4. Ignore messages older than the newest heard, and resend a claim until it is acknowledged.
5. Go on air once every live neighbour has acknowledged this claim in a message that does not claim the same channel.

Safety. Say neighbours A and B are both on air on one channel. A holds a message in which B had seen A's claim and did
not yet claim the channel, so A's claim came before B's. By the same argument B's came before A's. This needs only
that a version is never used twice, and that neither left the other out of rule 5 by giving up on it.

Convergence. The highest pair never yields; once that is known, the next never yields; and so on, in DSSAR's order.
"""

from typing import Literal

from stableband_agent.messages import NEVER, Neighbour, Options, Rules, State, Version, show_version
from stableband_agent.protocol.contacts import Contact, Contacts
from stableband_agent.protocol.machine import NO_TIME, Effects, Status

_Kind = Literal["hello", "claim", "release", "ack", "heartbeat", "probe"]
_Choice = tuple[str | None, float]
_NOTHING: _Choice = (None, 0.0)


class AckedCell:
    def __init__(self, rules: Rules, order: int, incarnation: int, options: Options, now: float, late: bool) -> None:
        self.rules, self.order, self.options = rules, order, options
        self.version: Version = (incarnation, 0)
        self.channel, self.priority = _NOTHING
        self.on_air = False
        self.contacts = Contacts(rules, now, beats=True, gives_up=rules.on_silence == "reclaim")
        self._left: dict[str, int] = {}
        self._started_at = now
        self._claim_at = NO_TIME
        # A blind claim in a running network could push a neighbour off air for nothing, so a late cell listens first.
        self._listening = late

    @property
    def wake_at(self) -> float:
        return min(self._claim_at, self.contacts.wake_at)

    def knows(self, peer: str) -> bool:
        return peer in self.contacts.peers or peer in self._left

    def meet(self, now: float, out: Effects, neighbours: tuple[Neighbour, ...]) -> None:
        peers = self.contacts.peers
        for name, _, left in neighbours:
            if left is None:
                if name not in peers:
                    self._add(now, out, name)
            elif name not in peers or peers[name].version[0] <= left:  # else we already know that it came back
                if peers.pop(name, None):
                    out.note("forget", peer=name)
                self._left[name] = left
        self._decide(now, out)

    def set_options(self, now: float, out: Effects, options: Options) -> None:
        self.options = options
        self._decide(now, out)

    def receive(self, now: float, out: Effects, peer: str, state: State) -> None:
        contact = self.contacts.peers.get(peer)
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
        if acknowledged and state.channel != self.channel:
            contact.cleared = True
        if returned:
            out.note("trust", peer=peer)

        if news or returned or self._listening:
            self._decide(now, out)
        else:
            self._go_on_air(out)

        if self.version != version:
            return  # the new claim has gone to everyone, and it carries the acknowledgement
        if (restarted or returned) and not acknowledged:
            self._announce(now, out, peer, contact)
        elif state.kind in ("hello", "claim", "release"):
            self._send(out, peer, contact, "ack")
        elif state.kind == "probe" or returned:
            self._send(out, peer, contact, "heartbeat")

    def tick(self, now: float, out: Effects) -> None:
        reconsider = now >= self._claim_at
        for peer, duty in self.contacts.due(now):
            if duty == "give up":
                out.note("suspect", peer=peer)
                reconsider = True
            else:
                self._send(out, peer, self.contacts.peers[peer], self._news() if duty == "resend" else duty)
        if reconsider:
            self._decide(now, out)

    def status(self) -> Status:
        live = [(peer, contact) for peer, contact in self.contacts.peers.items() if not contact.given_up]
        busy, waiting_for = "", []
        if self._listening:
            busy, waiting_for = "listening before its first claim", [p for p, contact in live if not contact.confirmed]
        elif self._claim_at != NO_TIME:
            busy = "backing off"
        elif self.channel is not None and not self.on_air:
            busy, waiting_for = "claiming a channel", [peer for peer, contact in live if not contact.cleared]
        elif waiting_for := [peer for peer, contact in live if contact.doubtful]:
            busy = "probing a silent neighbour"
        view: dict[str, Version | None] = dict.fromkeys([*self._left, *self.contacts.peers])
        view.update((peer, contact.version) for peer, contact in live)
        return Status(busy, tuple(waiting_for), view, {}, self.version, self.channel if self.on_air else None)

    def _is_stale(self, contact: Contact, state: State) -> bool:
        return state.version < contact.version

    def _acknowledges(self, state: State) -> bool:
        return state.seen == self.version

    def _all_clear(self) -> bool:
        return all(contact.cleared or contact.given_up for contact in self.contacts.peers.values())

    def _rivals(self) -> list[tuple[str, State]]:
        """The neighbours' claims that can make this cell yield."""
        return [
            (peer, state)
            for peer, contact in self.contacts.peers.items()
            if (state := contact.state) and state.channel is not None and not contact.given_up
        ]

    def _choose(self) -> tuple[_Choice, str | None]:
        """Rule 1. Also names the neighbour, if any, that outranks this cell on the channel that it claims now."""
        strongest: dict[str | None, tuple[float, int, str]] = {}
        for peer, state in self._rivals():
            rival = (state.priority, -state.order, peer)
            if state.channel not in strongest or rival > strongest[state.channel]:
                strongest[state.channel] = rival
        winner = None
        for channel, priority in self.options:
            if channel not in strongest or strongest[channel][:2] < (priority, -self.order):
                return (channel, priority), winner
            if channel == self.channel:
                winner = strongest[channel][2]
        return _NOTHING, winner

    def _decide(self, now: float, out: Effects) -> None:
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
        self._go_on_air(out)

    def _claim(self, now: float, out: Effects, channel: str | None, priority: float, winner: str | None) -> None:
        """Rule 3. A new priority on the same channel is told to everyone too, but is no reason to go off air."""
        if channel != self.channel and self.channel is not None:
            if self.on_air:
                self.on_air = False
                out.note("off_air", channel=self.channel)
            if winner is None:
                out.note("release", channel=self.channel)
            else:
                out.note("yield", channel=self.channel, peer=winner)
        self.channel, self.priority = channel, priority
        self.version = (self.version[0], self.version[1] + 1)
        if channel is not None:
            out.note("claim", channel=channel, version=show_version(self.version))
        for peer, contact in self.contacts.peers.items():
            contact.cleared = False
            self._announce(now, out, peer, contact)

    def _go_on_air(self, out: Effects) -> None:
        if self.channel is not None and not self.on_air and self._all_clear():
            self.on_air = True
            out.note("on_air", channel=self.channel)

    def _add(self, now: float, out: Effects, peer: str) -> Contact:
        contact = self.contacts.add(now, peer)
        if self._listening or self.version[1]:
            self._announce(now, out, peer, contact)
        return contact

    def _news(self) -> _Kind:
        return "claim" if self.channel is not None else "release" if self.version[1] else "hello"

    def _announce(self, now: float, out: Effects, peer: str, contact: Contact) -> None:
        self.contacts.expect(now, contact)
        self._send(out, peer, contact, self._news())

    def _send(self, out: Effects, peer: str, contact: Contact, kind: _Kind) -> None:
        state = State(kind, self.version, contact.version, self.channel, self.priority, self.order, self.on_air)
        out.sends.append((peer, state))


class PlannedCell(AckedCell):
    """A cell under RP&R. Its one option is the channel that the controller gave it, with the epoch as its priority.

    Rule 5 makes it wait until its neighbours have released that channel, so safety does not rest on the controller.
    A mere claim never makes it yield: it keeps its channel until its own plan arrives. It yields only to a neighbour
    that is already on air there under a newer plan, which ends an overlap even while the controller is down.
    """

    def _rivals(self) -> list[tuple[str, State]]:
        return [(peer, state) for peer, state in super()._rivals() if state.on_air]

    def status(self) -> Status:
        """Going on air raises no version, so a rival's state is not known in full until it is heard on air."""
        status = super().status()
        for peer, state in super()._rivals():
            if state.channel == self.channel and not state.on_air:
                status.view[peer] = NEVER
        return status
