"""What a run leaves: the files of its folder, its result, which is a plain dict, and the exit status of that."""

from collections.abc import Mapping
from typing import Any, Literal, NotRequired, TypedDict

from stableband.results import Judgement

PROBLEM, FINAL_PROBLEM, SCENARIO = "problem.json", "final-problem.json", "scenario.toml"
TRACE, RESULT, ASSIGNMENT, REPORT = "trace.jsonl", "result.json", "assignment.csv", "report.html"
CONSOLE = "console.json"
RUN_FILES = (PROBLEM, FINAL_PROBLEM, SCENARIO, TRACE, ASSIGNMENT, REPORT, RESULT, CONSOLE)

UNFINISHED = "unfinished"
"""Where a run is written, inside a folder that already holds one, until it is complete."""


Status = Literal["stable", "unstable", "unsolvable", "timeout", "stopped", "settling"]
Unsettled = Literal["timeout", "stopped", "settling"]
"""Why a network has no verdict: it ran out of time, it was ended early, or it is still at work."""
Cause = Literal["silence", "new edge"]
"""What can excuse a conflict."""


class OverlapRecord(TypedDict):
    cells: list[str]
    channel: str
    start: float
    end: float | None
    cause: Cause | None
    channels: NotRequired[list[str]]


class EventRecord(TypedDict):
    at: float
    do: str
    what: str
    cells: list[str]
    channel: str | None
    recovery: float | None
    recovered: bool
    conflicts: int | None
    blocking_pairs: int | None
    held_back: dict[str, list[str]]
    overlaps: list[OverlapRecord]
    with_cold_start: bool
    changed: dict[str, list[str | None]]
    off_air: float
    messages: int


WaitRecord = TypedDict("WaitRecord", {"cell": str | None, "state": str, "for": list[str | None]})


class MessageCounts(TypedDict):
    protocol: int
    controller: int
    heartbeats: int
    dropped: int
    discarded: int


class Timings(TypedDict):
    cold_start: float | None
    settle: float | None
    end: float
    start_up: NotRequired[float]


class RunResult(Judgement):
    status: Status
    down: list[str]
    problem_changed: bool
    safety_violations: int
    violations: list[OverlapRecord]
    silence_overlaps: int
    edge_overlaps: int
    overlaps: list[OverlapRecord]
    suspicions: int
    equals_central: bool
    waiting: list[WaitRecord]
    events: list[EventRecord]
    unplayed: int
    algorithm: str
    method: str
    messages: MessageCounts
    timings: Timings
    seed: int
    settings: dict[str, Any]
    folder: NotRequired[str]


def is_unsafe(result: Mapping[str, Any]) -> bool:
    """Whether there was a violation. Under `strict` an excused conflict is one too."""
    strict = result.get("settings", {}).get("strict")
    return bool(result.get("safety_violations") or (strict and result.get("overlaps")))


def exit_status(result: Mapping[str, Any]) -> int:
    return 0 if result["status"] == "stable" and not is_unsafe(result) else 1
