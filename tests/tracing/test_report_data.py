"""What the report holds: true to the run, bounded in size, and never at the verdict's cost."""

import json

import networkx as nx
import numpy as np
import pytest
from tracing.runs import AWKWARD, TRIANGLE, data_of, events_of, named, network, result_of, run, run_with

from stableband import Problem, load
from stableband_harness.demo import TOWN
from stableband_harness.report import replay, writing
from stableband_harness.report.layout import ALARM, looks, place
from stableband_harness.report.replay import Phrases
from stableband_harness.report.summary import run_lines
from stableband_harness.studies.chaos.drawing import draw_trial
from stableband_harness.tracing import events as trace_events


def assert_true_to_the_result(folder):
    data, result = data_of(folder), result_of(folder)
    scene, steps = data["scene"], data["steps"]
    last = {scene["cells"][steps[at]]: steps[at + 3 : at + 5] for at in range(0, len(steps), 6)}
    ended = {
        cell: scene["channels"][channel]["label"] if scene["phases"][phase] == "on air" else None
        for cell, (phase, channel) in last.items()
        if scene["phases"][phase] not in ("down", "absent")
    }
    assert ended == result["assignment"]
    assert [[0], *data["series"]["onAir"]][-1][-1] == result["served"]
    drawn = [(start, end or -1) for *_, start, end in data["spans"]["conflicts"]]
    judged = [(each["start"], each["end"] or -1e-6) for each in result["violations"] + result["overlaps"]]
    assert np.ravel(sorted(drawn)) == pytest.approx(1e6 * np.ravel(sorted(judged)), abs=1)
    events, counts = events_of(folder), result["messages"]
    lost = sum(event["reason"] != "undelivered at the end" for event in named(events, "drop"))
    lost += sum(event.get("dropped", 0) for event in named(events, "traffic"))
    plotted = [sum(row[column] for row in data["series"]["traffic"]) for column in range(1, 5)]
    assert plotted == pytest.approx([counts["protocol"], counts["controller"], counts["heartbeats"], lost], abs=0.5)


def test_a_small_run_is_held_whole(rough):
    assert_true_to_the_result(rough)
    assert len(data_of(rough)["messages"]["rows"]) == len(named(events_of(rough), "send"))
    assert "Thinned" not in str(data_of(rough)["notes"])


@pytest.mark.parametrize("seed", range(8))
def test_it_is_true_under_random_faults(tmp_path, seed):
    assert_true_to_the_result(run_with(tmp_path, *draw_trial(seed).build()))


def test_with_radios_a_conflict_lasts_as_long_as_at_the_antennas(tmp_path):
    run(tmp_path, TRIANGLE, (3, "partition", {"cells": ["b"]}), (12, "heal", {}), radio_delay=0.2)
    assert result_of(tmp_path)["overlaps"]
    assert_true_to_the_result(tmp_path)


@pytest.mark.parametrize(("detail", "words"), [("messages", "heartbeats are counted"), ("decisions", "no messages")])
def test_messages_left_out_of_the_trace_are_still_plotted(tmp_path, detail, words):
    assert_true_to_the_result(run(tmp_path, TRIANGLE, (1, "kill", {"cells": ["a"]}), loss=0.1, trace=detail))
    assert words in " ".join(data_of(tmp_path)["notes"])


def test_thinning_is_bounded_announced_and_ends_on_the_truth(tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "MOST_DECISIONS", 10)
    monkeypatch.setattr(replay, "MOST_MESSAGES", 100)
    monkeypatch.setattr(writing, "MOST_SENTENCES", 18)
    monkeypatch.setattr(writing, "MOST_EDGES", 20)
    assert_true_to_the_result(run(tmp_path, load(TOWN)))
    data = data_of(tmp_path)
    assert len(data["steps"]) <= 6 * (10 + 18) and len(data["scene"]["edges"]) == 2 * 20
    for words in ("decisions are shown", "messages are drawn", "cut short", "edges are drawn"):
        assert any(note.startswith("Thinned") and words in note for note in data["notes"] + data["scene"]["sceneNotes"])
    watched = {data["scene"]["cells"][cell] for cell in data["messages"]["watched"]}
    theirs = [event for event in named(events_of(tmp_path), "send") if watched & {event["node"], event["peer"]}]
    assert 0 < len(data["messages"]["rows"]) == len(theirs) <= 100


def test_a_failure_to_write_it_keeps_the_verdict(tmp_path, monkeypatch, capsys):
    def summary():
        return "\n".join(run_lines(result_of(run(tmp_path, TRIANGLE))))

    assert f"Report: {tmp_path / 'report.html'}" in summary()
    monkeypatch.setattr(writing, "_PAGE", tmp_path / "missing")
    text = summary()
    assert text.startswith("Stable") and "Report:" not in text
    assert "warning: report.html was not written" in capsys.readouterr().err
    assert not (tmp_path / "report.html").exists(), "the earlier run's report would pass for this one's"


def test_words_that_are_remembered_are_those_of_the_event(rough):
    phrases, events = Phrases(), [event for event in events_of(rough) if "msg" not in event]
    assert [phrases.of(event) for event in events] == [Phrases().of(event) for event in events]


def test_it_is_the_same_without_msgspec(awkward, monkeypatch, tmp_path):
    monkeypatch.setattr(trace_events, "_quick", None)
    writing.write_report(AWKWARD, result_of(awkward), awkward / "trace.jsonl", tmp_path / "report.html")
    assert data_of(tmp_path) == data_of(awkward)


def test_it_does_not_name_its_folder(calm):
    assert calm.name not in (calm / "report.html").read_text()


def test_28_channels_look_different_and_none_like_a_conflict():
    distinct = set(looks(network({"a": [1] * 28}, [], channels=[str(number) for number in range(28)])))
    assert len(distinct) == 28 and ALARM not in json.dumps(list(distinct))


def test_positions_on_the_earth_keep_their_distances_across_the_date_line():
    utilities = dict.fromkeys("abc", (1, 1))
    placing = place(
        network(utilities, [], lat={"a": 60, "b": 60, "c": 60.01}, lon={"a": 179.99, "b": -179.99, "c": 179.99})
    )
    a, b, c = placing.points * placing.metres
    assert [*(b - a), *(c - a)] == pytest.approx([1112, 0, 0, 1112], abs=1)


def test_cells_on_one_point_or_on_none_are_all_drawn_apart():
    given = {"a": 0, "b": 0, "c": 0, "d": 1e308}
    placing = place(network(dict.fromkeys("abcdef", (1, 1)), ["ab", "ad", "de"], x=given, y=given))
    assert np.isfinite(placing.points).all() and len(np.unique(placing.points, axis=0)) == 6
    assert [note[:7] for note in placing.notes] == ["2 cells", "2 cells"]


@pytest.mark.parametrize("side", [6, 25])
def test_a_computed_layout_puts_neighbours_close_and_parts_apart(side):
    graph = nx.disjoint_union_all([nx.grid_2d_graph(side, side), nx.star_graph(8), nx.path_graph(2), nx.empty_graph(2)])
    problem = Problem(graph, np.ones((len(graph), 1)))
    points = place(problem).points
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    edge = np.median(apart[tuple(problem.edges.T)])
    assert apart[0, side**2 - 1] > (side - 1) * edge
    assert apart[: side**2, side**2 :].min() > edge / 2
    assert np.count_nonzero(apart == 0) == len(points)
