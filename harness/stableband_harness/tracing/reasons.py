"""Why each cell ended as it did, in sentences. `explain` prints them, and the report shows them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from stableband.arrays import NO_CHANNEL
from stableband.errors import printable
from stableband.formats.notes import listed
from stableband.lookup import neighbour_numbers
from stableband.problem import Problem
from stableband.solvers.order import usable_pairs
from stableband.units import format_duration
from stableband_harness.tracing.states import States

_NO_RETREAT = "nobody yields, so the conflict lasts"


class Reasons:
    """`assignment` has the live cells, and `waiting` is as in a result. Cells and channels go by number here."""

    def __init__(
        self,
        problem: Problem,
        assignment: Mapping[str, str | None],
        waiting: Sequence[Mapping[str, Any]],
        states: States,
        settings: Mapping[str, Any],
    ) -> None:
        self._problem, self._assignment, self._states, self._settings = problem, assignment, states, settings
        self._waiting = {wait["cell"]: wait for wait in waiting}
        self._cells, self._channels = problem.cells, problem.channels
        numbers: dict[str | None, int] = {label: number for number, label in enumerate(problem.channels)}
        self._held = [numbers.get(assignment.get(cell), NO_CHANNEL) for cell in problem.cells]
        self._locked = problem.locked.tolist()
        self._usable = usable_pairs(problem)
        self._ranked = problem.ranks is not None
        # More is better in both, so ranks are negated.
        tables: Any = [-table for table in problem.ranks] if problem.ranks else [problem.utility] * 2
        self._liking, self._standing = tables

    def about(self, cell: int) -> Iterator[str]:
        """A headline, and then one reason at a time."""
        return map(printable, self._sentences(cell))

    def _sentences(self, cell: int) -> Iterator[str]:
        name, held = self._cells[cell], self._held[cell]
        if name not in self._assignment:
            state = self._states[name]
            when = "never joined the network" if state.phase == "absent" else f"went down at {state.since:.3f} s"
            yield f"Cell {name} {when}, and holds no channel."
            return
        liking, usable = self._liking[cell].tolist(), self._usable[cell].tolist()
        options = sorted((channel for channel, can in enumerate(usable) if can), key=liking.__getitem__, reverse=True)
        better = [channel for channel in options if held not in options or liking[channel] > liking[held]]
        holders: dict[int, list[int]] = {}
        for neighbour in neighbour_numbers(self._problem)[cell]:
            holders.setdefault(self._held[neighbour], []).append(neighbour)

        yield self._headline(cell, options, better)
        if wait := self._waiting.get(name):
            peers = listed([peer or "the controller" for peer in wait["for"]])
            yield f"When the run ended it was {wait['state']}{f', and waited for {peers}' if peers else ''}."
        if held != NO_CHANNEL:
            yield from (self._conflict(name, self._cells[other]) for other in holders.get(held, ()))
        for channel in better:
            why = self._obstacle(cell, channel, holders.get(channel, []))
            yield f"Channel {self._channels[channel]} ({self._worth(cell, channel)}) {why}."
        if self._locked[cell] == NO_CHANNEL and 0 < len(options) < len(usable):
            barred = listed([label for label, can in zip(self._channels, usable, strict=True) if not can])
            why = "it and the channel do not both list each other" if self._ranked else "it has no utility there"
            yield f"It cannot use channel {barred}: {why}."

    def _headline(self, cell: int, options: list[int], better: list[int]) -> str:
        name, held = self._cells[cell], self._held[cell]
        if held == NO_CHANNEL:
            return f"Cell {name} has no channel{'.' if options else ': there is none that it can use.'}"
        holds = f"Cell {name} holds channel {self._channels[held]}"
        if held not in options:
            return f"{holds}, which it cannot use."
        if self._locked[cell] == held:
            return f"{holds}, to which it is locked."
        choice = f"its {_ordinal(len(better) + 1)} choice"
        return f"{holds}, {choice}." if self._ranked else f"{holds}, {choice} ({self._worth(cell, held)})."

    def _worth(self, cell: int, channel: int) -> str:
        liking = self._liking[cell, channel]
        return f"which it ranks {_ordinal(-liking)}" if self._ranked else f"utility {liking:g}"

    def _obstacle(self, cell: int, channel: int, holders: list[int]) -> str:
        if not holders:
            return f"is held by no live neighbour: a blocking pair{self._silent_claimant(cell, channel)}"
        standing = self._standing[:, channel]
        best = max(holders, key=lambda holder: (self._locked[holder] == channel, standing[holder]))
        held_by, mine, theirs = (
            f"is held by neighbour {self._cells[best]}",
            standing[cell].item(),
            standing[best].item(),
        )
        if self._locked[best] == channel:
            return f"{held_by}, which is locked to it"
        if self._locked[cell] == channel:
            return f"{held_by}, although this cell is locked to it: a blocking pair"
        if not self._usable[best, channel]:
            return f"{held_by}, which cannot use it"
        if self._ranked:
            places = f"{_ordinal(-theirs)} against {_ordinal(-mine)}"
            why = f"which the channel ranks {'higher' if theirs > mine else 'lower'} ({places})"
        elif theirs == mine:
            tie = "a tie goes to the earlier cell" if best < cell else "a tie is no claim against a holder"
            why = f"whose utility there is the same; {tie}"
        else:
            shown = f"{theirs:g}" if f"{theirs:g}" != f"{mine:g}" else f"{theirs!r} against {mine!r}"
            why = f"whose utility there is {'higher' if theirs > mine else 'lower'} ({shown})"
        return f"{held_by}, {why}{'' if theirs >= mine else ': a blocking pair'}"

    def _silent_claimant(self, cell: int, channel: int) -> str:
        """A neighbour that is not on air may still have kept this cell off the channel."""
        for other in neighbour_numbers(self._problem)[cell]:
            name = self._cells[other]
            phase, claimed, _ = self._states[name]
            if claimed != self._channels[channel]:
                continue
            if phase == "claiming":
                return f". Neighbour {name} claims it, but is not on air"
            if self._settings.get("on_silence") == "hold":
                return f". Neighbour {name} claimed it and went down; --on-silence hold never gives up on it"
            if self._states.protocol == "timer":
                return f". Neighbour {name} held it before it went down, and under timer nobody notices that"
        return ""

    def _conflict(self, cell: str, other: str) -> str:
        states = self._states
        first, second = sorted((cell, other), key=lambda name: (states[name].since, name))
        began, gap = states[first].since, states[second].since - states[first].since
        when = f"{format_duration(gap)} later" if gap else "at the same instant"
        return (
            f"Conflict with neighbour {other}, which holds the same channel. "
            f"Cell {first} went on air at {began:.3f} s, and {second} {when}. {self._cause(first, second)}"
        ).rstrip()

    def _cause(self, first: str, second: str) -> str:
        states = self._states
        if states.protocol == "csma":
            return f"Cell {second} had not yet sensed the carrier. Under csma {_NO_RETREAT}."
        if states.protocol != "timer":
            excused = states.excused.get(frozenset((first, second)))
            return "One had given up on the other as silent, which --on-silence reclaim allows." if excused else ""
        news = states.news.get((first, second))
        if states.started.get(second, 0.0) > (news["t"] if news else states[first].since):
            fate = f"was sent before {second} last started"
        elif news is None or news.get("reason") == "undelivered at the end":
            fate = f"had not reached {second} by then"
        elif news["event"] == "drop":
            fate = f"never reached {second} ({news.get('reason', 'lost')})"
        else:
            fate = f"reached {second} only at {news['t']:.3f} s"
        return f"The claim of {first} {fate}. Under timer {_NO_RETREAT}."


def _ordinal(number: int) -> str:
    suffix = "th" if number % 100 in (11, 12, 13) else {1: "st", 2: "nd", 3: "rd"}.get(number % 10, "th")
    return f"{number}{suffix}"
