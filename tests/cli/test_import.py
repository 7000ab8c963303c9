import json
import subprocess
import sys

from support import ROOT, stableband

from stableband import load
from stableband.formats.problem_json import problem_to_document

SITES = ROOT / "examples" / "inputs" / "sites.csv"


def test_the_command_and_load_make_the_same_problem(tmp_path):
    flags = ("--range", "300m", "--where", "kind=outdoor", "--snr-db", 5, "--seed", 2)
    stableband("import", SITES, *flags, "-o", tmp_path / "problem.json")
    loaded = load(SITES, range="300m", where="kind=outdoor", snr_db=5, seed=2)
    assert json.loads((tmp_path / "problem.json").read_text()) == problem_to_document(loaded)
    assert loaded.cells == ("square", "station", "park")


def test_numbering_and_warnings_go_to_standard_error(tmp_path):
    (tmp_path / "s.csv").write_text("id,lat,lon\na,1,1\na,1,1\nb,,\n")
    done = stableband("import", "s.csv", "--range", "1km", "--rankings", cwd=tmp_path)
    understood, warning = done.stderr.splitlines()
    assert "cells numbered by row ('id' cannot name them: duplicate id 'a' on lines 2, 3)" in understood
    assert warning == "warning: s.csv: left out 1 site with no position: line 4"
    assert sorted(json.loads(done.stdout)["priority"]["6"]) == ["1", "2"]


def test_bad_input_gets_one_message_and_leaves_the_old_output(tmp_path):
    (tmp_path / "s.csv").write_text("lat,lon\n1,200\n")
    (tmp_path / "problem.json").write_text("good")
    done = stableband("import", "s.csv", "--range", "1km", "-o", "problem.json", status=2, cwd=tmp_path)
    assert done.stderr == "error: s.csv: line 2, 'lon': longitude 200 is out of range (±180)\n"
    assert (tmp_path / "problem.json").read_text() == "good"


def test_declaring_the_commands_imports_nothing_heavy():
    code = (
        "import sys, stableband_harness.cli as cli; cli.build_app(); "
        "print(sorted({'numpy', 'networkx', 'scipy'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "[]\n"
