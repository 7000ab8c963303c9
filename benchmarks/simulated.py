"""The protocol at sizes past real processes, in the simulator."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

from scipy.stats import ttest_ind

from benchmarks.measure import Outcome, at_most_times, side_by_side
from benchmarks.networks import changes, geometric, require_right
from stableband.formats.load import collector_paused
from stableband.problem import Problem
from stableband_harness import RunResult
from stableband_harness.model.preparation import prepare
from stableband_harness.model.settings import RunSettings
from stableband_harness.network.prepared import PreparedNetwork, simulate

_CHANGES = 200


def messages_from_a_cold_start() -> Iterator[Outcome]:
    """One small network is a noisy sample, so each smaller size is a mean over several."""
    sizes = [[geometric(cells, seed) for seed in range(count)] for cells, count in ((100, 20), (1_000, 2), (10_000, 1))]
    for latency in (0, 0.01, 0.2):
        counts = [fmean(_messages_per_edge(problem, latency) for problem in problems) for problems in sizes]
        yield Outcome(
            f"Messages per edge at 100, 1,000 and 10,000 cells, latency {latency * 1000:g} ms",
            ", ".join(f"{count:.2f}" for count in counts),
            "at most 5, and within 10% of each other",
            max(counts) <= min(5, 1.1 * min(counts)),
        )


def simulator_at_scale() -> Iterator[Outcome]:
    large, small = geometric(10_000), geometric(1_000)
    ours, theirs = side_by_side(lambda: _whole_run(large), lambda: _whole_run(small), repeats=3)
    yield at_most_times("run --on sim, 10,000 cells beside 1,000", ours.seconds, theirs.seconds, 13)


def repair_at_scale() -> Iterator[Outcome]:
    large, small = (_repair_messages(geometric(cells)) for cells in (10_000, 1_000))
    interval = ttest_ind(large, small, equal_var=False).confidence_interval()
    yield Outcome(
        f"Messages to repair one cell's new utilities, 10,000 cells beside 1,000, mean of {_CHANGES} changes",
        f"{sum(large) / _CHANGES:.0f} against {sum(small) / _CHANGES:.0f}; "
        f"the difference is from {interval.low:.0f} to {interval.high:.0f}, at 95% confidence",
        "no difference",
        interval.low <= 0 <= interval.high,
    )


def _messages_per_edge(problem: Problem, latency: float) -> float:
    result = require_right(simulate(problem, RunSettings(latency=latency)))
    return float(result["messages"]["protocol"] / len(problem.edges))


def _whole_run(problem: Problem) -> RunResult:
    """With its folder and report. Both sizes get one level of trace, where the default would favour the larger."""
    with tempfile.TemporaryDirectory(prefix="stableband-") as folder, collector_paused():  # as the command does
        settings = RunSettings(trace="decisions")
        return require_right(PreparedNetwork(prepare(problem, settings, "sim"), out=Path(folder)).play())


def _repair_messages(problem: Problem) -> list[int]:
    """Heartbeats are not counted, so they are made too rare to cost time."""
    scenario = changes(problem, _CHANGES, first=2, gap=0.5)
    result = require_right(simulate(problem, RunSettings(latency=0.01, scenario=scenario, heartbeat=1_000)))
    return [event["messages"] for event in result["events"]]
