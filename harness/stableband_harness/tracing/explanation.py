"""Explain one cell from a run's folder, whether or not the run finished."""

from pathlib import Path
from typing import Any

from stableband.errors import InputError, located
from stableband.formats.load import load
from stableband.formats.text import parse_json, read_text
from stableband.lookup import cell_names, channel_names, neighbour_numbers
from stableband.problem import Problem
from stableband_agent.station import Event
from stableband_harness.model.run_files import FINAL_PROBLEM, PROBLEM, RESULT
from stableband_harness.tracing.events import cells_named
from stableband_harness.tracing.faults import problem_after
from stableband_harness.tracing.reader import open_trace
from stableband_harness.tracing.reasons import Reasons
from stableband_harness.tracing.recorder import MESSAGE_EVENTS
from stableband_harness.tracing.states import States
from stableband_harness.tracing.wording import line


def explanation_lines(path: Path, cell: str) -> list[str]:
    """`path` is the trace."""
    final = path.with_name(FINAL_PROBLEM)
    problem = load(final if final.exists() else path.with_name(PROBLEM))
    cell = _as_stored(problem, cell)
    with open_trace(path) as trace:
        states, history = States(trace.settings.get("protocol")), []
        for event in trace.events:
            states.see(event)
            if event["event"] == "fault" or _is_about(event, cell):
                history.append(event)
    if not final.exists():
        with located(path):
            problem = problem_after(problem, [event for event in history if event["event"] == "fault"])
    with located(path.parent):
        number = cell_names(problem).find(cell)

    if path.with_name(RESULT).exists():
        assignment, waiting = _verdict(path.with_name(RESULT), problem)
        caveat = []
    else:
        assignment, waiting = _on_air(problem, states), []
        caveat = [f"This run has no {RESULT}, so this is how things stood where its trace stops.", ""]
    headline, *reasons = Reasons(problem, assignment, waiting, states, trace.settings).about(number)
    near = {cell, *(problem.cells[neighbour] for neighbour in neighbour_numbers(problem)[number])}
    # A fault that names no cell is for all of them.
    shown = [line(event) for event in history if not (named := cells_named(event)) or near.intersection(named)]
    return [*caveat, headline, *(f"  {reason}" for reason in reasons), "", "History:", *shown]


def _as_stored(problem: Problem, cell: str) -> str:
    """With its accents as the run has them. A cell that the problem lacks may yet join."""
    try:
        return problem.cells[cell_names(problem).find(cell)]
    except InputError:
        return cell


def _is_about(event: Event, cell: str) -> bool:
    if event["event"] in MESSAGE_EVENTS:
        return False
    return bool(event["node"] == cell) if event["role"] == "cell" else cell in cells_named(event)


def _on_air(problem: Problem, states: States) -> dict[str, str | None]:
    return {
        cell: state.channel if state.phase == "on air" else None
        for cell in problem.cells
        if (state := states[cell]).phase not in ("absent", "down")
    }


def _verdict(path: Path, problem: Problem) -> tuple[dict[str, str | None], list[dict[str, Any]]]:
    text = read_text(path)
    with located(path):
        result = parse_json(text)
        if not isinstance(result, dict) or not isinstance(result.get("assignment"), dict):
            raise InputError('a result is a JSON object with an "assignment"')
        cells, channels, assignment = cell_names(problem), channel_names(problem), {}
        for cell, channel in result["assignment"].items():
            label = None if channel is None else channels.order[channels.find(channel)]
            assignment[cells.order[cells.find(cell)]] = label
        waiting = result.get("waiting", [])
        if not isinstance(waiting, list) or not all(map(_is_wait, waiting)):
            raise InputError('"waiting" must list objects with cell, state and for')
    return assignment, waiting


def _is_wait(wait: Any) -> bool:
    return (
        isinstance(wait, dict)
        and isinstance(wait.get("cell", 0), str | None)
        and "state" in wait
        and isinstance(wait.get("for"), list)
    )
