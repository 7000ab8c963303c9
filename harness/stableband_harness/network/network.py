"""`Network`: a running network, to which events are handed. `PreparedNetwork` is the one that our commands start."""

import os
import weakref
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Set
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Literal, Self

from stableband.errors import InputError, format_duration, located, quoted
from stableband.formats.load import collector_paused, load
from stableband.formats.options import ReadOptions
from stableband.formats.problem_json import problem_from_document
from stableband.problem import Problem
from stableband_agent.links import Distribution
from stableband_agent.tracing import Event
from stableband_harness.diagnostics import CouldNotRun, Progress, no_progress
from stableband_harness.model.preparation import Setup, prepare
from stableband_harness.model.results import RunResult
from stableband_harness.model.scenario import scenario_text
from stableband_harness.model.settings import RunSettings, read_settings
from stableband_harness.model.stages import stage_named
from stableband_harness.model.values import parse_duration
from stableband_harness.model.verbs import Moment, read_event
from stableband_harness.network.folder import RunFolder
from stableband_harness.network.loop import BackgroundLoop, Loop
from stableband_harness.stages.stage import OpenStage
from stableband_harness.tracing.events import matcher

Name = str | int
Duration = str | float
"""Text such as "50ms", or a number of seconds."""
OneWay = bool | Literal["in", "out"]

_READING = {field.name for field in fields(ReadOptions)}


