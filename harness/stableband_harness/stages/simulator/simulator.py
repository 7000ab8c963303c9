"""The simulator's stage: the real cell and controller state machines, with their messages and timers in one queue.

With no delay, news always beats the next backoff, and one seed always gives the same events.
Radios are simulated too: the slow and failing one that a cell may drive, and the medium that `csma` senses.
"""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from itertools import chain
from random import Random
from typing import Any

from stableband_agent.errors import ProtocolError
from stableband_agent.messages import CONTROLLER, NEVER, Message, State
from stableband_agent.plugin.host import hosting
from stableband_agent.protocol.cell import PROTOCOLS, Cell, Protocols
from stableband_agent.protocol.machine import NO_TIME, Effects, Hint, Status
from stableband_agent.protocol.transmitter import RadioTransmitter, Tuning
from stableband_agent.tracing import Event, Tracer, Transmission
from stableband_controller.controller import Controller
from stableband_controller.planning import Job, make_plan
from stableband_harness.model.settings import RunSettings
from stableband_harness.model.verbs import Moment
from stableband_harness.stages.simulator.clock import MESSAGE, TIMER, Clock
from stableband_harness.stages.stage import StageContext, next_clock, topology_of
from stableband_harness.tracing.events import harness_event

_HANGS, _HANG = 0.05, 20
"""This share of calls takes up to so many times longer."""


class SimulatedRadio:
    """A radio that is slow and fails, in virtual time.

    Its antenna changes at some moment within each call, and a call that fails may or may not have changed it. Each
    change is traced as `antenna`, so that safety can be judged without taking the cell's word.
    """

    def __init__(self, settings: RunSettings, cell: str, incarnation: int) -> None:
        self._delay, self._failure = settings.radio_delay, settings.radio_failure
        self._rng = Random(f"{settings.seed}/radio/{cell}/{incarnation}")
        self.transmitter = RadioTransmitter(moves=self._rng.random() < 0.5)

    def work(self, change: Callable[[float, Tuning], None], answer: Callable[[float, str | None], None]) -> None:
        """Take the call that waits, if any. Each of the two is given the delay after which it happens."""
        if tuning := self.transmitter.take_tuning():
            rng = self._rng
            takes = 2 * self._delay * rng.random() * (_HANG if rng.random() < _HANGS else 1)
            fails = rng.random() < self._failure
            if not fails or rng.random() < 0.5:
                change(takes * rng.random(), tuning)
            answer(takes, "a simulated failure" if fails else None)


class Medium:
    """The medium of `csma`: a carrier that comes or goes is sensed by each neighbour one latency later."""

    def __init__(self, context: StageContext, clock: Clock, deliver: Callable[[str, str, None, State], None]) -> None:
        self.carriers: dict[object, Event] = {}
        """Those that have yet to be sensed, each as a message would be."""
        self._context, self._clock, self._deliver = context, clock, deliver
        self._rng = Random(f"{context.setup.settings.seed}/medium")

    def record(self, event: Event) -> None:
        self._context.recorder.record(event)
        cell, name, clock = event["node"], event["event"], self._clock
        if cell is None or not (name in ("on_air", "off_air", "down") or (name == "up" and clock.time > 0)):
            return
        for neighbour in self._context.world.neighbours[cell]:
            source, listener = (neighbour, cell) if name == "up" else (cell, neighbour)
            self.carriers[key := object()] = {"node": source, "peer": listener, "kind": "carrier"}
            delay = self._context.setup.settings.faults.delay(self._rng)
            clock.call_at(clock.time + delay, MESSAGE, 0, self._sense, key, source, listener)

    def _sense(self, key: object, source: str, listener: str) -> None:
        del self.carriers[key]
        channel = self._context.recorder.safety.on_air.get(source)
        self._deliver(listener, source, None, State("carrier", NEVER, NEVER, channel, 0.0, 0, channel is not None))


