"""`make test-radio`: agents on real hostapd, in a guest with simulated radios.

`ARGS=--rewrite` renews the recordings.
"""

import json
import math
import re
import shutil
from itertools import product
from pathlib import Path

import pytest
from radio.conversations import CONVERSATIONS
from radio.guest import boot
from radio.site_plan import CHANNELS, EDGES, UTILITY
from reference import algorithm_1
from support import stableband

HERE = Path(__file__).parent
pytestmark = pytest.mark.timeout(1800)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guest")
    boot([HERE / "in_guest.py"], 6, folder, patience=1200)
    return folder


@pytest.fixture(scope="module")
def seen(out):
    return json.loads((out / "seen.json").read_text())


def dssar(**changes):
    cells = [
        {"id": cell, "utility": {channel: value for channel, value in (own | changes.get(cell, {})).items() if value}}
        for cell, own in UTILITY.items()
    ]
    return algorithm_1({"channels": list(CHANNELS), "cells": cells, "edges": [list(edge) for edge in EDGES]})


def test_iw_reports_dssars_answer(seen):
    assert seen["settled"] == seen["moved back"] == dssar()


def test_a_change_of_utility_moves_one_and_its_client_stays_connected(seen):
    assert seen["moved"] == dssar(a={"44": 80}) != dssar()
    assert "freq: 5220" in seen["link"]
    assert seen["client"].count("CTRL-EVENT-CONNECTED") == 1
    assert seen["client"].count("CTRL-EVENT-CHANNEL-SWITCH") == 2
    assert "CTRL-EVENT-DISCONNECTED" not in seen["client"]


def test_radar_moves_one_and_its_neighbours_make_way(seen):
    assert seen["radar"] == dssar(b={"52": 0})
    assert all(seen["radar"][cell] != seen["settled"][cell] for cell in UTILITY)
    assert "DFS-NEW-CHANNEL" not in seen["logs"]["b"]
    assert seen["restored"] == dssar() | {"b": None}  # b is listening for radar again


def test_a_hostapd_that_is_moved_by_hand_or_restarted_is_put_right(seen):
    assert seen["moved by hand"] == seen["restarted"] == seen["radar"]


def test_nothing_is_left_on_air(seen):
    assert seen["stopped"] == dict.fromkeys(UTILITY)
    assert seen["hostapd killed"] is seen["after the unit"] is None


def stays(log, killed_at=math.inf):
    """Each frequency, with when it began and ended. During an announced move both count."""
    pattern = r"^([\d.]+): .*?(Frequency: |STARTED-CHANNEL-SWITCH freq=|CSA-FINISHED freq=|AP-ENABLED|AP-DISABLED)(\d*)"
    lines = [(float(t), word, frequency) for t, word, frequency in re.findall(pattern, log, re.M)]
    since, configured = {}, None
    for t, word, frequency in sorted([*lines, (killed_at, "AP-DISABLED", ""), (math.inf, "AP-DISABLED", "")]):
        if word == "Frequency: ":
            configured = frequency
        elif word.startswith(("AP-ENABLED", "STARTED")):
            since.setdefault(frequency or configured, t)
        else:
            yield from ((each, since.pop(each), t) for each in list(since) if each != frequency)


def test_hostapds_logs_show_no_two_neighbours_on_one_channel(seen):
    kills = {"c": seen["c killed at"]}
    spans = {cell: list(stays(log, kills.get(cell, math.inf))) for cell, log in seen["logs"].items()}
    for a, b in EDGES:
        shared = [(x, y) for x, y in product(spans[a], spans[b]) if x[0] == y[0]]
        assert shared, "a channel must have passed between them"
        assert [(x, y) for x, y in shared if x[1] < y[2] and y[1] < x[2]] == []


def test_the_scans_import_to_the_right_graph(out):
    stableband("import", out / "scans", "--channels", "36,40,44", "-o", out / "problem.json")
    problem = json.loads((out / "problem.json").read_text())
    assert sorted(tuple(sorted(edge)) for edge in problem["edges"]) == list(EDGES)
    hears_the_stranger = {cell["id"]: cell["utility"].get("44", 0) < cell["utility"]["36"] for cell in problem["cells"]}
    assert hears_the_stranger == {"a": False, "b": True, "c": True}


def test_the_agents_traces_can_be_read(out):
    assert "loses channel 52 to radar" in stableband("trace", out / "b.jsonl").stdout


@pytest.mark.parametrize("name", [conversation.__name__ for conversation in CONVERSATIONS])
def test_the_recordings_hold_the_commands_of_today(out, name, request):
    fresh, kept = out / f"{name}.jsonl", HERE / "recorded" / f"{name}.jsonl"
    if request.config.getoption("--rewrite"):
        shutil.copy(fresh, kept)

    def commands(path):
        lines = map(json.loads, path.read_text().splitlines())
        return [line for line in lines if line.get("command", "STATUS") != "STATUS"]

    assert commands(fresh) == commands(kept)
