"""What `explain` prints: what went wrong in a run, worst first, or why one cell has its channel."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from stableband.errors import located, printable
from stableband.formats.load import load
from stableband.formats.notes import counted, listed
from stableband.names import spelling_in
from stableband.problem import cell_names, channel_names, neighbour_numbers
from stableband.units import format_duration
from stableband_agent.tracing import Event
from stableband_harness.model.results import exit_status
from stableband_harness.model.run_files import PROBLEM, RESULT
from stableband_harness.tracing.events import MESSAGE_EVENTS, action_words, cells_named, conflict_channels, line
from stableband_harness.tracing.faults import Changes
from stableband_harness.tracing.reader import check_names, open_trace, read_result
from stableband_harness.tracing.reasons import Reasons, dark_cells
from stableband_harness.tracing.states import States

UNFINISHED_CAVEAT = f"This run has no {RESULT}, so this is how things stood where its trace stops."

_MOST_SHOWN = 8
_UNSETTLED = {"timeout": "The network did not settle in time", "stopped": "The run was stopped before it had settled"}


class Account(NamedTuple):
    """A trace, read to its end."""

    changes: Changes
    states: States
    settings: dict[str, Any]
    history: list[Event]
    """The faults, and the other events that were wanted."""


def read_account(path: Path, wanted: Callable[[Event], bool] = lambda event: False) -> Account:
    """Follow the trace at `path` to its end."""
    with open_trace(path) as trace:
        changes = Changes(load(path.with_name(PROBLEM)))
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
    """One cell's reasons and history, from the trace at `path`, whether or not the run finished."""
    account = read_account(path, lambda event: _is_about(event, cell))
    problem = account.changes.problem
    with located(path.parent):
        number = cell_names(problem).find(cell)
    if finished := path.with_name(RESULT).exists():
        check_names(result := read_result(path.with_name(RESULT)), problem, path)
    else:
        live = {cell: state for cell, state in account.states.known.items() if state.phase != "down"}
        on_air = {cell: state.channel if state.phase == "on air" else None for cell, state in live.items()}
        result = {"assignment": on_air, "waiting": [], "settings": account.settings}
    headline, *reasons = Reasons(account.changes, account.states, result).about(number)
    near = {problem.cells[each] for each in (number, *neighbour_numbers(problem)[number])}
    # A fault that names no cell is for all of them.
    shown = [line(event) for event in account.history if not (named := cells_named(event)) or near.intersection(named)]
    caveat = [] if finished else [UNFINISHED_CAVEAT, ""]
    return [*caveat, headline, *(f"  {reason}" for reason in reasons), "", "History:", *shown]


def _is_about(event: Event, cell: str) -> bool:
    """Whether the event belongs in the cell's history. The user may have typed its accents in another way."""
    if event["event"] in MESSAGE_EVENTS:
        return False
    names = [event["node"] or ""] if event["role"] == "cell" else cells_named(event)
    return spelling_in(names, cell) is not None


