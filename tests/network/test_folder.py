"""A run removes or replaces only what an earlier run wrote."""

import errno
import json
import os
import shutil
import sys

import pytest
from networks import PAIR, event, geometric, saved
from support import ROOT, stableband

from stableband import InputError
from stableband_harness import Network
from stableband_harness.model.results import RUN_FILES
from stableband_harness.network.folder import new_run_folder
from stableband_harness.ownership import Ledger, claimed, save_files

STORED = ROOT / "tests" / "stored"


def contents(folder):
    return {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def run_into(folder, problem=PAIR, **flags):
    with Network(problem, on="sim", out=folder, **flags) as network:
        return network.settle()


def command(folder, *flags, status=0):
    return stableband("run", *flags, "--on", "sim", "-o", ".", cwd=folder, status=status)


def test_a_folder_with_the_input_and_the_users_other_files_works_again_and_again(tmp_path):
    (tmp_path / "unfinished").mkdir()
    for name, text in {"problem.json": json.dumps(PAIR), "unfinished/notes.txt": "x", "scenario.toml": "mine"}.items():
        (tmp_path / name).write_text(text)
    before = contents(tmp_path)
    for _ in range(2):
        command(tmp_path, "problem.json")
        assert before.items() <= contents(tmp_path).items()
        assert (tmp_path / "report.html").exists()
    assert [path.name for path in (tmp_path / "unfinished").iterdir()] == ["notes.txt"]


def test_an_input_of_one_run_is_still_the_users_in_the_next(tmp_path):
    stableband("generate", "grid", "--cells", 4, "-o", tmp_path / "problem.json")
    command(tmp_path, "problem.json")
    with pytest.raises(InputError, match=r"problem\.json: no run wrote it"):
        run_into(tmp_path)


@pytest.mark.parametrize("beside_a_run", [False, True])
@pytest.mark.parametrize("name", [*RUN_FILES, ".stableband"])
def test_a_file_of_the_users_refuses_the_run_before_it_starts(tmp_path, name, beside_a_run):
    if beside_a_run:
        run_into(tmp_path)
    (tmp_path / name).write_text('{"mine": true}\n')
    before = contents(tmp_path)
    with pytest.raises(InputError, match=name):
        run_into(tmp_path)
    assert contents(tmp_path) == before


@pytest.mark.parametrize("name", sorted(set(RUN_FILES) - {"final-problem.json", "console.json"}))
def test_so_does_a_runs_file_that_the_user_has_edited(tmp_path, name):
    run_into(tmp_path)
    with (tmp_path / name).open("a") as file:
        file.write("\n")
    with pytest.raises(InputError, match=f"{name}: it was changed after the run wrote it"):
        run_into(tmp_path)


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="taken: cannot write there: it is not a folder"):
        run_into(tmp_path / "taken")


def test_a_result_of_solve_is_the_users(tmp_path):
    stableband("solve", ROOT / "deploy" / "problem.json", "-o", tmp_path / "result.json")
    with pytest.raises(InputError, match=r"result\.json: no run wrote it"):
        run_into(tmp_path)


@pytest.mark.parametrize("killed", [False, True], ids=["", "and a killed one"])
@pytest.mark.parametrize("release", ["this", "1", "2"])
def test_an_earlier_run_is_replaced_whole_and_what_has_no_hash_is_kept(tmp_path, release, killed):
    folder, fresh = tmp_path / "run", tmp_path / "fresh"
    if release == "this":
        run_into(folder, scenario=[event(1, "withdraw", channel="1")])
    else:
        shutil.copytree(STORED / release, folder)
    before = contents(folder)
    unproven = {"this": [], "1": list(before), "2": ["trace.jsonl"]}[release]
    if killed:
        with Network(PAIR, on="sim", out=tmp_path / "live"):
            shutil.copytree(tmp_path / "live", folder / "unfinished")
        (folder / "unfinished" / "trace.jsonl").write_bytes(before["trace.jsonl"][:1000])
        if release == "1":
            (folder / "unfinished" / ".stableband").unlink()
    (tmp_path / "other.json").write_text(json.dumps(geometric(5)))
    said = [stableband("run", tmp_path / "other.json", "--on", "sim", "-o", out).stderr for out in (folder, fresh)]
    assert (f"to {folder / 'earlier'}," in said[0]) == bool(unproven)
    assert {path.name for path in folder.iterdir() if path.is_file()} == contents(fresh).keys()
    assert contents(folder)["trace.jsonl"] == contents(fresh)["trace.jsonl"]
    assert contents(folder / "earlier") == {name: before[name] for name in unproven}
    assert (folder / "unfinished" / "earlier" / "trace.jsonl").exists() == (folder / "unfinished").exists() == killed


