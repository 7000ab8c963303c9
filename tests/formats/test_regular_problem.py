"""The quick reader gives what the forgiving one does, or leaves the file to it."""

import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import documents

from stableband import InputError
from stableband.formats import problem_json as quick
from stableband.formats.problem_json import problem_from_document, problem_text
from stableband.formats.text import parse_json
from stableband.generators import generate

TEXT = problem_text(generate("geometric", 6, 2, degree=4)).replace('"1"', '"a\\"], \\\\"')
PIECES = [
    '"x": 1, ',
    '"id": "2", ',
    '"2": 5, ',
    '"lat": 1, ',
    '"range": 1, ',
    '"spectrum": {"2": [1, 2]}, ',
    '"locked": "2", ',
    '"format": "", ',
    '"edges": [], ',
    "-",
    "e999",
]


@pytest.fixture(scope="module", autouse=True)
def for_small_files_too():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(quick, "_WORTHWHILE_BYTES", 0)
        patch.setattr(quick, "_BLOCK", 20)
        yield


@given(documents().filter(lambda document: document["cells"]), st.sampled_from([None, 2]))
def test_it_takes_what_we_write_however_that_is_indented(document, indent):
    text = problem_text(problem_from_document(document))
    for each in (text, json.dumps(json.loads(text), indent=indent), "\ufeff" + text.replace("\n", "\r\n")):
        assert problem_text(quick.regular_problem(each.encode())) == text


@pytest.mark.filterwarnings("ignore:it has a .spectrum")
@settings(max_examples=400)
@given(
    st.sampled_from([n + 1 for n, char in enumerate(TEXT) if char in '{[ "1']),
    st.sampled_from(PIECES),
    st.integers(0, 9),
)
def test_it_takes_no_edited_file_that_the_forgiving_reader_would_refuse_or_read_otherwise(place, piece, cut):
    text, expected = TEXT[:place] + piece + TEXT[place + cut * (cut > 7) :], None
    with suppress(InputError):
        expected = problem_text(problem_from_document(parse_json(text)))
    problem = quick.regular_problem(text.encode())
    assert problem is None or problem_text(problem) == expected


def test_it_takes_ranges_and_a_spectrum():
    document = json.loads(problem_text(generate("geometric", 6, 2)))
    document |= {"format": "stableband-problem/2", "spectrum": {"1": [10, 20], "2": [15, 25.5]}}
    document["cells"][1]["range"] = 0.5
    text = problem_text(problem_from_document(document))
    assert json.loads(problem_text(quick.regular_problem(text.encode()))) == document


@pytest.mark.parametrize("piece", ['"x": 1, ', '"id": "2", ', '"utility": {}, '])
def test_it_leaves_a_repeated_key_to_the_forgiving_reader(piece):
    text = problem_text(generate("geometric", 6, 2))
    assert quick.regular_problem(text.encode())
    assert quick.regular_problem(text.replace('{"id"', "{" + piece + '"id"', 1).encode()) is None
