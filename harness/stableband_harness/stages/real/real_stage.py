"""The stage of real processes, wherever they run: the ready barrier, their reports and events, and their orders."""

import math
import signal
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from stableband.errors import quoted, some
from stableband_agent.messages import CONTROLLER
from stableband_agent.net.harness_link import Report
from stableband_agent.net.sockets import Socket
from stableband_agent.protocol.machine import Activity, Status
from stableband_agent.tracing import Event
from stableband_harness.diagnostics import CouldNotRun
from stableband_harness.model.verbs import Moment
from stableband_harness.model.world import World
from stableband_harness.stages.real.journals import Journal, MergedJournal, SharedJournal
from stableband_harness.stages.real.registry import ProcessRegistry
from stableband_harness.stages.stage import StageContext
from stableband_harness.tracing.events import harness_event
from stableband_harness.tracing.recovery import Attribution


class Exit(NamedTuple):
    """The end of a process."""

    name: str
    killed: bool
    """From outside, as in a crash; otherwise it failed by itself."""
    cause: str
    politely: bool = False
    """It was asked to stop, and did."""


class Launcher:
    """A way to start and signal processes. Names are cells' ids, or `CONTROLLER`. This one can only watch."""

    timeout = 120.0
    """How long the start may make no progress before it has failed."""

    def launch(self, name: str, world: World) -> None:
        """Start a process. Its greeting is awaited, whoever starts it."""

    def signal(self, name: str, number: int) -> None:
        """Send SIGKILL, SIGSTOP or SIGCONT. A death shows in `exits`."""
        raise CouldNotRun(f"{called(name)} is not the harness's to signal")

    def rewire(self, world: World) -> None:
        """Follow a change to the links, where there is more to do than the link model does."""

    def exits(self) -> list[Exit]:
        """The processes that have ended since the last call."""
        return []


_TURN, _QUIET_TURN, _HURRIED_TURN = 0.02, 0.1, 0.002
"""The longest wait for a report. Any report ends it."""
_LEAD, _LEAD_SHARE = 0.03, 0.08
"""The start is set ahead, so that all have heard of it by then: by a share of the time that connecting them took."""
_LONGEST_LEAD = 0.002
"""For each process. Containers and people take long to start them, but orders travel no slower for that."""
_FLUSH_TIMEOUT = 5.0
_HINT_LASTS, _NEWS_OF_A_DEATH = 2.0, 1.0
"""How long a reset connection points to a death, and how long the launcher then gets to confirm it."""
_REAL_DELAY = 2.0
"""The most that the real network is taken to add to a message's injected delay."""


def called(name: str) -> str:
    return "the controller" if name == CONTROLLER else f"cell {quoted(name)}"


def several(names: list[str], joined_by: str) -> str:
    """These processes, in words."""
    cells = [name for name in names if name != CONTROLLER]
    return f" {joined_by} ".join(["the controller"] * (CONTROLLER in names) + [f"cells {some(cells)}"] * bool(cells))


