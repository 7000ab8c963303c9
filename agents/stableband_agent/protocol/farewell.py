"""A cell's last words, said once it is off air. They are repeated until answered, but only for a moment: a peer that
misses them all takes the cell for crashed, which is no worse than if it had been.

A peer believes only a farewell that was written to its present incarnation (see `acked`). It answers any other with
its version, so that the next one is.
"""

from stableband_agent.messages import Message, Note, Register, Rules, State
from stableband_agent.protocol.machine import NO_TIME, Effects

_TIMES = 8
_LONGEST_GAP = 0.25


class Farewell:
    def __init__(self, rules: Rules, words: dict[str, State | Register], now: float) -> None:
        self.unanswered = words
        self.wake_at = now if words else NO_TIME
        self._gap, self._times = min(rules.resend / 2, _LONGEST_GAP), _TIMES

    def receive(self, now: float, out: Effects, peer: str, message: Message) -> None:
        words = self.unanswered.get(peer)
        if words is None or isinstance(message, Note):
            return
        if message.seen == words.version or message.kind == "farewell":
            del self.unanswered[peer]
            self.wake_at = self.wake_at if self.unanswered else NO_TIME
        elif message.version[0] > words.seen[0]:
            self.unanswered[peer] = words._replace(seen=message.version)
            out.sends.append((peer, self.unanswered[peer]))

    def tick(self, now: float, out: Effects) -> None:
        if now < self.wake_at:
            return
        if not self._times:
            self.unanswered = {}
        self._times -= 1
        self.wake_at = now + self._gap if self.unanswered else NO_TIME
        out.sends += self.unanswered.items()
