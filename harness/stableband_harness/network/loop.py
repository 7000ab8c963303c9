"""The loop that runs every network: apply the events that are due, see if it has settled, and advance time."""

import math
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import takewhile
from typing import TextIO

from stableband.errors import InputError, InputWarning, located, some
from stableband_agent.messages import CONTROLLER
from stableband_harness.diagnostics import Progress
from stableband_harness.model.preparation import Setup, check_protocol_fields, timers_of
from stableband_harness.model.results import RunResult, Unsettled
from stableband_harness.model.scenario import ScenarioFile, last_time, world_before
from stableband_harness.model.settings import as_keywords
from stableband_harness.model.verbs import NEVER, VERBS, Moment, ScenarioEvent, apply, validate
from stableband_harness.model.world import Edges, World
from stableband_harness.network.settling import Settling, Wait
from stableband_harness.network.verdict import Judge
from stableband_harness.stages.stage import Stage, StageContext
from stableband_harness.tracing.events import harness_event
from stableband_harness.tracing.recorder import Recorder

_WHOLE_INSTANT = sys.maxsize
_LEAD_IN = 2.0
"""In a saved scenario, the seconds that are left between the cold start and the first event."""
_REST, _TURN = 0.01, 0.0005
"""The seconds for which the background thread waits, and then runs the loop."""


