"""Stop a protocol whose messages answer each other for ever: with no delay, so that virtual time would never pass, or
in growing numbers, so that memory would run out."""

from stableband_agent.errors import ProtocolError
from stableband_agent.station import Transmission
from stableband_harness.stages.stage import Surroundings

_LEAST, _PER_EDGE = 50_000, 200
_INSTANT = 1e-6
_INSTANTS_IN_FLIGHT = 4


class LoopWatch:
    def __init__(self, around: Surroundings) -> None:
        self._most, self._recorder = _LEAST + _PER_EDGE * len(around.setup.problem.edges), around.recorder
        self._since, self._sent = 0.0, 0

    def see(self, now: float, cell: str, sent: list[Transmission]) -> None:
        if now >= self._since + _INSTANT:
            self._since, self._sent = now, 0
        self._sent += len(sent)
        if self._sent > self._most:
            what = f"{self._most:,} messages were sent at one instant"
        elif len(self._recorder.in_flight) > _INSTANTS_IN_FLIGHT * self._most:
            what = f"{_INSTANTS_IN_FLIGHT * self._most:,} messages are on their way at once"
        else:
            return
        peer, _, _, message = sent[-1]
        advice = "Answer fewer of them, or wait on a timer between rounds"
        raise ProtocolError(
            cell, now, f"an endless loop: {what}, the last of them {message.kind!r} to {peer!r}. {advice}"
        )
