"""Keeping in touch with peers: resend until acknowledged, send heartbeats, and notice silence.

Heartbeats are rare, so that a settled network is nearly idle. One lost heartbeat must not condemn a peer, so when
one is overdue the peer is probed many times over the rest of the silence timeout. Giving up takes that many
unanswered probes, not the mere passing of time: a process that was paused or starved of CPU has sent none, and one
that wakes late spaces them wider. Under load it slows down, and does not declare its peers dead.

A reset connection brings the same probes forward, in a few quick bursts. A peer that answers any of them is kept.

A peer that has been given up on is probed with each heartbeat. A cell that then goes on air may be in conflict with it,
so it probes far more often at first, and ends the conflict soon after the link is back.
"""

from typing import Literal

from stableband_agent.messages import NEVER, OVERDUE, Rules, State, Version
from stableband_agent.protocol.machine import NO_TIME, Hint

ROUNDS = 16
"""Of probes, before a silent peer is given up on. The second half have two each, which makes 24."""
_BURSTS, _BURST = 4, 6
_SHORTEST_WORRY, _WORRY_GROWTH = 0.1, 1 / 50
_RESEND_GROWTH, _LONGEST_RESEND = 1.3, 5.0

Duty = Literal["resend", "heartbeat", "probe", "give up"]


