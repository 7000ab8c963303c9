"""The result of a stored run. For one that was killed, or is still going, it is worked out from the trace."""

from pathlib import Path
from typing import Any

from stableband.errors import InputError, located
from stableband.formats.load import load
from stableband_agent.messages import CONTROLLER
from stableband_harness.model.preparation import prepare
from stableband_harness.model.run_files import PROBLEM, RESULT
from stableband_harness.model.settings import read_settings
from stableband_harness.model.verbs import LINK_ACTIONS, VERBS, apply, validate
from stableband_harness.model.world import World
from stableband_harness.network.verdict import Judge
from stableband_harness.tracing.events import TRAFFIC
from stableband_harness.tracing.faults import as_planned
from stableband_harness.tracing.reader import SETTINGS, Trace, check_shape, open_trace, read_result
from stableband_harness.tracing.recorder import Recorder

_SOLVER_TIMEOUT = 30.0
_OF_THE_GRAPH = [do for do, verb in VERBS.items() if verb.touches == "graph"]
_CHANGE_THE_VERDICT = ("kill", "restart", "leave", "join", "utility", "withdraw", "restore", *_OF_THE_GRAPH)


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
