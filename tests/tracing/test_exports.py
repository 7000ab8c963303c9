"""The exports, against the rules by which Perfetto and ShiViz accept a file."""

import json
import re
from collections import Counter, defaultdict
from urllib.parse import unquote

import networkx as nx
import pytest
from tracing.runs import MARKUP, TRIANGLE, events_of, named, run

from stableband_harness.tracing.exports import Selection, perfetto_lines, shiviz_lines, with_channels

SELECTIONS = [
    Selection(),
    Selection(cells=frozenset("a")),
    Selection(channels=frozenset("1"), heartbeats=False),
    Selection(kinds=frozenset({"recv", "on_air"})),
    Selection(since=0.505, until=2.3),
]


def perfetto(events, selection):
    """The slices by track name, and the arrows as pairs of slices. Asserts that Perfetto would drop none."""
    records = json.loads("".join(perfetto_lines(events, selection)))["traceEvents"]
    names = {record["tid"]: record["args"]["name"] for record in records if record["name"] == "thread_name"}
    slices, stacks, starts, arrows = defaultdict(list), defaultdict(list), {}, {}
    for record in sorted((record for record in records if record["ph"] != "M"), key=lambda record: record["ts"]):
        stack, ts = stacks[record["tid"]], record["ts"]
        while stack and stack[-1]["ts"] + stack[-1]["dur"] <= ts:
            stack.pop()
        if record["ph"] == "X":
            assert record["dur"] > 0
            assert not stack or (stack[-1]["ts"] < ts and ts + record["dur"] <= stack[-1]["ts"] + stack[-1]["dur"])
            stack.append(record)
            slices[names[record["tid"]]].append(record)
            continue
        key = (record["id"], record["cat"], record["name"])
        assert type(record["id"]) is int and key not in arrows
        if record["ph"] == "s":
            assert starts.setdefault(key, stack[-1]) is stack[-1]
        else:
            assert (record["ph"], record["bp"]) == ("f", "e")
            arrows[key] = (starts.pop(key), stack[-1])
    assert not starts
    return slices, list(arrows.values())


def shiviz(events, selection):
    """Each event's host and clock. Asserts that ShiViz would accept them."""
    parser, delimiter, *lines = "".join(shiviz_lines(events, selection)).splitlines()
    assert delimiter == ""
    matches = [re.fullmatch(parser.replace("(?<", "(?P<"), line) for line in lines]
    log, counts = [(match["host"], json.loads(match["clock"])) for match in matches], Counter()
    for host, clock in log:
        counts[host] += 1
        assert clock[host] == counts[host]
        assert all(1 <= count <= counts[other] for other, count in clock.items())
    return log


def chosen(folder, selection):
    events = list(with_channels(events_of(folder)))
    return events, [event for event in events if selection.chooses(event)]


@pytest.mark.parametrize("selection", SELECTIONS)
def test_perfetto_has_a_slice_per_event_and_an_arrow_per_delivery(rough, selection):
    events, kept = chosen(rough, selection)
    slices, arrows = perfetto(events, selection)
    assert sum(each["cat"] != "state" for track in slices.values() for each in track) == len(kept) > 0
    sent = {event["msg"] for event in named(kept, "send")}
    delivered = sorted(event["msg"] for event in named(kept, "recv") if event["msg"] in sent)
    assert all((start["cat"], end["cat"]) == ("send", "recv") for start, end in arrows)
    for side in (0, 1):
        assert sorted(re.search(r"#(\S+)", arrow[side]["args"]["what"])[1] for arrow in arrows) == delivered


def test_perfetto_spans_end_at_a_death_and_are_clipped_to_the_time_chosen(tmp_path):
    events = events_of(
        run(tmp_path, TRIANGLE, (1, "kill", {"cells": ["a"]}), (2, "restart", {"cells": ["a"]}), latency=0, backoff=0.5)
    )

    def spans(selection):
        track = perfetto(events, selection)[0]["a"]
        return [
            (each["name"], round(each["ts"] / 1e6, 2), round((each["ts"] + each["dur"]) / 1e6, 2))
            for each in track
            if each["cat"] == "state"
        ]

    assert spans(Selection())[:2] == [("on air 1", 0.01, 1), ("down", 1, 2)]
    assert spans(Selection())[2][:2] == ("on air 1", 2.01)
    assert spans(Selection(since=0.8, until=1.5)) == [("on air 1", 0.8, 1), ("down", 1, 1.5)]
    assert spans(Selection(since=1.2, until=1.5)) == [("down", 1.2, 1.5)]


@pytest.mark.parametrize("selection", SELECTIONS)
def test_shiviz_clocks_count_exactly_what_happened_before(rough, selection):
    events, kept = chosen(rough, selection)
    log, graph, latest, sends = shiviz(events, selection), nx.DiGraph(), {}, {}
    for place, ((host, _), event) in enumerate(zip(log, kept, strict=True)):
        graph.add_edge(latest.get(host, place), place)
        latest[host] = place
        if event["event"] == "send":
            sends[event["msg"]] = place
        elif event["event"] == "recv" and event["msg"] in sends:
            graph.add_edge(sends[event["msg"]], place)
    for place in {*latest.values(), *range(0, len(log), 20)}:
        assert log[place][1] == Counter(log[before][0] for before in {place, *nx.ancestors(graph, place)})


def test_every_name_gets_a_track_and_a_host_of_its_own(awkward):
    events = events_of(awkward)
    assert len(perfetto(events, Selection())[0]) == len(MARKUP) + 2
    hosts = {host for host, _ in shiviz(events, Selection())}
    assert hosts.isdisjoint({"constructor", "__proto__"})
    assert sorted(map(unquote, hosts)) == sorted([*MARKUP, "controller", "harness"])
