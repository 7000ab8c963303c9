"""Every order in which things can happen to two or three real `AckedCell`s.

A step delivers any message in flight, fires a cell's resend timers, ends a handover, or lets a radio answer. Within a
budget it may also lose messages, restart a cell, let one say farewell and perhaps come back, reverse a cell's
preferences, make a radio fail, or give a cell a false hint of a crash.
Safety is checked at the antenna in every state, and DSSAR's answer in every state where nothing is left to do.
Heartbeats and giving up are left to chaos.

Three shortcuts lose no case. All cells start at once, since a late start is the same as slow links. A lost message is
one that is never delivered, so losses are taken last. And once a cell cannot start or leave again, a message that would
change nothing is put aside: versions only rise, so it never could again.
"""

import pickle
from typing import NamedTuple

import pytest
from mutants import BelievesAnyFarewell, IgnoresLeaving, NoAcknowledgements, ReusedIncarnation
from networks import answer_without
from reference import neighbours

from stableband_agent.messages import Neighbour, Rules
from stableband_agent.protocol.acked import AckedCell
from stableband_agent.protocol.cell import Farewell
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

    def __init__(self, cell, reverses):
        self.cell, self.reverses = cell, reverses
        self.farewell = self.call = None
        self.antenna = frozenset()

    def receive(self, out, peer, message):
        (self.farewell or self.cell).receive(0.0, out, peer, message)

    def resend(self, out):
        if self.farewell:
            out.sends += self.farewell.unanswered.items()
        else:
            due = [contact.resend_at for contact in self.cell.contacts.peers.values() if not contact.confirmed]
            self.cell.tick(max(self.cell.contacts.wake_at, *due), out)

    def expire(self, out):
        self.cell.standby.handover_ends = 0.0
        self.cell.tick(0.0, out)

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
        for peer, contact in self.cell.contacts.peers.items():
            self.cell.hint(0.0, out, Hint(peer, contact.version[0], 0.0, 0.0))
            self.cell.tick(0.0, out)
            contact.probe_at = NO_TIME
        out.sends[:] = dict.fromkeys(out.sends)

    def reverse(self, out):
        channels, utilities = zip(*self.cell.options, strict=True)
        self.cell.set_options(0.0, out, tuple(zip(reversed(channels), utilities, strict=True)))

    def leave(self, out):
        self.cell.radio.closed = True
        self.cell.steer(0.0, out)

    def conclude(self, out):
        radio = self.cell.radio
        if not isinstance(radio, RadioTransmitter):
            self.antenna = frozenset({radio.held} - {None})
        elif call := radio.take_tuning():
            self.call, self.antenna = call, self.antenna | {call.channel} - {None}
        if radio.closed and not (radio.busy or self.farewell):
            self.farewell = Farewell(RULES, self.cell.farewells(), 0.0)
            self.resend(out)

    def steps(self):
        """Those that are bound to come, and those that may."""
        cell, peers = self.cell, self.cell.contacts.peers
        if self.farewell:
            return ["resend"] * bool(self.farewell.unanswered), ["back"]
        bound = {
            "resend": not all(contact.confirmed for contact in peers.values()),
            "expire": cell.standby.handover_ends != NO_TIME,
            "answer": self.call,
        }
        may = {"start": True, "leave": not cell.radio.closed, "reverse": self.reverses, "fail": self.call}
        may["hint"] = True
        return [step for step in bound if bound[step]], [step for step in may if may[step]]

    def essence(self):
        cell = self.cell
        if self.farewell:
            return cell.version[0], cell.options, *self.farewell.unanswered.items()
        contacts = [
            (peer, c.version, c.state and c.state[3:], c.confirmed, c.cleared)
            for peer, c in cell.contacts.peers.items()
        ]
        radio = [value for name, value in vars(cell.radio).items() if not name.endswith(("_at", "_gap"))]
        state = (cell.version, cell.options, cell.channel, cell.status().busy, cell.standby.handover_ends != NO_TIME)
        return *state, *sorted(contacts), *sorted(cell._left.items()), *radio, self.antenna


class Steps:
    """Numbers each distinct state of a cell, and each message, so that a cell's step is worked out only once."""

    def __init__(self, document, protocol, rules, radios):
        self.document, self.protocol, self.rules, self.radios = document, protocol, rules, radios
        self.names = [record["id"] for record in document["cells"]]
        self.lives, self.messages, self.numbers, self.known, self.possible = [], [], {}, {}, {}

    def take(self, place, state, step):
        if (key := (place, state, step)) not in self.known:
            self.known[key] = self._work_out(place, state, step)
        return self.known[key]

    def spent(self, states, number):
        receiver = self.messages[number][0]
        state = states[receiver]
        return not self.lives[state].cell.radio.closed and self.take(receiver, state, number) == (state, ())

    def answer(self, lives):
        cells = [{"id": name, "utility": dict(life.cell.options)} for name, life in zip(self.names, lives, strict=True)]
        gone = [name for name, life in zip(self.names, lives, strict=True) if life.farewell]
        return answer_without(self.document | {"cells": cells}, *gone) | dict.fromkeys(gone)

    def _work_out(self, place, state, step):
        name, out = self.names[place], Effects()
        if step in ("start", "back"):
            life = self._start(place, None if state == ASLEEP else self.lives[state].cell, out)
        else:
            life = pickle.loads(pickle.dumps(self.lives[state]))  # a quick deep copy
            if isinstance(step, int):
                life.receive(out, *self.messages[step][1:])
            else:
                getattr(life, step)(out)
        life.conclude(out)
        state = self._number(self.lives, (place, *life.essence()), life)
        self.possible[state] = life.steps()
        sent = [(self.names.index(peer), name, message) for peer, message in out.sends]
        return state, tuple(self._number(self.messages, m, m) for m in sent)

    def _start(self, place, before, out):
        name, radio = self.names[place], Transmitter()
        if name in self.radios:  # already found to be off
            radio = RadioTransmitter(moves=self.radios[name] == "moves")
            radio.steer(0.0, out, None)
            radio.take_tuning()
            radio.answered(0.0, out, None)
        options = tuple(sorted(self.document["cells"][place]["utility"].items(), key=lambda each: -each[1]))
        incarnation = before.version[0] + 1 if before else 1
        cell = self.protocol(self.rules, place, incarnation, options, 0.0, bool(before), radio)
        cell.meet(0.0, out, tuple(Neighbour(each, None, None) for each in neighbours(self.document, name)))
        return Life(cell, reverses=len(options) > 1)

    def _number(self, table, key, value):
        if key not in self.numbers:
            self.numbers[key] = len(table)
            table.append(value)
        return self.numbers[key]


