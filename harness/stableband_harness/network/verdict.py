"""The result of a run: the checker's judgement of what is on air, the safety check, and the central answer.

A stored run that was killed, or is still going, has no result yet, so it is judged again from its trace.
"""

import math
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, cast

from stableband.checker import check
from stableband.errors import InputError, located
from stableband.formats.load import load
from stableband.results import CheckResult
from stableband.solving import solve
from stableband.spectrum import conflict
from stableband_agent.messages import CONTROLLER
from stableband_harness.model.preparation import Setup, prepare
from stableband_harness.model.results import PROBLEM, RESULT, RunResult, Unsettled
from stableband_harness.model.settings import read_settings
from stableband_harness.model.verbs import LINK_ACTIONS, VERBS, apply, validate
from stableband_harness.model.world import World
from stableband_harness.network.settling import Wait
from stableband_harness.tracing.events import TRAFFIC
from stableband_harness.tracing.reader import SETTINGS, Trace, check_shape, open_trace, read_result
from stableband_harness.tracing.recorder import Recorder
from stableband_harness.tracing.recovery import Aftermath
from stableband_harness.tracing.states import as_planned

_MOST_LISTED = 1_000
_SOLVER_TIMEOUT = 30.0
_CHANGE_THE_VERDICT = {"kill", "restart", "leave", "join"} | {
    do for do, verb in VERBS.items() if verb.touches in ("preferences", "graph")
}


class Judge:
    """Works out results. It keeps the last check and the last central answer, since most calls change neither."""

    def __init__(self, setup: Setup, world: World, recorder: Recorder) -> None:
        self._setup, self._world, self._recorder = setup, world, recorder
        algorithm, seed, timeout = setup.planner
        self._central = lru_cache(1)(
            partial(solve, algorithm=algorithm, seed=seed, timeout=None if timeout == math.inf else timeout)
        )
        """The central answer for a problem. It is worked out only to compare, and sent to nobody."""
        self._checker = lru_cache(1)(lambda live, channels: check(live, dict(zip(live.cells, channels, strict=True))))

    def settled(self) -> None:
        """Record what the last events have left behind, now that the network has settled."""
        if self._recorder.recoveries.begun:
            checked = self._check()
            flaws = len(checked["conflicts"]), len(checked["blocking_pairs"])
            self._recorder.recoveries.judge(Aftermath(*flaws, self._held_back(checked["blocking_pairs"])))

    def result(self, now: float, unsettled: Unsettled | None, waits: list[Wait], unplayed: int) -> RunResult:
        setup, world, recorder = self._setup, self._world, self._recorder
        checked, central = self._check(), self._central(world.problem(live_only=True))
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
        """The checker's judgement of what the live cells have on air."""
        live = self._world.problem(live_only=True)
        return self._checker(live, tuple(map(self._recorder.safety.on_air.get, live.cells)))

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


def stored_result(trace_path: Path) -> dict[str, Any]:
    """Read the `result.json` beside this trace, or rebuild it if there is none."""
    if trace_path.with_name(RESULT).exists():
        return read_result(trace_path.with_name(RESULT))
    with open_trace(trace_path, again=True) as trace:
        return _judge_again(World(load(trace_path.with_name(PROBLEM))), trace, trace_path)


def _judge_again(world: World, trace: Trace, path: Path) -> dict[str, Any]:
    """Judge the run from its trace.

    No cell runs, so only the settings that bear on the verdict are read; a protocol's code is never loaded.
    """
    with located(f"{path}: line 1"):
        check_shape(trace.settings, SETTINGS, "settings")
        given = {name: trace.settings[name] for name in ("algorithm", "on_silence")}
        settings = read_settings(given | {"seed": trace.seed, "solver_timeout": _SOLVER_TIMEOUT})
        setup = prepare(world.initial, settings, "sim")
    recorder = Recorder(setup, world, None)
    judge, now, settled, started = Judge(setup, world, recorder), 0.0, False, {CONTROLLER}
    for event in trace.events:
        name, now = event["event"], max(now, event["t"])
        if name == "up":
            started.add(event["node"])
        elif name == "traffic":
            recorder.messages.update({count: event.get(count, 0) for count in TRAFFIC})
        elif name == "fault" and event["do"] in _CHANGE_THE_VERDICT:
            _mark_absent(world, started)
            with located(path):
                apply(world, validate(world, as_planned(event)))
            started.update(event.get("cells", ()))
        elif name == "fault" and event["do"] in (*LINK_ACTIONS, "kill-controller", "restart-controller"):
            with located(path):
                apply(world, as_planned(event))
        if name in ("fault", "settled") and (settled := name == "settled"):
            _mark_absent(world, started)
            judge.settled()
        if name in ("on_air", "claim") and event["node"] not in world.neighbours:
            raise InputError(f"{path}: it names a cell that {PROBLEM} lacks, {event['node']!r}")
        if name not in ("overlap", "failure"):  # the recorder finds the one by itself, and would raise the other
            recorder.record({"at": event["t"], **event} if name == "fault" else event)
    _mark_absent(world, started)
    return {**judge.result(now, None if settled else "stopped", [], 0), "settings": trace.settings}


def _mark_absent(world: World, started: set[str]) -> None:
    """Count as having left each cell that has not started: a scenario was to bring it in later."""
    world.set_state([cell for cell in world.neighbours if cell not in started], "out of the network")
    started.update(world.neighbours)