class Network:
    """A network that is up from now until it is closed, which the end of a `with` block does.

    `problem` is a `Problem` or a path, and the keywords are the flags of `stableband run`, with underscores. Without
    `out`, no folder is left. A bad call raises `InputError`, and changes nothing.
    """

    def __init__(
        self,
        problem: Problem | str | os.PathLike[str] | Mapping[str, Any],
        *,
        on: str = "processes",
        out: str | os.PathLike[str] | None = None,
        keep_images: bool = False,
        **flags: Any,
    ) -> None:
        stage = stage_named(on, keep_images)
        problem, settings, inputs = _read_arguments(problem, flags)
        self._events: list[Event] = []
        self._seen = 0
        """The events before this one are not new to `wait_for`."""
        folder = None if out is None else Path(out)
        self._open(prepare(problem, settings, on), stage, folder, inputs, no_progress, True, self._events.append)

    def _open(
        self,
        setup: Setup,
        stage: OpenStage,
        out: Path | None,
        inputs: Collection[Path],
        progress: Progress,
        live: bool,
        listener: Callable[[Event], None] | None,
    ) -> None:
        self._live, self._just_settled = live, False
        self._last: RunResult | None = None
        self._cut_short: tuple[float, str] | None = None
        """When it was abandoned, and the name of the error."""
        held, running = ExitStack(), ExitStack()
        self._release = weakref.finalize(self, held.close)
        self._folder = RunFolder(out, setup, inputs, saves_events=live) if out else None
        if self._folder:
            held.callback(self._folder.close)
        self._end_stage = held.enter_context(running).close
        loop = self._loop = Loop(setup, self._folder.trace if self._folder else None, progress)
        loop.recorder.listeners += [listener] if listener else []
        self._background = BackgroundLoop(loop)
        with self._driving():
            loop.start(running.enter_context(stage(loop.context)))
            if live and not loop.stage.virtual:
                running.callback(self._background.stop)
                self._background.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        """A failed assertion still leaves a complete folder. Ctrl-C does not wait for one."""
        if isinstance(error, KeyboardInterrupt | SystemExit):
            self._abandon(error)
        elif self._release.alive:
            self.close()

    def __repr__(self) -> str:
        state = "closed" if not self._release.alive else "settled" if self._loop.settled else "settling"
        return (
            f"<Network on {self._loop.setup.on}: {len(self._loop.world.neighbours)} cells, {state} at {self.now:g} s>"
        )

    @property
    def now(self) -> float:
        """The seconds since the cells started."""
        if self._loop.recorder.finished:
            return self._loop.ended_at
        return self._cut_short[0] if self._cut_short else self._loop.stage.now.time

    @property
    def assignment(self) -> dict[str, str | None]:
        """The channel that each live cell is on air on, or None."""
        with self._background.turn():
            return {cell: self._loop.recorder.safety.on_air.get(cell) for cell in self._loop.world.live_cells()}

    @property
    def edges(self) -> list[tuple[str, str]]:
        """The pairs of cells that are neighbours now. A cell that has left has none."""
        with self._background.turn():
            return self._loop.world.edges()

    @property
    def trace(self) -> list[dict[str, Any]]:
        """The events so far."""
        with self._background.turn():
            return list(self._events)

    def do(self, event: Mapping[str, Any]) -> None:
        """Do any event, as the table that a scenario file would give, without `at`."""
        with self._background.turn():
            self._check_open()
            valid = self._loop.validate(read_event(event, "the event"))
            at = None if self._just_settled else Moment(self.now)
            with self._driving():
                self._seen = len(self._events)
                self._loop.do(replace(valid, at=at))
                self._loop.stage.flush()

    def wait(self, duration: Duration) -> None:
        """Let this much time pass."""
        seconds = _seconds("wait", duration)
        with self._driving():
            self._loop.run(Moment(self.now + seconds))
            self._seen = len(self._events)

    def wait_for(self, event: str, /, timeout: Duration | None = None, **fields: Any) -> dict[str, Any]:
        """Go on until the trace has a new event of this name with these fields, and return it.

        It also sees events since your last call, so it cannot miss a quick one. Raises `TimeoutError`.
        """
        loop = self._loop
        matches, seconds = matcher(event, fields, loop.setup.trace, loop.world, loop.pending), self._timeout(timeout)
        seconds = self._loop.setup.settle_timeout if seconds is None else seconds

        def has_come() -> bool:
            while self._seen < len(self._events) and not matches(self._events[self._seen]):
                self._seen += 1
            return self._seen < len(self._events)

        with self._driving():
            if not has_come():
                self._run_to(matches, seconds)
        if not has_come():
            wanted = "".join(f", {name}={value!r}" for name, value in fields.items())
            raise TimeoutError(f"no event {event!r}{wanted} came within {format_duration(seconds)}")
        self._seen += 1
        return self._events[self._seen - 1]

    def settle(self, timeout: Duration | None = None) -> RunResult:
        """Go on until the network has settled, and return the result so far. Its status is "timeout" if it has not.

        With the keyword `duration`, it is judged at that time at the latest.
        """
        loop, seconds = self._loop, self._timeout(timeout)
        with self._driving():
            loop.settle(seconds)
            self._seen, self._just_settled = len(self._events), loop.settled and not loop.timed_out
            return self._result()

    def close(self) -> RunResult:
        """End every process, complete the folder, and return the last result. It does not wait for the network."""
        if self._last is None:
            with self._driving():
                self._background.stop()
                self._loop.finish()
                self._end_stage()
                self._last = self._result()
                if self._folder:
                    self._save_scenario()
                    self._folder.complete(self._loop.world, self._last)
            self._release()
            if self._live or self._folder:  # and so not one of a study's many runs
                self._loop.warn_of_unsent_kinds()
        return self._last

    # The verbs of a scenario. Cells are positional, and the other fields are keywords.

    def kill(self, *cells: Name, silent: bool | None = None, **others: Any) -> None:
        """SIGKILL these cells. A `silent` kill is a power cut: it resets no connection, so neighbours wait."""
        self._do("kill", cells, silent=silent, **others)

    def restart(self, *cells: Name, clock: Duration | None = None, **others: Any) -> None:
        """Start these cells afresh, after a kill if need be. `clock` is how far ahead their hosts' clocks then are."""
        self._do("restart", cells, clock=clock, **others)

    def pause(self, *cells: Name, **others: Any) -> None:
        """SIGSTOP these cells. A paused cell stays on air, and the network cannot settle until it resumes."""
        self._do("pause", cells, **others)

    def resume(self, *cells: Name, **others: Any) -> None:
        self._do("resume", cells, **others)

    def partition(self, *cells: Name, one_way: OneWay | None = None, **others: Any) -> None:
        """Cut these cells off from all others, and from the controller."""
        self._do("partition", cells, one_way=one_way, **others)

    def heal(self, *cells: Name, **others: Any) -> None:
        """End the partition of exactly these cells. With none, end every partition and undo every `link`."""
        self._do("heal", cells, **others)

    def link(
        self,
        *cells: Name,
        links: Iterable[Iterable[Name]] | None = None,
        controller: bool | None = None,
        one_way: OneWay | None = None,
        kinds: Iterable[str] | None = None,
        background: bool | None = None,
        latency: Duration | None = None,
        jitter: Duration | None = None,
        distribution: Distribution | None = None,
        loss: float | None = None,
        duplicate: float | None = None,
        reorder: float | None = None,
        **others: Any,
    ) -> None:
        """Change every link of these cells, or the `links` between pairs of cells, or all links.

        A change to all links overrides what was set for some, unless it is to the `background`.
        """
        self._do(
            "link",
            cells,
            links=links,
            controller=controller,
            one_way=one_way,
            kinds=kinds,
            background=background,
            latency=latency,
            jitter=jitter,
            distribution=distribution,
            loss=loss,
            duplicate=duplicate,
            reorder=reorder,
            **others,
        )

    def reset(self, *cells: Name, **others: Any) -> None:
        """Reset these cells' connections, though they live on: a false sign of a crash."""
        self._do("reset", cells, **others)

    def withdraw(self, *cells: Name, channel: Name | None = None, **others: Any) -> None:
        """Take the channel from these cells, or from all, as radar would."""
        self._do("withdraw", cells, channel=channel, **others)

    def restore(self, *cells: Name, channel: Name | None = None, **others: Any) -> None:
        self._do("restore", cells, channel=channel, **others)

    def utility(
        self,
        *cells: Name,
        utility: Mapping[Any, float] | None = None,
        prefers: Iterable[Name] | None = None,
        **others: Any,
    ) -> None:
        """Give these cells new utilities for the channels named, or a whole new ranking."""
        self._do("utility", cells, utility=utility, prefers=prefers, **others)

    def join(
        self,
        *cells: Name,
        neighbours: Iterable[Name] | None = None,
        utility: Mapping[Any, float] | None = None,
        prefers: Iterable[Name] | None = None,
        x: float | None = None,
        y: float | None = None,
        lat: float | None = None,
        lon: float | None = None,
        **others: Any,
    ) -> None:
        """Add a cell, with `utility` or `prefers`, and `neighbours` or a position. One that has left needs none."""
        self._do(
            "join", cells, neighbours=neighbours, utility=utility, prefers=prefers, x=x, y=y, lat=lat, lon=lon, **others
        )

    def leave(self, *cells: Name, **others: Any) -> None:
        """Have these cells go off air, say so, and end."""
        self._do("leave", cells, **others)

    def add_edge(self, *cells: Name, **others: Any) -> None:
        """Make these two cells neighbours."""
        self._do("add-edge", cells, **others)

    def remove_edge(self, *cells: Name, **others: Any) -> None:
        self._do("remove-edge", cells, **others)

    def move(
        self,
        *cells: Name,
        x: float | None = None,
        y: float | None = None,
        lat: float | None = None,
        lon: float | None = None,
        neighbours: Iterable[Name] | None = None,
        **others: Any,
    ) -> None:
        """Give a cell a new position. Its edges become those in range, unless `neighbours` are given."""
        self._do("move", cells, x=x, y=y, lat=lat, lon=lon, neighbours=neighbours, **others)

    def reorder(self, *cells: Name, **others: Any) -> None:
        """Put these cells first in the order of ties, as at the top of the problem's file."""
        self._do("reorder", cells, **others)

    def kill_controller(self, *cells: Name, **others: Any) -> None:
        self._do("kill-controller", cells, **others)

    def restart_controller(
        self,
        *cells: Name,
        clock: Duration | None = None,
        on_silence: Literal["reclaim", "hold"] | None = None,
        unserved: Literal["off", "share"] | None = None,
        handover: Duration | None = None,
        **others: Any,
    ) -> None:
        """Start a new controller, perhaps with other rules, which the cells adopt."""
        self._do(
            "restart-controller",
            cells,
            clock=clock,
            on_silence=on_silence,
            unserved=unserved,
            handover=handover,
            **others,
        )

    def _do(self, action: str, names: tuple[Any, ...], /, **fields: Any) -> None:
        """Hand the event to `do`. A field that its verb lacks goes too, so that the mistake is an `InputError`."""
        cells = _listed(names[0]) if len(names) == 1 else names
        given = {name: _listed(value) for name, value in fields.items() if value is not None}
        self.do({**({"cells": cells} if names else {}), **given, "do": action})

    def _run_to(self, wanted: Callable[[Event], bool], seconds: float) -> None:
        """Go on to the very instant of the next `wanted` event of the trace, but for no more than so many seconds."""
        loop, found = self._loop, list[Event]()

        def stop_at_match(event: Event) -> None:
            if wanted(event):
                found.append(event)
                loop.stage.interrupt()

        with self._driving():
            loop.recorder.listeners.append(stop_at_match)
            loop.run(Moment(self.now + seconds), lambda: found)
            loop.recorder.listeners.remove(stop_at_match)

    @contextmanager
    def _driving(self) -> Iterator[None]:
        """Hold the loop, to change it. An error in here may have left a step half done, so it ends the network."""
        self._check_open()
        try:
            # The simulator makes no cycles, and each collection would walk every cell.
            with self._background.turn(), collector_paused() if self._loop.setup.kind.virtual else nullcontext():
                self._just_settled = False
                yield
        except BaseException as error:
            self._abandon(error)
            if isinstance(error, OSError):
                raise CouldNotRun(f"the run failed: {error}") from None
            raise

    def _abandon(self, error: BaseException) -> None:
        """End the network at once, with no result. Only its scenario is saved."""
        try:
            self._background.stop()
            if self._release.alive and self._last is None and hasattr(self._loop, "stage"):
                self._cut_short = self.now, type(error).__name__
                self._save_scenario()
        finally:
            self._release()

    def _check_open(self) -> None:
        if not self._release.alive:
            why = f": an earlier {self._cut_short[1]} ended it" if self._cut_short else ""
            raise InputError(f"the network is closed{why}")

    def _save_scenario(self) -> None:
        if self._folder and self._live:
            comment = f"# To replay it, in this folder: {self._loop.setup.replay_command(Path())}"
            self._folder.save_scenario(f"{comment}\n{scenario_text(self._loop.as_scenario())}")

    def _result(self) -> RunResult:
        result = self._loop.result()
        if self._folder:
            result["folder"] = str(self._folder.path)
        return result

    def _timeout(self, timeout: Duration | None) -> float | None:
        return self._loop.setup.settings.timeout if timeout is None else _seconds("timeout", timeout)


