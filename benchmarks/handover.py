"""What handover buys, and what it costs."""

from collections.abc import Iterator

from benchmarks.measure import Outcome
from benchmarks.networks import changes, require_right
from stableband.generators import generate
from stableband_agent.tracing import Event
from stableband_harness.model.preparation import prepare
from stableband_harness.model.settings import RunSettings
from stableband_harness.network.prepared import PreparedNetwork

_SEEDS, _CHANGES, _FIRST, _GAP = 5, 100, 5.0, 4.0


def moves_without_a_gap() -> Iterator[Outcome]:
    (plain, plain_messages), (handed, handed_messages) = _moves(0.0), _moves(1.0)
    yield Outcome(
        f"Moves with no gap under --handover 1s: 100 cells, 6 channels, 20 ms, {_SEEDS * _CHANGES} changes of utility",
        f"{handed.count(0)} of {len(handed)}, against {plain.count(0)} of {len(plain)} without; "
        f"{handed_messages / plain_messages - 1:.0%} more messages; "
        f"the other gaps last {_mean_gap(handed)} on average, against {_mean_gap(plain)}",
        "more than half",
        2 * handed.count(0) > len(handed),
    )


def _moves(handover: float) -> tuple[list[float], int]:
    """How long each cell that changed channel after an event was off air, and the messages of all repairs."""
    gaps, messages = [], 0
    for seed in range(_SEEDS):
        problem, events = generate("geometric", 100, 6, seed=seed), list[Event]()
        scenario = changes(problem, _CHANGES, _FIRST, _GAP)
        settings = RunSettings(handover=handover, latency=0.02, scenario=scenario, trace="decisions")
        result = require_right(PreparedNetwork(prepare(problem, settings, "sim"), listener=events.append).play())
        messages += sum(event["messages"] for event in result["events"])
        left: dict[str, Event] = {}
        for event in events:
            if event["event"] == "fault":
                left.clear()
            elif event["event"] == "off_air" and event["t"] >= _FIRST:
                left[event["node"]] = event
            elif event["event"] == "on_air" and (off := left.pop(event["node"], None)):
                gaps.append(event["t"] - off["t"])
    return gaps, messages


def _mean_gap(gaps: list[float]) -> str:
    return f"{1000 * sum(gaps) / max(len(gaps) - gaps.count(0), 1):.0f} ms"
