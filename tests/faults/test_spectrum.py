"""A running network whose channels overlap."""

import pytest
from networks import event

from stableband import InputError

BONDED = {
    "channels": ["36", "40", "44", "36/40"],
    "spectrum": {"36": [5170, 5190], "40": [5190, 5210], "44": [5210, 5230], "36/40": [5170, 5210]},
    "cells": [
        {"id": "a", "utility": {"36": 5, "40": 4, "44": 1, "36/40": 9}},
        {"id": "b", "utility": {"40": 3, "44": 2}},
    ],
    "edges": [],
}


def test_a_conflict_on_overlapping_channels_names_both(network):
    result = network(BONDED, latency="10ms", scenario=[event("settled", "add-edge", "a", "b")]).settle()
    assert (result["assignment"], result["overlaps"][0]["channels"]) == ({"a": "36/40", "b": "44"}, ["36/40", "40"])


def test_withdrawing_a_channel_withdraws_all_that_intersect_it_until_each_is_restored(network):
    pair, held = network(BONDED), []
    for do, channel in (("withdraw", 40), ("withdraw", 36), ("restore", 40), ("restore", 36), ("withdraw", "36/40")):
        pair.do({"do": do, "channel": channel})
        held.append(pair.settle()["assignment"]["a"])
    assert held == ["36", "44", "40", "36/40", "44"]


@pytest.mark.parametrize(("name", "value"), [("algorithm", "rpr"), ("algorithm", "exact"), ("protocol", "csma")])
def test_what_has_no_meaning_with_a_spectrum_is_refused_by_name(network, name, value):
    with pytest.raises(InputError, match=f"--{name} {value} cannot follow a spectrum"):
        network(BONDED, on="sim", **{name: value})
