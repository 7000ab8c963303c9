"""Whole runs on real processes, over real sockets."""

import json
import os

import pytest
from networks import PAIR, answer_without, event, geometric, run
from reference import algorithm_1, stable
from support import CASES, DATA, needs_data, stableband

import stableband as library


def test_cells_reach_dssars_answer_each_in_its_own_process_and_talk_only_to_neighbours(tmp_path):
    document = geometric(30, seed=4)
    done = run(tmp_path, document)
    assert done.result["assignment"] == algorithm_1(document)
    assert (done.result["status"], done.result["safety_violations"], done.result["down"]) == ("stable", 0, [])
    pids = {each["node"]: each["pid"] for each in done.events("up")}
    assert len(set(pids.values()) - {os.getpid()}) == len(pids) == 31
    talked = {frozenset((each["node"], each["peer"])) for each in done.events("send", role="cell") if each["peer"]}
    assert talked <= set(map(frozenset, document["edges"]))
    assert not done.events("planned", "plan")
    assert {each["node"]: each["channel"] for each in done.events("on_air")}.items() >= {
        (cell, channel) for cell, channel in done.result["assignment"].items() if channel
    }
    for name in ("assignment.csv", "result.json"):
        stableband("check", done.folder / "problem.json", done.folder / name)


@needs_data
def test_the_bronx_sites(tmp_path):
    sites = (DATA / "nyc-wifi-bronx.csv", "--range", "300m", "--channels", "1,6,11")
    result = json.loads(stableband("run", *sites, "--json", cwd=tmp_path).stdout)
    assert len(result["assignment"]) == 137
    assert result["assignment"] == json.loads(stableband("solve", *sites, "--json").stdout)["assignment"]
    assert json.loads((tmp_path / "runs" / "latest" / "result.json").read_text()) == result


def test_rpr_runs_through_the_controller(tmp_path):
    done = run(tmp_path, json.loads((CASES / "path-needs-5-sweeps.json").read_text()), "--algorithm", "rpr")
    assert done.result["assignment"] == library.solve(library.load(tmp_path / "input.json"), "rpr")["assignment"]
    assert done.events("propose", role="controller")
    assert {each["node"] for each in done.events("send", kind="ranking")} == set(done.result["assignment"])


@pytest.mark.parametrize(
    ("case", "algorithm", "status"),
    [
        ("solvable-but-rpr-cycles", "exact", "stable"),
        ("solvable-but-rpr-cycles", "rpr", "unstable"),
        ("unsolvable-five", "exact", "unsolvable"),
    ],
)
def test_where_rpr_cycles(tmp_path, case, algorithm, status):
    document = json.loads((CASES / f"{case}.json").read_text())
    result = run(tmp_path, document, "--algorithm", algorithm, status=int(status != "stable")).result
    assert (result["status"], result["conflicts"], result["safety_violations"]) == (status, [], 0)
    assert stable(document, result["assignment"]) == (status == "stable")


@pytest.mark.parametrize("on", ["processes", "sim"])
@pytest.mark.parametrize(
    ("cells", "edges", "expected"),
    [
        ({}, [], {}),
        ({"a": {"1": 1, "6": 2}}, [], {"a": "6"}),
        ({"a": {"1": 1}, "b": {"1": 2}, "c": {}}, [["b", "c"]], {"a": "1", "b": "1", "c": None}),
    ],
    ids=["no cells", "one cell", "isolated and unusable"],
)
def test_the_smallest_networks(tmp_path, on, cells, edges, expected):
    records = [{"id": cell, "utility": utility} for cell, utility in cells.items()]
    document = {"channels": ["1", "6"], "cells": records, "edges": edges}
    assert run(tmp_path, document, "--on", on).result["assignment"] == expected


