"""What cells and the controller say to each other.

Every message carries its sender's whole state under a version, and the newest version that the sender has seen of
the receiver. So a message can be lost, repeated or late without harm.
"""

import math
from bisect import bisect_right
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple, get_args

from stableband_agent.spectrum import Ranges

CONTROLLER = ""
"""The controller's name as a peer. No cell has an empty id."""

Version = tuple[int, int]
"""(incarnation, counter). Each life of a process has its own incarnation, higher than any that its peers remember."""

NEVER: Version = (0, 0)

ERA = 1 << 20
"""An incarnation's remainder by this stays when it is raised, so that two lives are never raised to the same one."""

Options = tuple[tuple[str, float], ...]
"""A cell's usable channels with their utilities, best first. A lock is an infinite utility."""

ANY_CHANNEL = ""
"""What a cell is leaving while it does not know where its radio is. No channel has an empty name."""

HEARTBEATS = frozenset({"heartbeat", "probe"})
"""The kinds of message that are sent only to show life. They are counted apart."""

OVERDUE = 1.2
"""A heartbeat is overdue after this many intervals."""


class Rules(NamedTuple):
    """What is the same for all cells of a network. Times are in seconds."""

    protocol: Literal["acked", "timer", "csma", "planned", "plugin"] = "acked"
    on_silence: Literal["reclaim", "hold"] = "reclaim"
    params: str = "{}"
    """A plug-in's, as JSON. The plug-in itself is named only by the cell's own command."""
    seed: int = 0
    silence: float = 5.0
    heartbeat: float = 2.5
    resend: float = 0.2
    backoff: float = 0.5
    scale: tuple[float, ...] = (0.0, 1.0)
    """Rising utilities that divide the backoff window into equal parts."""
    hurry: float = 0.25
    """How long a peer has to answer once its connection has been reset, besides the link's round trips."""
    handover: float = 0.0
    """How long a cell that must move may stay on its old channel."""
    share: bool = False
    """Whether a cell with no channel transmits as a guest."""

    @property
    def workable(self) -> bool:
        """Whether a cell can run under these rules. Those off the wire must not stop it, or make it spin."""
        intervals = (self.silence, self.heartbeat, self.resend, self.hurry)
        rising = all(0 <= low < high for low, high in pairwise((*self.scale, math.inf)))
        bounded = 0 <= self.backoff < 1e9 and 0 <= self.handover < 1e9 and rising
        return bounded and all(1e-4 <= interval < 1e9 for interval in intervals) and self.silence >= 2 * self.heartbeat

    @property
    def repeats(self) -> bool:
        """Whether a cell repeats its whole state to its neighbours, so that no one message matters."""
        return self.protocol in ("acked", "planned")

    def repeats_between(self, sender: str, receiver: str) -> bool:
        """Whether these two repeat their state to each other. A cell and the controller always do."""
        return self.repeats or CONTROLLER in (sender, receiver)

    @property
    def probing(self) -> float:
        """How long a peer is probed before it is given up on."""
        return self.silence - self.heartbeat * OVERDUE

    def wait(self, utility: float) -> float:
        """The backoff: the whole window at the lowest utility, a fiftieth at the highest, and none for a lock."""
        if utility == math.inf:
            return 0.0
        scale, above = self.scale, bisect_right(self.scale, utility)
        if above in (0, len(scale)):
            shortfall = float(not above)
        else:
            within = (scale[above] - utility) / (scale[above] - scale[above - 1])
            shortfall = (len(scale) - 1 - above + within) / (len(scale) - 1)
        return self.backoff * (0.02 + 0.98 * shortfall)


class Address(NamedTuple):
    """Where a cell listens. Of two addresses, the one with the higher stamp is the current one."""

    stamp: Version
    endpoint: str


class State(NamedTuple):
    """From a cell to a neighbour. The kinds differ only in why it was sent, and whether it asks for an answer."""

    kind: Literal["hello", "claim", "release", "ack", "heartbeat", "probe", "carrier", "farewell", "stale"]
    """`stale` answers a life that is not the latest that the sender knows; `seen` then names that one."""
    version: Version
    seen: Version
    channel: str | None
    priority: float
    order: int
    """The cell's place in the problem. It breaks ties, and the cell's name breaks any that remain."""
    on_air: bool
    leaving: tuple[str, ...] = ()
    """The channels, other than the one claimed, that its radio may still be on."""
    radio: bool = False
    """It drives a radio, which can stay on air after its process has died."""
    briefed: Version = NEVER
    """The version of its brief, which lists the receiver."""


class Note(NamedTuple):
    """From a cell to a neighbour, under a plug-in. It has no version: loss and order are the plug-in's concern."""

    kind: str
    body: bytes


class Register(NamedTuple):
    """From a cell to the controller."""

    kind: Literal["register", "ranking", "ack", "heartbeat", "probe", "farewell"]
    version: Version
    seen: Version
    address: Address
    options: Options | None
    """Sent only where the controller plans. In DSSAR it never learns a utility."""
    epoch: int


class Neighbour(NamedTuple):
    """A neighbour, as the controller describes it."""

    name: str
    address: Address | None
    left: int | None
    """If it has said farewell to the controller, its last incarnation."""


class Brief(NamedTuple):
    """From the controller to a cell: who its neighbours are and, where the controller plans, its channel."""

    kind: Literal["introduce", "plan", "heartbeat", "probe", "ack", "refuse", "stale"]
    """The last three brief nobody. They answer a farewell, a cell that is not in the network, and an earlier life."""
    version: Version
    seen: Version
    rules: Rules
    order: int = 0
    neighbours: tuple[Neighbour, ...] = ()
    epoch: int = 0
    """The plan that `channel` comes from; 0 if there is none yet."""
    channel: str | None = None
    channels: tuple[str, ...] = ()
    """Those that the controller's file lists, if any."""
    spectrum: Ranges = ()


Message = State | Note | Register | Brief

KINDS = tuple(dict.fromkeys(kind for each in get_args(Message) for kind in get_args(each.__annotations__["kind"])))
"""Those of our own messages. A plug-in's kinds are its own."""


def incarnation_above(known: int, own: int) -> int:
    """The incarnation that a process takes on learning that its peers remember a higher one than its `own`."""
    return (known // ERA + 1) * ERA + own % ERA


@lru_cache(256)
def show_version(version: Version) -> str:
    return f"{version[0]}.{version[1]}"