class _Node:
    """One simulated process."""

    __slots__ = ("backlog", "heard_until", "machine", "name", "order", "radio", "rate", "status", "timer_at", "tracer")

    def __init__(self, name: str, order: int, rate: float, machine: Cell | Controller, tracer: Tracer) -> None:
        self.name, self.order, self.rate, self.machine, self.tracer = name, order, rate, machine, tracer
        self.timer_at = NO_TIME
        self.status: Status | None = None
        """Kept until the machine next acts."""
        self.heard_until = 0.0
        """When the last of the messages that it has sent arrives."""
        self.radio: SimulatedRadio | None = None
        self.backlog: list[tuple[Any, ...]] | None = None
        """While it is paused, the calls that wait for it."""


class Simulator:
    """The `Stage` of `--on sim`."""

    virtual = True
    start_up: float | None = None
    unheard_at = 0.0

    def __init__(
        self, context: StageContext, protocols: Protocols = PROTOCOLS, controller: type[Controller] = Controller
    ) -> None:
        """Tests give other `protocols`, or another `controller`, to show that a broken one is caught."""
        self._setup, self._world, self._recorder = context.setup, context.world, context.recorder
        self._protocols, self._controller = protocols, controller
        clock = self._clock = Clock()
        self.reached, self.advance, self.may_have_settled = clock.reached, clock.advance, clock.may_have_settled
        self._medium = Medium(context, clock, self._deliver) if context.setup.rules.protocol == "csma" else None
        self._record = (self._medium or context.recorder).record
        self._loops = LoopWatch(context) if context.setup.settings.plugin else None
        self._nodes: dict[str, _Node] = {}
        self.leaving: set[str] = set()
        self._orders: dict[str, int] = {}
        self._hints: dict[object, Event] = {}
        """Those on their way, each as a message would be."""
        self._launched = 0

    @property
    def now(self) -> Moment:
        return Moment(self._clock.time, self._clock.step)

    def start(self) -> None:
        """Make the introductions over perfect links, and then start all at once."""
        mail: deque[tuple[str, str, Message]] = deque()
        for name in (CONTROLLER, *self._world.live_cells()):
            self._create(name).machine.boot(0.0, out := Effects())
            mail += [(name, peer, message) for peer, message in out.sends]
        while mail:
            sender, name, message = mail.popleft()
            self._nodes[name].machine.receive(0.0, out := Effects(), sender, message)
            mail += [(name, peer, message) for peer, message in out.sends]
        for node in self._nodes.values():
            node.machine.start(0.0, out := Effects(), late=False)
            self._carry_out(node, out)

    def interrupt(self) -> None:
        self._clock.interrupted = True

    def finish(self) -> None:
        """Nothing is held back."""

    def still_since(self) -> float | None:
        clock = self._clock
        return clock.active_at if clock.time > clock.active_at else None

    def status(self, name: str) -> Status:
        node = self._nodes[name]
        status = node.status = node.status or node.machine.status()
        return status

    def in_flight(self) -> Iterable[Event]:
        carriers = self._medium.carriers.values() if self._medium else ()
        return chain(self._recorder.in_flight.values(), self._hints.values(), carriers)

    def record(self, event: Event) -> None:
        if event["event"] == "fault":
            self._clock.note_activity()
        self._record(event)

    def launch(self, name: str) -> None:
        if name in self.leaving:
            self.kill(name)
        node, out = self._create(name), Effects()
        node.machine.boot(self._time_of(node), out)
        node.machine.start(self._time_of(node), out, late=True)
        self._carry_out(node, out)

    def kill(self, name: str) -> None:
        node = self._nodes.pop(name)
        self.leaving.discard(name)
        self._record(harness_event(self._clock.time, "down", name))
        for call in node.backlog or ():
            if call[0] == self._deliver:
                self._deliver(*call[1:])
        self._reset_connections(node)

    def reset(self, name: str) -> None:
        self._reset_connections(self._nodes[name])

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
        node.machine.leave(self._time_of(node), out := Effects())
        self.leaving.add(name)
        self._carry_out(node, out)

    def update(self, names: Iterable[str]) -> None:
        for name in names:
            if (node := self._nodes.get(name)) is None or name in self.leaving:
                continue
            if node.backlog is not None:
                node.backlog.insert(0, (self.update, [name]))
                continue
            if isinstance(node.machine, Cell):
                node.machine.set_options(self._time_of(node), out := Effects(), self._world.options(name))
            else:
                node.machine.set_topology(self._time_of(node), out := Effects(), topology_of(self._world, self.leaving))
            self._carry_out(node, out)

    def rewire(self, names: Iterable[str]) -> None:
        """Every tracer shares the world's links."""

    def flush(self) -> None:
        """Everything is in force at once."""

    def check(self, do: str, names: Iterable[str] = ()) -> None:
        """It can do them all."""

    def _create(self, name: str) -> _Node:
        world, settings, time = self._world, self._setup.settings, self._clock.time
        self._launched += 1
        incarnation, skew = next_clock(world, name), settings.clock_skew
        rate = 1 + Random(f"{settings.seed}/clock/{name}").uniform(-skew, skew) if skew else 1.0
        protocols = hosting(settings.plugin.protocol) if settings.plugin else self._protocols
        real = name != CONTROLLER and (settings.radio_delay or settings.radio_failure)
        radio = SimulatedRadio(settings, name, incarnation) if real else None
        if name == CONTROLLER:
            topology, rules = topology_of(world, self.leaving), self._setup.rules._replace(**world.rule_changes)
            machine: Cell | Controller = self._controller(incarnation, topology, rules, time * rate)
        else:
            transmitter = radio.transmitter if radio else None
            machine = Cell(name, incarnation, world.options(name), "", time * rate, protocols, transmitter)
        tracer = Tracer(name, incarnation, self._launched, world.links, self._record)
        tracer.note(time, "up", pid=self._launched, incarnation=incarnation)
        node = self._nodes[name] = _Node(name, self._orders.setdefault(name, len(self._orders)), rate, machine, tracer)
        node.radio = radio
        return node

    def _time_of(self, node: _Node) -> float:
        return self._clock.time * node.rate

    def _carry_out(self, node: _Node, out: Effects) -> None:
        """Trace a machine's effects, and queue its messages, its timer and its radio's call."""
        clock, machine = self._clock, node.machine
        now, node.status = clock.time, None
        sent = node.tracer.dispatch(now, out) if out.sends or out.events else ()
        if self._loops and sent:
            self._loops.see(now, node.name, sent)
        for peer, msg, delay, message in sent:
            if (arrival := now + delay) > node.heard_until:
                node.heard_until = arrival
            clock.call_at(arrival, MESSAGE, 0, self._deliver, peer, node.name, msg, message)
        if node.name == CONTROLLER and isinstance(machine, Controller) and (job := machine.take_job()):
            clock.call_at(now + self._setup.rules.resend / 4, MESSAGE, 0, self._solve, node, job)
        if (wake_at := machine.wake_at / node.rate) < node.timer_at and now < node.timer_at:
            wake_at = node.timer_at = max(wake_at, now)
            clock.call_at(wake_at, TIMER, node.order, self._wake, node)
        if node.radio:
            node.radio.work(
                lambda delay, tuning: clock.call_at(now + delay, MESSAGE, 0, self._radiate, node, tuning),
                lambda delay, error: clock.call_at(now + delay, MESSAGE, 0, self._answer, node, error),
            )
        if self.leaving and node.name in self.leaving and isinstance(machine, Cell) and machine.gone:
            self.kill(node.name)
            self.update([CONTROLLER])

    def _reset_connections(self, node: _Node) -> None:
        """Send each peer the hint of a reset, behind the messages sent before it, as on a TCP connection."""
        clock, name, cell = self._clock, node.name, node.machine
        if not (isinstance(cell, Cell) and self._setup.rules.repeats):
            return
        if self._setup.rules.on_silence == "hold" and "on_silence" not in self._world.rule_changes:
            return
        for peer in filter(None, map(self._nodes.get, (*cell.neighbours, CONTROLLER))):
            if hint := peer.tracer.hint_of(name, cell.version[0]):
                self._hints[key := object()] = {"node": name, "peer": peer.name, "kind": "hint"}
                clock.call_at(max(clock.time + hint.delay, node.heard_until), MESSAGE, 0, self._hint, peer, hint, key)

    def _hint(self, node: _Node, hint: Hint, key: object) -> None:
        self._hints.pop(key, None)
        if node.backlog is not None:
            node.backlog.append((self._hint, node, hint, key))
        elif self._nodes.get(node.name) is node:
            node.machine.hint(self._time_of(node), out := Effects(), hint)
            self._carry_out(node, out)

    def _radiate(self, node: _Node, tuning: Tuning) -> None:
        if self._nodes.get(node.name) is node:
            fields = {"channel": tuning.channel, "guest": tuning.guest}
            self._record(harness_event(self._clock.time, "antenna", node.name, **fields))

    def _answer(self, node: _Node, error: str | None) -> None:
        if node.backlog is not None:
            node.backlog.append((self._answer, node, error))
        elif self._nodes.get(node.name) is node and node.radio and isinstance(node.machine, Cell):
            node.radio.transmitter.answered(self._time_of(node), out := Effects(), error)
            node.machine.steer(self._time_of(node), out)
            self._carry_out(node, out)

    def _deliver(self, name: str, sender: str, msg: str | None, message: Message) -> None:
        node, now = self._nodes.get(name), self._clock.time
        if node and node.backlog is not None:
            node.backlog.append((self._deliver, name, sender, msg, message))
        elif node and node.machine.accepts(sender, message):
            if msg:
                node.tracer.note_message(now, "recv", sender, msg, message.kind)
            node.machine.receive(now * node.rate, out := Effects(), sender, message)
            self._carry_out(node, out)
        elif node and msg:
            node.tracer.note(now, "discard", reason="not a neighbour", count=1, msg=msg)
        elif msg:
            self._recorder.lose(now, msg, "unreachable")

    def _wake(self, node: _Node) -> None:
        now = self._clock.time
        if node.timer_at != now or node.backlog is not None or self._nodes.get(node.name) is not node:
            return
        if (due := (wake_at := node.machine.wake_at) / node.rate) > now:  # it has been put off meanwhile
            node.timer_at = due
            if due != NO_TIME:
                self._clock.call_at(due, TIMER, node.order, self._wake, node)
            return
        node.timer_at = NO_TIME
        node.machine.tick(max(now * node.rate, wake_at), out := Effects())  # `max`, or rounding could leave it not due
        self._carry_out(node, out)

    def _solve(self, node: _Node, job: Job) -> None:
        if self._nodes.get(CONTROLLER) is node and isinstance(node.machine, Controller):
            node.machine.solved(self._time_of(node), out := Effects(), make_plan(job, self._setup.planner))
            self._carry_out(node, out)


