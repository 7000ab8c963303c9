"""Explain one cell from a run's folder, whether or not the run finished."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from stableband.errors import located
from stableband.formats.load import load
from stableband.lookup import cell_names, neighbour_numbers
from stableband.names import spelling_in
from stableband_agent.station import Event
from stableband_harness.model.run_files import PROBLEM, RESULT
from stableband_harness.tracing.events import cells_named
from stableband_harness.tracing.faults import Changes
from stableband_harness.tracing.reader import open_trace
from stableband_harness.tracing.reasons import Outcome, Reasons
from stableband_harness.tracing.recorder import MESSAGE_EVENTS
from stableband_harness.tracing.states import States
from stableband_harness.tracing.stored import check_names, read_result
from stableband_harness.tracing.wording import line

UNFINISHED_CAVEAT = f"This run has no {RESULT}, so this is how things stood where its trace stops."


class Account(NamedTuple):
    """A trace, read to its end."""

    changes: Changes
    states: States
    settings: dict[str, Any]
    history: list[Event]
    """The faults, and the other events that were wanted."""


def read_account(path: Path, wanted: Callable[[Event], bool] = lambda event: False) -> Account:
    """`path` is the trace."""
    changes = Changes(load(path.with_name(PROBLEM)))
    with open_trace(path) as trace:
        account = Account(changes, States(trace.settings.get("protocol")), trace.settings, [])
        for event in trace.events:
            account.states.see(event)
            if event["event"] == "fault":
                with located(path):
                    changes.see(event)
            if event["event"] == "fault" or wanted(event):
                account.history.append(event)
    return account


def explanation_lines(path: Path, cell: str) -> list[str]:
    """`path` is the trace."""
    account = read_account(path, lambda event: _is_about(event, cell))
    problem = account.changes.problem
    with located(path.parent):
        number = cell_names(problem).find(cell)
    finished = path.with_name(RESULT).exists()
    outcome = _as_judged(path.with_name(RESULT), account) if finished else _as_traced(account)
    headline, *reasons = Reasons(account.changes, account.states, outcome).about(number)
    near = {problem.cells[each] for each in (number, *neighbour_numbers(problem)[number])}
    # A fault that names no cell is for all of them.
    shown = [line(event) for event in account.history if not (named := cells_named(event)) or near.intersection(named)]
    caveat = [] if finished else [UNFINISHED_CAVEAT, ""]
    return [*caveat, headline, *(f"  {reason}" for reason in reasons), "", "History:", *shown]


def _is_about(event: Event, cell: str) -> bool:
    """The user may have typed the cell's accents in another way than the run has them."""
    if event["event"] in MESSAGE_EVENTS:
        return False
    names = [event["node"] or ""] if event["role"] == "cell" else cells_named(event)
    return spelling_in(names, cell) is not None


def _as_judged(path: Path, account: Account) -> Outcome:
    result = read_result(path)
    with located(path):
        check_names(result, account.changes.problem)
    return Outcome(result["assignment"], result["waiting"], account.settings)


def _as_traced(account: Account) -> Outcome:
    on_air = {
        cell: state.channel if state.phase == "on air" else None
        for cell in account.changes.cells
        if (state := account.states[cell]).phase not in ("absent", "down")
    }
    return Outcome(on_air, [], account.settings)
