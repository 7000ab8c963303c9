"""What the page is fed: the same as the report holds, bounded in size, and with undos that undo."""

import json
import random
import tracemalloc
from collections import deque

import pytest
from tracing.runs import RANKED, TRIANGLE, data_of

from stableband import InputError
from stableband_harness.console import feed as feeding
from stableband_harness.console.feed import Feed
from stableband_harness.console.pacing import Pacer
from stableband_harness.model.preparation import prepare
from stableband_harness.model.settings import read_settings
from stableband_harness.network.network import PreparedNetwork


def fed(problem, out=None, **settings):
    queue = deque()
    setup = prepare(problem, read_settings({"latency": 0.01, **settings}), "sim")
    network = PreparedNetwork(setup, out=out, live=True, listener=queue.append)
    feed = Feed(network, pacer := Pacer(network), queue)
    return network, feed, pacer


def worded(view):
    steps = view["steps"]
    return [[*steps[at : at + 5], *view["phrases"][steps[at + 5]]] for at in range(0, len(steps), 6)]


def test_the_updates_add_up_to_the_report(tmp_path):
    network, feed, _ = fed(TRIANGLE, tmp_path, loss=0.1, silence_timeout=1)
    events = [{"do": "partition", "cells": ["b"]}, {"do": "heal"}, {"do": "kill", "cells": ["a"]}]
    events.append({"do": "join", "cells": ["e"], "neighbours": ["d"], "utility": {"6": 9}})
    steps, messages, conflicts, order = [], [], [], 0
    for event in events:
        network.do(event)
        for _ in range(60):
            network.wait(0.05)
            feed.refresh(fully=True)
            view = json.loads(json.dumps(feed.view(order)))
            steps, order = steps + worded(view), view["order"]
            messages += view["messages"]["rows"]
            conflicts += [span for span in view["spans"]["conflicts"] if span[-1] is not None]
    network.close()
    report = data_of(tmp_path)
    assert steps == worded(report) and conflicts == report["spans"]["conflicts"] != []
    assert sorted(messages) == sorted(row for row in report["messages"]["rows"] if row[6] <= order)
    assert view["scene"] == report["scene"] and feed.view(chosen=4)["chosen"]["reasons"] == report["reasons"][4]


def test_long_watching_takes_no_more_room(monkeypatch):
    """Here the feed remembers 20 s, and the network is disturbed all the while by a lossy link."""
    monkeypatch.setattr(feeding, "MEMORY", 20.0)
    network, feed, _ = fed(TRIANGLE, silence_timeout=1, resend=0.4, loss=0.9)
    sizes = []
    tracemalloc.start()
    for _ in range(2):
        for _ in range(120):
            network.wait(1)
            feed.refresh()
        held = tracemalloc.take_snapshot().statistics("filename")
        ours = [each for each in held if any(part in each.traceback[0].filename for part in ("report/", "console/"))]
        sizes.append((sum(each.size for each in ours), len(json.dumps(feed.view()))))
    tracemalloc.stop()
    assert network.result()["suspicions"] > 200
    assert all(later < 1.25 * earlier for earlier, later in zip(*sizes, strict=True)), sizes


def random_fault(rng, problem):
    cell, channel = rng.choice(problem.cells), rng.choice(problem.channels)
    pair = [problem.cells[end] for end in rng.choice(problem.edges.tolist())]
    liking = {"prefers": [channel]} if problem.ranks else {"utility": {channel: rng.choice([0, 4])}}
    where = rng.choice([{}, {"cells": [cell]}, {"links": [pair]}, {"links": [pair], "one_way": True}])
    return rng.choice(
        [
            *({"do": do, "cells": [cell]} for do in ("kill", "pause", "leave", "partition")),
            *({"do": do, "channel": channel, **rng.choice([{}, {"cells": [cell]}])} for do in ("withdraw", "restore")),
            *({"do": "link", **where, field: rng.choice([0.05, 1])} for field in ("loss", "latency", "loss")),
            {"do": "kill-controller"},
            {"do": "utility", "cells": [cell], **liking},
        ]
    )


@pytest.mark.parametrize("problem", [TRIANGLE, RANKED], ids=["utilities", "rankings"])
def test_undoing_all_that_is_listed_gives_back_the_first_network(problem):
    for seed in range(40):
        rng, (network, feed, _) = random.Random(seed), fed(problem)
        first, world = network.settle()["assignment"], network.loop.world
        for _ in range(8):
            try:
                network.do(random_fault(rng, problem))
            except InputError:
                continue
        for _ in range(20):
            if not (faults := feed.state()["in_force"]):
                break
            network.do(rng.choice(faults)["undo"])
        assert faults == [], seed
        links = {world.links.between(a, b) for a in world.neighbours for b in world.neighbours[a]}
        assert links == {world.links.base}, seed
        assert network.settle()["assignment"] == first, seed


def test_a_step_goes_to_the_next_thing_that_happens_and_pauses():
    network, _, pacer = fed(TRIANGLE, latency=0.1, backoff=1)
    pacer.set({"step": True})
    claimed = network.now
    assert network.loop.recorder.claims["a"] == "1" and not any(network.assignment.values())
    pacer.set({"step": True})
    pacer.tick()
    assert network.now == pytest.approx(claimed + 0.1) and pacer.clock == {"paused": True, "speed": 1}
