import csv
import json
import os
import re
import shutil
import signal
import subprocess
from functools import partial

import pytest
from networks import PAIR, event, geometric, saved, until
from support import COMMAND, ROOT, stableband
from typer.main import get_command
from typer.testing import CliRunner

from stableband_harness import InputError, ProtocolError
from stableband_harness.cli import build_app
from stableband_harness.studies import estimates
from stableband_harness.studies.estimates import mean, percentage
from stableband_harness.studies.sweeps import folder as sweep_folder
from stableband_harness.studies.sweeps import grid

STORED = ROOT / "tests" / "stored"
MINE = "first_come.py:FirstCome"


@pytest.fixture
def sweep(tmp_path, monkeypatch):
    """Runs the command in this process, with no plot, and returns what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(grid, "parallel_map", lambda function, items, _: (function(item) for item in items))
    monkeypatch.setattr(sweep_folder, "save_figure", lambda *_, **__: None)
    saved(tmp_path, geometric(10))
    shutil.copy(ROOT / "examples" / "protocols" / "first_come.py", tmp_path)

    def invoke(*flags, source="input.json"):
        return (
            CliRunner().invoke(build_app(), ["sweep", str(source), "-o", "out", *flags], catch_exceptions=False).output
        )

    return invoke


def rows(path="out/runs.csv"):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_each_row_is_what_run_gives(sweep):
    sweep(
        "--vary", "loss=0,0.3", "--vary", f"protocol=acked,{MINE}", "--param", "window=2", "--seeds", "2", "--seed", "5"
    )
    table = rows()
    assert [(row["seed"], row["loss"], row["protocol"]) for row in table] == [
        (seed, loss, protocol) for seed in "56" for loss in ("0.0", "0.3") for protocol in ("acked", MINE)
    ]
    flags = ["--on", "sim", "--protocol", MINE, "--param", "window=2", "--loss", "0.3", "--seed", "6", "--json"]
    result, row = json.loads(CliRunner().invoke(build_app(), ["run", "input.json", *flags]).stdout), table[-1]
    assert (row["status"], int(row["conflicts"]), int(row["messages"])) == (
        result["status"],
        len(result["conflicts"]),
        result["messages"]["protocol"],
    )
    assert (float(row["welfare"]), float(row["settle"])) == (result["welfare"], result["timings"]["settle"])
    lasting = sum(result["timings"]["end"] - overlap["start"] for overlap in result["violations"])
    assert float(row["conflict_time"]) == pytest.approx(lasting) and lasting > 0


def test_modelled_rates_are_kept_unless_asked(sweep):
    for flags, problems in (([], 2), (["--redraw"], 6)):
        shutil.rmtree("out", ignore_errors=True)
        sweep("--vary", 'channels=2,"1,6,11"', "--seeds", "3", *flags, source=ROOT / "examples/inputs/ring.txt")
        assert len({row["welfare"] for row in rows()}) == problems


def test_a_default_timer_that_moves_is_recorded_and_named(sweep):
    assert "default backoff varied too, from 50 ms to 800 ms" in sweep("--vary", "latency=0ms,100ms", "--seeds", "1")
    assert [(row["latency"], row["backoff"]) for row in rows()] == [("0.0", "0.05"), ("0.1", "0.8")]
    shutil.rmtree("out")
    assert "varied" not in sweep("--vary", "latency=0ms,100ms", "--backoff", "1s", "--resend", "1s", "--seeds", "1")


def test_seeds_that_change_nothing_are_pointed_out(sweep):
    assert "In 1 of 2 combinations every seed gave the same row" in sweep("--vary", "loss=0,0.3", "--runs", "3")


def test_a_panel_with_nothing_to_show_says_so(tmp_path):
    flat = estimates.Panel("loss", "Conflicts", {"mine": [(x, percentage([False] * 3)) for x in (0, 1)]})
    empty = estimates.Panel("loss", "Settling", {"mine": [(0, mean([]))]})
    rising = estimates.Panel("loss", "Messages", {"mine": [(x, mean([x, 2])) for x in (0, 1)]})
    estimates.save_figure([flat, empty, rising], tmp_path / "plot.svg")
    drawn = (tmp_path / "plot.svg").read_text()
    assert all(text in drawn for text in ("0 throughout", "no value in any run", "mine"))
    assert drawn.count("<!-- loss -->") == 1


def test_a_misspelt_parameter_is_pointed_out(sweep):
    assert "never names the parameter 'windw'" in sweep("--protocol", MINE, "--vary", "param.windw=1,2", "--seeds", "1")


def test_it_takes_every_setting_that_run_does():
    run, sweep = ({each.name for each in get_command(build_app()).commands[name].params} for name in ("run", "sweep"))
    assert run - sweep == {"watch", "port", "console_bind", "console_url", "keep_images"}


@pytest.mark.parametrize("name", ["window", "param.window"])
def test_a_parameter_is_varied(sweep, name):
    sweep("--protocol", MINE, "--vary", f"{name}=1,10", "--seeds", "1")
    short, long = rows()
    assert (short[name], long[name]) == ("1", "10")
    assert float(long["settle"]) == pytest.approx(10 * float(short["settle"]), rel=1e-4)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--vary", "latency"], "NAME=VALUE,VALUE"),
        (["--vary", "latency=1ms,,2ms"], "a value is missing"),
        (["--vary", "latency=1ms,soon"], "not a duration"),
        (["--vary", "latency=1s,1000ms"], "repeated"),
        (["--vary", "loss=0,2"], "from 0 to 1"),
        (["--vary", "latancy=1ms", "--protocol", MINE], "unknown name 'latancy'"),
        (["--vary", "loss=0", "--vary", "loss=0.1"], "varied twice"),
        (["--vary", "loss=0,0.1", "--loss", "0.2"], "either --loss or --vary loss"),
        (["--vary", "param.window=1,2"], "this sweep runs none"),
        (["--vary", "on=sim,processes", "--protocol", "csma"], "on processes: --protocol csma needs"),
        (["--vary", "loss=0,0.1", "--seeds", "600000"], "up to 2,000 combinations and 1,000,000 runs"),
        (["--redraw"], "already drawn"),
    ],
)
def test_a_bad_sweep_is_refused_before_any_run(sweep, flags, cause):
    with pytest.raises(InputError, match=cause):
        sweep(*flags)
    assert not os.path.exists("out")


def test_nothing_in_the_folder_is_lost(sweep, tmp_path):
    table, code = tmp_path / "out" / "runs.csv", tmp_path / "first_come.py"
    sweep("--protocol", MINE, "--seeds", "2")
    assert "2 of 3 runs are already" in sweep("--protocol", MINE, "--seeds", "3")
    whole = table.read_text()
    table.write_text(whole.replace("status", "verdict"))
    with pytest.raises(InputError, match="changed after the sweep wrote it"):
        sweep("--protocol", MINE, "--seeds", "3")
    table.write_text(whole[:-9])
    with open("out/.sweep.jsonl", "a") as journal:
        journal.write('{"point": "torn')
    sweep("--protocol", MINE, "--seeds", "3")
    code.write_text(code.read_text().replace("1.0", "2.0"))
    with pytest.raises(InputError, match="not of this sweep"):
        sweep("--protocol", MINE, "--seeds", "3")
    os.remove("out/.sweep.jsonl")
    with pytest.raises(InputError, match="no sweep here wrote it"):
        sweep()
    assert table.read_text() == whole


@pytest.mark.parametrize("name", ["summary.csv", "sweep.png"])
@pytest.mark.parametrize("release", ["this", "the second"])
def test_an_edited_summary_or_plot_is_not_replaced(sweep, tmp_path, name, release):
    shutil.copytree(STORED / "2-sweep", "out")
    again = partial(sweep, "--vary", "loss=0,0.1", "--seeds", "3", source=STORED / "2" / "problem.json")
    if release == "this":
        again()
    with open(f"out/{name}", "a") as file:
        file.write("my note\n")
    with pytest.raises(InputError, match=f"{name}: .*would be lost"):
        again()
    assert (tmp_path / "out" / name).read_bytes().endswith(b"my note\n")


def test_a_sweep_of_the_second_release_resumes(sweep, tmp_path):
    shutil.copytree(STORED / "2-sweep", "out")
    assert "4 of 6 runs are" in sweep("--vary", "loss=0,0.1", "--seeds", "3", source=STORED / "2" / "problem.json")
    assert rows()[:4] == rows(STORED / "2-sweep" / "runs.csv") and len(rows()) == 6
    assert rows("out/earlier/summary.csv") == rows(STORED / "2-sweep" / "summary.csv") != rows("out/summary.csv")


def test_so_does_one_of_sites_and_it_keeps_its_timers(sweep):
    shutil.copytree(STORED / "2-sweep-sites", "out")
    shutil.copy("out/first_come.py", ".")
    flags = (
        "--range 300m --scenario out/crash.toml --latency 50ms --jitter 5ms --on-silence reclaim --silence-timeout 3s "
        f"--strict --param window=2 --seeds 2 --vary protocol=acked,{MINE}"
    )
    assert "2 of 4 runs are" in sweep(*flags.split(), source="out/sites.csv")
    timers = [[row[timer] for timer in grid.TIMERS] for row in rows()]
    assert timers[2:] == timers[:2]


def test_a_default_that_has_changed_since_the_first_runs_is_not_mixed_in(sweep, tmp_path):
    sweep("--seeds", "1")
    journal = tmp_path / "out" / ".sweep.jsonl"
    journal.write_text(re.sub(r'"backoff": [0-9.]+', '"backoff": 7.0', journal.read_text()))
    os.remove("out/runs.csv")
    assert "the backoff of its earlier runs, 7 s" in sweep("--seeds", "2")
    assert rows()[1]["backoff"] == "7.0" and float(rows()[1]["settle"]) > 3


@pytest.mark.parametrize("change", ["event", "stop", "problem", "flag", "stage"])
def test_whatever_changes_the_runs_makes_it_another_sweep(sweep, tmp_path, change):
    saved(tmp_path, PAIR, [event(1, "kill", "a")])
    sweep("--scenario", "input.toml", "--seeds", "1")
    problem = PAIR | {"edges": []} if change == "problem" else PAIR
    saved(tmp_path, problem, [event(1, "kill", "b" if change == "event" else "a")])
    with open("input.toml", "a") as file:
        file.write("[stop]\nat = 9\n" if change == "stop" else "")
    flags = {"flag": ["--loss", "0.1"], "stage": ["--on", "processes"]}.get(change, [])
    with pytest.raises(InputError, match="not of this sweep"):
        sweep("--scenario", "input.toml", "--seeds", "2", *flags)


def test_a_protocols_failure_names_its_run(sweep):
    with pytest.raises(ProtocolError, match=r"(?s)TypeError.*the run with window soon, seed 0"):
        sweep("--protocol", MINE, "--vary", "window=1,soon")
    assert len(rows()) == 1


def test_real_processes_can_be_set_beside_the_simulator(sweep, tmp_path):
    saved(tmp_path, PAIR)
    sweep("--vary", "on=sim,processes", "--seeds", "1")
    assert [(row["on"], row["welfare"]) for row in rows()] == [("sim", "12.0"), ("processes", "12.0")]


def test_after_ctrl_c_the_same_command_ends_with_the_same_rows(sweep, tmp_path):
    flags = ["--vary", f"protocol=acked,{MINE}", "--loss", "0.2", "--seeds", "60"]
    command, table = ["sweep", "input.json", *flags, "-o", "stopped"], tmp_path / "stopped" / "runs.csv"
    with subprocess.Popen([*COMMAND, *command], text=True, start_new_session=True, stderr=subprocess.PIPE) as running:
        until(lambda: table.exists() and table.stat().st_size)
        os.killpg(running.pid, signal.SIGINT)
        assert "the same command goes on from there" in running.communicate(timeout=60)[1]
    assert running.returncode == 128 + signal.SIGINT and 0 < len(rows(table)) < 120
    assert "runs are already in stopped" in stableband(*command, process=True).stderr
    sweep(*flags)
    assert rows(table) == rows() and (table.parent / "sweep.png").read_bytes().startswith(b"\x89PNG")
