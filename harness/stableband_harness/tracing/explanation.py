"""Why each cell is as it is, and what went wrong in a run, worst first.

`explain` prints these sentences, and the report and the console show them.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stableband.arrays import NO_CHANNEL
from stableband.errors import counted, format_duration, listed, located, printable
from stableband.formats.load import load
from stableband.names import spelling_in
from stableband.problem import Problem, cell_names, channel_names, neighbour_numbers
from stableband.solvers.common import usable_pairs
from stableband.spectrum import conflict
from stableband_agent.tracing import Event
from stableband_harness.model.results import PROBLEM, RESULT, exit_status
from stableband_harness.tracing.events import (
    MESSAGE_EVENTS,
    UNDELIVERED,
    action_words,
    cells_named,
    conflict_channels,
    line,
)
from stableband_harness.tracing.reader import check_names, open_trace, read_result
from stableband_harness.tracing.states import Changes, States

_NOBODY = -1
_NO_RETREAT = "nobody yields, so the conflict lasts"
_NEVER_GIVES_UP = "--on-silence hold never gives up on it"


class Reasons:
    """Explains the `assignment` and `waiting` of a result. Cells and channels go by number here."""

    def __init__(self, changes: Changes, states: States, result: Mapping[str, Any]) -> None:
        problem = self.problem = changes.problem
        self._changes, self._states, self._assignment = changes, states, result["assignment"]
        self._waiting = {wait["cell"]: wait for wait in result["waiting"]}
        self._holding: bool = result["settings"].get("on_silence") == "hold"
        self._cells, self._channels, self._neighbours = problem.cells, problem.channels, neighbour_numbers(problem)
        numbers: dict[str | None, int] = {label: number for number, label in enumerate(problem.channels)}
        self._held = [numbers.get(result["assignment"].get(cell), NO_CHANNEL) for cell in problem.cells]
        self._locked = problem.locked.tolist()
        self._printable = "".join((*problem.cells, *problem.channels)).isprintable() and not result["waiting"]
        self._ranked = problem.ranks is not None
        # More is better in both, so ranks are negated.
        liking: Any = -problem.ranks[0] if problem.ranks else problem.utility
        usable = usable_pairs(problem)
        standing: Any = -problem.ranks[1] if problem.ranks else liking
        held = np.array(self._held, dtype=np.int64)
        worth = np.where(usable, liking, -np.inf)
        own = np.where(held == NO_CHANNEL, -np.inf, worth[np.arange(len(held)), held])
        self._best_first = np.argsort(-worth, axis=1, kind="stable")
        self._better_counts: list[int] = (worth > own[:, None]).sum(axis=1).tolist()
        self._option_counts: list[int] = usable.sum(axis=1).tolist()
        # A view gives plain numbers as quickly as lists would, and takes no room.
        tables = (liking, standing, usable, _strongest_holders(problem, held, standing))
        views: list[Any] = [np.ascontiguousarray(table).data for table in tables]
        self._liking, self._standing, self._usable, self._holder = views

    def about(self, cell: int) -> list[str]:
        """A headline, and then the reasons."""
        name, held = self._cells[cell], self._held[cell]
        if name not in self._assignment:
            return [printable(f"Cell {name} {self._absence(name)}, and holds no channel.")]
        withdrawn = self._changes.withdrawn(name)
        sentences = [self._headline(cell, withdrawn)]
        if held == NO_CHANNEL or name in self._waiting:
            sentences += filter(None, [self.wait(cell)])
        if held != NO_CHANNEL and self._holder[cell, held] != _NOBODY:
            sentences += [
                f"Conflict with neighbour {other}, which holds "
                + ("the same channel" if theirs == mine else f"the overlapping channel {theirs}")
                + f". {self.onset(name, other)}"
                for other in map(self._cells.__getitem__, self._neighbours[cell])
                if conflict(self.problem.spectrum, mine := self._channels[held], theirs := self._assignment.get(other))
            ]
        for channel in self._better(cell):
            sentences.append(self.why_not(cell, channel, withdrawn))
        if 0 < self._option_counts[cell] < len(self._channels) and self._locked[cell] == NO_CHANNEL:
            barred = listed([label for channel, label in enumerate(self._channels) if not self._usable[cell, channel]])
            why = "it and the channel do not both list each other" if self._ranked else "it has no utility there"
            sentences.append(f"It cannot use channel {barred}: {why}.")
        return sentences if self._printable else list(map(printable, sentences))

    def in_the_way(self, cell: int) -> list[int]:
        """The neighbours that keep the cell from the channels that it would prefer."""
        return [holder for channel in self._better(cell) if (holder := self._holder[cell, channel]) != _NOBODY]

    def onset(self, cell: str, other: str) -> str:
        """How a conflict came about."""
        states = self._states
        first, second = sorted((cell, other), key=lambda name: (states[name].since, name))
        began, gap = states[first].since, states[second].since - states[first].since
        when = f"{format_duration(gap)} later" if gap else "at the same instant"
        return f"Cell {first} went on air at {began:.3f} s, and {second} {when}. {self._cause(first, second)}".rstrip()

    def wait(self, cell: int) -> str:
        """What the cell is waiting for, if anything."""
        name = self._cells[cell]
        phase, claimed, _ = self._states[name]
        if name in self._changes.paused:
            return f"It has been paused since {self._changes.paused[name]:.3f} s."
        if phase == "claiming" and (stuck := self._stuck(cell)):
            return f"It claims channel {claimed}, but is not on air: {stuck}."
        if not (wait := self._waiting.get(name)):
            return ""
        peers = listed([peer or "the controller" for peer in wait["for"]])
        return f"It is {wait['state']}{f', and waits for {peers}' if peers else ''}."

    def _absence(self, name: str) -> str:
        phase, _, since = self._states[name]
        if phase == "absent":
            return "never joined the network"
        return f"{'left' if name in self._changes.left else 'went down'} at {since:.3f} s"

    def _better(self, cell: int) -> list[int]:
        """The channels that the cell would prefer, best first."""
        count = self._better_counts[cell]
        return self._best_first[cell, :count].tolist() if count else []

    def _headline(self, cell: int, withdrawn: Mapping[str, float]) -> str:
        name, held, better = self._cells[cell], self._held[cell], self._better_counts[cell]
        if held == NO_CHANNEL and (state := self._states[name]).phase == "guest":
            return f"Cell {name} has no channel, and transmits as a guest on {state.channel}."
        if held == NO_CHANNEL:
            return f"Cell {name} has no channel{'.' if better else ': there is none that it can use.'}"
        label = self._channels[held]
        if not self._usable[cell, held]:
            ending = "which it cannot use"
        elif label in withdrawn:
            ending = f"although it was withdrawn at {withdrawn[label]:.3f} s"
        elif self._locked[cell] == held:
            ending = "to which it is locked"
        else:
            ending = f"its {_ordinal(better + 1)} choice{'' if self._ranked else self._worth(cell, held)}"
        return f"Cell {name} holds channel {label}, {ending}."

    def _stuck(self, cell: int) -> str:
        """Name a neighbour that cannot answer the cell's claim, if there is one."""
        name, changes = self._cells[cell], self._changes
        wait = self._waiting.get(name)
        for other in map(self._cells.__getitem__, self._neighbours[cell]):
            if (other not in wait["for"] if wait else not self._holding) or other in changes.left:
                continue
            if self._states[other].phase == "down":
                return f"it waits for {other}, which {self._absence(other)}" + f"; {_NEVER_GIVES_UP}" * self._holding
            if other in changes.paused:
                return f"it waits for {other}, which has been paused since {changes.paused[other]:.3f} s"
            if not (changes.links.delivers(name, other) and changes.links.delivers(other, name)):
                return f"it waits for {other}, and their link is cut"
        return ""

    def why_not(self, cell: int, channel: int, withdrawn: Mapping[str, float]) -> str:
        """What keeps the cell from a channel that it would prefer, given those `withdrawn` from it."""
        label, holder = self._channels[channel], self._holder[cell, channel]
        if label in withdrawn:
            why = f"was withdrawn at {withdrawn[label]:.3f} s"
        elif holder == _NOBODY:
            why = f"is held by no live neighbour: a blocking pair{self._silent_claimant(cell, channel)}"
        else:
            held_back = self._held_back(holder) if self._holding else ""
            how = "is" if (theirs := self._held[holder]) == channel else f"overlaps {self._channels[theirs]}, which is"
            why = f"{how} held by neighbour {self._cells[holder]}, {self._title(cell, channel, holder)}{held_back}"
        return f"Channel {label}{self._worth(cell, channel)} {why}."

    def _worth(self, cell: int, channel: int) -> str:
        liking = self._liking[cell, channel]
        return f" (which it ranks {_ordinal(-liking)})" if self._ranked else f" (utility {liking:g})"

    def _title(self, cell: int, channel: int, holder: int) -> str:
        """The holder's right to the channel, as against this cell."""
        if self._locked[holder] == (held := self._held[holder]):
            return "which is locked to it"
        if self._locked[cell] == channel:
            return "although this cell is locked to it: a blocking pair"
        if not self._usable[holder, held]:
            return "which cannot use it"
        mine, theirs = self._standing[cell, channel], self._standing[holder, held]
        side, flaw = ("higher", "") if theirs > mine else ("lower", ": a blocking pair")
        if self._ranked:
            return f"which the channel ranks {side} ({_ordinal(-theirs)} against {_ordinal(-mine)}){flaw}"
        if theirs == mine:
            tie = "a tie goes to the earlier cell" if holder < cell else "a tie is no claim against a holder"
            return f"whose utility there is the same; {tie}"
        if abs(theirs - mine) < 1e-4 * mine and f"{theirs:g}" == f"{mine:g}":
            return f"whose utility there is {side} ({theirs!r} against {mine!r}){flaw}"
        return f"whose utility there is {side} ({theirs:g}){flaw}"

    def _held_back(self, holder: int) -> str:
        """Say so if, under `hold`, only a dead neighbour keeps the holder from a better channel."""
        name = self._cells[holder]
        for channel in self._better(holder):
            label, around = self._channels[channel], self._neighbours[holder]
            if label in self._changes.withdrawn(name) or self._holder[holder, channel] != _NOBODY:
                continue
            for other in map(self._cells.__getitem__, around):
                phase, claimed, _ = self._states[other]
                if (
                    phase == "down"
                    and conflict(self.problem.spectrum, claimed, label)
                    and other not in self._changes.left
                ):
                    return f". Neighbour {name} would move to channel {label}, but {other} claimed that and went down"
        return ""

    def _silent_claimant(self, cell: int, channel: int) -> str:
        """Name a neighbour that is not on air, and yet has kept this cell off the channel."""
        for other in self._neighbours[cell]:
            name = self._cells[other]
            phase, claimed, _ = self._states[name]
            if not conflict(self.problem.spectrum, claimed, self._channels[channel]):
                continue
            if phase == "claiming":
                stuck = self._stuck(other)
                return f". Neighbour {name} claims it, but is not on air{stuck and f': {stuck}'}"
            if self._holding:
                return f". Neighbour {name} claimed it and went down; {_NEVER_GIVES_UP}"
            if self._states.protocol == "timer":
                return f". Neighbour {name} held it before it went down, and under timer nobody notices that"
        return ""

    def _cause(self, first: str, second: str) -> str:
        states = self._states
        if (onset := states.onsets.get(frozenset((first, second)))) and onset.get("cause") == "new edge":
            return f"They came into conflict at {onset['t']:.3f} s, over an edge too new for them to have heard of."
        if states.protocol == "csma":
            return f"Cell {second} had not yet sensed the carrier. Under csma {_NO_RETREAT}."
        if states.protocol != "timer":
            silent = onset and onset.get("cause", "silence" if onset["excused"] else None) == "silence"
            return "One had given up on the other as silent, which --on-silence reclaim allows." if silent else ""
        news = states.news.get((first, second))
        if states.started.get(second, 0.0) > (news["t"] if news else states[first].since):
            fate = f"was sent before {second} last started"
        elif news is None or news.get("reason") == UNDELIVERED:
            fate = f"had not reached {second} by then"
        elif news["event"] == "drop":
            fate = f"never reached {second} ({news.get('reason', 'lost')})"
        else:
            fate = f"reached {second} only at {news['t']:.3f} s"
        return f"The claim of {first} {fate}. Under timer {_NO_RETREAT}."