class Loop:
    """One network on one stage: its world, its trace, the events still to come, and whether it has settled."""

    stage: Stage

    def __init__(self, setup: Setup, trace: TextIO | None, progress: Progress) -> None:
        settings = setup.settings
        self.setup, self._progress = setup, progress
        self.world = world_before(setup.problem, settings.scenario, settings.faults, settings.seed)
        self.recorder = Recorder(setup, self.world, trace)
        self.context = StageContext(setup, self.world, self.recorder, progress, self._witness, self._relay)
        self.pending = deque(takewhile(lambda event: event.at != NEVER, settings.scenario))
        self.history: list[ScenarioEvent] = []
        """What has been done, each event with the moment at which a replay must do it."""
        self.settled = False
        self.event_at = 0.0
        self.settled_at: float | None = None
        """When it first settled after the last event, which is as long as a replay waits. Chance can unsettle it."""
        self.timed_out = False
        """Whether the last thing that happened is that `settle` ran out of time."""
        self.cut_short = False
        """Once a signal handler has set this, no more time passes."""
        self._judge = Judge(setup, self.world, self.recorder)

    def start(self, stage: Stage) -> None:
        """Start the cells on this stage, unless it cannot do one of the scenario's events."""
        self.stage = stage
        self._settling = Settling(self.context, stage)
        self.recorder.on_activity = self._unsettle
        for event in self.pending:
            with located(event.place):
                stage.check(event.do)
        stage.start()

    def run(self, until: Moment, done: Callable[[], object] = lambda: False) -> bool:
        """Go on until `done`, and say whether that came in time."""
        stage, pending = self.stage, self.pending
        while not (done() or self.cut_short):
            due = pending[0].at if pending else None
            if pending and (stage.reached(due) if due else self.settled):
                self._do_planned(pending.popleft())
            elif not self.settled and stage.may_have_settled():
                self._look(stage.now.time)
            elif stage.reached(until):
                return False
            else:
                self.timed_out = False
                stage.advance(min(until, due or until), not self.settled)
        return True

    def settle(self, timeout: float | None = None) -> None:
        """Do the events that are still to come, and go on until the network has settled after the last.

        With no `timeout`, it has the usual time from the last event, or from now if that is later. Under the setting
        `duration` it is judged at that time at the latest, which is no timeout.
        """
        began, last_planned = self.stage.now.time, last_time(self.pending)

        def deadline() -> float:
            if timeout is not None:
                return began + timeout
            return max(began, last_planned, self.event_at, self.stage.unheard_at) + self.setup.settle_timeout

        def done() -> bool:
            return self.settled and not self.pending

        duration = self.setup.settings.duration or 0.0
        if began < duration and (timeout is None or duration <= began + timeout):
            self.run(Moment(duration), done)
            return
        self.timed_out = False
        while not self.run(Moment(end := deadline(), _WHOLE_INSTANT), done):
            if deadline() == end:
                if not self.settled:
                    self._look(self.stage.still_since() or end)
                self.timed_out = not done()
                return

    def validate(self, event: ScenarioEvent) -> ScenarioEvent:
        """Check that this world and this stage can do the event now. If not, raise `InputError`."""
        check_protocol_fields(self.setup.settings, event)
        event = validate(self.world, event)
        with located(event.place):
            self.stage.check(event.do, event.processes)
        set_apart = (key[-1] for key, value in self.world.singled_out.items() if value is not None)
        if event.overrides and (field := min(event.overrides.intersection(set_apart), default="")):
            said = f"{event.place}: it also overrides the {field} that was set for some links only"
            warnings.warn(f"{said}; `background` leaves those alone", InputWarning, stacklevel=1)
        return event

    def do(self, event: ScenarioEvent) -> None:
        """Carry out one event on the stage and in the world. It must have been validated."""
        stage, world = self.stage, self.world
        do, names, touches = event.action, event.processes, event.verb.touches
        self._look_back()
        was_calm = (self.settled or self._settling.foregone(stage.now.time)) and self._settling.links_are_sound
        added, removed = event.verb.edges(world, event)
        ends = dict.fromkeys(cell for edge in added + removed for cell in edge)
        self._announce(event, {name: edges for name, edges in (("added", added), ("removed", removed)) if edges})
        if event.fields.get("silent"):
            world.links.unplugged |= {name: world.incarnations[name] for name in names}
            stage.rewire(_at_the_ends(world, event))
        if do in ("kill", "restart", "reset") and (event.fields.get("silent") or world.links.altered):
            stage.flush()  # so that the reset connections are seen only where the links allow
        # A process ends before the world says so: the controller must never report a cell gone that is still on air.
        for name in names:
            if do in ("kill", "restart") and name not in world.down:
                stage.kill(name)
            elif do in ("leave", "stop"):
                stage.leave(name)
        apply(world, event)
        if ends or do in ("join", "leave", "reorder"):
            stage.update([CONTROLLER, *(cell for cell in ends if do != "join" or cell not in names)])
        if do in ("restart", "join", "pause", "resume", "reset"):
            for name in names:
                getattr(stage, "launch" if do in ("restart", "join") else do)(name)
        elif do in ("kill", "stop"):  # no news in it, but their answers will be from after the death
            stage.update(peer for name in names for peer in world.neighbours.get(name, world.neighbours))
        elif touches == "links":
            stage.rewire(_at_the_ends(world, event))
        elif touches == "preferences":
            stage.update(event.cells or world.neighbours)
        # Neither a change that leaves the links sound, nor a move that keeps every edge, gives a cell any news.
        if was_calm and (touches == "links" or (do == "move" and not ends)) and self._settling.links_are_sound:
            self._settling.vouch()

    def finish(self) -> None:
        """End the trace."""
        self.run(self.stage.now)
        self._look_back()
        self.ended_at = self.stage.now.time
        self._last_waits = self._waits()
        self.recorder.on_activity = lambda: None
        self.stage.finish()
        self.recorder.finish(self.ended_at, self.settled)

    def warn_of_unsent_kinds(self) -> None:
        """Warn of kinds of message that events named and a plug-in never sent. A misspelt one shows no sooner."""
        named = {kind for event in self.history for kind in event.fields.get("kinds", ())}
        if self.setup.settings.plugin and (unsent := sorted(named - self.recorder.kinds)):
            said = f"no message of the kinds {some(unsent)} was ever sent; check their spelling"
            warnings.warn(said, InputWarning, stacklevel=1)

    def result(self) -> RunResult:
        """The result so far; once the loop has finished, the last one."""
        finished = self.recorder.finished
        now = self.ended_at if finished else self.stage.now.time
        unsettled: Unsettled | None = "timeout" if self.timed_out else "stopped" if finished else "settling"
        duration = self.setup.settings.duration
        unplayed = self.cut_short and self.pending
        if (self.settled and not (self.timed_out or unplayed)) or (duration and now >= duration):
            unsettled = None
        result = self._judge.result(now, unsettled, self._last_waits if finished else self._waits(), len(self.pending))
        if self.stage.start_up is not None:
            result["timings"]["start_up"] = self.stage.start_up
        return result

    def as_scenario(self) -> ScenarioFile:
        """All that was done so far, as a scenario that does it again."""
        setup, stage = self.setup, self.stage
        history = (
            replace(each, do="kill-controller") if each.do == "stop-controller" else each for each in self.history
        )
        events = tuple(event for event in history if event.do in VERBS)
        if not stage.virtual:  # only the simulator can repeat an instant, so here the idling before the first can go
            settled = self.recorder.recoveries.cold_start
            first = events[0].at if events else None
            idle = max(first.time - 2 * settled - _LEAD_IN, 0) if first and settled is not None else 0
            events = tuple(replace(event, at=event.at and Moment(round(event.at.time - idle, 3))) for event in events)
        if absent := [cell for cell, incarnation in self.world.left.items() if not incarnation]:
            events += (ScenarioEvent(NEVER, "join", {"cells": absent}),)
        now, duration, stop = stage.now, setup.settings.duration, None
        # A driver can wait for longer than a run would.
        timeout: float | None = math.ceil(now.time + setup.settle_timeout) if now.time >= setup.settle_timeout else None
        if stage.virtual and self.recorder.finished:
            duration = duration if duration and duration <= now.time else None
            if self.timed_out and self.settled_at is None and not duration and now.time > max(last_time(events), 0.001):
                timeout = now.time
            elif duration or not (self.settled and self.settled_at == now.time):
                stop = now
        elif duration:
            duration = max(duration, now.time + 0.001)
        settings = replace(setup.settings, timeout=timeout, duration=duration, **timers_of(setup.rules))
        return ScenarioFile(events, as_keywords(settings), stop)

    def _do_planned(self, event: ScenarioEvent) -> None:
        """Carry out an event of the scenario, or leave it out with a warning."""
        try:
            event = self.validate(event)
        except InputError as error:  # it was valid on paper, but something else has been done since
            warnings.warn(f"{error}, so it was left out", InputWarning, stacklevel=1)
        else:
            self.do(event)

    def _witness(self, do: str, names: list[str], at: float) -> None:
        """Take note of what someone else has done to these processes."""
        for event in _events_for(do, names, at):
            self._announce(event, {}, seen_at=at)
            apply(self.world, event)

    def _relay(self, do: str, names: list[str]) -> None:
        """Do to these processes what someone else has asked for."""
        for event in _events_for(do, names, self.stage.now.time):
            self.do(event)

    def _announce(self, event: ScenarioEvent, edges: dict[str, Edges], seen_at: float | None = None) -> None:
        """Put the event in the history and the trace. One that is overdue counts from the one before it."""
        now = self.stage.now
        at = self.event_at = max(event.at.time if event.at else now.time, self.event_at)
        just_settled = self.settled and self.settled_at == now.time if self.stage.virtual else event.at is None
        self.history.append(replace(event, at=None if just_settled else Moment(at, now.step)))
        self.settled = self.timed_out = False
        self.settled_at = None
        fault = harness_event(now.time, "fault", None, at=at, do=event.do, **(event.fields | edges))
        self.stage.record(fault if seen_at is None else fault | {"t": seen_at, "witnessed": True})

    def _unsettle(self) -> None:
        if self.settled:
            self.settled = False
            self.stage.interrupt()

    def _waits(self) -> list[Wait]:
        """What keeps it from settling, as of the last moment at which it can be looked at."""
        return [] if self.settled else self._settling.waits(self.stage.still_since() or self.stage.now.time)

    def _look_back(self) -> None:
        """See whether the network has settled since the last look, as looks are spaced out."""
        if not self.settled and (since := self.stage.still_since()) is not None:
            self._look(since)

    def _look(self, time: float) -> None:
        """See whether the network had settled at this time, and record it if so."""
        self._progress("cells on air", len(self.recorder.safety.on_air), len(self.world.neighbours))
        if self._settling.settled(time):
            self.settled, self.settled_at = True, time if self.settled_at is None else self.settled_at
            self._judge.settled()
            self.stage.record(harness_event(time, "settled"))


