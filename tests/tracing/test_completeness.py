"""The trace is complete and causal, on processes and in the simulator."""

from collections import Counter

import pytest
from support import ROOT
from tracing.runs import RANKED, TRIANGLE, events_of, named, result_of, run

from stableband.formats.problem_json import problem_from_document
from stableband_harness.tracing.events import EVENTS, check_event


def test_each_send_is_followed_by_exactly_one_receipt_or_drop(rough):
    in_flight, seen = {}, set()
    for event in named(events_of(rough), "send", "recv", "drop"):
        if event["event"] == "send":
            assert event["msg"] not in seen
            seen.add(event["msg"])
            in_flight[event["msg"]] = event
            continue
        sent = in_flight.pop(event["msg"])
        ends = (event["peer"], event["node"]) if event["event"] == "recv" else (event["node"], event["peer"])
        assert (*ends, event["kind"]) == (sent["node"], sent["peer"], sent["kind"])
        assert event["t"] >= sent["t"]
    assert not in_flight


def test_the_trace_agrees_with_the_result(rough):
    events, result = events_of(rough), result_of(rough)
    assert len(named(events, "send")) == sum(
        result["messages"][key] for key in ("protocol", "controller", "heartbeats")
    )
    assert {"loss", "unreachable"} <= {event["reason"] for event in named(events, "drop")}
    assert any(event.get("duplicate") for event in events)
    last = {event["node"]: event for event in named(events, "up", "on_air", "off_air") if event["node"]}
    ended = {cell: event["channel"] if event["event"] == "on_air" else None for cell, event in last.items()}
    assert ended == result["assignment"]
    assert events[-1]["event"] == "end"


def test_a_process_acts_only_between_its_up_and_its_down(rough):
    alive, ups = set(), Counter()
    for event in events_of(rough):
        check_event(event)
        assert event["event"] in EVENTS
        if event["event"] == "up":
            assert event["node"] not in alive
            alive.add(event["node"])
            ups[event["node"]] += 1
        elif event["event"] == "down":
            alive.remove(event["node"])
        elif event["role"] != "harness":
            assert event["node"] in alive, event
    assert ups["a"] == 2


def test_every_decision_has_its_cause_before_it(rough):
    claims, heard, sends = {}, set(), {}
    for event in events_of(rough):
        name, cell = event["event"], event["node"]
        if name == "send":
            sends[event["msg"]] = event
        elif name == "recv":
            heard.add((cell, event["peer"], sends[event["msg"]].get("channel")))
        elif name == "claim":
            claims[cell] = event["channel"]
        elif name in ("on_air", "off_air"):
            assert claims[cell] == event["channel"]
        elif name == "planned":
            assert (cell, None, event["channel"]) in heard
        elif name in ("yield", "release"):
            assert claims.pop(cell) == event["channel"]
            assert name == "release" or (cell, event["peer"], event["channel"]) in heard
        elif name == "down":
            claims.pop(cell, None)
    assert claims


def test_proposals_and_rejections_add_up_to_the_plan(tmp_path):
    events, held = events_of(run(tmp_path, RANKED)), {}
    for step in named(events, "propose", "reject"):
        held[step["cell"]] = step["channel"] if step["event"] == "propose" else None
    assert held == {event["node"]: event["channel"] for event in named(events, "planned")}
    assert held == {"a": "1", "b": "6", "c": "6"}


def test_a_rejection_is_traced(tmp_path):
    cells = [{"id": "a", "prefers": ["1"]}, {"id": "b", "prefers": ["6", "1"]}, {"id": "c", "prefers": ["1"]}]
    priority = {"1": ["b", "a", "c"], "6": ["b"]}
    problem = problem_from_document(
        {"channels": ["1", "6"], "cells": cells, "priority": priority, "edges": [["a", "b"], ["a", "c"]]}
    )
    (rejection,) = named(events_of(run(tmp_path, problem)), "reject")
    assert (rejection["role"], rejection["cell"], rejection["channel"]) == ("controller", "c", "1")


@pytest.mark.parametrize("detail", ["messages", "decisions"])
def test_less_detail_keeps_every_decision_and_counts_the_rest(tmp_path, detail):
    def events(level):
        kill = (1, "kill", {"cells": ["a"]})
        return events_of(run(tmp_path / level, TRIANGLE, kill, loss=0.1, trace=level))

    def decisions(trace):
        return [event for event in trace if event["event"] not in ("send", "recv", "drop", "traffic")]

    full, less = events("full"), events(detail)
    assert decisions(less) == decisions(full)
    kinds = {event["kind"] for event in named(less, "send")}
    assert kinds.isdisjoint({"heartbeat", "probe"}) and bool(kinds) == (detail == "messages")
    counted = sum(
        each.get(key, 0) for each in named(less, "traffic") for key in ("protocol", "controller", "heartbeats")
    )
    assert len(named(less, "send")) + counted == len(named(full, "send"))


def test_the_manual_has_every_event_and_field(rough):
    manual = (ROOT / "docs" / "tracing.md").read_text()
    words = {*EVENTS, *(field for event in events_of(rough) for field in event)}
    assert [word for word in words if f"`{word}`" not in manual] == []
