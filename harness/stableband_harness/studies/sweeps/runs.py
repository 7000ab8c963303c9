"""Run the points of a sweep, and measure each run as one row."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

from stableband.checker import check
from stableband.problem import Problem
from stableband_agent.errors import ProtocolError
from stableband_harness.model.preparation import prepare
from stableband_harness.model.settings import RunSettings
from stableband_harness.model.stages import STAGES
from stableband_harness.network.network import PreparedNetwork
from stableband_harness.studies.parallel import parallel_map
from stableband_harness.studies.tables import Row
from stableband_harness.terminal import Progress

TIMERS = ("backoff", "resend", "heartbeat", "silence_timeout")
MEASURES = (
    *("status", "settled", "conflicts", "blocking_pairs", "equals_central", "overlaps", "conflict_time"),
    *("cells", "edges", "served", "welfare", "served_clear", "welfare_clear", "settle", "recovery"),
    *("messages", "heartbeats", "dropped"),
)


class Point(NamedTuple):
    """One combination of a problem and settings, to be run for many seeds."""

    labels: Row
    """What sets it apart from the others. Its rows begin with these."""
    problem: Problem | Callable[..., Problem]
    """Or a function that draws one, given `seed=`."""
    settings: RunSettings
    on: str = "sim"

    @property
    def name(self) -> str:
        return ", ".join(f"{name} {value}" for name, value in self.labels.items())


def measure_all(
    runs: Sequence[tuple[Point, int]], progress: Progress, cluster: str | None, done: int = 0
) -> Generator[Row, None, None]:
    """A row for each point and seed, in order. `done` runs came before these."""
    made = (_seeded(point, seed) for point, seed in runs)
    # Real networks go one at a time, or each would slow the others and change what is measured.
    simulated = all(STAGES[point.on].virtual for point, _ in runs)
    progress("runs", done, done + len(runs))
    with closing(parallel_map(_measure, made, cluster) if simulated else (_measure(run) for run in made)) as rows:
        for number, row in enumerate(rows, done + 1):
            yield row
            progress("runs", number, done + len(runs))


def _seeded(point: Point, seed: int) -> Point:
    problem = point.problem(seed=seed) if callable(point.problem) else point.problem
    return Point(point.labels | {"seed": seed}, problem, replace(point.settings, seed=seed), point.on)


def _measure(run: Point) -> Row:
    assert isinstance(run.problem, Problem)
    try:
        network = PreparedNetwork(prepare(run.problem, run.settings, run.on))
        result = network.play()
    except ProtocolError as error:
        raise ProtocolError(error.cell, error.time, f"{error.reason}\nThat was the run with {run.name}.") from None
    loop, timings, messages = network.loop, result["timings"], result["messages"]
    overlaps = loop.recorder.safety.overlaps
    clashing = {cell for conflict in result["conflicts"] for cell in conflict[:2]}
    clear = {cell: None if cell in clashing else channel for cell, channel in result["assignment"].items()}
    without = check(loop.world.problem(live_only=True), clear) if clashing else result
    recoveries = [event["recovery"] for event in result["events"] if event["recovery"] is not None]
    measured = {
        **result,
        "settled": loop.settled,
        "conflicts": len(result["conflicts"]),
        "blocking_pairs": len(result["blocking_pairs"]),
        "overlaps": len(overlaps),
        "conflict_time": sum(
            ((timings["end"] if each.end is None else each.end) - each.start for each in overlaps), 0.0
        ),
        "edges": len(run.problem.edges),
        "served_clear": without["served"],
        "welfare_clear": without["welfare"],
        "settle": timings["settle"],
        "recovery": max(recoveries, default=None),
        "messages": messages["protocol"] + messages["controller"],
        "heartbeats": messages["heartbeats"],
        "dropped": messages["dropped"],
    }
    timers = {name: result["settings"][name] for name in (*TIMERS, "timeout") if name not in run.labels}
    return run.labels | {name: measured[name] for name in MEASURES} | timers