class Contact:
    """What is known of one peer, and when it is next owed a message."""

    __slots__ = (
        "cleared",
        "given_up",
        "hurry",
        "knows_us",
        "probe_at",
        "probes",
        "resend_at",
        "resend_gap",
        "state",
        "version",
        "worried_at",
    )

    def __init__(self, probe_at: float) -> None:
        self.version: Version = NEVER
        """The newest heard."""
        self.resend_at = NO_TIME
        self.resend_gap = 0.0
        self.probe_at = probe_at
        self.probes = 0
        """The rounds or bursts of probes that it has not answered."""
        self.hurry = 0.0
        """After a reset: the time between bursts."""
        self.worried_at = 0.0
        self.given_up = False
        self.state: State | None = None
        """Between cells: the newest state heard."""
        self.knows_us = False
        """Between cells: it has acknowledged something of this incarnation."""
        self.cleared = False
        """Between cells: it has acknowledged our claim, in a message that named no conflicting channel."""

    @property
    def confirmed(self) -> bool:
        """Whether it has seen our newest version."""
        return self.resend_at == NO_TIME

    @property
    def doubtful(self) -> bool:
        """Whether it is more than half way to being given up on, or its connection has been reset."""
        return (self.probes > ROUNDS // 2 or self.hurry > 0) and not self.given_up


class Contacts:
    """A process's peers, and the schedule of resends, heartbeats and probes."""

    def __init__(self, rules: Rules) -> None:
        """It only resends, until it is told to `follow` the rules in full."""
        self.rules = rules
        self.peers: dict[str, Contact] = {}
        self.wake_at = self._beat_at = self._overdue_after = NO_TIME

    @property
    def gives_up(self) -> bool:
        return self._overdue_after != NO_TIME

    def follow(self, now: float, rules: Rules, *, beats: bool, gives_up: bool) -> None:
        """Keep to these rules from now on. Any silence is counted afresh."""
        self.rules = rules
        self._beat_at = now + rules.heartbeat if beats else NO_TIME
        self._overdue_after = rules.heartbeat * OVERDUE if gives_up else NO_TIME
        for contact in self.peers.values():
            if not contact.given_up:
                contact.probes, contact.hurry, contact.probe_at = 0, 0.0, now + self._overdue_after
        self.wake_at = min(self.wake_at, self._beat_at, now + self._overdue_after)

    def add(self, now: float, peer: str) -> Contact:
        contact = self.peers[peer] = Contact(now + self._overdue_after)
        self.wake_at = min(self.wake_at, contact.probe_at)
        return contact

    def hear(self, now: float, contact: Contact, version: Version, acknowledged: bool) -> None:
        """Take note of a message that is not stale."""
        contact.version, contact.given_up = version, False
        contact.probes, contact.hurry, contact.probe_at = 0, 0.0, now + self._overdue_after
        if acknowledged:
            contact.resend_at = NO_TIME
        if contact.probe_at < self.wake_at or contact.resend_at < self.wake_at:
            self.wake_at = min(contact.probe_at, contact.resend_at)

    def alarm(self, now: float, hint: Hint) -> bool:
        """Begin to probe a peer whose connection was reset. Returns False where that would gain nothing."""
        contact, allowed = self.peers.get(hint.peer), self.rules.hurry + 2 * hint.round_trip
        if contact is None or contact.given_up or contact.hurry or contact.version[0] > hint.incarnation:
            return False
        if not self.gives_up or allowed >= self.rules.probing:
            return False
        contact.probes, contact.hurry = 0, allowed / (2 * _BURSTS)
        contact.probe_at = self.wake_at = now
        return True

    def worry(self, now: float) -> None:
        """Probe more often those given up on, as we go on air without their word. One that was reset is just dead."""
        for contact in self.peers.values():
            if contact.given_up and not contact.hurry:
                contact.worried_at, contact.probe_at = now, now + self._worry_gap(0.0)
                self.wake_at = min(self.wake_at, contact.probe_at)

    def expect(self, now: float, contact: Contact) -> None:
        """Resend what has just been sent, until it is acknowledged."""
        contact.resend_gap = self.rules.resend
        contact.resend_at = now + contact.resend_gap
        self.wake_at = min(self.wake_at, contact.resend_at)

    def due(self, now: float) -> list[tuple[str, Duty]]:
        """What each peer is owed by now."""
        if now < self.wake_at:
            return []
        rules, duties = self.rules, list[tuple[str, Duty]]()
        slack = min(2 * (now - self.wake_at), rules.heartbeat)
        beat = now >= self._beat_at
        if beat:
            # Keeping the phase keeps a network's heartbeats together, which lets processes sleep in between.
            self._beat_at += rules.heartbeat * (1 + (now - self._beat_at) // rules.heartbeat)
        wake_at, shortest = self._beat_at, min(rules.resend, rules.probing / ROUNDS) / 4
        for peer, contact in self.peers.items():
            if contact.given_up:
                if now >= contact.probe_at:
                    gap = self._worry_gap(now - contact.worried_at)
                    contact.probe_at = now + gap + slack if gap < rules.heartbeat else NO_TIME
                    duties.append((peer, "probe"))
                elif beat:
                    duties.append((peer, "probe"))
            elif now >= contact.probe_at:
                duties += self._probe(now, peer, contact, slack)
            elif now >= contact.resend_at:
                contact.resend_gap = min(contact.resend_gap * _RESEND_GROWTH, rules.resend * _LONGEST_RESEND)
                contact.resend_at = now + contact.resend_gap + slack
                duties.append((peer, "resend"))
            elif beat:
                duties.append((peer, "heartbeat"))
            if contact.probe_at < wake_at:
                wake_at = contact.probe_at
            if not contact.given_up:
                wake_at = contact.resend_at if contact.resend_at < wake_at else wake_at
                shortest = contact.hurry if 0 < contact.hurry < shortest else shortest
        # Each look visits every peer, so looks that are close together are merged.
        self.wake_at = max(wake_at, now + shortest)
        return duties

    def _probe(self, now: float, peer: str, contact: Contact, slack: float) -> list[tuple[str, Duty]]:
        if contact.probes == (_BURSTS if contact.hurry else ROUNDS):
            contact.given_up, contact.probe_at = True, NO_TIME
            return [(peer, "give up")]
        contact.probes += 1
        if contact.hurry:  # the bursts take the first half of the time allowed, and the rest is for the answers
            contact.probe_at = now + contact.hurry * (_BURSTS + 1 if contact.probes == _BURSTS else 1) + slack
            return [(peer, "probe")] * _BURST
        gap = self.rules.probing / ROUNDS
        contact.probe_at = max(contact.probe_at + gap, now + gap / 2) + slack
        return [(peer, "probe")] * (1 + contact.doubtful)

    def _worry_gap(self, worried_for: float) -> float:
        return max(self.rules.resend / 2, _SHORTEST_WORRY, worried_for * _WORRY_GROWTH)