def test_fifty_cells_on_a_bad_network(tmp_path):
    document = geometric(50, seed=1)
    cells = [record["id"] for record in document["cells"]]
    scenario = [event(1, "partition", *cells[:20]), event(2, "kill", cells[3], cells[30]), event(8, "heal")]
    flags = ("--loss", 0.3, "--latency", "50ms", "--jitter", "40ms", "--duplicate", 0.1)
    done = run(tmp_path, document, *flags, scenario=[*scenario, event(8.2, "kill", cells[11])])
    assert done.result["down"] == [cells[3], cells[11], cells[30]]
    assert done.result["assignment"] == answer_without(document, *done.result["down"])
    reached = len(done.events("recv")) + (lost := len(done.events("drop", reason="loss")))
    assert 0.25 < lost / reached < 0.36
    assert done.events("drop", reason="loss", role="controller")
    assert done.events("drop", reason="partition")


def test_a_crash_is_repaired_while_the_controller_is_dead(tmp_path):
    scenario = [event(0, "kill-controller"), event(1.5, "kill", "a")]
    done = run(tmp_path, PAIR, "--silence-timeout", "1s", scenario=scenario)
    assert (done.result["assignment"], done.result["down"]) == ({"b": "1"}, ["a"])
    assert done.result["events"][1]["changed"] == {"b": ["6", "1"]}
    assert [each["node"] for each in done.events("down")] == [None, "a"]


@pytest.mark.parametrize("rankings", [False, True], ids=["dssar", "rpr"])
def test_every_kind_of_event(tmp_path, rankings):
    document = geometric(10, seed=2, rankings=rankings)
    a, b, c, d, *_ = (record["id"] for record in document["cells"])
    best, worst = document["channels"][:2]
    liking = {"prefers": [best, worst]} if rankings else {"utility": {best: 900.0}}
    steps = [
        ("kill", [a], {}),
        ("pause", [b], {}),
        ("restart-controller", [], {}),
        ("withdraw", [], {"channel": best}),
        ("partition", [c], {"one_way": True}),
        ("restart", [a], {}),
        ("kill-controller", [], {}),
        ("utility", [c], liking),
        ("restart-controller", [], {}),
        ("join", ["new"], {"neighbours": [a, c], **liking}),
        ("link", [a], {"loss": 0.5}),
        ("leave", [d], {}),
        ("restore", [], {"channel": best}),
        ("resume", [b], {}),
        ("heal", [], {}),
    ]
    scenario = [event(0.25 * n, do, *cells, **fields) for n, (do, cells, fields) in enumerate(steps)]
    done = run(tmp_path, document, "--silence-timeout", "1.5s", "--latency", "10ms", scenario=scenario)
    final = library.load(done.folder / "final-problem.json")
    assert set(final.cells) - set(done.result["assignment"]) == {d}
    assert "new" in done.result["assignment"]
    assert done.result["equals_central"]
    assert len({each["pid"] for each in done.events("up", node=a)}) == 2


def test_a_run_that_cannot_settle_says_who_waits_for_whom(tmp_path):
    scenario = [event(0, "kill", "a")]
    done = run(
        tmp_path, PAIR, "--on-silence", "hold", "--timeout", "3s", "--backoff", "1s", scenario=scenario, status=1
    )
    assert done.result["status"] == "timeout"
    assert done.result["waiting"] == [{"cell": "b", "state": "claiming a channel", "for": ["a"]}]
    assert "'b' is claiming a channel; it waits for 'a'" in done.said


def test_the_papers_timer_is_caught_under_delay(tmp_path):
    done = run(tmp_path, PAIR, "--protocol", "timer", "--backoff", "100ms", "--latency", "2s", status=1)
    assert (done.result["conflicts"], done.result["safety_violations"]) == ([["a", "b"]], 1)
    assert "UNSAFE" in done.said


def test_the_papers_timer_is_right_when_news_outruns_the_backoff(tmp_path):
    document = PAIR | {"cells": [{"id": "a", "utility": {"1": 9}}, {"id": "b", "utility": {"1": 2, "6": 1}}]}
    done = run(tmp_path, document, "--protocol", "timer", "--backoff", "2s")
    assert done.result["assignment"] == {"a": "1", "b": "6"}


def test_the_demo_crashes_a_cell_and_shows_the_repair(tmp_path):
    assert "kill 'market': recovered in" in stableband("demo", cwd=tmp_path).stdout
    assert json.loads((tmp_path / "runs/latest/result.json").read_text())["events"][0]["changed"]
