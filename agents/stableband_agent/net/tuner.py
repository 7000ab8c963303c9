"""The part of a cell's process that drives its radio."""

import inspect
import threading
from collections import deque
from collections.abc import Callable
from queue import Empty, SimpleQueue

from stableband_agent.errors import Warnings
from stableband_agent.protocol.machine import Effects
from stableband_agent.protocol.transmitter import RadioTransmitter, Tuning
from stableband_agent.radios.radio import Driver, News, Radio, RadioError
from stableband_agent.spectrum import Conflicts

_LOOK_AGAIN, _LAST_TRY = 0.1, 2.0


class Tuner:
    """Makes the calls that the protocol asks of a radio. A thread makes them, so the cell's loop never waits."""

    def __init__(self, radio: Radio, wake: Callable[[], None], warnings: Warnings) -> None:
        self.transmitter = RadioTransmitter(moves=callable(getattr(radio, "move", None)))
        self.withdrawn: set[str] = set()
        """The channels that the radio has lost to radar."""
        self._radio, self._wake, self._warnings = radio, wake, warnings
        self._driver = radio if isinstance(radio, Driver) else Driver()
        self._driver.tell = self._hear
        self.conflicts = Conflicts(tuple((name, *ends) for name, ends in self._driver.spectrum.items()))
        """As the driver knows them. The network's spectrum may lack the very channel that radar hit."""
        self._news: deque[News] = deque()
        self._tunings: SimpleQueue[Tuning | None] = SimpleQueue()
        self.thread = threading.Thread(target=self._serve, name="stableband radio", daemon=True)

    @property
    def may_be_on(self) -> bool:
        """Whether the radio has yet to confirm that it is off."""
        return bool(self.transmitter.busy or self.transmitter.held or self.transmitter.guest)

    def tend(self, now: float, out: Effects, steer: Callable[[], None]) -> None:
        """Take in the radio's news, calling `steer` after each item, and start the call that is then wanted."""
        transmitter = self.transmitter
        while self._news:
            kind, text = self._news.popleft()
            if kind in ("withdrawn", "restored"):
                (self.withdrawn.add if kind == "withdrawn" else self.withdrawn.discard)(text)
                out.note(kind, channel=text)
            elif kind == "strayed":
                transmitter.strayed(out, text)
            else:
                transmitter.answered(now, out, text if kind == "failed" else None)
            steer()
        if tuning := transmitter.take_tuning():
            self._driver.unwanted.clear()
            self._tunings.put(tuning)
        if transmitter.superseded:
            self._driver.unwanted.set()
        self._warn(out)

    def close(self) -> None:
        """End the thread. A radio that may still be on gets one last `off`, which is not waited for long."""
        if self.may_be_on:
            self._driver.abandon()
            self._tunings.put(Tuning("off", None))
        self._tunings.put(None)
        self.thread.join(_LAST_TRY)

    def _warn(self, out: Effects) -> None:
        for event in out.events:
            call = " ".join(filter(None, (event.get("call"), event.get("channel"))))
            if event["event"] == "radio_error":
                self._warnings.warn("radio", f"the radio failed at `{call}`, and will be retried: {event['reason']}")
            elif event["event"] == "radio_slow":
                self._warnings.warn("radio", f"the radio has been at `{call}` for {event['wait']:g} s")
            elif event["event"] == "radio_strayed":
                self._warnings.warn("radio", f"{event['reason']}; putting the radio right")
        if not self.transmitter.busy:
            self._warnings.clear("radio", "The radio is where it should be")

    def _hear(self, news: News) -> None:
        self._news.append(news)
        self._wake()

    def _serve(self) -> None:
        while True:
            try:
                tuning = self._tunings.get(timeout=_LOOK_AGAIN if isinstance(self._radio, Driver) else None)
            except Empty:
                self._driver.look()
                continue
            if tuning is None:
                self._driver.close()
                return
            self._hear(self._call(tuning))

    def _call(self, tuning: Tuning) -> News:
        try:
            answer = getattr(self._radio, tuning.call)(*([] if tuning.channel is None else [tuning.channel]))
            if inspect.isawaitable(answer) or inspect.isgenerator(answer):  # so its body has not run
                getattr(answer, "close", bool)()
                raise RadioError(f"{tuning.call} must be a plain method, with no async or yield")
        except RadioError as error:
            return News("failed", str(error))
        except BaseException as error:  # whatever a user's radio does, the cell must hear of it
            return News("failed", f"{type(error).__name__}: {error}")
        return News("done")
