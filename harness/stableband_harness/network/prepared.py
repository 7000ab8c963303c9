"""How the harness's own commands start a `Network`."""

from collections.abc import Callable, Collection
from pathlib import Path

from stableband.problem import Problem
from stableband_agent.tracing import Event
from stableband_harness.model.preparation import Setup, prepare
from stableband_harness.model.results import RunResult
from stableband_harness.model.scenario import scenario_text
from stableband_harness.model.settings import RunSettings
from stableband_harness.model.verbs import Moment
from stableband_harness.network.network import Network
from stableband_harness.stages.choosing import stage_named
from stableband_harness.stages.stage import OpenStage
from stableband_harness.terminal import Progress, no_progress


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
        """If `live`, it will be given events as it runs: they are saved, and real cells are attended to meanwhile."""
        self._events, self._seen = [], 0
        self._open(setup, stage or stage_named(setup.on), out, inputs, progress, live, listener)
        self.loop, self.lock = self._loop, self._background.turn
        self.folder = self._folder.work if self._folder else None
        """Where the run is being written."""

    def play(self) -> RunResult:
        """Run the scenario, wait until the network has settled, and complete the folder."""
        with self._driving():
            self._loop.play()
            return self.close()

    def wait_until_settled(self, longest: float) -> bool:
        """Like `settle`, but it judges nothing, and running out of time is no timeout."""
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

    def step(self, wanted: Callable[[Event], bool], most: float) -> None:
        """Go on to the next such event of the trace, but for no more than `most` seconds."""
        found: list[Event] = []

        def keep_if_wanted(event: Event) -> bool:
            if matched := wanted(event):
                found.append(event)
            return matched

        self._run_to(keep_if_wanted, most, lambda: found)

    def scenario_text(self) -> str:
        with self.lock():
            return scenario_text(self._loop.as_scenario())


def simulate(problem: Problem, settings: RunSettings, listener: Callable[[Event], None] | None = None) -> RunResult:
    """A run's result, with no file written."""
    return PreparedNetwork(prepare(problem, settings, "sim"), listener=listener).play()
