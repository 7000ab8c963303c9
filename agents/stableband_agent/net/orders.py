"""The harness's own link with each process. Faults never touch it, and it carries no claim and no plan."""

from typing import Any, NamedTuple

from stableband_agent.links import LinkPlan
from stableband_agent.protocol.machine import Status

_BUSY_GAP = 0.5
_BUSY_GAPS, _RUSH_GAPS, _FEWEST_GAPS = 3, 2, 0.25


class Start(NamedTuple):
    """The moment the cells start, which is 0 in the trace."""

    monotonic: float
    """On the harness's clock, for processes on its machine."""
    elapsed: float
    """How long ago it was when these orders were sent, for all others."""


class Pacing(NamedTuple):
    """When to send a report that was not asked for. Reports must not crowd out claims, nor hold up the verdict."""

    gap: float = 0.0
    """About how long it takes the machine to hear from every process."""
    rush_ends: float = 0.0
    """The trace's time when the backoff window ends. Claims are then few and the verdict is near."""

    def due(self, last_sent: float, now: float, t: float, busy: bool) -> float:
        """`t` is the trace's time at `now`."""
        if busy:  # its status matters only if the run times out
            return last_sent + max(_BUSY_GAP, _BUSY_GAPS * self.gap)
        return min(max(now + self.rush_ends - t, last_sent + self.soonest), last_sent + _RUSH_GAPS * self.gap)

    @property
    def soonest(self) -> float:
        return _FEWEST_GAPS * self.gap


class Orders(NamedTuple):
    """All that the harness wants of a process. Each replaces the one before."""

    number: int
    incarnation: int
    tag: int
    """Makes this process's message ids unique."""
    start: Start | None
    links: LinkPlan
    controller: str | None
    """The controller's endpoint, where the harness started it on a port that the system picked."""
    content: Any
    """For a cell, its options if a scenario has changed them. For the controller, its `Duties`."""
    stop: bool
    pacing: Pacing = Pacing()
    resets: int = 0
    """How often a cell has been told to reset its connections."""


class Receipt(NamedTuple):
    """The harness's ping, which asks for a report."""

    batch: int
    """It has all of the process's events up to this batch."""
    again: bool
    """The batch after that one was lost."""


class Report(NamedTuple):
    run: str
    name: str
    born: int
    """When the process began, in nanoseconds of Unix time. It tells a restarted process from the one before."""
    pid: int
    endpoint: str
    obeyed: int
    """The number of the last orders that have taken effect."""
    ready: bool
    status: Status | None
    t: float
    events: str
    """As in the journal, from a process that does not share the harness's journal file."""
    batch: int
    """How many reports have carried events, so that a lost one is noticed and sent again."""