def _events_for(do: str, names: list[str], time: float) -> list[ScenarioEvent]:
    """The events that do this to these processes. The controller is no member: it stops where a cell leaves."""
    at, cells = Moment(round(time, 3)), [name for name in names if name != CONTROLLER]
    of_controller = ScenarioEvent(at, f"{'stop' if do == 'leave' else do}-controller")
    return [ScenarioEvent(at, do, {"cells": cells})] * bool(cells) + [of_controller] * (CONTROLLER in names)


def _at_the_ends(world: World, event: ScenarioEvent) -> list[str]:
    """The processes at either end of the links that an event changes."""
    named = [*event.cells, *(cell for link in event.fields.get("links", ()) for cell in link)]
    if not named or (event.fields.get("controller") and not event.cells):
        return [CONTROLLER, *world.neighbours]
    return [*dict.fromkeys([CONTROLLER, *named, *(peer for cell in event.cells for peer in world.neighbours[cell])])]


class BackgroundLoop:
    """Shares a loop among threads, and runs it for a real network while no caller is in it."""

    def __init__(self, loop: Loop) -> None:
        self._loop, self._lock, self._stopped = loop, threading.RLock(), threading.Event()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._keep_running, name="stableband", daemon=True)
        self.start = self._thread.start

    def stop(self) -> None:
        """End the thread."""
        with self._lock:
            self._stopped.set()
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join(1.0)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Hold the loop for one caller. What went wrong between calls is raised in the next."""
        with self._lock:
            if failure := self._failure:
                self._failure = None
                raise failure
            yield

    def _keep_running(self) -> None:
        while not self._stopped.wait(_REST):
            if not self._lock.acquire(blocking=False):
                continue
            try:
                if not self._stopped.is_set():
                    self._loop.run(Moment(self._loop.stage.now.time + _TURN))
            except Exception as error:
                self._failure = error
                return
            finally:
                self._lock.release()
