import json

import pytest

from stableband import InputError
from stableband.formats.problem_json import problem_to_document


def utilities(a, b=None, edges=(("a", "b"),)):
    cells = [{"id": "a", "utility": {"1": 2}} | a, {"id": "b", "utility": {"6": 3.5}} | (b or {})]
    return json.dumps({"channels": ["1", "6"], "cells": cells, "edges": edges})


def rankings(prefers, first):
    cells = [{"id": "a", "prefers": prefers}, {"id": "b", "prefers": ["1"]}]
    return json.dumps({"channels": ["1", "6"], "cells": cells, "edges": [], "priority": {"1": first, "6": ["a"]}})


def test_a_number_is_read_as_its_text(read):
    as_text, as_number = (read(rankings(prefers, ["b", "a"])) for prefers in (["6", "1"], [6, 1]))
    assert [side.tolist() for side in as_text.ranks] == [[[2, 1], [1, 0]], [[2, 1], [1, 0]]]
    assert problem_to_document(as_number) == problem_to_document(as_text)
    assert read(utilities({"id": 7}, edges=[[7, "b"]])).edges.tolist() == [[0, 1]]


def test_keys_may_have_any_letter_case_and_a_lock_may_be_a_float(read):
    text = utilities({"locked": 1.0})
    shouted = text.replace('"cells"', '"Cells "').replace('"id"', '"ID"').replace('"locked"', '"Locked"')
    assert read(shouted).locked.tolist() == [0, -1]
    assert problem_to_document(read(shouted)) == problem_to_document(read(text))


def test_some_cells_may_lack_a_position(read):
    cells = problem_to_document(read(utilities({"lat": 1, "lon": 2})))["cells"]
    assert [cell.get("lon") for cell in cells] == [2, None]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (utilities({"id": "b"}), "duplicate cell 'b'"),
        (utilities({}, edges=[["a", "c"]]), r"edges\[0\]: unknown cell 'c'"),
        (utilities({}, edges=["ab"]), r"edges\[0\]: an edge is a list of two cells"),
        (utilities({"utility": {"1": float("nan")}}), "cell 'a', channel '1': utility nan is not a finite"),
        (utilities({"utility": {"1": -70}}), "cell 'a', channel '1': utility -70 is negative.*dBm"),
        (utilities({"utility": {"1": True}}), "cell 'a': channel '1' must be a number"),
        (utilities({"utility": {"1": 10**400}}), "cell 'a': channel '1' is too large"),
        (utilities({"utility": {"11": 1}}), "cell 'a': unknown channel '11'"),
        (utilities({"lat": 91, "lon": 0}, {"lat": 0, "lon": 0}), "cell 'a': latitude 91 is out of range"),
        (utilities({"x": "1", "y": 0}, {"x": 0, "y": 0}), "cell 'a': x must be a number"),
        (rankings(["1", "1"], ["a"]), "ranking of cell 'a': channel '1' is repeated"),
        (rankings(["1"], ["a", "b", "a"]), "ranking of channel '1': cell 'a' is repeated"),
        (rankings("16", ["a"]), "ranking of cell 'a': it must be a list"),
        (utilities({})[:-9], "truncated"),
    ],
    ids=lambda value: "" if value.startswith("{") else value,
)
def test_a_bad_problem_is_refused_with_its_place_and_cause(read, text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)
