"""The process registry: which processes are there, what each last reported, and their orders."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from stableband_agent.messages import CONTROLLER
from stableband_agent.net.harness_link import Orders, Pacing, Receipt, Report, Start
from stableband_agent.net.sockets import Socket, is_local, try_send, waiting_frames
from stableband_agent.net.wire import BadFrame, build, pack, unpack
from stableband_agent.protocol.machine import Status
from stableband_controller.runner import ControllerConfig
from stableband_harness.model.preparation import Setup
from stableband_harness.model.world import World
from stableband_harness.stages.stage import next_clock, topology_of


@dataclass
class Member:
    """One process, as the harness knows it."""

    route: bytes
    report: Report
    clock: int
    tag: int
    heard_at: float
    ordered: int = 0
    resets: int = 0
    stop: bool = False
    silent: bool = False
    """It has stopped answering pings, so its last report may be out of date."""
    changed_at: float = 0.0
    """The trace's time when its report last said something new."""
    missing: bool = False
    """Some of its events were lost with a connection, and must be asked for again."""

    @property
    def heard_lately(self) -> bool:
        return time.monotonic() < self.heard_at + 2.0


class ProcessRegistry:
    """The harness's end of its link with every process."""

    def __init__(self, socket: Socket, run: str, setup: Setup, world: World) -> None:
        self.members: dict[str, Member] = {}
        self.origin: float | None = None
        """When the cells start, on the monotonic clock."""
        self.tells_options = True
        """Whether cells take their options from the problem. Agents started by hand take only a scenario's changes."""
        self._socket, self._run, self._setup, self._world = socket, run, setup, world
        self._born: dict[str, int] = {}
        self._replaced: dict[tuple[str, int], int] = {}
        """The last batch that was taken from each process that another has replaced."""
        self.twins: set[str] = set()
        """Where a process that was replaced has gone on, with events that are not in the trace."""
        self._tags = 0
        self._controller: str | None = None

    def read(self, timeout: float) -> Iterator[tuple[Report, bool]]:
        """Each report, and whether it is the first of a new process. The caller must send that one its orders."""
        if not self._socket.poll(max(round(timeout * 1000), 0)):
            return
        for route, *frames in waiting_frames(self._socket, 500):
            with suppress(BadFrame):
                report = build(Report, unpack(frames[0], 1)[0])
                name, member = report.name, self.members.get(report.name)
                if report.run != self._run or (name != CONTROLLER and name not in self._world.neighbours):
                    continue
                if member and member.report.born == report.born:
                    if _take(member, report):
                        yield report, False
                elif report.born > self._born.get(name, 0) and not report.obeyed:
                    self._enrol(route, report)
                    yield report, True
                elif report.batch > self._replaced.get((name, report.born), report.batch):
                    self.twins.add(name)

    def status(self, name: str, traced_until: float) -> Status | None:
        """The status of a process, once it has answered its last orders and the trace has caught up with that."""
        member = self.members.get(name)
        if not member or member.report.obeyed != member.ordered or member.silent or member.changed_at > traced_until:
            return None
        return member.report.status

    def owing_an_answer(self) -> set[str]:
        return {name for name, member in self.members.items() if member.report.obeyed != member.ordered}

    def order(self, name: str, news: bool = True) -> None:
        """Send a process its orders; without `news`, the same again."""
        member, world = self.members[name], self._world
        member.ordered += news
        if name == CONTROLLER:
            rules = self._setup.rules._replace(**world.rule_changes)
            content: object = ControllerConfig(topology_of(world), rules, self._setup.planner)
        else:
            content = world.options(name) if world.changed or self.tells_options else None
        start = None if self.origin is None else Start(self.origin, time.monotonic() - self.origin)
        orders = Orders(
            member.ordered,
            member.clock,
            member.tag,
            start,
            world.links.plan((name, CONTROLLER, *world.neighbours.get(name, world.neighbours))),
            self._controller,
            content,
            member.stop,
            Pacing(self._setup.load, self._setup.rules.backoff),
            member.resets,
        )
        try_send(self._socket, pack(orders), member.route)

    def ping(self, name: str) -> None:
        """Ask for a report, and for what a broken connection may have lost."""
        member = self.members[name]
        if member.report.obeyed != member.ordered:
            self.order(name, news=False)
        receipt, member.missing = Receipt(member.report.batch, member.missing), False
        try_send(self._socket, pack(receipt), member.route)

    @property
    def directs_to_controller(self) -> bool:
        return self._controller is not None

    def _enrol(self, route: bytes, report: Report) -> None:
        name = report.name
        if earlier := self.members.get(name):
            self._replaced[name, earlier.report.born] = earlier.report.batch
        self._born[name] = report.born
        self._tags += 1
        self.members[name] = Member(route, report, next_clock(self._world, name), self._tags, time.monotonic())
        if name == CONTROLLER and is_local(report.endpoint):
            self._controller = report.endpoint


def _take(member: Member, report: Report) -> bool:
    """Take a report if it is the next one: not a repeat, and not from after a batch that was lost."""
    last = member.report
    member.heard_at = time.monotonic()
    if (expected := last.batch + bool(report.events)) != report.batch:
        member.missing |= report.batch > expected
        return False
    if (report.status, report.obeyed) != (last.status, last.obeyed):
        member.changed_at = report.t
    member.report = report
    return True
