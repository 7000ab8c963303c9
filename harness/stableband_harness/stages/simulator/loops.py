"""Stop a protocol whose messages answer each other for ever with no delay, so that virtual time would never pass."""

from stableband_agent.errors import ProtocolError
from stableband_agent.station import Transmission

_LEAST, _PER_EDGE = 50_000, 200
_INSTANT = 1e-6


class LoopWatch:
    def __init__(self, edges: int) -> None:
        self._most = _LEAST + _PER_EDGE * edges
        self._since, self._sent = 0.0, 0

    def see(self, now: float, cell: str, sent: list[Transmission]) -> None:
        if now >= self._since + _INSTANT:
            self._since, self._sent = now, 0
        self._sent += len(sent)
        if self._sent > self._most:
            peer, _, _, message = sent[-1]
            last = f"the last of them {message.kind!r} to {peer!r}"
            raise ProtocolError(
                cell,
                now,
                f"an endless loop: {self._most:,} messages were sent at one instant, {last}. If that is meant, "
                "give the links a --latency, or wait on a timer between rounds",
            )
