"""What a radio is, and the thread that calls one, so that the cell's loop never waits for it."""

import inspect
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from typing import Literal, NamedTuple, Protocol

from stableband_agent.protocol.transmitter import Tuning

_LOOK_AGAIN, _LAST_TRY = 0.1, 2.0


class Radio(Protocol):
    """Each call returns once it is so, or raises. It may also have `move(channel)`, to change channel with no gap."""

    def on(self, channel: str) -> object: ...

    def off(self) -> object: ...


class RadioError(Exception):
    """The radio did not do what it was asked."""


class News(NamedTuple):
    kind: Literal["done", "failed", "strayed", "withdrawn", "restored"]
    text: str = ""
    """The cause; or the channel that is withdrawn or restored."""


class Driver:
    """A radio of ours, which can also be cut short, and can have news of its own."""

    def __init__(self) -> None:
        self.unwanted = threading.Event()
        """Set when the call under way is no longer wanted. It may then give up, by raising."""
        self.tell: Callable[[News], None] = lambda news: None

    def check(self, channel: str) -> None:
        """Raises `SetupError` if the radio cannot be given a channel of this name."""

    def inspect(self) -> None:
        """Called before the agent starts. Raises `SetupError` if the radio is set up in a way that it cannot drive."""

    def abandon(self) -> None:
        """Called from another thread as the agent ends: the call under way, if any, must have no later effect."""
        self.unwanted.set()

    def look(self) -> None:
        """Called often between calls, to `tell` what has happened."""

    def close(self) -> None:
        """No call will follow."""


class RadioThread:
    def __init__(self, radio: Radio, tell: Callable[[News], None]) -> None:
        """`tell` is called from the thread: once for each tuning, and with a driver's news."""
        self._radio, self._tell = radio, tell
        self.driver = radio if isinstance(radio, Driver) else Driver()
        self.driver.tell = tell
        self._tunings: SimpleQueue[Tuning | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name="stableband radio", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def ask(self, tuning: Tuning) -> None:
        self.driver.unwanted.clear()
        self._tunings.put(tuning)

    def close(self, turn_off: bool) -> None:
        """With `turn_off`, the cell could not see to that itself. One last try is made, and not waited for long."""
        if turn_off:
            self.driver.abandon()
            self._tunings.put(Tuning("off", None))
        self._tunings.put(None)
        self._thread.join(_LAST_TRY)

    def _serve(self) -> None:
        while True:
            try:
                tuning = self._tunings.get(timeout=_LOOK_AGAIN if isinstance(self._radio, Driver) else None)
            except Empty:
                self.driver.look()
                continue
            if tuning is None:
                self.driver.close()
                return
            self._tell(self._call(tuning))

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
