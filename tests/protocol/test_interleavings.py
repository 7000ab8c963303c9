"""Every order in which things can happen to two or three real `Cell`s.

A step delivers any message in flight, fires a cell's resend timers, ends a handover, lets a radio answer, or gives a
cell any later brief. Within a budget it may also lose messages, restart a cell, let one say farewell and perhaps come
back, reverse a cell's preferences, make a radio fail, or give a cell a false hint of a crash. A cell may have a twin
with its id, or restart with its clock set back.
Safety is checked at the antenna in every state, and DSSAR's answer in every state where nothing is left to do. Such a
state must be within reach of every other. Heartbeats, giving up and the controller are left to chaos.

Three shortcuts lose no case. All cells start at once, since a late start is the same as slow links. A lost message is
one that is never delivered, so losses are taken last. And once a cell cannot start or leave again, and has its last
brief, a message that would change nothing is put aside: versions only rise, so it never could again.
"""

import pickle
from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import mutants
import pytest
from networks import answer_without
from reference import conflicting, neighbours

from stableband_agent.messages import CONTROLLER, ERA, Brief, Neighbour, Rules
from stableband_agent.protocol.acked import AckedCell
from stableband_agent.protocol.cell import Cell
from stableband_agent.protocol.machine import NO_TIME, Effects, Hint
from stableband_agent.protocol.transmitter import RadioTransmitter, Transmitter

RULES = Rules(on_silence="hold", heartbeat=1e8, silence=2e8, backoff=0)
ASLEEP = -1


class Budget(NamedTuple):
    losses: int = 0
    resend: int = 0
    """Only those that come while messages are still in flight."""
    start: int = 0
    leave: int = 0
    back: int = 0
    reverse: int = 0
    fail: int = 0
    hint: int = 0


class Life:
    """One process, with what its radio is really doing. Its methods are the steps."""

    def __init__(self, cell):
        self.cell, self.call, self.antenna = cell, None, frozenset()
        self.consulted = frozenset()
        """The neighbours that it had when it last went on air."""

    claims = property(lambda self: self.cell._claims)
    briefs = property(lambda self: self.cell.brief.version[1])

    def receive(self, out, peer, message):
        if self.cell.accepts(peer, message):
            self.cell.receive(0.0, out, peer, message)

    def resend(self, out):
        if self.cell.farewell:
            out.sends += self.cell.farewell.unanswered.items()
        else:
            due = [contact.resend_at for contact in self.claims.contacts.peers.values() if not contact.confirmed]
            self.claims.tick(max(self.claims.contacts.wake_at, *due), out)

    def beat(self, out):
        for peer, contact in self.claims.contacts.peers.items():
            self.claims._send(out, peer, contact.version, "heartbeat")

    def expire(self, out):
        self.claims.standby.handover_ends = 0.0
        self.claims.tick(0.0, out)

    def answer(self, out, error=None):
        if not error:
            self.antenna = frozenset({self.call.channel} - {None})
        self.call = None
        self.cell.radio.answered(-1e3, out, error)  # so long ago that a retry is due at once
        self.cell.steer(0.0, out)

    def fail(self, out):
        self.answer(out, "failed")

    def hint(self, out):
        """One probe stands for all its bursts, and the cell waits for ever for the answer."""
        for peer, contact in self.claims.contacts.peers.items():
            self.cell.hint(0.0, out, Hint(peer, contact.version[0], 0.0, 0.0))
            self.claims.tick(0.0, out)
            contact.probe_at = NO_TIME
        out.sends[:] = dict.fromkeys(out.sends)

    def reverse(self, out):
        channels, utilities = zip(*self.cell.options, strict=True)
        self.cell.set_options(0.0, out, tuple(zip(reversed(channels), utilities, strict=True)))

    def leave(self, out):
        self.cell.leave(0.0, out)

    def conclude(self, out, before):
        radio = self.cell.radio
        if not isinstance(radio, RadioTransmitter):
            self.antenna = frozenset({radio.held} - {None})
        elif call := radio.take_tuning():
            self.call, self.antenna = call, self.antenna | {call.channel} - {None}
        if self.antenna - before or not self.antenna:
            self.consulted = frozenset(self.cell.neighbours if self.antenna else ())
        if self.cell.farewell:
            self.cell.farewell.unanswered.pop(CONTROLLER, None)

    def steps(self, last_brief):
        """Those that are bound to come, and those that may."""
        cell, peers = self.cell, self.claims.contacts.peers
        if cell.farewell:
            return ["resend"] * bool(cell.farewell.unanswered), ["back"]
        bound = {
            "resend": not all(contact.confirmed for contact in peers.values()),
            "expire": self.claims.standby.handover_ends != NO_TIME,
            "answer": self.call,
            **{("brief", number): True for number in range(self.briefs + 1, last_brief + 1)},
        }
        may = {"start": True, "leave": not cell.radio.closed, "reverse": len(cell.options) > 1, "fail": self.call}
        may["hint"] = True
        return [step for step in bound if bound[step]], [step for step in may if may[step]]

    def essence(self):
        cell, claims = self.cell, self.claims
        if cell.farewell:
            return cell.version[0], cell.options, cell.superseded, *cell.farewell.unanswered.items()
        contacts = [
            (peer, c.version, c.state and c.state[3:], c.confirmed, c.cleared, c.knows_us)
            for peer, c in claims.contacts.peers.items()
        ]
        radio = [value for name, value in vars(cell.radio).items() if not name.endswith(("_at", "_gap"))]
        state = (claims.version, cell.options, claims.channel, claims.status().busy, self.briefs, cell.neighbours)
        waiting = claims.standby.handover_ends != NO_TIME
        return *state, waiting, *sorted(contacts), *sorted(claims._oldest.items()), *radio, self.antenna, self.consulted


