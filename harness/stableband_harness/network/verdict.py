"""The result of a run: the checker's judgement of what ended on air, the safety check, and the central answer."""

from typing import Any

from stableband.checker import check
from stableband.solving import solve
from stableband_harness.model.settings import Setup
from stableband_harness.model.world import World
from stableband_harness.network.settling import Wait
from stableband_harness.tracing.recorder import Recorder

_MOST_LISTED = 1_000


def conclude(setup: Setup, world: World, recorder: Recorder, waits: list[Wait] | None, ended: float) -> dict[str, Any]:
    """`waits` is None if the network settled. The central answer is worked out only now, and only to compare."""
    live, planner = world.problem(live_only=True), setup.planner
    result = check(live, {cell: recorder.safety.on_air.get(cell) for cell in live.cells})
    central = solve(live, planner.algorithm, seed=planner.seed, timeout=planner.timeout)
    if waits is not None:
        result["status"] = "timeout"
    elif central["status"] == "unsolvable" and result["status"] != "stable":
        result["status"] = "unsolvable"
    violations = [overlap.record() for overlap in recorder.safety.overlaps if not overlap.excused]
    excused = [overlap.record() for overlap in recorder.safety.overlaps if overlap.excused]
    events = recorder.recoveries.finish(recorder.working_messages)
    return result | {
        "down": [cell for cell in world.neighbours if cell in world.down],
        "problem_changed": world.changed,
        "safety_violations": len(violations),
        "violations": violations[:_MOST_LISTED],
        "silence_overlaps": len(excused),
        "overlaps": excused[:_MOST_LISTED],
        "suspicions": recorder.suspicions,
        "equals_central": result["assignment"] == central["assignment"],
        "waiting": [
            {"cell": wait.name or None, "state": wait.why, "for": [peer or None for peer in wait.peers]}
            for wait in waits or ()
        ],
        "events": events,
        "algorithm": planner.algorithm,
        "method": recorder.method or planner.algorithm,
        "messages": dict(recorder.messages),
        "timings": {
            "cold_start": recorder.recoveries.cold_start,
            "settle": recorder.recoveries.last_change if waits is None else None,
            "end": ended,
        },
        "seed": setup.settings.seed,
        "settings": setup.record(),
    }
