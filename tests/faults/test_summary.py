"""A run's summary says only what is true."""

import json

import pytest
from networks import PAIR, event, geometric, run
from support import CASES

from stableband_harness.report.summary import run_lines

ONE_WAY = [event(2, "partition", "a", one_way="out")]


def line_of(result, action):
    (line,) = (each for each in run_lines(result) if each.startswith("At ") and action in each)
    return line


def test_an_event_that_leaves_a_conflict_names_it_and_claims_no_recovery(network):
    result = network(PAIR, scenario=ONE_WAY).settle()
    line, (record,) = line_of(result, "partition"), result["events"]
    assert "recovered" not in line
    assert "1 conflict left; conflict: 'a' and 'b' both on channel '1' from 5." in line
    assert (record["recovered"], record["conflicts"], record["overlaps"]) == (False, 1, result["overlaps"])


def test_an_overlap_that_has_ended_is_put_down_to_the_event_that_began_it(network):
    result = network(PAIR, scenario=[event(2, "pause", "a"), event(9, "resume", "a")]).settle()
    (overlap,) = result["overlaps"]
    assert f"for {overlap['end'] - overlap['start']:.2f} s" in line_of(result, "pause")
    assert "recovered" in line_of(result, "resume")


def test_hold_is_named_where_it_stops_the_repair(network):
    line = line_of(network(PAIR, on_silence="hold", scenario=[event(2, "kill", "a")]).settle(), "kill")
    assert "'b' is held back by dead 'a'" in line
    assert "nothing to repair" not in line


@pytest.mark.parametrize(("at", "mixed"), [(0.01, True), ("settled", False)])
def test_an_event_during_the_cold_start_says_so(network, at, mixed):
    line = line_of(network(PAIR, scenario=[event(at, "kill", "a")]).settle(), "kill")
    assert ("mixed with the cold start" in line) == mixed


def test_strict_fails_on_any_overlap(tmp_path):
    healed = [*ONE_WAY, event("settled", "heal")]
    assert "Excused: 1 conflict" in run(tmp_path, PAIR, "--on", "sim", scenario=healed).said
    assert "UNSAFE under --strict" in run(tmp_path, PAIR, "--on", "sim", "--strict", scenario=healed, status=1).said
    run(tmp_path, PAIR, "--on", "sim", "--strict", "--on-silence", "hold", scenario=healed)


def test_a_partition_is_not_blamed_on_an_unsolvable_problem(network):
    five = network(json.loads((CASES / "unsolvable-five.json").read_text()))
    assert five.settle()["status"] == "unsolvable"
    five.partition("1", "2", "4")
    result = five.settle()
    assert result["conflicts"] and run_lines(result)[0].startswith("Unstable")


def test_a_timeout_under_heavy_loss_names_the_flag_that_helps(network):
    document = geometric(60, degree=10)
    assert "--on-silence hold stops that" in "".join(
        run_lines(network(document, loss=0.7, trace="decisions", expect_violation=True).settle("30s"))
    )
    assert network(document, loss=0.7, trace="decisions", on_silence="hold").settle()["status"] == "stable"


@pytest.mark.parametrize(
    ("action", "expected"),
    [
        ({"do": "withdraw", "channel": "cafe\u0301"}, "6"),
        ({"do": "utility", "cells": ["e\u0301"], "utility": {"cafe\u0301": 0.5}}, "6"),
        ({"do": "restart", "cells": ["e\u0301"]}, "café"),
    ],
)
def test_an_accent_is_matched_however_it_is_stored(network, action, expected):
    document = {"channels": ["café", "6"], "cells": [{"id": "é", "utility": {"café": 9, "6": 1}}], "edges": []}
    assert network(document, scenario=[{"at": 1, **action}]).settle()["assignment"] == {"é": expected}
