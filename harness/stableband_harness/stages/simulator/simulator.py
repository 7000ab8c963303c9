"""The simulator: the real cell and controller state machines, under a virtual clock and network.

At one instant scenario events come first, then messages in the order sent, then timers in the problem's order. So
with no delay, news always beats the next backoff, and one seed always gives the same events.
"""

import gc
from collections import deque
from collections.abc import Callable, Iterable
from heapq import heappop, heappush
from random import Random
from typing import Any, TextIO

from stableband.problem import Problem
from stableband_agent.messages import CONTROLLER, NEVER, Message, State
from stableband_agent.protocol.cell import PROTOCOLS, Cell, Protocols
from stableband_agent.protocol.machine import NO_TIME, Effects, Status
from stableband_agent.station import Event, Station
from stableband_controller.controller import Controller
from stableband_controller.planning import Job, make_plan
from stableband_harness.model.settings import RunSettings, Setup, prepare
from stableband_harness.model.world import World, check_scenario
from stableband_harness.network.settling import Settling
from stableband_harness.network.verdict import conclude
from stableband_harness.stages.stage import play
from stableband_harness.terminal import Progress, no_progress
from stableband_harness.tracing.recorder import Recorder, harness_event

_MESSAGE, _TIMER = range(2)
_CHECK_INTERVAL = 0.01


def simulate(problem: Problem, settings: RunSettings) -> dict[str, Any]:
    """A run's result, with no file written."""
    check_scenario(problem, settings.scenario)
    return Simulation(prepare(problem, settings, "sim")).run()


class _Node:
    __slots__ = ("backlog", "machine", "name", "order", "rate", "station", "timer_at")

    def __init__(self, name: str, order: int, rate: float, machine: Cell | Controller, station: Station) -> None:
        self.name, self.order, self.rate, self.machine, self.station = name, order, rate, machine, station
        self.timer_at = NO_TIME
        self.backlog: list[tuple[Any, ...]] | None = None
        """While it is paused, the calls that wait for it."""


