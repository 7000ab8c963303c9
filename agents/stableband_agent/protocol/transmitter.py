"""The radio as the protocol sees it: where it is, where it may be, and what to ask of it next.

A real radio takes time to obey, and may fail. It is asked for one thing at a time, and until it answers it may be on
the channel that it had or on the one that it was given. After a failure it is turned off before anything else.
"""

from typing import Literal, NamedTuple

from stableband_agent.messages import ANY_CHANNEL
from stableband_agent.protocol.machine import NO_TIME, Effects

_FIRST_RETRY, _LONGEST_RETRY = 0.1, 5.0
_SLOW = 10.0


class Tuning(NamedTuple):
    """A call for the host to make. Its outcome comes back through `answered`."""

    call: Literal["on", "move", "off"]
    channel: str | None
    guest: bool = False


_OFF = Tuning("off", None)


class Transmitter:
    """The transmitter of a cell with no radio. It is wherever it is told to be, at once."""

    real = False

    def __init__(self) -> None:
        self.held: str | None = None
        """The channel that it is on air on, as its holder."""
        self.guest: str | None = None
        """The channel that it is on as a guest."""
        self.aim: str | None = None
        """The channel that it holds or is on its way to hold, unless it has since been told to leave."""
        self.may_hold: tuple[str, ...] = ()
        """The channels that no neighbour may take as free of it."""
        self.known = True
        """It has answered at least once."""
        self.busy = self.closed = False
        self.wake_at = NO_TIME

    def steer(self, now: float, out: Effects, channel: str | None, guest: bool = False) -> None:
        """Say where it should be. Call again after each answer, and at `wake_at`."""
        self._arrive(out, None if self.closed else channel, guest)

    def _arrive(self, out: Effects, channel: str | None, guest: bool) -> None:
        held, visited = (None, channel) if guest else (channel, None)
        if self.held not in (None, held):
            out.note("off_air", channel=self.held)
        if visited != self.guest:
            out.note("guest", channel=visited)
        if held not in (None, self.held):
            out.note("on_air", channel=held)
        self.held = self.aim = held
        self.guest, self.may_hold = visited, () if held is None else (held,)


class RadioTransmitter(Transmitter):
    """The transmitter of a cell with a radio, which takes time and may fail."""

    real = True

    def __init__(self, moves: bool) -> None:
        """One that `moves` can change its channel without going off air."""
        super().__init__()
        self.may_hold, self.known, self.busy = (ANY_CHANNEL,), False, True  # an earlier agent may have left it on
        self.superseded = False
        """The call under way is no longer wanted, so the host may cut it short."""
        self._moves, self._doubted = moves, True
        self._asked: Tuning | None = None
        self._untaken: Tuning | None = None
        self._retry_at, self._retry_gap = -NO_TIME, _FIRST_RETRY
        self._off_failed = self._strayed = False

    def steer(self, now: float, out: Effects, channel: str | None, guest: bool = False) -> None:
        channel = None if self.closed else channel
        if self._asked:
            self.superseded = self._asked.channel not in (None, channel)
            if guest or channel != self.aim:
                self.aim = None
            if now >= self.wake_at:
                self.wake_at = NO_TIME
                out.note("radio_slow", call=self._asked.call, channel=self._asked.channel, wait=_SLOW)
            return
        self.wake_at, at = NO_TIME, self.held or self.guest
        self.busy = self._doubted or channel != at
        if not self.busy:
            self._arrive(out, channel, guest)  # it may pass between holder and guest where it is
            return
        if self._doubted or channel is None or (at and not self._moves):
            tuning, self.aim = _OFF, None
        else:
            tuning = Tuning("move" if at else "on", channel, guest)
        if now < self._retry_at and (tuning.call == "on" or self._off_failed):
            self.wake_at = self._retry_at
            return
        self._asked = self._untaken = tuning
        self.wake_at, self.aim = now + _SLOW, None if guest else tuning.channel
        if self.aim:
            self.may_hold = (*self.may_hold, self.aim)
        out.note("tune", call=tuning.call, channel=tuning.channel)

    def take_tuning(self) -> Tuning | None:
        tuning, self._untaken = self._untaken, None
        return tuning

    def answered(self, now: float, out: Effects, error: str | None) -> None:
        """Take the outcome of the call under way."""
        assert self._asked
        asked, superseded, strayed = self._asked, self.superseded, self._strayed
        self._asked, self.superseded, self._strayed = None, False, False
        self._off_failed = error is not None and asked.call == "off"
        if error is not None:
            self._doubted, self.aim = True, None
            if not superseded:
                out.note("radio_error", call=asked.call, channel=asked.channel, reason=error)
                self._retry_at, self._retry_gap = now + self._retry_gap, min(2 * self._retry_gap, _LONGEST_RETRY)
        elif not strayed:
            wanted = self.aim is not None
            self._arrive(out, asked.channel, asked.guest)
            self._doubted, self.known, self.aim = False, True, self.aim if wanted else None
            if asked.channel:
                self._retry_gap = _FIRST_RETRY

    def strayed(self, out: Effects, reason: str) -> None:
        """Take the news that something other than this cell has moved the radio, or turned it on or off."""
        out.note("radio_strayed", reason=reason)
        self._doubted, self._strayed = True, self._asked is not None
        self.may_hold, self.aim = (ANY_CHANNEL,), None