class Case(NamedTuple):
    document: dict
    budget: Budget
    handover: bool = False
    radios: dict | None = None
    changes: tuple = ()
    """What each later brief changes in the document: its `edges`, or the `order` of ties."""
    returning: str = ""
    """A cell that starts late, with the last brief. Its edges are not new, so they excuse nothing."""
    twin: str = ""
    """A cell that runs twice."""
    clock_back: bool = False
    """Whether a later life's clock is behind the first's."""


class Steps:
    """Numbers each distinct state of a cell, and each message, so that a cell's step is worked out only once."""

    def __init__(self, case, protocol):
        self.case, self.protocol = case, protocol
        self.rules = RULES._replace(handover=1e7 * case.handover, on_silence="reclaim" if case.budget.hint else "hold")
        self.names = [record["id"] for record in case.document["cells"]]
        first = case.document | {"order": {name: place for place, name in enumerate(self.names)}}
        self.documents = [first, *(first | change for change in case.changes)]
        self.names += case.twin
        self.lives, self.messages, self.numbers, self.known, self.possible = [], [], {}, {}, {}

    def take(self, place, state, step):
        if (key := (place, state, step)) not in self.known:
            self.known[key] = self._work_out(place, state, step)
        return self.known[key]

    def spent(self, states, number):
        receiver = self.messages[number][0]
        life = self.lives[state := states[receiver]]
        settled = not life.cell.radio.closed and life.briefs == len(self.documents) and not self.case.twin
        return settled and self.take(receiver, state, number) == (state, ())

    def is_safe(self, a, b):
        """The two excuses are a brief that lacked the edge, and a twin that its neighbour no longer listens to."""
        document = self.case.document
        if not any(conflicting(document, one, other) for one in a.antenna for other in b.antenna):
            return True
        if not any(b.cell.name in neighbours(each, a.cell.name) for each in self.documents):
            return True
        unaware = a.cell.name not in b.consulted or b.cell.name not in a.consulted
        pairs = ((a, b), (b, a)) if self.case.twin else ()
        replaced = any(one.claims.contacts.peers[to.cell.name].version[0] > to.cell.version[0] for one, to in pairs)
        return replaced or (unaware and not self.case.returning)

    def answer(self, lives):
        last = self.documents[-1]
        cells = [{"id": life.cell.name, "utility": dict(life.cell.options)} for life in lives]
        cells.sort(key=lambda record: (last["order"][record["id"]], record["id"]))
        gone = [life.cell.name for life in lives if life.cell.farewell]
        return answer_without(last | {"cells": cells}, *gone) | dict.fromkeys(gone)

    def _work_out(self, place, state, step):
        name, out = self.names[place], Effects()
        if step in ("start", "back"):
            life, before = self._start(place, None if state == ASLEEP else self.lives[state].cell, out), frozenset()
        else:
            life = pickle.loads(pickle.dumps(self.lives[state]))  # a quick deep copy
            before = life.antenna
            if isinstance(step, int):
                life.receive(out, *self.messages[step][1:])
            elif isinstance(step, tuple):
                self._brief(life.cell, step[1], out)
            else:
                getattr(life, step)(out)
        life.conclude(out, before)
        state = self._number(self.lives, (place, *life.essence()), life)
        self.possible[state] = life.steps(len(self.documents))
        sent = [(self._route(peer, message), name, message) for peer, message in out.sends if peer != CONTROLLER]
        return state, tuple(self._number(self.messages, m, m) for m in sent)

    def _route(self, peer, message):
        """A message goes to the life that its sender last heard, but `stale` goes to the other."""
        to_twin = peer == self.case.twin and (message.seen[0] % ERA == 2) != (message.kind == "stale")
        return len(self.names) - 1 if to_twin else self.names.index(peer)

    def _brief(self, cell, number, out):
        document = self.documents[number - 1]
        listed = tuple(Neighbour(each, None, None) for each in neighbours(document, cell.name))
        spectrum = tuple((channel, *ends) for channel, ends in document.get("spectrum", {}).items())
        order, channels = document["order"][cell.name], tuple(document["channels"])
        brief = Brief("introduce", (1, number), cell.version, self.rules, order, listed, 0, None, channels, spectrum)
        cell.receive(0.0, out, CONTROLLER, brief)

    def _start(self, place, before, out):
        name, case, radio = self.names[place], self.case, Transmitter()
        if name in (case.radios or {}):  # already found to be off
            radio = RadioTransmitter(moves=case.radios[name] == "moves")
            radio.steer(0.0, out, None)
            radio.take_tuning()
            radio.answered(0.0, out, None)
        record = case.document["cells"][first := self.names.index(name)]
        options = tuple(sorted(record["utility"].items(), key=lambda each: -each[1]))
        life = before.version[0] % ERA + 1 if before else 1 + (place != first)
        clock = life + ERA * (case.clock_back and life == 1)
        cell = Cell(name, clock, options, "", 0.0, {"acked": self.protocol}, radio)
        briefs = before.brief.version[1] if before else 1
        self._brief(cell, len(self.documents) if name == case.returning else briefs, out)
        cell.start(0.0, out, late=life > 1 or name == case.returning)
        return Life(cell)

    def _number(self, table, key, value):
        if key not in self.numbers:
            self.numbers[key] = len(table)
            table.append(value)
        return self.numbers[key]


