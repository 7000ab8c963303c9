"""Tell whether a network has settled, and if not, who is waiting for whom.

"Settled" is a promise: with no further event, nothing will go on or off air. A process changes its mind for just
three reasons, and each is ruled out.

1. It is in the middle of something. So every process must report that it is idle.
2. It hears news. Where one direction of a link is open, the sender repeats its whole state until it is heard, so the
   receiver must have heard the very state that the sender reports: a neighbour's claim and, where that matters, that it
   is on air; a registration; a brief. What is still on its way there is no newer, and changes nothing. Where a
   direction is closed, or its sender is dead, nothing more will be sent, so what was sent before must have arrived.
3. It gives up on a silent peer. Where a direction is closed, it must have done so already. Where it is open, a probe is
   answered in time, unless the link is too slow or the way back is closed. There, a message sent since the last
   fault must have had time to arrive, and from then on heartbeats keep coming. The hint of a reset
   connection hurries all this, so none may be on its way, or be being followed up.

Each process is held to its own brief: to the neighbours and the rules that it has been told. A cell whose edges differ
from the graph's would be as final, but its assignment would answer another problem, so it is waited for.

Reports are taken at different moments, yet they are enough. The first process to change after its report would need
one of these reasons, and news means that a peer changed before it. So none will change.

Two cases have their own rule. Under a protocol that does not repeat itself, any message is news, so none may be on its
way. And on a link that loses all heartbeats or all probes but not everything, versions tell nothing, so the whole
network must have been still for two silence timeouts, and nobody may be hearing a neighbour only by luck.

Chance is left out: under `reclaim`, a long run of lost or late messages can make a cell give up on a live neighbour at
any time. The network is then no longer settled, and goes back to the same assignment.
"""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from stableband_agent.links import LinkFaults
from stableband_agent.messages import CONTROLLER, HEARTBEATS, NEVER, show_version
from stableband_agent.protocol.machine import Activity, Status
from stableband_agent.tracing import Event
from stableband_harness.stages.stage import Stage, StageContext

_UNHEARD = (1, 0)
"""The version of a cell that has never claimed or restarted, and so has nothing to tell."""

_Passage = Literal["open", "patchy", "closed"]


class Wait(NamedTuple):
    """A process that has not settled, why, and for whom it waits."""

    name: str
    activity: Activity
    peers: tuple[str, ...] = ()
    detail: str = ""

    @property
    def why(self) -> str:
        """The activity in words, as a result holds it."""
        return f"{self.activity} {self.detail}".rstrip()


class _Foregone(NamedTuple):
    """An answer that needs no look at the network. It holds for so many decisions in the trace, and until this time."""

    settled: bool
    decisions: int
    until: float = math.inf


