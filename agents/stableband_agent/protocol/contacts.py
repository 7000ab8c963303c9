"""Keeping in touch with peers: resend until acknowledged, send heartbeats, and notice silence.

Heartbeats are rare, so that a settled network is nearly idle. One lost heartbeat must not condemn a peer, so when
one is overdue the peer is probed many times over the rest of the silence timeout. Giving up takes that many
unanswered probes, not the mere passing of time: a process that was paused or starved of CPU has sent none, and one
that wakes late spaces them wider. Under load it slows down, and does not declare its peers dead.
"""

from typing import Literal

from stableband_agent.messages import NEVER, OVERDUE, Rules, State, Version
from stableband_agent.protocol.machine import NO_TIME

PROBES = 16
_RESEND_GROWTH, _LONGEST_RESEND = 1.3, 5.0

Duty = Literal["resend", "heartbeat", "probe", "give up"]


class Contact:
    __slots__ = ("cleared", "given_up", "probe_at", "probes", "resend_at", "resend_gap", "state", "version")

    def __init__(self, probe_at: float) -> None:
        self.version: Version = NEVER
        """The newest heard."""
        self.resend_at = NO_TIME
        self.resend_gap = 0.0
        self.probe_at = probe_at
        self.probes = 0
        self.given_up = False
        self.state: State | None = None
        """Between cells: the newest state heard."""
        self.cleared = False
        """Between cells: it has acknowledged our claim, in a message that did not claim the same channel."""

    @property
    def confirmed(self) -> bool:
        """It has seen our newest version."""
        return self.resend_at == NO_TIME

    @property
    def doubtful(self) -> bool:
        """It is more than half way to being given up on."""
        return self.probes > PROBES // 2 and not self.given_up


class Contacts:
    def __init__(self, rules: Rules, now: float, *, beats: bool, gives_up: bool) -> None:
        self.rules = rules
        self.peers: dict[str, Contact] = {}
        self.wake_at = self._beat_at = now + rules.heartbeat if beats else NO_TIME
        self._patience = rules.heartbeat * OVERDUE if gives_up else NO_TIME
        self._probe_gap = rules.probing / PROBES

    def add(self, now: float, peer: str) -> Contact:
        contact = self.peers[peer] = Contact(now + self._patience)
        self.wake_at = min(self.wake_at, contact.probe_at)
        return contact

    def watch(self, now: float) -> None:
        """Begin to give up on silent peers, counting from now."""
        self._patience = self.rules.heartbeat * OVERDUE
        for contact in self.peers.values():
            contact.probe_at = now + self._patience
        self.wake_at = min(self.wake_at, now + self._patience)

    def hear(self, now: float, contact: Contact, version: Version, acknowledged: bool) -> None:
        """Take note of a message that is not stale."""
        contact.version, contact.given_up = version, False
        contact.probes, contact.probe_at = 0, now + self._patience
        if acknowledged:
            contact.resend_at = NO_TIME
        self.wake_at = min(self.wake_at, contact.probe_at, contact.resend_at)

    def expect(self, now: float, contact: Contact) -> None:
        """We have just sent something that must be acknowledged."""
        contact.resend_gap = self.rules.resend
        contact.resend_at = now + contact.resend_gap
        self.wake_at = min(self.wake_at, contact.resend_at)

    def due(self, now: float) -> list[tuple[str, Duty]]:
        if now < self.wake_at:
            return []
        rules, duties = self.rules, list[tuple[str, Duty]]()
        slack = min(2 * (now - self.wake_at), rules.heartbeat)
        beat = now >= self._beat_at
        if beat:
            # Keeping the phase keeps a network's heartbeats together, which lets processes sleep in between.
            self._beat_at += rules.heartbeat * (1 + (now - self._beat_at) // rules.heartbeat)
        wake_at = self._beat_at
        for peer, contact in self.peers.items():
            if contact.given_up:
                if beat:
                    duties.append((peer, "probe"))
                continue
            if now >= contact.probe_at:
                if contact.probes == PROBES:
                    contact.given_up = True
                    duties.append((peer, "give up"))
                    continue
                contact.probes += 1
                contact.probe_at = max(contact.probe_at + self._probe_gap, now + self._probe_gap / 2) + slack
                duties.append((peer, "probe"))
            elif now >= contact.resend_at:
                contact.resend_gap = min(contact.resend_gap * _RESEND_GROWTH, rules.resend * _LONGEST_RESEND)
                contact.resend_at = now + contact.resend_gap + slack
                duties.append((peer, "resend"))
            elif beat:
                duties.append((peer, "heartbeat"))
            wake_at = min(wake_at, contact.probe_at, contact.resend_at)
        # Each look visits every peer, so looks that are close together are merged.
        self.wake_at = max(wake_at, now + min(rules.resend, self._probe_gap) / 4)
        return duties
