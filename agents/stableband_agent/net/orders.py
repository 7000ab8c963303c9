"""The harness's own link with each process. Faults never touch it, and it carries no claim and no plan."""

from typing import Any, NamedTuple

from stableband_agent.links import LinkPlan
from stableband_agent.protocol.machine import Status


class Start(NamedTuple):
    """The moment the cells start, which is 0 in the trace."""

    monotonic: float
    """On the harness's clock, for processes on its machine."""
    elapsed: float
    """How long ago it was when these orders were sent, for all others."""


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
    report_gap: float = 0.0
    """About how long to leave between reports that were not asked for. They must not crowd out claims."""
    rush_ends: float = 0.0
    """When the backoff window ends. Claims are then few and the verdict is near, so reports come sooner."""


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
    """How many reports have carried events, so that a lost one is noticed."""