class PreparedNetwork(Network):
    """A `Network` as the harness's own commands start one: from a checked setup, and with no trace kept in memory."""

    def __init__(
        self,
        setup: Setup,
        *,
        stage: OpenStage | None = None,
        out: Path | None = None,
        inputs: Collection[Path] = (),
        progress: Progress = no_progress,
        live: bool = False,
        listener: Callable[[Event], None] | None = None,
    ) -> None:
        """Start it. If `live`, it will be given events as it runs: they are saved, and its loop runs between them."""
        self._events, self._seen = [], 0
        self._open(setup, stage or stage_named(setup.on), out, inputs, progress, live, listener)
        self.loop, self.lock = self._loop, self._background.turn
        self.folder = self._folder.work if self._folder else None
        """Where the run is being written."""

    def play(self) -> RunResult:
        """Run the scenario, wait until the network has settled, and complete the folder."""
        loop, settings = self._loop, self._loop.setup.settings
        with self._driving():
            if end := settings.stop or (Moment(settings.duration) if settings.duration else None):
                loop.run(end)
            else:
                loop.settle(settings.timeout and settings.timeout - self.now)
            return self.close()

    def wait_until_settled(self, longest: float) -> bool:
        """Go on until it has settled, and say whether that came in time. Unlike `settle`, it judges nothing."""
        with self._driving():
            return self._loop.run(Moment(self.now + max(longest, 0.0)), lambda: self._loop.settled)

    def result(self) -> RunResult:
        """The result so far. No time passes."""
        with self.lock():
            return self._last or self._result()

    def listen(self, listener: Callable[[Event], None]) -> None:
        """Have it told of each event of the trace from now on, under the `lock`."""
        with self.lock():
            self._loop.recorder.listeners.append(listener)

    step = Network._run_to

    def scenario_text(self) -> str:
        with self.lock():
            return scenario_text(self._loop.as_scenario())


def _listed(value: Any) -> Any:
    """A generator or an array, as the list that a scenario would hold."""
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | Set) else value


def _seconds(what: str, duration: Duration) -> float:
    with located(what):
        return parse_duration(duration)


def _read_arguments(source: object, flags: Mapping[str, Any]) -> tuple[Problem, RunSettings, list[Path]]:
    """Sort `Network`'s arguments into a problem, settings, and the files that were read and must not be replaced."""
    reading = {name: value for name, value in flags.items() if name in _READING}
    settings = read_settings({name: value for name, value in flags.items() if name not in _READING})
    given = (source, *map(flags.get, ("scenario", "utilities", "cell_ranks", "channel_ranks")))
    files = [Path(each) for each in given if isinstance(each, str | os.PathLike)]
    if isinstance(source, str | os.PathLike):
        return load(source, **reading, seed=settings.seed), settings, files
    if reading:
        raise InputError(f"{min(reading)} says how to read a file, and the problem is not one")
    if isinstance(source, dict):
        source = problem_from_document(source)
    if not isinstance(source, Problem):
        raise InputError(f"give a Problem or the path of a file, not {quoted(source)}")
    return source, settings, files
