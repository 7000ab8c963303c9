import json

import pytest
from support import ROOT, stableband

from stableband import InputError
from stableband.formats.exports import match_assignment, read_assignment
from stableband.formats.problem_json import problem_from_document

PROBLEM = {
    "channels": ["1", "6"],
    "cells": [{"id": "007", "utility": {"1": 9, "6": 1}}, {"id": "Zoë", "utility": {"1": 5}}],
    "edges": [["007", "Zoë"]],
}


@pytest.fixture
def check(tmp_path):
    def run(assignment, *flags, status=0):
        (tmp_path / "problem.json").write_text(json.dumps(PROBLEM))
        (tmp_path / "plan").write_text(json.dumps(assignment))
        return stableband("check", "problem.json", "plan", *flags, status=status, cwd=tmp_path)

    return run


def matched(tmp_path, content):
    (tmp_path / "plan").write_bytes(content if isinstance(content, bytes) else content.encode())
    return match_assignment(read_assignment(tmp_path / "plan"), problem_from_document(PROBLEM))[0]


def test_it_judges_the_assignment_and_not_the_status_that_a_file_claims(check):
    result = json.loads(check({"status": "stable", "assignment": {"007": 1, "Zoë": 1}}, "--json", status=1).stdout)
    assert (result["status"], result["conflicts"]) == ("unstable", [["007", "Zoë"]])
    assert "'007' wants channel '1'" in check({"007": "6", "Zoë": "1"}, status=1).stdout


def test_a_runs_dead_cells_are_left_out_but_no_others(check):
    done = check({"assignment": {"Zoë": "1"}, "down": ["007"], "problem_changed": True})
    assert "live network" in done.stderr and "final-problem.json" in done.stderr and "1 of 1 live cell" in done.stdout
    assert "plan: the assignment leaves out '007'" in check({"Zoë": "1"}, status=2).stderr


def test_a_result_is_checked_against_its_site_list_with_its_own_seed(tmp_path):
    sites, result = ROOT / "examples" / "inputs" / "sites.csv", tmp_path / "result.json"
    stableband("solve", sites, "--range", "300m", "--seed", 3, "-o", result)
    stableband("check", sites, result, "--range", "300m")
    assert "other preferences" in stableband("check", sites, result, "--range", "300m", "--seed", 0, status=1).stderr


@pytest.mark.parametrize(
    "content",
    [
        "cell,channel\n007,1\nZoë,\n",
        "Plan for May\r\n\r\nChannel ;Cell;note\r\n1,0;007;x\r\nnone; Zoe\u0308 ;y\r\n".encode("utf-16"),
        "007,1\nZoë,\n",
        '{"007": 1, "Zoe\u0308": null}'.encode("utf-8-sig"),
        '[{"cell": "007", "channel": 1.0}, {"cell": "Zoë", "channel": null}]',
    ],
)
def test_an_assignment_as_people_save_it(tmp_path, content):
    assert matched(tmp_path, content) == {"007": "1", "Zoë": None}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("cell,channel\n7,1\n", "line 2: unknown cell '7'; a spreadsheet may have dropped the zeros of '007'"),
        ("cell,channel\n007,1\n007,6\n", "line 3: duplicate cell '007'"),
        ("cell,channel\n007,11\n", "line 2: unknown channel '11'"),
        ('{"007": 1, "007": 6}', "duplicate key '007'"),
        ('{"format": "stableband-result/2", "assignment": {}}', "newer"),
        ('{"assignment": {"007": 1}, "down": ["007"]}', "both down and in the assignment"),
        ("a,b,c\n1,2,3\n", "needs the columns 'cell' and 'channel'"),
    ],
)
def test_a_bad_assignment_is_refused_with_its_place_and_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        matched(tmp_path, content)