def open_simulator(context: StageContext) -> nullcontext[Simulator]:
    return nullcontext(Simulator(context))


_LEAST, _PER_EDGE = 50_000, 200
_INSTANT = 1e-6
_INSTANTS_IN_FLIGHT = 4


class LoopWatch:
    """Stops a protocol whose messages answer each other for ever.

    With no delay, virtual time would never pass; in growing numbers, memory would run out.
    """

    def __init__(self, context: StageContext) -> None:
        self._most, self._recorder = _LEAST + _PER_EDGE * len(context.setup.problem.edges), context.recorder
        self._since, self._sent = 0.0, 0

    def see(self, now: float, cell: str, sent: list[Transmission]) -> None:
        if now >= self._since + _INSTANT:
            self._since, self._sent = now, 0
        self._sent += len(sent)
        if self._sent > self._most:
            what = f"{self._most:,} messages were sent at one instant"
        elif len(self._recorder.in_flight) > _INSTANTS_IN_FLIGHT * self._most:
            what = f"{_INSTANTS_IN_FLIGHT * self._most:,} messages are on their way at once"
        else:
            return
        peer, _, _, message = sent[-1]
        advice = "Answer fewer of them, or wait on a timer between rounds"
        raise ProtocolError(
            cell, now, f"an endless loop: {what}, the last of them {message.kind!r} to {peer!r}. {advice}"
        )
