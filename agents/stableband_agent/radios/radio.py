"""What a radio is: the interface that users implement, and the base class of our own drivers."""

import threading
from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol


class Radio(Protocol):
    """Each call returns once it is so, or raises. It may also have `move(channel)`, to change channel with no gap."""

    def on(self, channel: str) -> object: ...

    def off(self) -> object: ...


class RadioError(Exception):
    """The radio did not do what it was asked."""


class News(NamedTuple):
    """The outcome of a call, or something that has happened to the radio."""

    kind: Literal["done", "failed", "strayed", "withdrawn", "restored"]
    text: str = ""
    """The cause; or the channel that is withdrawn or restored."""


class Driver:
    """A radio of ours, which can also be cut short, and can have news of its own."""

    def __init__(self) -> None:
        self.unwanted = threading.Event()
        """Set when the call under way is no longer wanted. It may then give up, by raising."""
        self.tell: Callable[[News], None] = lambda news: None
        self.spectrum: dict[str, tuple[float, float]] = {}
        """The lowest and highest frequency of each channel that it knows, in MHz."""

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
