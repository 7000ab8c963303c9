"""Every order in which things can happen to two or three real `AckedCell`s.

A step delivers any message in flight, fires a cell's resend timers, or restarts a cell. Safety is checked in every
state, and DSSAR's answer in every state where nothing is left to do. Heartbeats and silence are left to chaos.

Three shortcuts lose no case. All cells start at once, since a late start is the same as slow links. A lost message is
one that is never delivered, so losses are taken last. And once no restart is left, a message that would change
nothing is put aside: versions only rise, so it never could again.
"""

from copy import deepcopy

import pytest
from mutants import NoAcknowledgements, ReusedIncarnation
from reference import algorithm_1, neighbours

from stableband_agent.messages import Neighbour, Rules
from stableband_agent.protocol.acked import AckedCell
from stableband_agent.protocol.machine import Effects

RULES = Rules(on_silence="hold", heartbeat=1e8, silence=2e8, backoff=0)
ASLEEP = -1


class Steps:
    """Numbers each distinct state of a cell, and each message, so that a cell's step is worked out only once."""

    def __init__(self, document, protocol):
        self.document, self.protocol = document, protocol
        self.names = [record["id"] for record in document["cells"]]
        self.cells, self.messages, self.numbers, self.known = [], [], {}, {}
        self.on_air, self.asking = {}, {}

    def take(self, place, state, step):
        if (key := (place, state, step)) not in self.known:
            self.known[key] = self._work_out(place, state, step)
        return self.known[key]

    def spent(self, states, number):
        receiver = self.messages[number][0]
        return self.take(receiver, states[receiver], number) == (states[receiver], ())

    def _work_out(self, place, state, step):
        name, out = self.names[place], Effects()
        if step == "start":
            options = tuple(sorted(self.document["cells"][place]["utility"].items(), key=lambda each: -each[1]))
            late = state != ASLEEP
            cell = self.protocol(RULES, place, 1 + late, options, 0.0, late)
            cell.meet(0.0, out, tuple(Neighbour(each, None, None) for each in neighbours(self.document, name)))
        elif step == "resend":
            cell = deepcopy(self.cells[state])
            due = [contact.resend_at for contact in cell.contacts.peers.values() if not contact.confirmed]
            cell.tick(max(cell.wake_at, *due), out)
        else:
            cell = deepcopy(self.cells[state])
            cell.receive(0.0, out, *self.messages[step][1:])
        sent = [(self.names.index(peer), name, message) for peer, message in out.sends]
        contacts = [
            (c.version, c.state and c.state.channel, c.confirmed, c.cleared) for c in cell.contacts.peers.values()
        ]
        essence = (place, cell.version, cell.channel, cell.on_air, cell.status().busy, *contacts)
        state = self._number(self.cells, essence, cell)
        self.on_air[state] = cell.channel if cell.on_air else None
        self.asking[state] = not all(contact.confirmed for contact in cell.contacts.peers.values())
        return state, tuple(self._number(self.messages, m, m) for m in sent)

    def _number(self, table, key, value):
        if key not in self.numbers:
            self.numbers[key] = len(table)
            table.append(value)
        return self.numbers[key]


def explore(document, losses, resends, restarts, protocol=AckedCell):
    """Returns the number of states. `resends` bounds those that come while messages are still in flight."""
    steps, answer = Steps(document, protocol), algorithm_1(document)
    edges = [tuple(map(steps.names.index, edge)) for edge in document["edges"]]
    started, mail = zip(*(steps.take(place, ASLEEP, "start") for place in range(len(steps.names))), strict=True)
    first = (started, tuple(sorted(sum(mail, ()))), losses, resends, restarts)
    seen, stack, endings = {first}, [first], 0
    while stack:
        states, mail, losses, resends, restarts = stack.pop()
        held = [steps.on_air[state] for state in states]
        assert not any(held[a] and held[a] == held[b] for a, b in edges), "unsafe"
        asking = [place for place, state in enumerate(states) if steps.asking[state]]
        if not mail and not asking:
            endings += 1
            assert dict(zip(steps.names, held, strict=True)) == answer, "wrong answer"

        moves = [(steps.messages[each][0], each, mail[:n] + mail[n + 1 :], 0, 0) for n, each in enumerate(mail)]
        moves += [(place, "start", mail, 0, 1) for place in range(len(states)) if restarts]
        moves += [(place, "resend", mail, int(bool(mail)), 0) for place in asking if resends or not mail]
        following = [(states, (), losses - len(mail), resends, restarts)] if len(mail) <= losses else []
        for place, step, rest, resend, restart in moves:
            state, sent = steps.take(place, states[place], step)
            after, flying = (*states[:place], state, *states[place + 1 :]), rest + sent
            if restarts == restart:
                flying = [each for each in flying if not steps.spent(after, each)]
            following.append((after, tuple(sorted(flying)), losses, resends - resend, restarts - restart))
        for each in following:
            if each not in seen:
                seen.add(each)
                stack.append(each)
    assert endings
    return len(seen)


def network(edges, **utilities):
    cells = [{"id": name, "utility": dict(zip("XY", each, strict=False))} for name, each in utilities.items()]
    return {"channels": ["X", "Y"], "cells": cells, "edges": [list(edge) for edge in edges.split()]}


RIVALS = network("ab", a=(9, 2), b=(8, 3))


@pytest.mark.parametrize(
    ("document", "losses", "resends", "restarts"),
    [
        pytest.param(RIVALS, 3, 0, 1, id="two rivals"),
        pytest.param(RIVALS, 2, 1, 1, id="two rivals, with an early resend"),
        pytest.param(RIVALS, 1, 0, 2, id="two rivals, with two restarts"),
        pytest.param(network("ab", a=(5,), b=(5,)), 2, 1, 1, id="two tied on one channel"),
        pytest.param(network("ab bc", a=(9,), b=(8,), c=(7,)), 1, 0, 1, id="three in a chain"),
        pytest.param(network("ab bc", a=(9, 2), b=(8, 6), c=(3, 5)), 1, 0, 1, id="three in a chain, two channels"),
        pytest.param(network("ab bc ac", a=(9,), b=(8,), c=(7,)), 1, 0, 0, id="a triangle"),
    ],
)
def test_every_interleaving_is_safe_and_ends_on_dssars_answer(document, losses, resends, restarts):
    states = explore(document, losses, resends, restarts)
    print(f"{states:,} states")
    assert states > 100


@pytest.mark.parametrize("mutant", [NoAcknowledgements, ReusedIncarnation])
def test_the_search_catches_a_broken_protocol(mutant):
    with pytest.raises(AssertionError, match=r"unsafe|wrong answer"):
        explore(RIVALS, 1, 0, 2, mutant)