@pytest.mark.parametrize("edit", ["a note", "an event", "a later save"])
@pytest.mark.parametrize(
    ("release", "name"), [("2", "trace.jsonl"), ("1", "trace.jsonl"), ("1", "problem.json"), ("1", "scenario.toml")]
)
def test_a_visible_edit_in_an_earlier_releases_folder_refuses_the_run(tmp_path, release, name, edit):
    file = shutil.copytree(STORED / release, tmp_path / "run") / name
    if edit == "a later save":
        os.utime(file, (later := file.stat().st_mtime + 100, later))
    else:
        file.write_text(file.read_text() + ("# mine\n" if edit == "a note" else '{"t":9,"event":"# mine"}\n'))
    before = contents(tmp_path)
    with pytest.raises(InputError, match=f"{name if release == '2' else ''}: .*would be lost"):
        run_into(file.parent)
    assert contents(tmp_path) == before


def test_the_first_release_may_have_been_run_beside_its_inputs(tmp_path):
    result = shutil.copytree(STORED / "1", tmp_path / "run") / "result.json"
    saved_at = result.stat().st_mtime
    result.write_text(result.read_text().replace('"folder": "1"', '"folder": "."'))
    os.utime(result, (saved_at, saved_at))
    with pytest.raises(InputError, match=r"problem\.json: no run wrote it"):
        run_into(result.parent)


@pytest.mark.parametrize("whose", ["an agent's", "a copy of a run's"])
def test_a_trace_beside_a_problem_does_not_make_a_run(tmp_path, whose):
    stableband("generate", "grid", "--cells", 4, "-o", tmp_path / "problem.json")
    agents = '{"format":"stableband-trace/1","t":0.0,"role":"cell","node":"a","event":"begin"}\n'
    (tmp_path / "trace.jsonl").write_text(agents if whose == "an agent's" else (STORED / "2/trace.jsonl").read_text())
    before = contents(tmp_path)
    assert "no run wrote it" in command(tmp_path, STORED / "2" / "problem.json", status=2).stderr
    assert contents(tmp_path) == before


@pytest.mark.parametrize("dangling", [False, True])
def test_a_link_is_never_the_runs_own_file(tmp_path, dangling):
    run_into(folder := tmp_path / "run")
    (folder / "result.json").rename(kept := tmp_path / "kept.json")
    (folder / "result.json").symlink_to(tmp_path / "nowhere" if dangling else kept)
    with pytest.raises(InputError, match=r"result\.json: it was changed"):
        run_into(folder)
    assert (folder / "result.json").is_symlink()


@pytest.mark.parametrize("kind", ["file", "link"])
def test_nor_is_anything_else_called_unfinished(tmp_path, kind):
    run_into(elsewhere := tmp_path / "elsewhere")
    before = contents(elsewhere)
    (folder := tmp_path / "run").mkdir()
    (folder / "unfinished").symlink_to(elsewhere) if kind == "link" else (folder / "unfinished").touch()
    run_into(folder)
    with pytest.raises(InputError, match="is in the way"):
        run_into(folder)
    assert contents(elsewhere) == before


@pytest.mark.parametrize("name", ["scenario.toml", "unfinished/problem.json"])
def test_an_input_that_the_run_must_replace_is_refused(tmp_path, name):
    run_into(tmp_path, scenario=[event(1, "heal")])
    run_into(tmp_path / "unfinished")
    inputs = {"scenario": tmp_path / name} if name == "scenario.toml" else {"problem": tmp_path / name}
    with pytest.raises(InputError, match=f"{name}: it is also an input"):
        run_into(tmp_path, **inputs)


def test_what_a_killed_run_left_is_no_obstacle_and_is_kept(tmp_path):
    with Network(PAIR, on="sim", out=tmp_path / "live"):
        folder = shutil.copytree(tmp_path / "live", tmp_path / "killed")
    (folder / "console.json").write_text('{"url": "http://127.0.0.1:7680", "token": "0f"}\n')
    run_into(folder)
    assert contents(folder / "earlier").keys() == {"trace.jsonl", "console.json"}


def test_a_run_may_play_the_scenario_in_its_own_folder(tmp_path):
    run_into(tmp_path, scenario=[event(1, "heal")])
    before = (tmp_path / "scenario.toml").read_text()
    command(tmp_path, "problem.json", "--scenario", "scenario.toml")
    assert (tmp_path / "scenario.toml").read_text() == before


def test_the_second_release_may_have_been_run_beside_its_input(tmp_path):
    ledger = shutil.copytree(STORED / "2", tmp_path / "run") / ".stableband"
    ledger.write_text(ledger.read_text().replace('"problem.json"', '"gone"'))
    command(ledger.parent, "problem.json")


@pytest.mark.parametrize("changes", [False, True])
def test_a_scenario_and_a_final_problem_are_written_only_if_there_are_any(tmp_path, changes):
    scenario = [event(1, "withdraw", channel="1")] * changes
    stableband("run", *saved(tmp_path, PAIR, scenario), "--on", "sim", "-o", tmp_path)
    assert (tmp_path / "scenario.toml").exists() == (tmp_path / "final-problem.json").exists() == changes
    (tmp_path / "scenario.toml").write_text("mine")
    command(tmp_path, *saved(tmp_path, PAIR, scenario), status=2 * changes)