def explore(case, protocol=AckedCell):
    """Returns the number of states."""
    steps = Steps(case, protocol)
    started, mail = zip(*(steps.take(place, ASLEEP, "start") for place in range(len(steps.names))), strict=True)
    first = (started, tuple(sorted(sum(mail, ()))), case.budget)
    seen, stack, endings, sources, safe = {first: 0}, [first], [], defaultdict(list), set()
    while stack:
        states, mail, budget = here = stack.pop()
        lives = [steps.lives[state] for state in states if not steps.lives[state].cell.superseded]
        if states not in safe:
            assert all(steps.is_safe(a, b) for a, b in combinations(lives, 2)), "unsafe"
            assert not any(steps.lives[state].antenna for state in states if steps.lives[state] not in lives), "unsafe"
            safe.add(states)
        twins = len(lives) > len(case.document["cells"])
        if not (mail or twins or any(steps.possible[state][0] for state in states)):
            endings.append(seen[here])
            assert len(lives) == len(case.document["cells"]), "wrong answer: an id was left with no process"
            assert {life.cell.name: life.cell.radio.held for life in lives} == steps.answer(lives), "wrong answer"
        for each in following(steps, states, mail, budget, twins):
            if each not in seen:
                seen[each] = len(seen)
                stack.append(each)
            sources[seen[each]].append(seen[here])
    can_end = set(endings)
    while endings:
        endings += (new := set(sources[endings.pop()]) - can_end)
        can_end |= new
    assert len(can_end) == len(seen), "stuck"
    return len(seen)


