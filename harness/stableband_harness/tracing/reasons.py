"""Why each cell is as it is, in sentences. `explain` prints them, and the report and the console show them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from stableband.arrays import NO_CHANNEL
from stableband.errors import printable
from stableband.formats.notes import listed
from stableband.lookup import neighbour_numbers
from stableband.solvers.order import usable_pairs
from stableband.units import format_duration
from stableband_harness.tracing.faults import Changes
from stableband_harness.tracing.states import States

_NO_RETREAT = "nobody yields, so the conflict lasts"
_NEVER_GIVES_UP = "--on-silence hold never gives up on it"


class Outcome(NamedTuple):
    """As in a result: the channel of each live cell, those that are waiting, and the run's settings."""

    assignment: Mapping[str, str | None]
    waiting: Sequence[Mapping[str, Any]]
    settings: Mapping[str, Any]


class Reasons:
    """Cells and channels go by number here."""

    def __init__(self, changes: Changes, states: States, outcome: Outcome) -> None:
        problem = self.problem = changes.problem
        self._changes, self._states, self._assignment = changes, states, outcome.assignment
        self._waiting = {wait["cell"]: wait for wait in outcome.waiting}
        self._holding = outcome.settings.get("on_silence") == "hold"
        self._cells, self._channels, self._neighbours = problem.cells, problem.channels, neighbour_numbers(problem)
        numbers: dict[str | None, int] = {label: number for number, label in enumerate(problem.channels)}
        self._held = [numbers.get(outcome.assignment.get(cell), NO_CHANNEL) for cell in problem.cells]
        self._locked = problem.locked.tolist()
        self._ranked = problem.ranks is not None
        # More is better in both, so ranks are negated.
        liking: Any = -problem.ranks[0] if problem.ranks else problem.utility
        usable = usable_pairs(problem)
        self._liking = liking.tolist()
        self._standing = (-problem.ranks[1]).tolist() if problem.ranks else self._liking
        best_first = np.argsort(np.where(usable, -liking, np.inf), axis=1, kind="stable").tolist()
        counts = usable.sum(axis=1).tolist()
        self._options: list[list[int]] = [row[:count] for row, count in zip(best_first, counts, strict=True)]
        self._places = [_ordinal(place) for place in range(len(problem.channels) + 2)]

    def about(self, cell: int) -> list[str]:
        """A headline, and then the reasons."""
        name, held, options = self._cells[cell], self._held[cell], self._options[cell]
        if name not in self._assignment:
            return [printable(f"Cell {name} {self._absence(name)}, and holds no channel.")]
        better = self._better(cell)
        sentences = [self._headline(cell, len(better))]
        if held == NO_CHANNEL or name in self._waiting:
            sentences += filter(None, [self.wait(cell)])
        holders: dict[int, list[int]] = {held: []}
        holders.update([(channel, []) for channel in better])
        for neighbour in self._neighbours[cell]:
            if (theirs := self._held[neighbour]) in holders:
                holders[theirs].append(neighbour)
        if held != NO_CHANNEL and holders[held]:
            sentences += [
                f"Conflict with neighbour {other}, which holds the same channel. {self.onset(name, other)}"
                for other in map(self._cells.__getitem__, holders[held])
            ]
        for channel in better:
            sentences.append(self._why_not(cell, channel, holders[channel]))
        if 0 < len(options) < len(self._channels) and self._locked[cell] == NO_CHANNEL:
            barred = listed([label for channel, label in enumerate(self._channels) if channel not in options])
            why = "it and the channel do not both list each other" if self._ranked else "it has no utility there"
            sentences.append(f"It cannot use channel {barred}: {why}.")
        return list(map(printable, sentences))

    def why_not(self, cell: int, channel: int) -> str:
        """What keeps the cell from a channel that it would prefer."""
        return self._why_not(cell, channel, [other for other in self._neighbours[cell] if self._held[other] == channel])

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
        options, held, liking = self._options[cell], self._held[cell], self._liking[cell]
        if held not in options:
            return options
        place = options.index(held)
        while place and liking[options[place - 1]] == liking[held]:
            place -= 1
        return options[:place]

    def _headline(self, cell: int, better: int) -> str:
        name, held, options = self._cells[cell], self._held[cell], self._options[cell]
        if held == NO_CHANNEL and (state := self._states[name]).phase == "guest":
            return f"Cell {name} has no channel, and transmits as a guest on {state.channel}."
        if held == NO_CHANNEL:
            return f"Cell {name} has no channel{'.' if options else ': there is none that it can use.'}"
        label = self._channels[held]
        if held not in options:
            ending = "which it cannot use"
        elif label in (withdrawn := self._changes.withdrawn(name)):
            ending = f"although it was withdrawn at {withdrawn[label]:.3f} s"
        elif self._locked[cell] == held:
            ending = "to which it is locked"
        elif self._ranked:
            ending = f"its {self._places[better + 1]} choice"
        else:
            ending = f"its {self._places[better + 1]} choice (utility {self._liking[cell][held]:g})"
        return f"Cell {name} holds channel {label}, {ending}."

    def _stuck(self, cell: int) -> str:
        """A claim needs every neighbour's answer. Name one that cannot give it."""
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

    def _why_not(self, cell: int, channel: int, holders: list[int]) -> str:
        label, liking, withdrawn = self._channels[channel], self._liking[cell][channel], self._changes.withdrawn
        if label in withdrawn(self._cells[cell]):
            why = f"was withdrawn at {withdrawn(self._cells[cell])[label]:.3f} s"
        elif holders:
            why = self._held_by(cell, channel, holders)
        else:
            why = f"is held by no live neighbour: a blocking pair{self._silent_claimant(cell, channel)}"
        if self._ranked:
            return f"Channel {label} (which it ranks {_ordinal(-liking)}) {why}."
        return f"Channel {label} (utility {liking:g}) {why}."

    def _held_by(self, cell: int, channel: int, holders: list[int]) -> str:
        standing, best = self._standing, holders[0]
        if len(holders) > 1:
            best = max(holders, key=lambda holder: (self._locked[holder] == channel, standing[holder][channel]))
        mine, theirs = standing[cell][channel], standing[best][channel]
        if self._locked[best] == channel:
            why = "which is locked to it"
        elif self._locked[cell] == channel:
            why = "although this cell is locked to it: a blocking pair"
        elif channel not in self._options[best]:
            why = "which cannot use it"
        else:
            why = self._comparison(mine, theirs, best < cell) + ("" if theirs >= mine else ": a blocking pair")
        return f"is held by neighbour {self._cells[best]}, {why}{self._held_back(best) if self._holding else ''}"

    def _comparison(self, mine: Any, theirs: Any, holder_first: bool) -> str:
        if self._ranked:
            places = f"{_ordinal(-theirs)} against {_ordinal(-mine)}"
            return f"which the channel ranks {'higher' if theirs > mine else 'lower'} ({places})"
        if theirs == mine:
            tie = "a tie goes to the earlier cell" if holder_first else "a tie is no claim against a holder"
            return f"whose utility there is the same; {tie}"
        shown = f"{theirs:g}"
        if abs(theirs - mine) < 1e-4 * mine and shown == f"{mine:g}":
            shown = f"{theirs!r} against {mine!r}"
        return f"whose utility there is {'higher' if theirs > mine else 'lower'} ({shown})"

    def _held_back(self, holder: int) -> str:
        """Under `hold`, the holder may be there only because a dead neighbour keeps it from a better channel."""
        name = self._cells[holder]
        for channel in self._better(holder):
            label, around = self._channels[channel], self._neighbours[holder]
            if label in self._changes.withdrawn(name) or any(self._held[other] == channel for other in around):
                continue
            for other in map(self._cells.__getitem__, around):
                if self._states[other][:2] == ("down", label) and other not in self._changes.left:
                    return f". Neighbour {name} would move to channel {label}, but {other} claimed that and went down"
        return ""

    def _silent_claimant(self, cell: int, channel: int) -> str:
        """A neighbour that is not on air may still have kept this cell off the channel."""
        for other in self._neighbours[cell]:
            name = self._cells[other]
            phase, claimed, _ = self._states[name]
            if claimed != self._channels[channel]:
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