class Diagnosis:
    """What went wrong in a run, worst first."""

    def __init__(self, account: Account, result: Mapping[str, Any]) -> None:
        self._account, self._result, self._cells = account, result, account.changes.cells
        self._reasons = Reasons(account.changes, account.states, result)

    def lines(self) -> list[str]:
        result, conflicts, blocking = self._result, self._result["conflicts"], self._result["blocking_pairs"]
        wrong = [
            *self._failure(),
            *_section(
                "{}, in which two neighbours were on air on conflicting channels",
                (result["safety_violations"], "safety violation"),
                self._spans(result["violations"]),
            ),
            *_section("{} at the end", (len(conflicts), "conflict"), (self._conflict(*pair) for pair in conflicts)),
            *self._unsettled(),
            *_section(
                "{}: a cell has a better claim to a channel than any neighbour that holds it",
                (len(blocking), "blocking pair"),
                (self._blocking(*pair) for pair in blocking),
            ),
            *_section(
                "{} on air on a channel that it cannot use",
                (len(result["unusable"]), "cell"),
                (f"{cell} is on {channel}." for cell, channel in result["unusable"]),
            ),
            *self._excused(
                "silence", "silence_overlaps", "one cell had given up on the other; --on-silence hold allows none"
            ),
            *self._excused("new edge", "edge_overlaps", "a new edge joined two cells, which no protocol can prevent"),
        ]
        if result["status"] == "unsolvable":
            wrong += ["No assignment of this network is stable, so no protocol could have done better.", ""]
        if not wrong:
            fine = "Nothing went wrong: the network is stable, and was safe throughout."
            wrong = [f"The verdict is {result['status']}." if exit_status(result) else fine, ""]
        return [printable(line) for line in (*wrong, *self._remarks())]

    def _failure(self) -> list[str]:
        if (event := self._account.states.failure) is None:
            return []
        heading = f"The protocol failed in cell {event['node']} at {event['t']:.3f} s, which ended the run."
        return [heading, *(f"  {line}" for line in event["reason"].split("\n")), ""]

    def _excused(self, cause: str, field: str, words: str) -> list[str]:
        entries = [each for each in self._result["overlaps"] if each.get("cause", "silence") == cause]
        return _section(f"{{}}, after {words}", (self._result.get(field, 0), "excused conflict"), self._spans(entries))

    def _spans(self, overlaps: Iterable[Mapping[str, Any]]) -> Iterator[str]:
        """Each conflict's place, time and likely cause, the longest first."""
        end = self._result["timings"]["end"]
        for each in sorted(overlaps, key=lambda each: each["start"] - (each["end"] or end)):
            lasted = "to the end" if each["end"] is None else f"for {format_duration(each['end'] - each['start'])}"
            fault = self._fault_before(each["start"], each["cells"])
            after = f", after `{action_words(fault)}` at {fault['t']:.3f} s" if fault else ""
            who = " and ".join(each["cells"])
            yield f"{who}, on {conflict_channels(each)}, from {each['start']:.3f} s {lasted}{after}."

    def _fault_before(self, t: float, cells: list[str]) -> Event | None:
        """The latest fault that was done to one of these cells, or else to anything."""
        earlier = [fault for fault in reversed(self._account.history) if fault["t"] <= t]
        return next((fault for fault in earlier if {*cells} & {*cells_named(fault)}), earlier[0] if earlier else None)

    def _conflict(self, cell: str, other: str) -> str:
        channels = {"channels": list(dict.fromkeys(map(self._result["assignment"].get, (cell, other))))}
        return f"{cell} and {other} hold {conflict_channels(channels)}. {self._reasons.onset(cell, other)}"

    def _blocking(self, cell: str, channel: str) -> str:
        number = channel_names(self._account.changes.problem).positions[channel]
        return f"{cell}: {self._reasons.why_not(self._cells[cell], number, self._account.changes.withdrawn(cell))}"

    def _unsettled(self) -> list[str]:
        """The processes that were still at work, first those that hold up the most others."""
        waits, status = self._result["waiting"], self._result["status"]
        if status not in _UNSETTLED:
            return []
        if not waits:
            return [f"{_UNSETTLED[status]}.", ""]
        holding_up = Counter(peer for wait in waits for peer in wait["for"])
        ordered = sorted(waits, key=lambda wait: (bool(wait["for"]), -holding_up[wait["cell"]]))
        return _section(f"{_UNSETTLED[status]}, with {{}} at work", (len(waits), "node"), map(self._wait, ordered))

    def _wait(self, wait: Mapping[str, Any]) -> str:
        if wait["cell"] is None:
            return f"The controller is {wait['state']}" + (
                f", and waits for {listed(wait['for'])}." if wait["for"] else "."
            )
        return f"{wait['cell']}: {self._reasons.wait(self._cells[wait['cell']])}"

    def _remarks(self) -> Iterator[str]:
        result = self._result
        if result["down"]:
            yield f"Down at the end: {listed(result['down'])}."
        for cells, why, ways_out in dark_cells(result):
            yield from (f"Without a channel, since {why}: {listed(cells)}.", f"  Ways out: {ways_out}.")
        yield "Give a cell's id as well, for its reasons and its history."


def _section(title: str, count: tuple[int, str], lines: Iterable[str]) -> list[str]:
    if not count[0]:
        return []
    shown = [f"  {line}" for line in islice(lines, _MOST_SHOWN)]
    more = [f"  and {count[0] - len(shown):,} more"] * (count[0] > len(shown))
    return [title.format(counted(*count)) + ".", *shown, *more, ""]
