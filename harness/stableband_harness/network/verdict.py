"""The result of a run: the checker's judgement of what is on air, the safety check, and the central answer."""

import math
from typing import cast

from stableband.checker import check
from stableband.problem import Problem
from stableband.results import CheckResult, SolveResult
from stableband.solving import solve
from stableband.spectrum import conflict
from stableband_harness.model.preparation import Setup
from stableband_harness.model.results import RunResult, Unsettled
from stableband_harness.model.world import World
from stableband_harness.network.settling import Wait
from stableband_harness.tracing.recorder import Recorder
from stableband_harness.tracing.recovery import Aftermath

_MOST_LISTED = 1_000


class Judge:
    """Works out results. It keeps the last check and the last central answer, since most calls change neither."""

    def __init__(self, setup: Setup, world: World, recorder: Recorder) -> None:
        self._setup, self._world, self._recorder = setup, world, recorder
        self._checked: tuple[tuple[Problem, int], CheckResult] | None = None
        self._solved: tuple[Problem, SolveResult] | None = None

    def settled(self) -> None:
        """Record what the last events have left behind, now that the network has settled."""
        if self._recorder.recoveries.begun:
            checked = self._check()
            flaws = len(checked["conflicts"]), len(checked["blocking_pairs"])
            self._recorder.recoveries.judge(Aftermath(*flaws, self._held_back(checked["blocking_pairs"])))

    def result(self, now: float, unsettled: Unsettled | None, waits: list[Wait], unplayed: int) -> RunResult:
        setup, world, recorder = self._setup, self._world, self._recorder
        checked, central = self._check(), self._central()
        # "Unsolvable" excuses the network, so it must have done as well as the search did.
        as_good = not checked["conflicts"] and 0 < len(checked["blocking_pairs"]) <= len(central["blocking_pairs"])
        status = "unsolvable" if central["status"] == "unsolvable" and as_good else checked["status"]
        violations = [overlap for overlap in recorder.safety.overlaps if not overlap.excused]
        excused = [overlap for overlap in recorder.safety.overlaps if overlap.excused]
        result = {name: value.copy() if isinstance(value, dict | list) else value for name, value in checked.items()}
        result |= {
            "status": unsettled or status,
            "down": [cell for cell in world.neighbours if cell in world.down],
            "problem_changed": world.changed,
            "safety_violations": len(violations),
            "violations": [overlap.record() for overlap in violations[:_MOST_LISTED]],
            "silence_overlaps": sum(overlap.cause == "silence" for overlap in excused),
            "edge_overlaps": sum(overlap.cause == "new edge" for overlap in excused),
            "overlaps": [overlap.record() for overlap in excused[:_MOST_LISTED]],
            "suspicions": recorder.suspicions,
            "equals_central": checked["assignment"] == central["assignment"],
            "waiting": [
                {"cell": wait.name or None, "state": wait.why, "for": [peer or None for peer in wait.peers]}
                for wait in waits
            ],
            "events": recorder.recoveries.records(recorder.working_messages),
            "unplayed": unplayed,
            "algorithm": setup.planner.algorithm,
            "method": recorder.method or str(setup.settings.plugin or setup.planner.algorithm),
            "messages": dict(recorder.messages),
            "timings": {
                "cold_start": recorder.recoveries.cold_start,
                "settle": None if unsettled else recorder.recoveries.last_change,
                "end": now,
            },
            "seed": setup.settings.seed,
            "settings": setup.record(),
        }
        if world.rule_changes.get("share", setup.rules.share):
            result["guests"] = {
                cell: recorder.guests[cell] for cell in checked["assignment"] if cell in recorder.guests
            }
        return cast(RunResult, result)

    def _check(self) -> CheckResult:
        live, safety = self._world.problem(live_only=True), self._recorder.safety
        if self._checked is None or self._checked[0] != (live, safety.changes):
            self._checked = (live, safety.changes), check(live, {cell: safety.on_air.get(cell) for cell in live.cells})
        return self._checked[1]

    def _central(self) -> SolveResult:
        """The central answer for the live network. It is worked out only to compare, and sent to nobody."""
        live, (algorithm, seed, timeout) = self._world.problem(live_only=True), self._setup.planner
        if self._solved is None or self._solved[0] is not live:
            self._solved = live, solve(live, algorithm, seed=seed, timeout=None if timeout == math.inf else timeout)
        return self._solved[1]

    def _held_back(self, blocking_pairs: list[list[str]]) -> dict[str, list[str]]:
        """Under `hold`: each cell that wants a channel which a neighbour claimed before it fell silent."""
        world, held_back = self._world, dict[str, list[str]]()
        on_silence = world.rule_changes.get("on_silence", self._setup.rules.on_silence)
        for cell, channel in blocking_pairs if on_silence == "hold" else ():
            for neighbour in world.neighbours[cell]:
                dead = neighbour in world.down and neighbour not in world.left
                if dead and conflict(world.initial.spectrum, self._recorder.claims.get(neighbour), channel):
                    held_back.setdefault(cell, []).append(neighbour)
        return held_back
