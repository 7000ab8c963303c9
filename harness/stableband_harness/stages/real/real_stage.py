"""Conduct a run of real processes: the ready barrier, the scenario, and the wait until the network has settled."""

import time
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TextIO

from stableband.errors import quoted, some
from stableband_agent.messages import CONTROLLER
from stableband_agent.net.orders import Report
from stableband_agent.net.sockets import Socket
from stableband_agent.station import Event
from stableband_harness.errors import CouldNotRun
from stableband_harness.model.settings import Setup
from stableband_harness.model.world import World
from stableband_harness.network.settling import Settling
from stableband_harness.network.verdict import conclude
from stableband_harness.stages.real.journals import Journal, MergedJournal, SharedJournal
from stableband_harness.stages.real.launcher import Exit, Launcher
from stableband_harness.stages.real.roster import Roster
from stableband_harness.stages.stage import play
from stableband_harness.terminal import Progress
from stableband_harness.tracing.recorder import Recorder, harness_event

_TURN, _QUIET_TURN = 0.02, 0.25
_LEAD, _LEAD_PER_PROCESS = 0.05, 0.001
"""The start is set this far ahead, so that all have heard of it by then."""


def called(name: str) -> str:
    return "the controller" if name == CONTROLLER else f"cell {quoted(name)}"