class Settling:
    """Applies the argument above to a running network."""

    def __init__(self, context: StageContext, stage: Stage) -> None:
        self._world, self._rules, self._recorder, self._stage = (
            context.world,
            context.setup.rules,
            context.recorder,
            stage,
        )
        self._statuses: dict[str, Status | None] = {}
        self._names: list[str] = []
        self._foregone = _Foregone(False, -1)
        self._resume_from, self._now, self._sound = 0, 0.0, False

    @property
    def links_are_sound(self) -> bool:
        """Whether every link is open and quick. A change from one such state to another unsettles nothing."""
        return self._world.links.all_deliver_within(self._rules.probing / 8)

    def vouch(self) -> None:
        """Take it as settled: it was, and the last event cannot have changed that."""
        self._foregone = _Foregone(True, self._recorder.decisions)

    def foregone(self, now: float) -> bool | None:
        settled, decisions, until = self._foregone
        return settled if decisions == self._recorder.decisions and now < until else None

    def settled(self, now: float) -> bool:
        """Whether it has settled. It starts where it last found a wait, so most calls look at one process."""
        if (known := self.foregone(now)) is not None:
            return known
        self._statuses, self._now, self._sound = {}, now, self.links_are_sound
        if len(self._names) != len(self._world.neighbours) + 1:
            self._names = [CONTROLLER, *self._world.neighbours]
        for step in range(len(self._names)):
            place = (self._resume_from + step) % len(self._names)
            if wait := self._wait(self._names[place]):
                self._resume_from = place or 1  # the controller's wait takes a look at every cell
                if self._stage.virtual and wait.activity in (
                    Activity.MOURNING,
                    Activity.PAUSED,
                ):  # a real report lags behind the trace
                    self._foregone = _Foregone(False, self._recorder.decisions)
                return False
        return not any(self._expected())

    def waits(self, now: float) -> list[Wait]:
        """Every wait. Those that are stuck come before those that merely lack their news."""
        self._statuses, self._now, self._sound = {}, now, self.links_are_sound
        waits = {wait.name: wait for wait in self._expected()}
        waits |= {name: wait for name in (CONTROLLER, *self._world.neighbours) if (wait := self._wait(name))}
        return sorted(waits.values(), key=lambda wait: wait.activity in (Activity.BEHIND, Activity.EXPECTING))

    def _status(self, name: str) -> Status | None:
        if name not in self._statuses:
            self._statuses[name] = self._stage.status(name)
        return self._statuses[name]

    def _wait(self, name: str) -> Wait | None:
        if name in self._world.down:
            return Wait(name, Activity.LEAVING) if name in self._stage.leaving else None
        if name in self._world.paused:
            return Wait(name, Activity.PAUSED)
        status = self._status(name)
        if status is None:
            return Wait(name, Activity.SILENT)
        if status.busy:
            return Wait(name, status.busy, status.waiting_for, status.detail)
        lacks: dict[Activity, list[str]] = {}
        for peer, why in self._from_cells(status) if name == CONTROLLER else self._from_peers(name, status):
            if why:
                lacks.setdefault(why, []).append(peer)
        return next((Wait(name, why, tuple(dict.fromkeys(peers))) for why, peers in lacks.items()), None)

    # What each process lacks from each of its peers; None if nothing.

    def _from_peers(self, cell: str, status: Status) -> Iterator[tuple[str, Activity | None]]:
        yield from self._untold(cell, status)
        for neighbour in status.neighbours if self._rules.repeats else ():
            heard = status.view.get(neighbour)
            if (passage := self._passage(neighbour, cell)) != "open":
                trusts = status.reclaims and heard is not None
                lucky = trusts and passage == "patchy" and self._heard_by_luck(neighbour, cell)
                yield neighbour, Activity.UNPROVEN if lucky else self._across_a_gap(passage, trusts)
            elif (other := self._status(neighbour)) is None or heard not in (
                (other.version, NEVER) if other.version == _UNHEARD else (other.version,)
            ):
                yield neighbour, Activity.BEHIND
            elif status.reclaims and not self._sound:
                yield neighbour, self._may_fall_silent(neighbour, cell)
        if (passage := self._passage(CONTROLLER, cell)) != "open":
            yield CONTROLLER, self._across_a_gap(passage, trusts=False)
        elif controller := self._status(CONTROLLER):
            (registered, briefed), (own, told) = (
                controller.briefed.get(cell, (NEVER, NEVER)),
                status.briefed[CONTROLLER],
            )
            # A brief is for one incarnation, and a controller that has not heard of this one has none to give.
            if registered[0] == own[0] and briefed not in (NEVER, told):
                yield CONTROLLER, Activity.BEHIND

    def _untold(self, cell: str, status: Status) -> Iterator[tuple[str, Activity]]:
        """The edges to running cells that only one of the graph and this cell's brief has."""
        if status.neighbours != (truth := self._world.neighbours[cell]):
            for peer in sorted(set(truth).symmetric_difference(status.neighbours) - self._world.down):
                newcomer = (other := self._status(peer)) and other.busy == Activity.UNINTRODUCED
                yield CONTROLLER, Activity.UNACQUAINTED if newcomer else Activity.UNTOLD

    def _from_cells(self, status: Status) -> Iterator[tuple[str, Activity | None]]:
        for cell, (registered, _) in status.briefed.items():
            trusts = cell not in status.view
            if (passage := self._passage(cell, CONTROLLER)) != "open":
                yield cell, self._across_a_gap(passage, trusts=status.reclaims and trusts)
            elif not trusts or (other := self._status(cell)) is None or other.briefed[CONTROLLER][0] != registered:
                yield cell, Activity.BEHIND
            elif status.reclaims and not self._sound:
                yield cell, self._may_fall_silent(cell, CONTROLLER)

    def _across_a_gap(self, passage: _Passage, trusts: bool) -> Activity | None:
        if passage == "closed":
            return Activity.MOURNING if trusts else None
        still_for = 2 * self._rules.silence + self._world.links.longest_delay
        return self._unproven_until(self._recorder.active_at + still_for)

    def _unproven_until(self, time: float) -> Activity | None:
        if self._now >= time:
            return None
        self._foregone = _Foregone(False, self._recorder.decisions, time)
        return Activity.UNPROVEN

    def _heard_by_luck(self, sender: str, receiver: str) -> bool:
        """Whether these two hear each other only while both happen to probe at once.

        That is so where heartbeats are lost and they trust each other; any chance in the delay ends it in time. One
        that has given up on the other probes it steadily.
        """
        links, status = self._world.links, self._status(sender)
        if links.delivers(sender, receiver, "heartbeat") or (status and status.view.get(receiver) is None):
            return False
        probes = (links.between(*ends, "probe") for ends in ((sender, receiver), (receiver, sender)))
        return any(each and each != LinkFaults(each.latency) for each in probes)

    def _may_fall_silent(self, sender: str, receiver: str) -> Activity | None:
        links, rules = self._world.links, self._rules
        there, back = links.slow_delay(sender, receiver), links.slow_delay(receiver, sender)
        if there + back < rules.probing / 4 and self._passage(receiver, sender) == "open":
            return None
        return self._unproven_until(self._recorder.rewired_at + rules.silence + there)

    def _passage(self, sender: str, receiver: str) -> _Passage:
        links = self._world.links
        if sender in self._world.down:
            return "closed"
        if self._sound:
            return "open"
        if not links.kinds:
            return "open" if links.delivers(sender, receiver) else "closed"
        if all(links.delivers(sender, receiver, kind) for kind in HEARTBEATS):
            return "open"
        return "patchy" if any(links.delivers(sender, receiver, kind) for kind in (None, *links.kinds)) else "closed"

    def _expected(self) -> Iterator[Wait]:
        """The messages on their way that may yet change their receiver's mind."""
        for sent in self._stage.in_flight():
            sender, receiver = sent["node"] or CONTROLLER, sent["peer"] or CONTROLLER
            unrepeated = sent["kind"] == "hint" or not self._rules.repeats_between(sender, receiver)
            unrepeated = unrepeated or (sender == CONTROLLER and self._is_from_an_earlier_controller(sent))
            if receiver in self._world.down or not (unrepeated or self._passage(sender, receiver) == "closed"):
                continue
            if unrepeated or not self._is_old_news(sent, sender, receiver):
                yield Wait(receiver, Activity.EXPECTING, (sender,))

    def _is_from_an_earlier_controller(self, sent: Event) -> bool:
        """Whether this brief's writer has been replaced. A cell that the new one cannot hear will still act on it."""
        status = None if CONTROLLER in self._world.down else self._status(CONTROLLER)
        return bool(status and not sent["version"].startswith(f"{status.version[0]}."))

    def _is_old_news(self, sent: Event, sender: str, receiver: str) -> bool:
        """Whether this is a mere sign of life under `hold`, where nobody is given up on and it changes nothing."""
        if not (status := self._status(receiver)) or status.reclaims or sent["kind"] not in HEARTBEATS:
            return False
        return bool(show_version(status.view.get(sender) or NEVER) == sent["version"])
