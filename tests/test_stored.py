"""Files that a release wrote open in every later one. Add a folder to `stored` for each new form; change none."""

import json

import pytest
from networks import Run
from support import ROOT, stableband

RUNS = sorted(result.parent for result in ROOT.glob("tests/stored/*/result.json"))
pytestmark = pytest.mark.parametrize("folder", RUNS, ids=lambda folder: folder.name)


def test_its_problem_and_scenario_run_to_the_same_answer(folder, tmp_path):
    stableband("run", folder / "problem.json", "--scenario", folder / "scenario.toml", "--on", "sim", "-o", tmp_path)
    assert Run(tmp_path).result["assignment"] == Run(folder).result["assignment"]


def test_its_result_is_judged_as_it_was(folder):
    judged = json.loads(stableband("check", folder / "final-problem.json", folder / "result.json", "--json").stdout)
    for field in ("status", "assignment", "conflicts", "blocking_pairs", "welfare", "down"):
        assert judged[field] == Run(folder).result[field]


def test_it_is_explained_summed_up_and_reported(folder, tmp_path):
    assert stableband("explain", folder).stdout.startswith("Nothing went wrong")
    assert "kill 'a': recovered" in stableband("status", folder).stdout
    stableband("report", folder, "-o", tmp_path / "report.html")
    assert "Cell b holds channel 1" in (tmp_path / "report.html").read_text()


def test_its_trace_is_read_whole(folder):
    assert len(stableband("trace", folder).stdout.splitlines()) == len(Run(folder).events())
    assert stableband("explain", folder, "b").stdout.startswith("Cell b holds channel 1")
