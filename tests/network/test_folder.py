"""A run removes or replaces only what an earlier run wrote."""

import json
import shutil

import pytest
from networks import PAIR, event, geometric
from support import ROOT, stableband

from stableband import InputError
from stableband_harness import Network
from stableband_harness.model.run_files import RUN_FILES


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


@pytest.mark.parametrize("name", ["problem.json", "scenario.toml", "assignment.csv", "result.json", "report.html"])
def test_so_does_a_runs_file_that_the_user_has_edited(tmp_path, name):
    run_into(tmp_path)
    with (tmp_path / name).open("a") as file:
        file.write("\n")
    with pytest.raises(InputError, match=f"{name}: it was changed after a run wrote it"):
        run_into(tmp_path)


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(InputError, match="taken: cannot write there: it is not a folder"):
        run_into(tmp_path / "taken")


def test_a_result_of_solve_is_the_users(tmp_path):
    stableband("solve", ROOT / "deploy" / "problem.json", "-o", tmp_path / "result.json")
    with pytest.raises(InputError, match=r"result\.json: no run wrote it"):
        run_into(tmp_path)


@pytest.mark.parametrize("earlier", ["this release", "the first release", "the first release, killed"])
def test_an_earlier_run_is_replaced_whole(tmp_path, earlier):
    folder, fresh = tmp_path / "run", tmp_path / "fresh"
    if earlier == "this release":
        run_into(folder, scenario=[event(1, "withdraw", channel="1")])
    else:
        shutil.copytree(ROOT / "tests" / "stored" / "1", folder)
    if earlier.endswith("killed"):
        shutil.copytree(folder, folder / "unfinished", ignore=shutil.ignore_patterns("result*", "assign*", "final*"))
    (tmp_path / "other.json").write_text(json.dumps(geometric(5)))
    for out in (folder, fresh):
        stableband("run", tmp_path / "other.json", "--on", "sim", "-o", out)
    assert contents(folder).keys() == contents(fresh).keys()
    assert contents(folder)["trace.jsonl"] == contents(fresh)["trace.jsonl"]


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