def following(steps, states, mail, budget, twins):
    if len(mail) <= budget.losses:
        yield states, (), budget._replace(losses=budget.losses - len(mail))
    moves = [(steps.messages[each][0], each, mail[:n] + mail[n + 1 :], budget) for n, each in enumerate(mail)]
    for place, state in enumerate(states):
        if twins and not mail:
            moves.append((place, "beat", mail, budget))
        # No message outlasts a restart that sets the clock back.
        too_soon = steps.case.clock_back and any(steps.messages[each][1] == steps.names[place] for each in mail)
        for step in sum(steps.possible[state], []):  # noqa: RUF017 - two short lists
            if step not in Budget._fields or (step == "resend" and not mail):
                moves.append((place, step, mail, budget))
            elif (left := getattr(budget, step)) and not (too_soon and step in ("start", "back")):
                moves.append((place, step, mail, budget._replace(**{step: left - 1})))
    for place, step, rest, left in moves:
        state, sent = steps.take(place, states[place], step)
        after, flying = (*states[:place], state, *states[place + 1 :]), rest + sent
        if not (left.start or left.leave):
            flying = [each for each in flying if not steps.spent(after, each)]
        yield after, tuple(sorted(flying)), left


def network(edges, **utilities):
    cells = [{"id": name, "utility": dict(zip("XY", each, strict=False))} for name, each in utilities.items()]
    return {"channels": ["X", "Y"], "cells": cells, "edges": [list(edge) for edge in edges.split()]}


