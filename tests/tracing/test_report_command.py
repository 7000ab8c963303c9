"""`stableband report`."""

import json
import shutil

import pytest
from support import stableband
from tracing.runs import data_of, result_of, run_with

from stableband_harness.network.verdict import stored_result
from stableband_harness.studies.chaos.drawing import draw_trial


@pytest.fixture
def copy(lossy, tmp_path):
    shutil.copytree(lossy, tmp_path, dirs_exist_ok=True)
    return tmp_path


def test_it_writes_the_same_report_again(lossy, copy):
    (copy / "report.html").unlink()
    stableband("report", copy)
    assert (copy / "report.html").read_text() == (lossy / "report.html").read_text()


def test_a_run_that_was_killed_in_mid_line_is_reported_as_stopped(copy):
    trace = (copy / "trace.jsonl").read_text()
    (copy / "trace.jsonl").write_text(trace[: trace.index('"event":"on_air"', trace.index('"do":"kill"'))])
    (copy / "result.json").unlink()
    ledger = copy / ".stableband"  # a killed run has not listed its trace
    ledger.write_text(ledger.read_text().replace("trace.jsonl", "other"))
    said = stableband("report", copy).stderr
    assert said.count("cut short") == 1 and "has no result.json" in said
    assert ">Stopped</span>" in (copy / "report.html").read_text() and not (copy / "result.json").exists()
    assert data_of(copy)["reasons"][0] == ["Cell a went down at 0.600 s, and holds no channel."]
    stableband("run", copy / "problem.json", "--on", "sim", "-o", copy)  # the new report is still a run's own file


@pytest.mark.parametrize("seed", range(12))
def test_the_verdict_that_is_worked_out_from_a_trace_is_the_runs(tmp_path, seed):
    result = result_of(run_with(tmp_path, *draw_trial(seed).build()))
    (tmp_path / "result.json").unlink()
    again = stored_result(tmp_path / "trace.jsonl")
    assert again["status"] == result["status"].replace("timeout", "stopped")
    for field in ("assignment", "down", "conflicts", "equals_central", "silence_overlaps", "settings"):
        assert again[field] == result[field], field


def test_nothing_of_the_users_is_overwritten(copy):
    (copy / "report.html").write_text("mine")
    assert "would be lost" in stableband("report", copy, status=2).stderr
    assert "run's own files" in stableband("report", copy, "-o", copy / "trace.jsonl", status=2).stderr
    stableband("report", copy, "-o", copy / "other.html")
    assert (copy / "report.html").read_text() == "mine"


@pytest.mark.parametrize(
    "damage",
    [{"timings": {}}, {"events": [1]}, {"blocking_pairs": [["a"]]}, {"assignment": {"z": None}}, {"served": "3"}],
)
def test_a_damaged_result_is_named(copy, damage):
    (copy / "result.json").write_text(json.dumps(result_of(copy) | damage))
    assert "result.json: " in stableband("report", copy, status=2).stderr