def test_an_unfinished_run_is_cleared_away_unless_it_is_still_going(tmp_path):
    with Network(PAIR, on="sim", out=tmp_path / "unfinished"), pytest.raises(InputError, match="another run"):
        run_into(tmp_path)
    run_into(tmp_path)
    assert (tmp_path / "result.json").exists() and not (tmp_path / "unfinished").exists()


@pytest.mark.parametrize("in_the_way", [False, True])
def test_a_users_file_in_unfinished_refuses_only_a_run_that_must_write_there(tmp_path, in_the_way):
    if in_the_way:
        run_into(tmp_path)
    (tmp_path / "unfinished").mkdir()
    (tmp_path / "unfinished" / "result.json").write_text("mine")
    command(tmp_path, STORED / "2" / "problem.json", status=2 * in_the_way)
    assert (tmp_path / "unfinished" / "result.json").read_text() == "mine"


def test_latest_follows_the_runs_unless_it_is_the_users_own(tmp_path):
    for _ in range(2):
        assert new_run_folder(tmp_path) == (tmp_path / "latest").resolve()
    (tmp_path / "latest").unlink()
    (tmp_path / "latest").write_text("mine")
    new_run_folder(tmp_path)
    assert (tmp_path / "latest").read_text() == "mine"


def test_an_interrupted_run_lists_its_trace(tmp_path):
    with pytest.raises(KeyboardInterrupt), Network(PAIR, on="sim", out=tmp_path):
        raise KeyboardInterrupt
    run_into(tmp_path)
    assert [path for path in tmp_path.iterdir() if path.is_dir()] == []


def test_a_file_may_be_replaced_by_text_that_begins_with_it(tmp_path):
    ledger, file = Ledger(tmp_path), tmp_path / "table"
    file.write_text("one")
    ledger.write("table", "one two")
    assert file.read_text() == "one two" and ledger.is_ours("table") and not ledger.is_ours("absent")
    file.write_text("one, mine")
    with pytest.raises(InputError, match="it was changed"):
        ledger.write("table", "one two three")


def test_a_pipe_under_one_of_the_names_is_refused_and_not_read(tmp_path):
    run_into(tmp_path)
    os.mkfifo(tmp_path / "console.json")
    with pytest.raises(InputError, match="no run wrote it"):
        run_into(tmp_path)


def test_the_lock_works_without_fcntl_and_gives_way_where_there_are_no_locks(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "no locks")

    monkeypatch.setattr("fcntl.flock", unsupported)
    with claimed(tmp_path), claimed(tmp_path):
        monkeypatch.setitem(sys.modules, "fcntl", None)
        with claimed(tmp_path), pytest.raises(InputError, match="another run"), claimed(tmp_path):
            pass
    assert not list(tmp_path.iterdir())


def test_files_are_saved_beside_a_folder_in_which_one_is_the_users(tmp_path):
    folder = tmp_path / "seed-1"
    assert save_files(folder, {"a": "first"}) == save_files(folder, {"a": "second"}) == folder
    (folder / "a").write_text("mine")
    assert (save_files(folder, {"a": "third"}) / "a").read_text() == "third"
    assert (folder / "a").read_text() == "mine" and not Ledger(folder).is_ours("a")


def test_a_file_that_the_user_adds_to_a_new_folder_during_the_run_is_not_replaced(tmp_path, capsys):
    with Network(PAIR, on="sim", out=tmp_path):
        (tmp_path / "assignment.csv").write_text("mine")
    assert (tmp_path / "assignment.csv").read_text() == "mine" and (tmp_path / "result.json").exists()
    assert "assignment.csv was changed during the run" in capsys.readouterr().err


@pytest.mark.parametrize("over_an_earlier_run", [False, True])
def test_a_second_run_into_one_folder_is_refused(tmp_path, over_an_earlier_run):
    if over_an_earlier_run:
        run_into(tmp_path)
    with Network(PAIR, on="sim", out=tmp_path, seed=5) as first:
        assert "another run is writing there" in command(tmp_path, ROOT / "deploy" / "problem.json", status=2).stderr
        result = first.settle()
    assert json.loads((tmp_path / "result.json").read_text()) == result


def test_a_file_that_the_user_adds_during_the_run_is_not_replaced(tmp_path):
    run_into(tmp_path)
    network = Network(PAIR, on="sim", out=tmp_path)
    (tmp_path / "assignment.csv").write_text("mine")
    with pytest.raises(InputError, match="the run is in"):
        network.close()
    assert (tmp_path / "assignment.csv").read_text() == "mine"
    assert (tmp_path / "unfinished" / "result.json").exists()