def _strongest_holders(problem: Problem, held: np.ndarray, standing: np.ndarray) -> np.ndarray:
    """For each cell and channel, the neighbour with the best claim of those on a channel that conflicts with it."""
    numbers = np.arange(len(held))
    weakest_first = np.lexsort((-numbers, standing[numbers, held], problem.locked == held))
    strength = np.argsort(weakest_first)
    cell, holder = np.concatenate([problem.edges, problem.edges[:, ::-1]]).T
    on_air, best = held[holder] != NO_CHANNEL, np.full(standing.size, -1)
    np.maximum.at(best, (cell * standing.shape[1] + held[holder])[on_air], strength[holder][on_air])
    table = best.reshape(standing.shape)
    if problem.spectrum:
        table = np.column_stack([table[:, row].max(axis=1) for row in problem._conflicts[:-1, :-1]])
    return np.append(weakest_first, _NOBODY).take(table)


def dark_cells(result: Mapping[str, Any]) -> Iterator[tuple[list[str], str, str]]:
    """The cells that have no channel and are no longer trying, in groups, each with its reason and its ways out.

    Those in blocking pairs are left out, since the pair is their reason, except under `optimal`, which chose that.
    """
    barred, blocked = result.get("no_usable_channel", []), {cell for cell, _ in result["blocking_pairs"]}
    optimal, waiting = result.get("algorithm") == "optimal", (wait["cell"] for wait in result.get("waiting", ()))
    others = {*barred, *waiting, *(() if optimal else blocked)}
    if outbid := [cell for cell, channel in result["assignment"].items() if channel is None and cell not in others]:
        ways = ["more channels"]
        ways += ["--unserved share, which lets dark cells transmit as guests"] * ("guests" not in result)
        ways += ["`solve --algorithm optimal`, which gives up stability, and may serve more"] * (not optimal)
        why = "neighbours with at least as good a claim have taken every channel that can be used there"
        yield outbid, "the best plan found leaves no room there" if optimal else why, "; or ".join(ways)
    if barred:
        yield barred, "no channel may be used there", "allow a channel there, or restore one that is withdrawn"


@cache
def _ordinal(number: int) -> str:
    suffix = "th" if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{suffix}"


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