class Simulation:
    def __init__(
        self,
        setup: Setup,
        trace: TextIO | None = None,
        *,
        protocols: Protocols = PROTOCOLS,
        observer: Callable[[Event], None] | None = None,
    ) -> None:
        settings = setup.settings
        self.world = World(setup.problem, settings.scenario, settings.faults, settings.seed)
        self._setup, self._protocols, self._observer = setup, protocols, observer
        self._recorder = Recorder(setup, self.world, trace)
        self._record = self._record_and_show if observer or settings.protocol == "csma" else self._recorder.record
        self._now = 0.0
        self._queue: list[tuple[Any, ...]] = []
        self._pushed = self._launched = 0
        self._nodes: dict[str, _Node] = {}
        self._orders: dict[str, int] = {}
        self._last_arrival = 0.0
        self._medium = Random(f"{settings.seed}/medium")

    def run(self, progress: Progress = no_progress) -> dict[str, Any]:
        collecting = gc.isenabled()
        gc.disable()  # nothing here makes cycles, and each collection would walk every cell
        try:
            self._start()
            settling = Settling(self.world, self._setup.rules, self._status)
            settled = self._loop(settling, progress)
            waits = None if settled else settling.waits()
            self._recorder.finish(self._now, settled)
            return conclude(self._setup, self.world, self._recorder, waits, self._now)
        finally:
            if collecting:
                gc.enable()

    def _start(self) -> None:
        """The ready barrier: introductions are made over perfect links, and then all start at once."""
        mail: deque[tuple[str, str, Message]] = deque()
        for name in (CONTROLLER, *self.world.live_cells()):
            self._create(name).machine.boot(0.0, out := Effects())
            mail += [(name, peer, message) for peer, message in out.sends]
        while mail:
            sender, name, message = mail.popleft()
            self._nodes[name].machine.receive(0.0, out := Effects(), sender, message)
            mail += [(name, peer, message) for peer, message in out.sends]
        for node in self._nodes.values():
            node.machine.start(0.0, out := Effects(), late=False)
            self._carry_out(node, out)

    def _loop(self, settling: Settling, progress: Progress) -> bool:
        queue, events, timeout = self._queue, deque(self._setup.settings.scenario), self._setup.timeout
        settled, check_at, quiet_at = False, 0.0, 0.0
        while True:
            next_event = events[0].at if events else NO_TIME
            upcoming = min(queue[0][0] if queue else NO_TIME, next_event)
            if not settled and upcoming > self._now and upcoming >= min(max(check_at, quiet_at), next_event):
                check_at = upcoming + _CHECK_INTERVAL
                progress("cells on air", len(self._recorder.safety.on_air), len(self.world.neighbours))
                if upcoming > quiet_at and settling.settled():
                    settled = True
                    self.note("settled")
            if settled and not events:
                return True
            if upcoming > timeout:
                self._now = timeout
                return False
            self._now = upcoming
            if upcoming == next_event:
                play(events.popleft(), self.world, self)
                settled, check_at, quiet_at = False, 0.0, self._last_arrival
            else:
                entry = heappop(queue)
                entry[4](*entry[5:])

    # What a scenario does to the network: see `Stage`.

    def note(self, event: str, **fields: Any) -> None:
        self._record(harness_event(self._now, event, **fields))

    def launch(self, name: str) -> None:
        node, out = self._create(name), Effects()
        node.machine.boot(self._now * node.rate, out)
        node.machine.start(self._now * node.rate, out, late=True)
        self._carry_out(node, out)

    def kill(self, name: str) -> None:
        node = self._nodes.pop(name)
        self.note("down", node=name)
        for call in node.backlog or ():
            if call[0] == self._deliver:
                self._deliver(*call[1:])

    def pause(self, name: str) -> None:
        self._nodes[name].backlog = []

    def resume(self, name: str) -> None:
        node = self._nodes[name]
        backlog, node.backlog, node.timer_at = node.backlog, None, NO_TIME
        for call in backlog or ():
            call[0](*call[1:])
        self._carry_out(node, Effects())

    def leave(self, name: str) -> None:
        node = self._nodes[name]
        assert isinstance(node.machine, Cell)
        node.machine.leave(self._now * node.rate, out := Effects())
        self._carry_out(node, out)
        self.kill(name)

    def update(self, names: Iterable[str]) -> None:
        for name in names:
            if (node := self._nodes.get(name)) is None:
                continue
            if node.backlog is not None:
                node.backlog.insert(0, (self.update, [name]))
                continue
            node.station.links, now, out = self.world.links, self._now * node.rate, Effects()
            if isinstance(node.machine, Cell):
                node.machine.set_options(now, out, self.world.options(name))
            else:
                node.machine.set_topology(now, out, self.world.topology())
            self._carry_out(node, out)

    # The virtual clock and network.

    def _create(self, name: str) -> _Node:
        world, settings = self.world, self._setup.settings
        world.incarnations[name] += 1
        self._launched += 1
        incarnation, skew = world.incarnations[name], settings.clock_skew
        rate = 1 + Random(f"{settings.seed}/clock/{name}").uniform(-skew, skew) if skew else 1.0
        machine = (
            Controller(incarnation, world.topology(), self._setup.rules, self._now * rate)
            if name == CONTROLLER
            else Cell(incarnation, world.options(name), "", self._now * rate, self._protocols)
        )
        station = Station(name, incarnation, self._launched, world.links, self._record)
        station.note(self._now, "up", pid=self._launched, incarnation=incarnation)
        node = self._nodes[name] = _Node(name, self._orders.setdefault(name, len(self._orders)), rate, machine, station)
        return node

    def _status(self, name: str) -> Status:
        return self._nodes[name].machine.status()

    def _push(self, at: float, rank: int, order: int, *call: Any) -> None:
        self._pushed += 1
        heappush(self._queue, (at, rank, order, self._pushed, *call))

    def _carry_out(self, node: _Node, out: Effects) -> None:
        now, machine = self._now, node.machine
        for peer, msg, delay, message in node.station.dispatch(now, out):
            self._last_arrival = max(self._last_arrival, now + delay)
            self._push(now + delay, _MESSAGE, 0, self._deliver, peer, node.name, msg, message)
        if isinstance(machine, Controller) and (job := machine.take_job()):
            self._push(now + self._setup.rules.resend / 4, _MESSAGE, 0, self._solve, node, job)
        if (wake_at := max(machine.wake_at / node.rate, now)) < node.timer_at:
            node.timer_at = wake_at
            self._push(wake_at, _TIMER, node.order, self._wake, node)

    def _deliver(self, name: str, sender: str, msg: str | None, message: Message) -> None:
        node = self._nodes.get(name)
        if node and node.backlog is not None:
            node.backlog.append((self._deliver, name, sender, msg, message))
        elif node and node.machine.accepts(sender, message):
            if msg:
                node.station.note_message(self._now, "recv", sender, msg, message.kind)
            node.machine.receive(self._now * node.rate, out := Effects(), sender, message)
            self._carry_out(node, out)
        elif node and msg:
            node.station.note(self._now, "discard", reason="not a neighbour", count=1, msg=msg)
        elif msg:
            self._recorder.lose(self._now, msg, "unreachable")

    def _wake(self, node: _Node) -> None:
        if node.timer_at != self._now or node.backlog is not None or self._nodes.get(node.name) is not node:
            return
        node.timer_at, out, wake_at = NO_TIME, Effects(), node.machine.wake_at
        if wake_at / node.rate <= self._now:
            node.machine.tick(max(self._now * node.rate, wake_at), out)  # `max`, or rounding could leave it not due
        self._carry_out(node, out)

    def _solve(self, node: _Node, job: Job) -> None:
        if self._nodes.get(CONTROLLER) is node and isinstance(node.machine, Controller):
            node.machine.solved(self._now * node.rate, out := Effects(), make_plan(job, self._setup.planner))
            self._carry_out(node, out)

    def _record_and_show(self, event: Event) -> None:
        if self._observer:
            self._observer(event)
        self._recorder.record(event)
        if self._setup.rules.protocol == "csma" and event["node"] is not None:
            self._sense(event["node"], event)

    def _sense(self, cell: str, event: Event) -> None:
        """The emulated medium: a carrier that comes or goes is sensed by each neighbour one latency later."""
        if event["event"] in ("on_air", "off_air", "down"):
            pairs = [(cell, neighbour) for neighbour in self.world.neighbours[cell]]
        elif event["event"] == "up" and self._now > 0:
            pairs = [(neighbour, cell) for neighbour in self.world.neighbours[cell]]
        else:
            return
        for source, listener in pairs:
            self._push(
                self._now + self._setup.settings.faults.delay(self._medium),
                _MESSAGE,
                0,
                self._carrier,
                source,
                listener,
            )

    def _carrier(self, source: str, listener: str) -> None:
        channel = self._recorder.safety.on_air.get(source)
        self._deliver(listener, source, None, State("carrier", NEVER, NEVER, channel, 0.0, 0, channel is not None))
