"""The link model draws what it is asked for, and only where it is asked."""

from random import Random
from statistics import fmean, pstdev

import pytest
from networks import event, geometric, named

from stableband_agent.links import LinkFaults, LinkPlan, LinkRule, Links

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


def test_loss_and_duplication_come_at_their_rates(network):
    town = network(geometric(150), on="sim", latency="10ms", loss=0.3, duplicate=0.2)
    town.settle()
    sends, copies = len(named(town, "send")), len(named(town, "send", duplicate=True))
    assert len(named(town, "drop")) / sends == pytest.approx(0.3, abs=0.03)
    assert copies / (sends - copies) == pytest.approx(0.2, abs=0.03)


@pytest.mark.parametrize("reorder", [0, 0.3])
def test_messages_overtake_only_when_asked_to(network, reorder):
    town, links = network(geometric(40), on="sim", latency="10ms", reorder=reorder, backoff=0), {}
    town.settle()
    for each in named(town, "recv"):
        links.setdefault((each["peer"], each["node"]), []).append(int(each["msg"].split("-")[1]))
    assert any(order != sorted(order) for order in links.values()) == bool(reorder)


def test_a_later_rule_wins_and_those_that_it_replaces_are_forgotten():
    links = Links(LinkPlan())
    for number in range(1000):
        links.change(LinkRule(None, None, None, "loss", 0.5))
        links.change(LinkRule("a", "b", None, "loss", number / 1000))
        links.change(LinkRule(f"far {number}", "c", None, "loss", 1.0))
    assert (links.between("a", "b").loss, links.between("b", "a").loss) == (0.999, 0.5)
    assert len(links.plan(["a", "b"]).rules) == 2
    links.change(LinkRule(None, "b", None, "loss", 0.1))
    assert Links(links.plan(["a"])).between("a", "b").loss == 0.1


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
def test_a_fault_reaches_just_its_links(network, fault, cut):
    """`*` is the controller, which speaks only when spoken to."""
    trio = network(TRIO, on="sim", scenario=[fault])
    trio.wait("8s")
    dropped = {(each["node"] or "*") + (each["peer"] or "*") for each in named(trio, "drop")}
    assert dropped == set(cut.split())


def test_a_change_to_all_links_opens_a_cut_one_and_says_so(network):
    trio = network(TRIO, on="sim")
    trio.link(links=[["a", "b"]], loss=1)
    with pytest.warns(UserWarning, match="also overrides the loss"):
        trio.link(loss=0)
    trio.settle()
    assert named(trio, "drop") == []


def test_a_change_to_the_background_leaves_a_cut_link_cut_and_reaches_a_mended_one(network):
    trio = network(TRIO, on="sim", on_silence="hold")
    trio.link(links=[["a", "b"], ["b", "c"]], loss=1)
    trio.link(links=[["b", "c"]], loss=0)
    for loss in (1, 0.5, 0):
        trio.link(background=True, loss=loss, latency="1s")
    trio.wait("8s")
    assert {each["node"] + each["peer"] for each in named(trio, "drop")} == {"ab", "ba"}
    assert named(trio, "recv")[0]["t"] >= 1
    trio.link(background=True, loss=1)
    trio.wait("8s")
    assert named(trio, "drop", node="c", peer="b")
