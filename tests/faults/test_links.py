"""The link model draws what it is asked for, and only where it is asked."""

from random import Random
from statistics import fmean, pstdev

import pytest
from networks import event, geometric, simulate

from stableband_agent.links import LinkFaults

TRIO = {
    "channels": ["1"],
    "cells": [{"id": cell, "utility": {"1": 1}} for cell in "abc"],
    "edges": [["a", "b"], ["b", "c"]],
}


@pytest.mark.parametrize(
    ("faults", "deviation"),
    [
        (LinkFaults(0.05), 0),
        (LinkFaults(0.05, jitter=0.04), 0.04 / 3**0.5),
        (LinkFaults(0.05, distribution="uniform"), 0.05 / 3**0.5),
        (LinkFaults(0.05, distribution="exponential"), 0.05),
    ],
)
def test_the_latency_is_the_mean_of_each_distribution(faults, deviation):
    rng = Random(0)
    delays = [faults.delay(rng) for _ in range(20_000)]
    assert (fmean(delays), pstdev(delays)) == pytest.approx((0.05, deviation), rel=0.03)


def test_loss_and_duplication_come_at_their_rates():
    _, events = simulate(geometric(150), latency=0.01, loss=0.3, duplicate=0.2)
    sends = [each for each in events if each["event"] == "send"]
    copies = sum("duplicate" in each for each in sends)
    assert sum(each["event"] == "drop" for each in events) / len(sends) == pytest.approx(0.3, abs=0.03)
    assert copies / (len(sends) - copies) == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("reorder", [0, 0.3])
def test_messages_overtake_only_when_asked_to(reorder):
    _, events = simulate(geometric(40), latency=0.01, reorder=reorder, backoff=0)
    links = {}
    for each in events:
        if each["event"] == "recv":
            links.setdefault((each["peer"], each["node"]), []).append(int(each["msg"].split("-")[1]))
    assert any(order != sorted(order) for order in links.values()) == bool(reorder)


@pytest.mark.parametrize(
    ("fault", "cut"),
    [
        (event(1, "link", links=[["a", "b"]], loss=1), "ab ba"),
        (event(1, "link", links=[["a", "b"]], loss=1, one_way=True), "ab"),
        (event(1, "link", "a", controller=True, loss=1), "a*"),
        (event(1, "partition", "a"), "ab ba a*"),
        (event(1, "partition", "a", "b", one_way=True), "bc a* b*"),
        (event(1, "partition", "c", one_way="in"), "bc *c"),
    ],
)
def test_a_fault_reaches_just_its_links(fault, cut):
    """`*` is the controller, which speaks only when spoken to."""
    _, events = simulate(TRIO, fault, event(8, "heal"))
    dropped = {(each["node"] or "*") + (each["peer"] or "*") for each in events if each["event"] == "drop"}
    assert dropped == set(cut.split())
