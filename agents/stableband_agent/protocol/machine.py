"""What every state machine has in common. The ZeroMQ runner and the simulator know them only by this."""

from enum import StrEnum
from typing import Any, NamedTuple, Protocol

from stableband_agent.messages import NEVER, Address, Message, Rules, Version

NO_TIME = float("inf")


class Effects:
    """All that a machine wants done, gathered while it takes its inputs."""

    __slots__ = ("events", "routes", "sends")

    def __init__(self) -> None:
        self.sends: list[tuple[str, Message]] = []
        self.events: list[dict[str, Any]] = []
        self.routes: list[tuple[str, Address]] = []

    def note(self, event: str, **fields: Any) -> None:
        self.events.append({"event": event, **fields})


class Activity(StrEnum):
    """Why a process has not settled. The value is the `state` that a result's `waiting` holds."""

    # What a cell reports.
    LOST = "unable to find the controller"
    UNINTRODUCED = "not introduced"
    READY = "waiting to start"
    UNPLANNED = "without a plan"
    LISTENING = "listening before its first claim"
    BACKING_OFF = "backing off"
    CLAIMING = "claiming a channel"
    TUNING = "waiting for its radio"
    PROBING = "probing a silent neighbour"
    HINTED = "about to notice a reset connection"
    ON_TIMER = "waiting on its timer"
    STOPPED = "stopped"
    SUPERSEDED = "superseded by another process with its id"
    # What the controller reports.
    INTRODUCING = "introducing"
    COLLECTING = "collecting rankings"
    SOLVING = "solving"
    PROBING_CELL = "probing a silent cell"
    # What the harness sees.
    SENDING = "still sending"
    SILENT = "not reporting"
    PAUSED = "paused"
    LEAVING = "leaving"
    BEHIND = "lacking news"
    UNACQUAINTED = "not introduced to a new neighbour"
    UNTOLD = "not told of a change to its edges"
    MOURNING = "waiting out a silence"
    UNPROVEN = "on a link too slow or too broken to judge yet"
    EXPECTING = "about to get a message sent earlier"

    @classmethod
    def of(cls, state: str) -> "Activity | None":
        """Read a result's `state`, which may end with the name of a plug-in's timer or message."""
        return max((each for each in cls if state.startswith(each)), key=len, default=None)


class Status(NamedTuple):
    """What a machine reports to the harness, which tells from these whether the network has settled."""

    busy: Activity | None
    """What it is in the middle of; None if it will do nothing more unless it hears news."""
    waiting_for: tuple[str, ...]
    view: dict[str, Version | None]
    """The newest version heard of each neighbour; None for one given up on. The controller lists only those."""
    briefed: dict[str, tuple[Version, Version]]
    """The versions of the registration and of the brief, on each link between a cell and the controller."""
    version: Version = NEVER
    channel: str | None = None
    """The channel that it is on air on."""
    neighbours: tuple[str, ...] = ()
    """Those that its brief lists."""
    reclaims: bool = False
    """Whether the rules that it has been given let it give up on a silent peer."""
    detail: str = ""
    """For a plug-in, its next timer or else the kind of its last message, quoted."""


class Hint(NamedTuple):
    """A peer's connection has been reset. That is what a crash looks like, but it proves nothing."""

    peer: str
    incarnation: int
    delay: float
    """How long the news takes to arrive."""
    round_trip: float
    """A slow round trip on that link, as the transport would estimate it."""


class Launch(NamedTuple):
    """What a cell's protocol begins with. The rest comes in each brief."""

    name: str
    incarnation: int
    rules: Rules
    now: float
    late: bool
    """Whether it joins a network that is already running."""


class Machine(Protocol):
    @property
    def wake_at(self) -> float:
        """When `tick` is next due."""

    @property
    def introduced(self) -> bool:
        """Whether it has all that it needs to start."""

    def boot(self, now: float, out: Effects) -> None:
        """The process is up. Introductions begin."""

    def start(self, now: float, out: Effects, late: bool) -> None:
        """The protocol begins: together with the rest of the network, or `late`, into one that is running."""

    def accepts(self, peer: str, message: Message) -> bool:
        """Whether this peer may send this type of message. Only such messages are given to `receive`."""

    def receive(self, now: float, out: Effects, peer: str, message: Message) -> None: ...

    def hint(self, now: float, out: Effects, hint: Hint) -> None: ...

    def tick(self, now: float, out: Effects) -> None: ...

    def status(self) -> Status: ...