class RealStage:
    """A `Stage` whose processes a `Launcher` starts, and which report over ZeroMQ."""

    virtual = False

    def __init__(
        self, context: StageContext, launcher: Launcher, socket: Socket, run: str, journal: Path | None
    ) -> None:
        """`journal` is a file that all processes can write; without one they send their events to `socket`."""
        self.context, self.world, self._launcher = context, context.world, launcher
        self.registry = ProcessRegistry(socket, run, context.setup, context.world)
        self.start_up: float | None = None
        self.unheard_at = 0.0
        self.leaving: set[str] = set()  # `leave` waits until the process has ended
        record = self._pass_on
        self._journal: Journal = SharedJournal(record, journal) if journal else MergedJournal(record)
        self._attribution = Attribution(context.world, context.setup.rules)
        self._ending: set[str] = set()
        self._seen_down: set[str] = set()
        self._exits: list[Exit] = []
        self._hinted_at: dict[str, float] = {}
        """When a neighbour last saw each cell's connection reset."""
        self._looked = False
        self._outdated: set[str] = set()
        """Those that have had news which their peers' reports do not show. They must be asked again."""
        self._started_at: dict[str, float] = {}
        self._resumed_at = 0.0

    def close(self) -> None:
        self._journal.close()

    @property
    def now(self) -> Moment:
        return Moment(0.0 if self.registry.origin is None else max(time.monotonic() - self.registry.origin, 0.0))

    def start(self) -> None:
        """Launch everything, and start the cells once each is introduced and connected."""
        names, members, began = [CONTROLLER, *self.world.live_cells()], self.registry.members, time.monotonic()
        # Forked cells wait quietly for the controller. Were it first, it would brief each anew as others came.
        for done, name in enumerate([*names[1:], CONTROLLER] if self.context.setup.kind.is_local else names):
            self.context.progress("launching", done, len(names))
            self.launch(name)
        most, advanced_at = -1, 0.0
        while unready := [name for name in names if name not in members or not members[name].report.ready]:
            self.context.progress("connecting", len(names) - len(unready), len(names))
            if (steps := len(members) - len(unready) + len(names)) > most:
                most, advanced_at = steps, time.monotonic()
            if time.monotonic() > advanced_at + self._launcher.timeout:
                raise CouldNotRun(self._failed_start([name for name in names if name not in members], unready))
            self.turn(_TURN)
        origin = self.registry.origin = (
            time.monotonic() + _LEAD + min(_LEAD_SHARE * (time.monotonic() - began), _LONGEST_LEAD * len(names))
        )
        self.start_up = origin - began
        for name in names:
            self._note_up(members[name].report)
        self.update(names)
        while time.monotonic() < origin:
            self.turn(origin - time.monotonic())

    def reached(self, moment: Moment) -> bool:
        return self.now.time >= moment.time

    def advance(self, until: Moment, watchful: bool) -> None:
        self.turn(min(_TURN if watchful else _QUIET_TURN, until.time - self.now.time))
        self.context.recorder.flush()

    def interrupt(self) -> None:
        """Nothing: a turn is short anyway."""

    def finish(self) -> None:
        self._journal.finish()
        if late := self._journal.late:
            raise CouldNotRun(f"{late:,} events reached the harness too late to be put in order, so it cannot judge")

    def may_have_settled(self) -> bool:
        looked, self._looked = self._looked, True
        return not looked

    def still_since(self) -> float:
        return self.now.time

    def status(self, name: str) -> Status | None:
        if name in self._outdated:
            self.update(self._outdated)
            self._outdated.clear()
        status = self.registry.status(name, self._journal.complete_until)
        member = self.registry.members.get(name)
        # While a plug-in's messages keep coming, it is asked again and again, and no report is ever up to date.
        if not status and member and (last := member.report.status) and last.detail and member.heard_lately:
            return last._replace(busy=last.busy or Activity.SENDING)
        return status

    def in_flight(self) -> Iterator[Event]:
        """The recent sends that have no receipt. An older one has vanished, with its receiver or a connection."""
        lately = self.now.time - self.world.links.longest_delay - _REAL_DELAY - 4 * self.context.setup.load
        for sent in self.context.recorder.in_flight.values():
            for_the_living = sent["t"] >= self._started_at.get(sent["peer"] or CONTROLLER, 0.0)
            if for_the_living and max(sent["t"], self._resumed_at) > lately:
                yield sent

    def record(self, event: Event) -> None:
        self._journal.add(event)

    def launch(self, name: str) -> None:
        self._launcher.launch(name, self.world)

    def kill(self, name: str) -> None:
        self._ending.add(name)
        self._launcher.signal(name, signal.SIGKILL)
        self._await(lambda: name not in self._ending, f"{called(name)} did not die")

    def reset(self, name: str) -> None:
        if member := self.registry.members.get(name):
            member.resets += 1
            self.registry.order(name)

    def pause(self, name: str) -> None:
        self._launcher.signal(name, signal.SIGSTOP)

    def resume(self, name: str) -> None:
        self._launcher.signal(name, signal.SIGCONT)
        self._resumed_at = self.now.time
        self.update([name])

    def leave(self, name: str) -> None:
        self._await(lambda: name in self.registry.members or name in self.world.down, f"{called(name)} failed to start")
        if name in self.world.down:  # someone else has killed it meanwhile
            return
        self._ending.add(name)
        self.registry.members[name].stop = True
        self.registry.order(name)
        self._await(lambda: name not in self._ending, f"{called(name)} did not leave")

    def update(self, names: Iterable[str]) -> None:
        for name in names:
            if name in self.registry.members:
                self.registry.order(name)

    def rewire(self, names: Iterable[str]) -> None:
        self.update(names)
        self._launcher.rewire(self.world)

    def flush(self) -> None:
        """Wait for every order to be answered, but not for long: the verdict names a process that does not."""
        deadline = time.monotonic() + _FLUSH_TIMEOUT
        while self.registry.owing_an_answer() - self.world.paused and time.monotonic() < deadline:
            self.turn(_HURRIED_TURN)

    def check(self, do: str, names: Iterable[str] = ()) -> None:
        """Refuse nothing."""

    def turn(self, timeout: float) -> None:
        """Take in reports, exits and events."""
        self._looked = False
        for report, new in self.registry.read(timeout):
            self._journal.take(report.events)
            if new:
                self.welcome(report)
        self._exits += self._launcher.exits()
        self._journal.drain(now := self.now.time, self._heard_until)
        if self._exits:
            endings, self._exits = self._exits, []
            self._reap(endings, now)

    def welcome(self, report: Report) -> None:
        """Take the first report of a new process."""
        if report.name in self.world.down:  # its greeting outlived it
            del self.registry.members[report.name]
            return
        if self.registry.origin is not None:
            self._note_up(report)
        moved = report.name == CONTROLLER and self.registry.directs_to_controller
        self.update(list(self.registry.members) if moved else [report.name])

    def _pass_on(self, event: Event) -> None:
        """Give an event to the recorder, behind any death or unexplained fault that must go before it."""
        if event["event"] == "hint":
            self._hinted_at[peer := event["peer"]] = event["t"]
            if peer in self._ending - self._seen_down:  # the launcher may confirm it only after the repair
                self._seen_down.add(peer)
                self._pass_on(harness_event(event["t"], "down", peer))
        elif (mystery := self._attribution.see(event)) and not self._finds_a_death(event):
            self.context.recorder.record(mystery)
        self.context.recorder.record(event)
        if event["event"] == "recv":
            sender, receiver, world = event["peer"] or CONTROLLER, event["node"] or CONTROLLER, self.world
            unrepeated = not self.context.setup.rules.repeats_between(sender, receiver)
            if unrepeated or sender in world.down or not world.links.delivers(sender, receiver):
                self._outdated.add(receiver)

    def _note_up(self, report: Report) -> None:
        name, incarnation = report.name, self.registry.members[report.name].clock
        self._started_at[name] = self.now.time
        up = harness_event(self.now.time, "up", name, pid=report.pid, incarnation=incarnation, endpoint=report.endpoint)
        self.record(up | {"role": "cell" if name else "controller"})

    def _await(self, condition: Callable[[], bool], failure: str) -> None:
        deadline = time.monotonic() + self._launcher.timeout
        while not condition():
            if time.monotonic() > deadline:
                raise CouldNotRun(failure)
            self.turn(_HURRIED_TURN)

    def _finds_a_death(self, event: Event) -> bool:
        """Whether a crash explains this event.

        Neighbours can notice one before the harness does; it is then traced first.
        """
        peer, deadline = event.get("peer"), time.monotonic() + _NEWS_OF_A_DEATH
        while self._hinted_at.get(peer or CONTROLLER, -math.inf) > event["t"] - _HINT_LASTS:
            if ending := next((each for each in self._exits if each.name == peer), None):
                self._exits.remove(ending)
                self._reap([ending], event["t"] - 1e-6)
                return True
            if time.monotonic() > deadline:
                break
            time.sleep(_HURRIED_TURN)
            self._exits += self._launcher.exits()
        return False

    def _reap(self, endings: list[Exit], now: float) -> None:
        """Trace the ends of processes. One that someone else has ended is a fault like any other."""
        unasked = [ending for ending in endings if ending.name not in self._ending]
        for name, killed, cause, _ in unasked:
            if self.registry.origin is None or not killed:
                raise CouldNotRun(f"{called(name)} failed{' to start' * (self.registry.origin is None)}: {cause}")
        hints = (self._hinted_at.get(ending.name, now) for ending in unasked)
        died_at = min((at for at in hints if at > now - _HINT_LASTS), default=now)
        self.context.witness("kill", [ending.name for ending in unasked if not ending.politely], min(died_at, now))
        self.context.witness("leave", [ending.name for ending in unasked if ending.politely], now)
        for ending in endings:
            self.registry.members.pop(ending.name, None)
            if ending.name not in self._seen_down:
                self.record(harness_event(now, "down", ending.name))
            self._seen_down.discard(ending.name)
            self._ending.discard(ending.name)
        for ending in unasked:
            self.update([CONTROLLER, *self.world.neighbours.get(ending.name, self.world.neighbours)])

    def _heard_until(self) -> float:
        return min((member.report.t for member in self.registry.members.values()), default=self.now.time)

    def _failed_start(self, silent: list[str], unready: list[str]) -> str:
        what = "did not report to the harness" if silent else "could not reach the controller or a neighbour"
        return f"failed to start: {several(silent or unready, 'and')} {what} within {self._launcher.timeout:g} s"
