import json
import os
import shutil

import networkx as nx
import openpyxl
import pytest
from support import CASES, ROOT, stableband

from stableband_harness.model.results import exit_status
from stableband_harness.report.summary import result_lines

EXAMPLES = ROOT / "examples" / "inputs"
SITES = (EXAMPLES / "sites.csv", "--range", "300m", "--channels", "1,6,11")


def test_it_says_what_it_understood_and_that_the_rates_are_modelled():
    done = stableband("solve", *SITES)
    (understood,) = done.stderr.splitlines()
    assert "CSV site list; 6 cells, 7 edges, 3 channels (1, 6, 11); latitude 'latitude'" in understood
    assert done.stdout.startswith("Stable") and "modelled, not measured" in done.stdout


def test_json_is_alone_on_standard_output_and_equals_the_result_file(tmp_path):
    done = stableband("solve", *SITES, "--utilities", EXAMPLES / "rates.csv", "--json", "-o", tmp_path / "result.json")
    result = json.loads(done.stdout)
    assert result == json.loads((tmp_path / "result.json").read_text())
    assert (result["status"], result["modelled"], result["assignment"]["library"]) == ("stable", None, "6")


def test_exports_carry_channels_positions_and_edges(tmp_path):
    assignment = json.loads(stableband("solve", *SITES, "--json", "-o", tmp_path / "plan.GeoJSON").stdout)["assignment"]
    features = json.loads((tmp_path / "plan.GeoJSON").read_text())["features"]
    assert {feature["properties"]["cell"]: feature["properties"]["channel"] for feature in features} == assignment
    assert features[0]["geometry"] == {"type": "Point", "coordinates": [16.3702, 48.2101]}
    stableband("solve", *SITES, "-o", tmp_path / "plan.graphml")
    graph = nx.read_graphml(tmp_path / "plan.graphml")
    assert (graph.nodes["library"], len(graph.edges)) == ({"channel": "6", "lon": 16.3702, "lat": 48.2101}, 7)


def test_an_unsolvable_problem_exits_1_with_its_blocking_pair_and_three_welfares():
    output = stableband("solve", CASES / "unsolvable-five.json", status=1).stdout
    assert output.startswith("Unsolvable") and "Blocking pairs: " in output and "in total (cells " in output


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((CASES / "unsolvable-five.json", "--algorithm", "dssar"), "unsolvable-five.json: DSSAR needs utilities"),
        ((*SITES, "--algorithm", "best"), "unknown algorithm 'best'"),
        ((*SITES, "-o", "plan.doc"), "the suffix chooses the format"),
        (("nowhere.csv",), "nowhere.csv: cannot read it"),
    ],
)
def test_bad_usage_exits_2(arguments, cause, tmp_path):
    done = stableband("solve", *arguments, status=2, cwd=tmp_path)
    assert cause in done.stderr and not done.stdout and not list(tmp_path.iterdir())


def test_the_input_is_never_overwritten(tmp_path):
    (sites := tmp_path / "sites.csv").write_text("x,y\n0,0\n")
    stableband("solve", sites, "--range", "1", "-o", sites, status=2)
    assert sites.read_text() == "x,y\n0,0\n"


def test_the_summary_owns_up_to_an_unstable_optimum_and_keeps_names_from_the_terminal():
    result = {
        "status": "unstable",
        "assignment": {"\x1b[2J": None},
        "blocking_pairs": [["\x1b[2J", "1"]] * 5,
        "served": 0,
        "cells": 1,
        "welfare": 8.0,
        "algorithm": "optimal",
        "method": "cp-sat",
        "solver": {"bound": 10.0, "gap": 0.2},
    }
    text = "\n".join(result_lines(result))
    assert "not stability" in text and "and 2 more" in text and "above 10 (gap 20.00%)" in text and "\x1b" not in text


def test_only_a_stable_and_safe_result_exits_0():
    results = [{"status": "stable"}, {"status": "stable", "safety_violations": 1}, {"status": "timeout"}]
    assert list(map(exit_status, results)) == [0, 1, 1]


def test_without_or_tools_only_the_searches_that_need_it_are_refused(tmp_path):
    (tmp_path / "ortools.py").write_text("raise ModuleNotFoundError('ortools')")
    without = {"env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    stableband("solve", CASES / "all-tied.json", **without)
    assert "rpr" in stableband("solve", CASES / "path-needs-5-sweeps.json", **without).stdout
    assert "exhaustive" in stableband("solve", CASES / "all-tied.json", "--algorithm", "optimal", **without).stdout
    refusal = stableband("solve", CASES / "unsolvable-five.json", status=2, **without).stderr.splitlines()[-1]
    assert "needs OR-Tools" in refusal and "pip install ortools" in refusal and "--algorithm rpr" in refusal


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx", ".geojson", ".graphml"])
def test_guests_are_exported_but_are_no_part_of_the_assignment(tmp_path, suffix):
    problem, plan = CASES / "all-tied.json", tmp_path / f"plan{suffix}"
    done = stableband("solve", problem, "--unserved", "share", "-o", plan)
    assert "Guests" in done.stdout and "'x' on 'B'" in done.stdout
    if suffix == ".csv":
        assert {"cell,channel,guest_channel", "x,,B", "y,B,"} < set(plan.read_text().splitlines())
    elif suffix == ".xlsx":
        assert ("x", None, "B") in list(openpyxl.load_workbook(plan).active.values)
    else:
        assert "guest" in plan.read_text()
    checked = json.loads(stableband("check", problem, plan, "--json").stdout)
    assert (checked["status"], checked["assignment"]["x"]) == ("stable", None)


def test_the_plot_tells_guests_from_cells_that_are_off_air(tmp_path):
    stableband("solve", CASES / "all-tied.json", "--unserved", "share", "--plot", tmp_path / "plan.svg")
    picture = (tmp_path / "plan.svg").read_text()
    assert "guest, sharing a channel (1)" in picture and "no channel" not in picture


def test_scans_are_an_input_that_says_what_is_measured_and_is_never_overwritten(tmp_path):
    scans = shutil.copytree(ROOT / "examples" / "inputs" / "scans", tmp_path / "scans")
    assert "interference are measured; rates are modelled" in stableband("solve", scans).stdout
    assert "would be lost" in stableband("import", scans, "-o", scans / "lab.txt", status=2).stderr
