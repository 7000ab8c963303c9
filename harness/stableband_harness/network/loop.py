"""The loop that runs every network: apply the events that are due, see if it has settled, and advance time."""

import sys
import warnings
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from itertools import takewhile
from typing import TextIO

from stableband.errors import InputError, located
from stableband.formats.notes import InputWarning
from stableband_agent.messages import CONTROLLER
from stableband_harness.model.applying import apply, events_for, processes_named, world_before
from stableband_harness.model.fitting import check_kinds, fitted
from stableband_harness.model.preparation import Setup
from stableband_harness.model.results import RunResult, Unsettled
from stableband_harness.model.scenario import last_time
from stableband_harness.model.verbs import LINK_ACTIONS, NEVER, PREFERENCE_ACTIONS, Moment, ScenarioEvent
from stableband_harness.model.world import World
from stableband_harness.network.settling import Settling
from stableband_harness.network.verdict import Judge
from stableband_harness.stages.stage import Stage, Surroundings
from stableband_harness.terminal import Progress
from stableband_harness.tracing.recorder import Recorder, harness_event

_WHOLE_INSTANT = sys.maxsize


class Loop:
    stage: Stage

    def __init__(self, setup: Setup, trace: TextIO | None, progress: Progress) -> None:
        settings = setup.settings
        self.setup, self._progress = setup, progress
        self.world = world_before(setup.problem, settings.scenario, settings.faults, settings.seed)
        self.recorder = Recorder(setup, self.world, trace)
        self.surroundings = Surroundings(setup, self.world, self.recorder, progress, self._witness, self._relay)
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
        self.stage = stage
        self._settling = Settling(self.surroundings, stage)
        self.recorder.on_stir = self._unsettle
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
            elif not self.settled and stage.worth_a_look():
                self._look(stage.now.time)
            elif stage.reached(until):
                return False
            else:
                self.timed_out = False
                stage.advance(min(until, due or until), not self.settled)
        return True

    def settle(self, timeout: float | None = None) -> None:
        """Do the events that are still to come, and go on until the network has settled after the last.

        With no `timeout`, it is given its patience from the last event, or from now if that is later.
        """
        began, last_planned = self.stage.now.time, last_time(self.pending)

        def deadline() -> float:
            if timeout is not None:
                return began + timeout
            return max(began, last_planned, self.event_at, self.stage.unheard_at) + self.setup.patience

        def done() -> bool:
            return self.settled and not self.pending

        self.timed_out = False
        while not self.run(Moment(end := deadline(), _WHOLE_INSTANT), done):
            if deadline() == end:
                if not self.settled:
                    self._look(self.stage.still_since() or end)
                self.timed_out = not done()
                return

    def play(self) -> None:
        """The whole of a run that nobody else drives."""
        settings = self.setup.settings
        if end := settings.stop or (Moment(settings.duration) if settings.duration else None):
            self.run(end)
        else:
            self.settle(settings.timeout and settings.timeout - self.stage.now.time)

    def fit(self, event: ScenarioEvent) -> ScenarioEvent:
        """Raises `InputError`, with nothing changed, if the event cannot be done now."""
        if not self.setup.settings.plugin:
            check_kinds(event)
        event = fitted(self.world, event)
        with located(event.place):
            self.stage.check(event.do, processes_named(event))
        lost = (key[-1] for key, value in self.world.singled_out.items() if value is not None)
        plain = event.do == "link" and not event.link_choice and not event.fields.get("background")
        if plain and (field := next(filter(event.link_changes.__contains__, lost), None)):
            said = f"{event.place}: it also overrides the {field} that was set for some links only"
            warnings.warn(f"{said}; `background` leaves those alone", InputWarning, stacklevel=1)
        return event

    def do(self, event: ScenarioEvent) -> None:
        """The event must `fit`."""
        stage, world = self.stage, self.world
        was_sound = self._announce(event) and self._settling.links_are_sound
        do, names = event.do.removesuffix("-controller"), processes_named(event)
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
        if do in ("join", "leave"):
            stage.update([CONTROLLER])
        signals = {
            "restart": stage.launch,
            "join": stage.launch,
            "pause": stage.pause,
            "resume": stage.resume,
            "reset": stage.reset,
        }
        if signal := signals.get(do):
            for name in names:
                signal(name)
        elif do in ("kill", "stop"):  # no news in it, but their answers will be from after the death
            stage.update(peer for name in names for peer in world.neighbours.get(name, world.neighbours))
        elif do in LINK_ACTIONS:
            stage.rewire(_at_the_ends(world, event))
            if was_sound and self._settling.links_are_sound:
                self._settling.vouch()
        elif do in PREFERENCE_ACTIONS:
            stage.update(event.cells or world.neighbours)

    def finish(self) -> None:
        """End the trace."""
        self.run(self.stage.now)
        self._look_back()
        self.ended_at = self.stage.now.time
        self._last_waits = [] if self.settled else self._settling.waits(self.ended_at)
        self.recorder.on_stir = lambda: None
        self.stage.finish()
        self.recorder.finish(self.ended_at, self.settled)

    def result(self) -> RunResult:
        """The result so far; once the loop has finished, the last one."""
        finished = self.recorder.finished
        now = self.ended_at if finished else self.stage.now.time
        waits = [] if self.settled else self._last_waits if finished else self._settling.waits(now)
        unsettled: Unsettled | None = "timeout" if self.timed_out else "stopped" if finished else "settling"
        duration = self.setup.settings.duration
        unplayed = self.cut_short and self.pending
        if (self.settled and not (self.timed_out or unplayed)) or (duration and now >= duration):
            unsettled = None
        result = self._judge.result(now, unsettled, waits, len(self.pending))
        if self.stage.start_up is not None:
            result["timings"]["start_up"] = self.stage.start_up
        return result

    def _do_planned(self, event: ScenarioEvent) -> None:
        try:
            event = self.fit(event)
        except InputError as error:  # it fitted on paper, but something else has been done since
            warnings.warn(f"{error}, so it was left out", InputWarning, stacklevel=1)
        else:
            self.do(event)

    def _witness(self, do: str, names: list[str], at: float) -> None:
        for event in events_for(do, names, Moment(round(at, 3))):
            self._announce(event, seen_at=at)
            apply(self.world, event)

    def _relay(self, do: str, names: list[str]) -> None:
        for event in events_for(do, names, Moment(round(self.stage.now.time, 3))):
            self.do(event)

    def _announce(self, event: ScenarioEvent, seen_at: float | None = None) -> bool:
        """Returns whether the network had settled. An event that is overdue counts from the one before it."""
        if seen_at is None:  # otherwise it has happened already, and a look would come too late
            self._look_back()
        now = self.stage.now
        was_settled = self.settled or bool(self._settling.foregone(now.time))
        at = self.event_at = max(event.at.time if event.at else now.time, self.event_at)
        just_settled = self.settled and self.settled_at == now.time if self.stage.virtual else event.at is None
        self.history.append(replace(event, at=None if just_settled else Moment(at, now.step)))
        self.settled = self.timed_out = False
        self.settled_at = None
        fault = harness_event(now.time, "fault", at=at, do=event.do, **event.fields)
        self.stage.record(fault if seen_at is None else fault | {"t": seen_at, "witnessed": True})
        return was_settled

    def _unsettle(self) -> None:
        if self.settled:
            self.settled = False
            self.stage.interrupt()

    def _look_back(self) -> None:
        """Looks are spaced out, so the network may have settled unseen."""
        if not self.settled and (since := self.stage.still_since()) is not None:
            self._look(since)

    def _look(self, time: float) -> None:
        self._progress("cells on air", len(self.recorder.safety.on_air), len(self.world.neighbours))
        if self._settling.settled(time):
            self.settled, self.settled_at = True, time if self.settled_at is None else self.settled_at
            self._judge.settled()
            self.stage.record(harness_event(time, "settled"))


def _at_the_ends(world: World, event: ScenarioEvent) -> list[str]:
    """The processes at either end of the links that an event changes."""
    named = [*event.cells, *(cell for link in event.fields.get("links", ()) for cell in link)]
    if not named or (event.fields.get("controller") and not event.cells):
        return [CONTROLLER, *world.neighbours]
    return [*dict.fromkeys([CONTROLLER, *named, *(peer for cell in event.cells for peer in world.neighbours[cell])])]
