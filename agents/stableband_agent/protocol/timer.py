"""The paper's two mechanisms, as written: wait out the backoff, then take the best channel not known to be taken.

Under `timer` a cell tells its neighbours once. Under `csma` it says nothing, and the medium reports each
neighbour's carrier. Both are right only while news travels faster than the gap between two backoffs. Nothing is
acknowledged and nobody yields, so a conflict lasts.
"""

from stableband_agent.messages import NEVER, Brief, Options, State, Version, show_version
from stableband_agent.protocol.machine import NO_TIME, Activity, Effects, Launch, Status
from stableband_agent.protocol.transmitter import Transmitter
from stableband_agent.spectrum import conflicts_in


class TimerCell:
    """One cell under `timer` or `csma`."""

    def __init__(self, launch: Launch, radio: Transmitter) -> None:
        self.rules, self.radio = launch.rules, radio
        self.version: Version = (launch.incarnation, 0)
        self.order, self._conflicts = 0, conflicts_in(())
        self.options: Options = ()
        self.channel: str | None = None
        self.wake_at = NO_TIME
        self._started_at = launch.now
        self._heard: dict[str, str | None] = {}

    def knows(self, peer: str) -> bool:
        return peer in self._heard

    def meet(self, now: float, out: Effects, brief: Brief) -> None:
        self.rules, self.order, self._conflicts = brief.rules, brief.order, conflicts_in(brief.spectrum)
        self._heard = {name: self._heard.get(name) if left is None else None for name, _, left in brief.neighbours}

    def set_options(self, now: float, out: Effects, options: Options, usable: Options | None = None) -> None:
        self.options = options
        if self.channel is not None and self.channel not in dict(options):
            self.channel, self._started_at = None, now
            self.steer(now, out)
        self._back_off(now, out)

    def receive(self, now: float, out: Effects, peer: str, state: State) -> None:
        self._heard[peer] = state.channel
        self._back_off(now, out)

    def tick(self, now: float, out: Effects) -> None:
        if now < self.wake_at or (choice := self._choose()) is None:
            return
        self.wake_at, self.version = NO_TIME, (self.version[0], self.version[1] + 1)
        self.channel, utility = choice
        out.note("claim", channel=self.channel, version=show_version(self.version))
        self.steer(now, out)
        if self.rules.protocol == "timer":
            claim = State("claim", self.version, NEVER, self.channel, utility, self.order, True)
            out.sends += [(peer, claim) for peer in self._heard]

    def steer(self, now: float, out: Effects) -> None:
        self.radio.steer(now, out, self.channel)

    def farewells(self) -> dict[str, State]:
        """Nothing: the paper has no farewell."""
        return {}

    def status(self) -> Status:
        return Status(None if self.wake_at == NO_TIME else Activity.BACKING_OFF, (), {}, {}, self.version, self.channel)

    def _choose(self) -> tuple[str, float] | None:
        taken = {channel for heard in self._heard.values() for channel in self._conflicts[heard]}
        return next((option for option in self.options if option[0] not in taken), None)

    def _back_off(self, now: float, out: Effects) -> None:
        choice = self._choose() if self.channel is None else None
        if choice is None:
            self.wake_at = NO_TIME
        elif (wake_at := self._started_at + self.rules.wait(choice[1])) != self.wake_at:
            self.wake_at = wake_at
            out.note("backoff", channel=choice[0], wait=max(wake_at - now, 0.0))