def explore(document, protocol=AckedCell, handover=False, radios=None, **budget):
    """Returns the number of states."""
    steps = Steps(
        document,
        protocol,
        RULES._replace(handover=1e7 * handover, on_silence="reclaim" if "hint" in budget else "hold"),
        radios or {},
    )
    edges = [tuple(map(steps.names.index, edge)) for edge in document["edges"]]
    started, mail = zip(*(steps.take(place, ASLEEP, "start") for place in range(len(steps.names))), strict=True)
    first = (started, tuple(sorted(sum(mail, ()))), Budget(**budget))
    seen, stack, endings = {first}, [first], 0
    while stack:
        states, mail, budget = stack.pop()
        lives = [steps.lives[state] for state in states]
        assert all(lives[a].antenna.isdisjoint(lives[b].antenna) for a, b in edges), "unsafe"
        if not mail and not any(steps.possible[state][0] for state in states):
            endings += 1
            held = {name: life.cell.radio.held for name, life in zip(steps.names, lives, strict=True)}
            assert held == steps.answer(lives), "wrong answer"
        for each in following(steps, states, mail, budget):
            if each not in seen:
                seen.add(each)
                stack.append(each)
    assert endings
    return len(seen)


def following(steps, states, mail, budget):
    if len(mail) <= budget.losses:
        yield states, (), budget._replace(losses=budget.losses - len(mail))
    moves = [(steps.messages[each][0], each, mail[:n] + mail[n + 1 :], budget) for n, each in enumerate(mail)]
    for place, state in enumerate(states):
        for step in sum(steps.possible[state], []):  # noqa: RUF017 - two short lists
            if step not in Budget._fields or (step == "resend" and not mail):
                moves.append((place, step, mail, budget))
            elif left := getattr(budget, step):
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
CASES = {
    "two rivals": (RIVALS, {"losses": 3, "start": 1}),
    "two rivals, with an early resend": (RIVALS, {"losses": 2, "resend": 1, "start": 1}),
    "two rivals, with two restarts": (RIVALS, {"losses": 1, "start": 2}),
    "two tied on one channel": (TIED, {"losses": 2, "resend": 1, "start": 1}),
    "three in a chain": (CHAIN, {"losses": 1, "start": 1}),
    "three in a chain, two channels": (network("ab bc", a=(9, 2), b=(8, 6), c=(3, 5)), {"losses": 1, "start": 1}),
    "a triangle": (network("ab bc ac", a=(9,), b=(8,), c=(7,)), {"losses": 1}),
    "a false hint": (RIVALS, {"losses": 1, "start": 1, "hint": 1}),
    "a farewell": (RIVALS, {"losses": 2, "resend": 1, "leave": 1, "back": 1}),
    "two farewells": (TIED, {"leave": 2, "back": 2}),
    "a farewell in a chain": (CHAIN, {"losses": 1, "leave": 1}),
    "a farewell with a slow radio": (RIVALS, {"losses": 1, "leave": 1, "back": 1, "radios": {"a": "plain"}}),
    "a swap under handover": (RIVALS, {"losses": 2, "reverse": 2, "handover": True}),
    "a restart under handover": (RIVALS, {"reverse": 1, "start": 1, "handover": True}),
    "slow radios that fail": (RIVALS, {"losses": 1, "reverse": 1, "fail": 2, "radios": dict.fromkeys("ab", "plain")}),
    "handover on slow radios that fail": (
        RIVALS,
        {"losses": 1, "reverse": 1, "fail": 1, "handover": True, "radios": {"a": "moves", "b": "plain"}},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_every_interleaving_is_safe_and_ends_on_dssars_answer(case):
    document, options = CASES[case]
    states = explore(document, **options)
    print(f"{states:,} states")
    assert states > 100


@pytest.mark.parametrize(
    ("mutant", "case"),
    [
        (NoAcknowledgements, "two rivals"),
        (ReusedIncarnation, "two rivals, with two restarts"),
        (BelievesAnyFarewell, "two farewells"),
        (IgnoresLeaving, "a swap under handover"),
        (IgnoresLeaving, "slow radios that fail"),
    ],
)
def test_the_search_catches_a_broken_protocol(mutant, case):
    document, options = CASES[case]
    with pytest.raises(AssertionError, match=r"unsafe|wrong answer"):
        explore(document, mutant, **options)
