"""The protocol in the simulator. Times are virtual, but for the simulator's own row, which is in processor time."""

import math
import tempfile
from collections.abc import Callable, Iterator
from random import Random
from statistics import fmean, median
from typing import Any

from benchmarks.measure import Outcome, at_most, at_most_times, require, side_by_side
from benchmarks.networks import geometric, require_right
from stableband import Problem
from stableband.formats.problem_json import problem_from_document, problem_to_document
from stableband.generators import generate
from stableband_harness import Network, RunResult

Events = list[dict[str, Any]]

_LATENCIES = (0.01, 0.05, 0.2)
_CHANGES, _SEEDS = 20, 100


def cold_start_beside_mgm() -> Iterator[Outcome]:
    """Both must reach DSSAR's answer. Settling is counted in one-way delays."""
    problem = geometric(300)

    def runs(protocol: str, loss: float) -> tuple[list[float], float]:
        results = [_run(problem, protocol=protocol, latency=latency, loss=loss, timeout=600) for latency in _LATENCIES]
        delays = [(each["timings"]["settle"] or math.inf) / each["settings"]["latency"] for each in results]
        return delays, max(each["messages"]["protocol"] for each in results) / len(problem.edges)

    for loss in (0, 0.2):
        (ours, messages), (theirs, _) = runs("acked", loss), runs("mgm", loss)
        sooner = all(map(float.__lt__, ours, theirs))
        yield Outcome(
            "The same, with 20% loss" if loss else "One-way delays to settle, 300 cells, at 10, 50 and 200 ms",
            f"{_listed(ours, 0)}; `mgm` {_listed(theirs, 0)}",
            "Sooner" if loss else "14, and sooner",
            sooner and (loss > 0 or max(ours) <= 14),
        )
        if not loss:
            yield at_most("Messages per edge", messages, 6)


def messages_from_a_cold_start() -> Iterator[Outcome]:
    """One small network is a noisy sample, so each smaller size is a mean over several."""
    sizes = [[geometric(cells, seed) for seed in range(count)] for cells, count in ((100, 20), (1_000, 2), (10_000, 1))]
    for latency in (0, 0.01, 0.2):
        counts = [
            fmean(_run(problem, latency=latency)["messages"]["protocol"] / len(problem.edges) for problem in problems)
            for problems in sizes
        ]
        yield Outcome(
            f"Messages per edge at 100, 1,000 and 10,000 cells, latency {latency * 1000:g} ms",
            _listed(counts, 1),
            "6, and within 10% of each other",
            max(counts) <= min(6, 1.1 * min(counts)),
        )


def simulator_at_scale() -> Iterator[Outcome]:
    def with_report(problem: Problem) -> RunResult:
        with tempfile.TemporaryDirectory(prefix="stableband-") as folder:
            return _run(problem, out=folder)

    large, small = geometric(10_000), geometric(1_000)
    ours, theirs = side_by_side(lambda: with_report(large), lambda: with_report(small), repeats=2)
    yield at_most_times("A run with its report, 10,000 cells beside 1,000", ours.seconds, theirs.seconds, 13)


def move_at_scale() -> Iterator[Outcome]:
    yield from _repairs_at_scale("a move", _moves)


def repair_at_scale() -> Iterator[Outcome]:
    yield from _repairs_at_scale("new utilities", _new_utilities)


def conflict_after_a_heal() -> Iterator[Outcome]:
    problem, seconds = geometric(30), []
    for seed in range(_SEEDS):
        with Network(problem, on="sim", latency="50ms", loss=0.2, seed=seed, trace="decisions") as network:
            network.settle()
            network.partition(*Random(seed).sample(problem.cells, 10))
            network.wait("10s")
            network.heal()
            healed_at, result = network.now, network.settle()
        require(result["equals_central"] and result["overlaps"], "no conflict began, or the answer is wrong")
        seconds.append(max(overlap["end"] or math.inf for overlap in result["overlaps"]) - healed_at)
    quick = sum(each < 1 for each in seconds)
    yield Outcome(
        "From a heal to the end of the last conflict, 10 of 30 cells cut off for 10 s, 50 ms latency, 20% loss",
        f"Under 1 s in {quick} of {_SEEDS} seeds; median {median(seconds):.2f} s",
        "In 99",
        quick >= 99,
    )


def false_alarms_under_loss() -> Iterator[Outcome]:
    problem, suspicions = geometric(100), 0
    for seed in range(10):
        with Network(problem, on="sim", latency="20ms", loss=0.3, seed=seed, trace="decisions") as network:
            network.settle()
            network.do({"do": "reset", "cells": problem.cells})
            network.wait("60s")
            suspicions += require_right(network.settle())["suspicions"]
    yield at_most("Live cells given up on in ten minutes: 100 cells, 30% loss, every connection reset", suspicions, 0)


