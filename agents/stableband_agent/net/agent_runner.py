"""A cell as a service: a `CellRunner` whose preferences change while it runs, and which may drive a radio."""

import math
import time
from collections import deque
from typing import NamedTuple

from stableband_agent.messages import Options
from stableband_agent.net.attachment import Attachment
from stableband_agent.net.cell_runner import CellRunner
from stableband_agent.net.own_trace import OwnTrace
from stableband_agent.plugin.interface import CellProtocol
from stableband_agent.preferences import MIN_CHANGE, Preferences
from stableband_agent.protocol.cell import Cell
from stableband_agent.protocol.machine import NO_TIME, Effects
from stableband_agent.protocol.transmitter import RadioTransmitter
from stableband_agent.radios.radio import Driver, News, Radio, RadioThread

LEFT_ON = "the radio has not confirmed that it is off, so it may still be on air, and no farewell was said"
_OFF_PATIENCE = 15.0
"""How long a cell that is told to stop waits for its radio to go off."""


class Conduct(NamedTuple):
    """What this cell does its own way. None leaves it to the controller's flags."""

    radio: Radio | None = None
    handover: float | None = None
    share: bool | None = None
    min_change: float = MIN_CHANGE


class AgentRunner(CellRunner):
    def __init__(
        self,
        name: str,
        preferences: Preferences,
        controller: str,
        attachment: Attachment,
        conduct: Conduct,
        protocol: type[CellProtocol] | None = None,
        trace: OwnTrace | None = None,
    ) -> None:
        self._preferences, self._conduct, radio = preferences, conduct, conduct.radio
        self._check(preferences)
        if isinstance(radio, Driver):
            radio.inspect()
        super().__init__(name, preferences.options, controller, attachment, protocol, trace)
        self._withdrawn: set[str] = set()
        self._news: deque[News] = deque()
        self._transmitter = None if radio is None else RadioTransmitter(callable(getattr(radio, "move", None)))
        self._thread = None if radio is None else RadioThread(radio, self._hear)
        self._give_up_at = NO_TIME
        self.turned_at = 0.0

    @property
    def left_on(self) -> bool:
        """Once it has ended: whether the radio failed to confirm that it is off."""
        radio = self._transmitter
        return radio is not None and bool(radio.busy or radio.held or radio.guest)

    def revise(self, new: Preferences, whole: bool = True) -> None:
        """For any thread. Unless they are `whole`, utilities are only for the channels that change."""
        self._check(new)

        def take(now: float, out: Effects) -> None:
            old = self._preferences
            merged = new if whole or new.ranked or old.ranked else Preferences(old.values | new.values)
            self._preferences = old.revised(merged, self._conduct.min_change)
            if (options := self._preferences.options) != old.options and self.machine:
                self.options = options
                locked = bool(options) and options[0][1] == math.inf  # which JSON cannot hold
                shown = {"prefers": list(dict(options))} if new.ranked or locked else {"utility": dict(options)}
                out.note("preferences", **shown)
                self.machine.set_options(now, out, self.usable())

        self.post(take)

    def make_cell(self, now: float, incarnation: int, endpoint: str) -> Cell:
        own = {name: value for name in ("handover", "share") if (value := getattr(self._conduct, name)) is not None}
        return Cell(incarnation, self.usable(), endpoint, now, self.protocols, self._transmitter, own)

    def usable(self) -> Options:
        return tuple(option for option in self.options if option[0] not in self._withdrawn)

    def chores(self, now: float, out: Effects, machine: Cell) -> None:
        super().chores(now, out, machine)
        self._tend_radio(now, out)

    def idle(self, now: float) -> None:
        """The radio is turned off even while the controller or the harness cannot be found."""
        super().idle(now)
        out = Effects()
        if self._transmitter:
            self._transmitter.steer(now, out, None)
        self._tend_radio(now, out)

    def due_at(self) -> float:
        radio_due = self._transmitter.wake_at if self._transmitter and not self.machine else NO_TIME
        return min(super().due_at(), self._give_up_at, radio_due)

    def finished(self) -> bool:
        if not (self.stops and self.left_on):
            return super().finished()
        self._give_up_at = min(self._give_up_at, time.monotonic() + _OFF_PATIENCE)
        return self.stops > 1 or time.monotonic() >= self._give_up_at

    def loop(self) -> None:
        if self._thread:
            self._thread.start()
        try:
            super().loop()
        finally:
            if self._thread:
                self._thread.close(turn_off=self.left_on)

    def _check(self, preferences: Preferences) -> None:
        if isinstance(radio := self._conduct.radio, Driver):
            for channel, _ in preferences.options:
                radio.check(channel)

    def _hear(self, news: News) -> None:
        self._news.append(news)
        self.wake()

    def _tend_radio(self, now: float, out: Effects) -> None:
        self.turned_at = now
        transmitter, thread, machine = self._transmitter, self._thread, self.machine
        if transmitter is None or thread is None:
            return
        while self._news:
            kind, text = self._news.popleft()
            if kind in ("withdrawn", "restored"):
                (self._withdrawn.add if kind == "withdrawn" else self._withdrawn.discard)(text)
                out.note(kind, channel=text)
                if machine:
                    machine.set_options(now, out, self.usable())
            elif kind == "strayed":
                transmitter.strayed(out, text)
            else:
                transmitter.answered(now, out, text if kind == "failed" else None)
            if machine:
                machine.steer(now, out)
            else:
                transmitter.steer(now, out, None)
        if tuning := transmitter.take_tuning():
            thread.ask(tuning)
        if transmitter.superseded:
            thread.driver.unwanted.set()
        self._report(out, transmitter)

    def _report(self, out: Effects, transmitter: RadioTransmitter) -> None:
        for event in out.events:
            call = " ".join(filter(None, (event.get("call"), event.get("channel"))))
            if event["event"] == "radio_error":
                self.complaints.make("radio", f"the radio failed at `{call}`, and will be retried: {event['reason']}")
            elif event["event"] == "radio_slow":
                self.complaints.make("radio", f"the radio has been at `{call}` for {event['wait']:g} s")
            elif event["event"] == "radio_strayed":
                self.complaints.make("radio", f"{event['reason']}; putting the radio right")
        if not transmitter.busy:
            self.complaints.mended("radio", "The radio is where it should be")
