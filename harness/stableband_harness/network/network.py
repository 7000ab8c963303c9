"""`Network`: a running network, to which events are handed."""

import os
import shlex
import weakref
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import fields, replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self

from stableband.errors import InputError, located, printable, quoted
from stableband.formats.load import collector_paused, load
from stableband.formats.options import ReadOptions
from stableband.formats.problem_json import problem_from_document
from stableband.problem import Problem
from stableband.units import format_duration, parse_duration
from stableband_agent.tracing import Event
from stableband_harness.errors import CouldNotRun
from stableband_harness.model.preparation import Setup, prepare
from stableband_harness.model.results import RunResult
from stableband_harness.model.run_files import PROBLEM, SCENARIO
from stableband_harness.model.scenario import scenario_text
from stableband_harness.model.settings import RunSettings, read_settings
from stableband_harness.model.verbs import Moment, read_event
from stableband_harness.network.actions import Actions, Duration
from stableband_harness.network.folder import RunFolder
from stableband_harness.network.loop import BackgroundLoop, Loop
from stableband_harness.stages.choosing import stage_named
from stableband_harness.stages.stage import OpenStage
from stableband_harness.terminal import Progress, no_progress
from stableband_harness.tracing.selection import matcher

_READING = {field.name for field in fields(ReadOptions)}


class Network(Actions):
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
            loop.start(running.enter_context(stage(loop.surroundings)))
            if live and not loop.stage.virtual:
                running.callback(self._background.join)
                running.callback(self._background.stop)
                self._background.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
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
        """Any event, as the table that a scenario file would give, without `at`."""
        with self._background.turn():
            self._insist_open()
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

        self._run_to(matches, seconds, has_come)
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

    def _run_to(self, wanted: Callable[[Event], bool], seconds: float, done: Callable[[], object]) -> None:
        """Go on until `done`, or for so many seconds. It is asked at the very instant of each `wanted` event."""
        loop = self._loop

        def stop_at_match(event: Event) -> None:
            if wanted(event):
                loop.stage.interrupt()

        with self._driving():
            loop.recorder.listeners.append(stop_at_match)
            loop.run(Moment(self.now + seconds), done)
            loop.recorder.listeners.remove(stop_at_match)

    @contextmanager
    def _driving(self) -> Iterator[None]:
        """Hold the loop, to change it. An error in here may have left a step half done, so it ends the network."""
        self._insist_open()
        try:
            # The simulator makes no cycles, and each collection would walk every cell.
            with self._background.turn(), collector_paused() if self._loop.setup.on == "sim" else nullcontext():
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

    def _insist_open(self) -> None:
        if not self._release.alive:
            why = f": an earlier {self._cut_short[1]} ended it" if self._cut_short else ""
            raise InputError(f"the network is closed{why}")

    def _save_scenario(self) -> None:
        if self._folder and self._live:
            setup = self._loop.setup
            words = ["stableband", "run", PROBLEM, "--on", setup.on.replace("attached", "sim"), "--scenario", SCENARIO]
            words += ["--protocol", str(setup.settings.plugin)] if setup.settings.plugin else []
            comment = printable(f"# To replay it, in this folder: {shlex.join(words)}")
            self._folder.save_scenario(f"{comment}\n{scenario_text(self._loop.as_scenario())}")

    def _result(self) -> RunResult:
        result = self._loop.result()
        if self._folder:
            result["folder"] = str(self._folder.path)
        return result

    def _timeout(self, timeout: Duration | None) -> float | None:
        return self._loop.setup.settings.timeout if timeout is None else _seconds("timeout", timeout)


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