class Conductor:
    def __init__(
        self, setup: Setup, launcher: Launcher, socket: Socket, run: str, journal: Path | None, trace: TextIO
    ) -> None:
        """`journal` is a file that all processes can write; without one they send their events to `socket`."""
        settings = setup.settings
        self.world = World(setup.problem, settings.scenario, settings.faults, settings.seed)
        self.roster = Roster(socket, run, setup, self.world)
        self.recorder = Recorder(setup, self.world, trace)
        self._setup, self._launcher, self._trace = setup, launcher, trace
        self._journal: Journal = SharedJournal(self.record, journal) if journal else MergedJournal(self.record)
        self._settling = Settling(self.world, setup.rules, self.roster.status)
        self._ending: set[str] = set()
        self._began = time.monotonic()
        self._start_up = 0.0
        self.shares_machine = journal is not None
        self.settled = False

    @property
    def now(self) -> float:
        return 0.0 if self.roster.origin is None else max(time.monotonic() - self.roster.origin, 0.0)

    def record(self, event: Event) -> None:
        self.recorder.record(event)

    def conduct(self, progress: Progress) -> Callable[[], dict[str, Any]]:
        """The whole run. Returns what `finish` does."""
        self.start(progress)
        self.perform(progress)
        return self.finish()

    def start(self, progress: Progress) -> None:
        """Launch everything, and start the cells together once each is introduced and connected."""
        names, members = [CONTROLLER, *self.world.live_cells()], self.roster.members
        for done, name in enumerate(names):
            progress("launching", done, len(names))
            self._launcher.launch(name, self.world)
        most, advanced_at = -1, 0.0
        while unready := [name for name in names if name not in members or not members[name].report.ready]:
            progress("connecting", len(names) - len(unready), len(names))
            if (steps := len(members) - len(unready) + len(names)) > most:
                most, advanced_at = steps, time.monotonic()
            if time.monotonic() > advanced_at + self._launcher.patience:
                raise CouldNotRun(self._failed_start([name for name in names if name not in members], unready))
            self.turn(_TURN)
        origin = self.roster.origin = time.monotonic() + _LEAD + _LEAD_PER_PROCESS * len(names)
        self._start_up = origin - self._began
        for name in names:
            self._note_up(members[name].report)
        self.update(names)
        while time.monotonic() < origin:
            self.turn(origin - time.monotonic())

    def perform(self, progress: Progress, until: Callable[[], bool] | None = None) -> None:
        """Play the scenario. Return once the network has settled after it, or at the timeout; or else at `until`."""
        events = list(reversed(self._setup.settings.scenario))
        while not (until() if until else self.now >= self._setup.timeout):
            while events and events[-1].at <= self.now:
                play(events.pop(), self.world, self)
                self._launcher.rewire(self.world)
                self.settled = False
            if not self.settled and self._settling.settled():
                self.settled = True
                self.note("settled")
            if self.settled and not events and not until:
                return
            progress("cells on air", len(self.recorder.safety.on_air), len(self.world.neighbours))
            longest = _QUIET_TURN if self.settled else _TURN  # any report ends the wait
            self.turn(min(longest, events[-1].at - self.now) if events else longest)
            self._trace.flush()

    def finish(self) -> Callable[[], dict[str, Any]]:
        """Close the trace. What it returns gives the result, and can wait until the processes are gone."""
        waits = None if self._settling.settled() else self._settling.waits()
        ended = self.now
        self._journal.drain(ended, lambda: ended)
        self._journal.close()
        self.recorder.finish(max(ended, self._journal.t), waits is None)

        def result() -> dict[str, Any]:
            concluded = conclude(self._setup, self.world, self.recorder, waits, ended)
            concluded["timings"]["start_up"] = self._start_up
            return concluded

        return result

    def turn(self, timeout: float) -> None:
        """Take in reports, exits and events."""
        for report, new in self.roster.read(timeout):
            self._journal.take(report.events)
            if new:
                self._welcome(report)
        for ending in self._launcher.exits():
            self._bury(ending)
        self._journal.drain(self.now, self._heard_until)

    # What a scenario does to the network: see `Stage`.

    def note(self, event: str, **fields: Any) -> None:
        self._journal.add(harness_event(self.now, event, **fields))

    def launch(self, name: str) -> None:
        self._launcher.launch(name, self.world)

    def kill(self, name: str) -> None:
        self._ending.add(name)
        self._launcher.kill(name)
        self._await(lambda: name not in self._ending, f"{called(name)} did not die")

    def pause(self, name: str) -> None:
        self._launcher.pause(name)

    def resume(self, name: str) -> None:
        self._launcher.resume(name)

    def leave(self, name: str) -> None:
        self._await(lambda: name in self.roster.members, f"{called(name)} failed to start")
        self._ending.add(name)
        self.roster.members[name].stop = True
        self.roster.order(name)
        self._await(lambda: name not in self._ending, f"{called(name)} did not leave")

    def update(self, names: Iterable[str]) -> None:
        for name in names:
            if name in self.roster.members:
                self.roster.order(name)

    def _await(self, condition: Callable[[], bool], failure: str) -> None:
        deadline = time.monotonic() + self._launcher.patience
        while not condition():
            if time.monotonic() > deadline:
                raise CouldNotRun(failure)
            self.turn(0.002)

    def _welcome(self, report: Report) -> None:
        if report.name in self.world.down:  # its greeting outlived it
            del self.roster.members[report.name]
            return
        if self.roster.origin is not None:
            self._note_up(report)
        moved = report.name == CONTROLLER and self.roster.directs_to_controller
        self.update(list(self.roster.members) if moved else [report.name])

    def _note_up(self, report: Report) -> None:
        name = report.name
        role, incarnation = "cell" if name else "controller", self.world.incarnations[name]
        up = harness_event(self.now, "up", name, pid=report.pid, incarnation=incarnation, endpoint=report.endpoint)
        self._journal.add(up | {"role": role})

    def _bury(self, ending: Exit) -> None:
        name, expected = ending.name, ending.name in self._ending
        if self.roster.origin is None:
            raise CouldNotRun(f"{called(name)} failed to start: {ending.cause}")
        if not (expected or ending.killed):
            raise CouldNotRun(f"{called(name)} failed: {ending.cause}")
        if not expected:
            self.crashed(name)
            return
        self._ending.discard(name)
        self.roster.members.pop(name, None)
        self.note("down", node=name)

    def crashed(self, name: str) -> None:
        """Someone else has killed it. That is a fault like any other."""
        self.roster.members.pop(name, None)
        self.note_outside_fault("kill", name)
        self.note("down", node=name)
        self.world.down.add(name)
        self.world.paused.discard(name)
        self.update(self.world.neighbours.get(name, self.world.neighbours))

    def note_outside_fault(self, do: str, name: str) -> None:
        self.settled = False
        what = {"do": do, "cells": [name]} if name else {"do": f"{do}-controller"}
        self.note("fault", at=round(self.now, 3), **what)

    def _heard_until(self) -> float:
        return min((member.report.t for member in self.roster.members.values()), default=self.now)

    def _failed_start(self, silent: list[str], unready: list[str]) -> str:
        names = silent or unready
        cells = [name for name in names if name != CONTROLLER]
        who = " and ".join(filter(None, ["the controller" * (CONTROLLER in names), cells and f"cells {some(cells)}"]))  # type: ignore[list-item]
        what = "did not report to the harness" if silent else "could not reach the controller or a neighbour"
        return f"failed to start: {who} {what} within {self._launcher.patience:g} s"