RIVALS, TIED = network("ab", a=(9, 2), b=(8, 3)), network("ab", a=(5,), b=(5,))
CHAIN = network("ab bc", a=(9,), b=(8,), c=(7,))
APART, CUT, JOINED = RIVALS | {"edges": []}, {"edges": []}, {"edges": [["a", "b"]]}
WIDE = {
    "channels": ["X", "Y", "XY"],
    "spectrum": {"X": [0, 1], "Y": [1, 2], "XY": [0, 2]},
    "cells": [{"id": "a", "utility": {"XY": 9, "X": 2}}, {"id": "b", "utility": {"Y": 8, "X": 7, "XY": 1}}],
    "edges": [["a", "b"]],
}
PLAIN_RADIOS = dict.fromkeys("ab", "plain")
CASES = {
    "two rivals": Case(RIVALS, Budget(losses=3, start=1)),
    "two rivals, with an early resend": Case(RIVALS, Budget(losses=2, resend=1, start=1)),
    "two rivals, with two restarts": Case(RIVALS, Budget(losses=1, start=2)),
    "two tied on one channel": Case(TIED, Budget(losses=2, resend=1, start=1)),
    "three in a chain": Case(CHAIN, Budget(losses=1, start=1)),
    "three in a chain, two channels": Case(network("ab bc", a=(9, 2), b=(8, 6), c=(3, 5)), Budget(losses=1, start=1)),
    "a triangle": Case(network("ab bc ac", a=(9,), b=(8,), c=(7,)), Budget(losses=1)),
    "a false hint": Case(RIVALS, Budget(losses=1, start=1, hint=1)),
    "a farewell": Case(RIVALS, Budget(losses=2, resend=1, leave=1, back=1)),
    "two farewells": Case(TIED, Budget(leave=2, back=2)),
    "a farewell in a chain": Case(CHAIN, Budget(losses=1, leave=1)),
    "a farewell with a slow radio": Case(RIVALS, Budget(losses=1, leave=1, back=1), radios={"a": "plain"}),
    "a swap under handover": Case(RIVALS, Budget(losses=2, reverse=2), handover=True),
    "a restart under handover": Case(RIVALS, Budget(reverse=1, start=1), handover=True),
    "slow radios that fail": Case(RIVALS, Budget(losses=1, reverse=1, fail=2), radios=PLAIN_RADIOS),
    "handover on slow radios that fail": Case(
        RIVALS, Budget(losses=1, reverse=1, fail=1), handover=True, radios={"a": "moves", "b": "plain"}
    ),
    "a new edge": Case(APART, Budget(losses=2, resend=1, start=1), changes=(JOINED,)),
    "a new edge, on slow radios": Case(APART, Budget(losses=1, fail=1), radios=PLAIN_RADIOS, changes=(JOINED,)),
    "an edge that goes and comes back": Case(RIVALS, Budget(losses=1, reverse=1), changes=(CUT, JOINED)),
    "an edge that comes, goes and comes back": Case(APART, Budget(losses=1), changes=(JOINED, CUT, JOINED)),
    "an edge that goes, in a chain": Case(CHAIN, Budget(losses=1), changes=({"edges": [["b", "c"]]},)),
    "a return that overtakes the news of the leaving": Case(RIVALS, Budget(losses=2), changes=(CUT, {}), returning="a"),
    "a new order of ties": Case(TIED, Budget(losses=2), changes=({"order": {"a": 2, "b": 1}},)),
    "two with one place in the order": Case(TIED, Budget(losses=2), changes=({"order": {"a": 1, "b": 1}},)),
    "a duplicate id": Case(RIVALS, Budget(losses=1), twin="a"),
    "a duplicate id, with its clock behind": Case(RIVALS, Budget(losses=1), twin="b", clock_back=True),
    "a clock set back": Case(RIVALS, Budget(losses=2, start=1), clock_back=True),
    "a clock set back after a farewell": Case(RIVALS, Budget(losses=1, leave=1, back=1), clock_back=True),
    "wide channels": Case(WIDE, Budget(losses=2, start=1, reverse=1)),
    "wide channels under handover": Case(WIDE, Budget(losses=1, reverse=2), handover=True),
    "wide channels on slow radios": Case(WIDE, Budget(losses=1, reverse=1, fail=1), radios=PLAIN_RADIOS),
}


@pytest.mark.parametrize("case", CASES)
def test_every_interleaving_is_safe_and_ends_on_dssars_answer(case):
    states = explore(CASES[case])
    print(f"{states:,} states")
    assert states > 100


@pytest.mark.parametrize(
    ("mutant", "case"),
    [
        (mutants.NoAcknowledgements, "two rivals"),
        (mutants.ReusedIncarnation, "two rivals, with two restarts"),
        (mutants.BelievesAnyFarewell, "two farewells"),
        (mutants.IgnoresLeaving, "a swap under handover"),
        (mutants.IgnoresLeaving, "slow radios that fail"),
        (mutants.GreetsNobody, "a new edge"),
        (mutants.DropsOnAnyBrief, "a return that overtakes the news of the leaving"),
        (mutants.KeepsItsOrder, "a new order of ties"),
        (mutants.NeverSaysStale, "a duplicate id"),
        (mutants.NeverSaysStale, "a clock set back"),
        (mutants.IgnoresWidths, "wide channels"),
    ],
)
def test_the_search_catches_a_broken_protocol(mutant, case):
    with pytest.raises(AssertionError, match=r"unsafe|wrong answer|stuck"):
        explore(CASES[case], mutant)
