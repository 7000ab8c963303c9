import csv
import json
import os
import signal
import subprocess

import pytest
from support import COMMAND, stableband

from stableband_harness.ownership import Ledger
from stableband_harness.studies.experiments import plan

FIGURES = [
    f"{model}-{axes}" for model in ("rate", "ranking") for axes in ("small-cells", "large-cells", "large-channels")
]


def test_paper_writes_both_tables_and_six_figures_and_prints_the_papers_numbers(tmp_path):
    done = stableband("experiment", "paper", "--trials", 3, cwd=tmp_path)
    folder = tmp_path / "results" / "paper"
    assert "0.582" in done.stdout and "0.445" in done.stdout and "fitted" in done.stdout
    assert "trials: 0 of 6" in done.stderr and "Warning" not in done.stderr
    for figure in FIGURES:
        assert (folder / f"{figure}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / f"{figure}.pdf").read_bytes().startswith(b"%PDF")
    for table, algorithms in (("small", 5), ("large", 4)):
        rows = list(csv.DictReader((folder / f"{table}.csv").read_text().splitlines()))
        assert len(rows) == algorithms
        assert all(float(row["welfare_low"]) < float(row["welfare"]) < float(row["welfare_high"]) for row in rows)


def test_json_is_all_that_is_printed_and_one_trial_is_enough(tmp_path):
    printed = json.loads(
        stableband("experiment", "trees", "--runs", 1, "--seed", 7, "--out", tmp_path, "--json").stdout
    )
    assert printed == json.loads((tmp_path / "experiment.json").read_text())
    assert (printed["trials"], printed["seed"], printed["tables"]["trees"][0]["mean_sweeps_low"]) == (1, 7, None)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["papers"], "choose from paper"),
        (["trees", "--trials", 0], "--trials"),
        (["trees", "--out", "taken"], "not a folder"),
    ],
)
def test_bad_usage_is_refused_before_any_trial(tmp_path, arguments, cause):
    (tmp_path / "taken").touch()
    done = stableband("experiment", *arguments, status=2, cwd=tmp_path)
    assert cause in done.stderr and "trials: " not in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["taken"]


def test_it_replaces_only_its_own_unchanged_files(tmp_path, monkeypatch):
    monkeypatch.setattr(plan, "parallel_map", lambda function, items, _: map(function, items))
    monkeypatch.setattr(plan, "save_figure", lambda *_: None)

    def trees(seed, status=0):
        return stableband("experiment", "trees", "--trials", 1, "--seed", seed, "--out", tmp_path, status=status).stderr

    (table := tmp_path / "trees.csv").write_text("mine")
    assert "no experiment wrote it" in (said := trees(0, status=2)) and "trials: " not in said
    table.unlink()
    trees(0)
    first = table.read_text()
    (tmp_path / ".stableband").unlink()  # as the second release left it
    trees(1)
    assert (tmp_path / "earlier" / "trees.csv").read_text() == first != table.read_text()
    trees(0)
    assert table.read_text() == first and not (tmp_path / "earlier_2").exists()
    table.write_text("edited")
    assert "changed after the experiment wrote it" in trees(1, status=2) and table.read_text() == "edited"


def test_ctrl_c_keeps_earlier_results_and_leaves_no_worker(tmp_path):
    Ledger(tmp_path).write("trees.csv", "earlier")
    command = [*COMMAND, "experiment", "trees", "--trials", "100000", "--out", tmp_path]
    with subprocess.Popen(command, text=True, start_new_session=True, stderr=subprocess.PIPE) as running:
        assert running.stderr.readline().startswith("trials: 0 of")
        assert running.stderr.readline().startswith("trials: ")  # so the workers are at work
        os.killpg(running.pid, signal.SIGINT)
        # The workers hold this pipe too, so it closes only once every worker has gone.
        assert "Traceback" not in running.communicate(timeout=60)[1]
    assert running.returncode == 128 + signal.SIGINT
    assert {path.name: path.read_text() for path in tmp_path.glob("[!.]*")} == {"trees.csv": "earlier"}