def moves_without_a_gap() -> Iterator[Outcome]:
    (plain, plain_messages), (handed, handed_messages) = _gaps(0.0), _gaps(1.0)
    yield Outcome(
        "Changes of channel with no gap under `--handover 1s`: 100 cells, 6 channels, 20 ms",
        f"{handed.count(0)} of {len(handed)}, against {plain.count(0)} of {len(plain)} without, "
        f"for {handed_messages / plain_messages - 1:.0%} more messages",
        "Over half",
        2 * handed.count(0) > len(handed),
    )


def _run(problem: Problem, **settings: Any) -> RunResult:
    with Network(problem, on="sim", trace="decisions", **settings) as network:
        return require_right(network.settle())


def _new_utilities(problem: Problem, count: int) -> Events:
    """Each event gives one random cell the utilities that another began with."""
    assert problem.utility is not None
    rng, rows = Random(0), [dict(zip(problem.channels, row, strict=True)) for row in problem.utility.tolist()]
    return [{"do": "utility", "cells": [rng.choice(problem.cells)], "utility": rng.choice(rows)} for _ in range(count)]


def _moves(problem: Problem, count: int) -> Events:
    """Each event takes another cell as far as the range, in a random direction."""
    assert problem.positions is not None and problem.range
    rng, events = Random(0), []
    for cell in rng.sample(range(len(problem.cells)), count):
        (x, y), angle = problem.positions[cell].tolist(), rng.uniform(0, math.tau)
        place = {"x": x + problem.range * math.cos(angle), "y": y + problem.range * math.sin(angle)}
        events.append({"do": "move", "cells": [problem.cells[cell]], **place})
    return events


def _timed(events: Events, first: float, gap: float) -> Events:
    return [event | {"at": first + gap * number} for number, event in enumerate(events)]


def _repairs_at_scale(what: str, draw: Callable[[Problem, int], Events]) -> Iterator[Outcome]:
    """The same events, at the middle of 10,000 cells and of the 1,000 of them that lie there.

    Heartbeats are not counted, so they are made too rare to cost time.
    """
    large = geometric(10_000)
    scenario, costs = _timed(draw(_middle(large, 300), _CHANGES), 2, 1), []
    for problem in (large, _middle(large, 1_000)):
        repairs = _run(problem, latency=0.01, scenario=scenario, heartbeat=1_000)["events"]
        require(all(each["recovery"] is not None for each in repairs), "an event came before the last was repaired")
        messages, seconds = (each["messages"] for each in repairs), (each["recovery"] or 0 for each in repairs)
        costs.append((fmean(messages), 1000 * fmean(seconds)))
    rows = (f"Messages to repair {what}, 10,000 cells and 1,000", "Its milliseconds, at 10 ms latency")
    for row, ours, theirs in zip(rows, *costs, strict=True):
        yield Outcome(row, f"{ours:.0f} and {theirs:.0f}", "Within 10%", math.isclose(ours, theirs, rel_tol=0.1))


def _middle(problem: Problem, count: int) -> Problem:
    """The cells that lie nearest to the middle of the unit square."""
    document = problem_to_document(problem)
    nearest = sorted(document["cells"], key=lambda cell: math.hypot(cell["x"] - 0.5, cell["y"] - 0.5))[:count]
    kept = {cell["id"] for cell in nearest}
    cells = [cell for cell in document["cells"] if cell["id"] in kept]  # in the same order of ties
    edges = [edge for edge in document["edges"] if kept.issuperset(edge)]
    return problem_from_document(document | {"cells": cells, "edges": edges})


def _gaps(handover: float) -> tuple[list[float], int]:
    """How long each cell that changed channel after an event was off air, and the messages of all repairs."""
    gaps, messages, first = [], 0, 5.0
    for seed in range(5):
        problem = generate("geometric", 100, 6, seed=seed)
        scenario = _timed(_new_utilities(problem, 100), first, 4)
        with Network(problem, on="sim", handover=handover, latency=0.02, scenario=scenario, trace="decisions") as run:
            messages += sum(event["messages"] for event in require_right(run.settle())["events"])
        left: dict[str, float] = {}
        for event in run.trace:
            if event["event"] == "fault":
                left.clear()
            elif event["event"] == "off_air" and event["t"] >= first:
                left[event["node"]] = event["t"]
            elif event["event"] == "on_air" and event["node"] in left:
                gaps.append(event["t"] - left.pop(event["node"]))
    return gaps, messages


def _listed(numbers: list[float], decimals: int) -> str:
    return ", ".join(f"{each:.{decimals}f}" for each in numbers)
