"""`make test-radio`: agents on real hostapd, in a guest with simulated radios.

`ARGS=--rewrite` renews the recordings. `HOSTAPD=FILE` runs that program in place of Debian's; it must be built with
CONFIG_TESTING_OPTIONS, to imitate radar.
"""

import json
import math
import os
import re
import shutil
from itertools import product
from pathlib import Path

import pytest
from radio.conversations import CONVERSATIONS
from radio.guest import boot
from radio.site_plan import EDGES, SPECTRUM, UTILITY
from reference import algorithm_1
from support import stableband

HERE = Path(__file__).parent
SSIDS = {"a": 1, "b": 1, "c": 2}
pytestmark = pytest.mark.timeout(3000)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guest")
    own = os.environ.get("HOSTAPD")
    boot([HERE / "in_guest.py", Path(own).resolve(strict=True) if own else "hostapd"], 6, folder, timeout=2400)
    return folder


@pytest.fixture(scope="module")
def seen(out):
    return json.loads((out / "seen.json").read_text())


def dssar(**changes):
    cells = [
        {"id": cell, "utility": {channel: value for channel, value in (own | changes.get(cell, {})).items() if value}}
        for cell, own in UTILITY.items()
    ]
    held = algorithm_1({"channels": list(SPECTRUM), "spectrum": SPECTRUM, "cells": cells, "edges": EDGES})
    return {cell: [channel] * SSIDS[cell] for cell, channel in held.items()}


def test_iw_reports_dssars_answer_for_every_ssid(seen):
    assert seen["settled"] == seen["moved back"] == dssar()


def test_a_change_of_utility_moves_one_and_its_wpa2_client_stays_connected_at_80_mhz(seen):
    assert seen["moved"] == dssar(a={"149/80": 80}) != dssar()
    assert "width: 80 MHz, center1: 5775 MHz" in seen["link"]
    assert "[AUTHORIZED]" in seen["station"] and "wpa=2" in seen["station"]
    assert re.findall(r"EVENT-CHANNEL-SWITCH .*ch_width=80 MHz cf1=(\d+)", seen["client"]) == ["5775", "5210"]
    assert "CTRL-EVENT-DISCONNECTED" not in seen["client"]


def test_radar_under_a_wide_channel_after_a_reload_moves_one_and_its_neighbours_make_way(seen):
    assert seen["radar"] == dssar(b={"52/80": 0})
    assert all(seen["radar"][cell] != seen["settled"][cell] for cell in UTILITY)
    assert "DFS-NEW-CHANNEL" not in seen["logs"]["b"]
    assert seen["restored"] == dssar()


def test_a_hostapd_that_is_moved_by_hand_or_restarted_is_put_right(seen):
    assert seen["moved by hand"] == seen["restarted"] == seen["radar"]


def test_nothing_is_left_on_air(seen):
    assert seen["stopped"] == {cell: [None] * count for cell, count in SSIDS.items()}
    assert not any(seen["hostapd killed"] + seen["after the unit"])


def test_the_unit_leaves_the_radio_alone_after_an_agent_that_never_took_charge(seen):
    assert seen["never in charge"] == ["36/80"]


def stays(log, killed_at=math.inf):
    """Each range of frequencies, with when its beacons began and ended. During an announced move both count."""
    words = "Set freq|STARTED-CHANNEL-SWITCH|EVENT-CHANNEL-SWITCH|Set beacon|AP-DISABLED"
    pattern = rf"^([\d.]+): .*?({words})(?:.*width=(\d+) MHz.*cf1=(\d+))?"
    lines = [(float(t), *rest) for t, *rest in re.findall(pattern, log, re.M)]
    since, configured = {}, None
    for t, word, width, centre in sorted([*lines, *((t, "AP-DISABLED", "", "") for t in (killed_at, math.inf))]):
        block = width and (int(centre) - int(width) / 2, int(centre) + int(width) / 2)
        if word == "Set freq":
            configured = block
        elif word.startswith(("Set beacon", "STARTED")):
            since.setdefault(block or configured, t)
        else:
            configured = block or configured
            yield from ((each, since.pop(each), t) for each in list(since) if each != block)


def test_hostapds_logs_show_no_two_neighbours_in_conflict(seen):
    kills = {"c": seen["c killed at"]}
    spans = {cell: list(stays(log, kills.get(cell, math.inf))) for cell, log in seen["logs"].items()}
    for a, b in EDGES:
        shared = [(x, y) for x, y in product(spans[a], spans[b]) if x[0][0] < y[0][1] and y[0][0] < x[0][1]]
        assert shared, "a channel must have passed between them"
        assert [(x, y) for x, y in shared if x[1] < y[2] and y[1] < x[2]] == []


def test_the_scans_import_to_the_right_graph(out):
    stableband("import", out / "scans", "--channels", "36,40,44,165", "-o", out / "problem.json")
    problem = json.loads((out / "problem.json").read_text())
    assert sorted(tuple(sorted(edge)) for edge in problem["edges"]) == list(EDGES)
    hears_the_stranger = {
        cell["id"]: cell["utility"].get("165", 0) < cell["utility"]["36"] for cell in problem["cells"]
    }
    assert hears_the_stranger == {"a": False, "b": True, "c": True}


def test_the_agents_traces_can_be_read(out):
    assert "loses channel 52 to radar" in stableband("trace", out / "b.jsonl").stdout


@pytest.mark.parametrize("name", CONVERSATIONS)
def test_the_recordings_hold_the_commands_of_today(out, name, request):
    fresh, kept = out / f"{name}.jsonl", HERE / "recorded" / f"{name}.jsonl"
    assert fresh.exists(), (out / "console").read_text(errors="replace")
    if request.config.getoption("--rewrite"):
        shutil.copy(fresh, kept)

    def commands(path):
        lines = map(json.loads, path.read_text().splitlines())
        return [line for line in lines if line.get("command", "STATUS") != "STATUS"]

    assert commands(fresh) == commands(kept)
