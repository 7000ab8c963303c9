"""The guard against a plug-in that never lets a simulation end."""

from stableband_agent.errors import ProtocolError
from stableband_agent.tracing import Transmission
from stableband_harness.stages.stage import StageContext

_LEAST, _PER_EDGE = 50_000, 200
_INSTANT = 1e-6
_INSTANTS_IN_FLIGHT = 4


class LoopWatch:
    """Stops a protocol whose messages answer each other for ever.

    With no delay, virtual time would never pass; in growing numbers, memory would run out.
    """

    def __init__(self, context: StageContext) -> None:
        self._most, self._recorder = _LEAST + _PER_EDGE * len(context.setup.problem.edges), context.recorder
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
