"""What holds for any problem, any name and any bytes."""

import csv
import json
from contextlib import suppress

import networkx as nx
import openpyxl
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from reference import documents
from support import CASES, ROOT

from stableband import InputError, Problem, load, solve
from stableband.formats.exports import match_assignment, read_assignment, write_assignment
from stableband.formats.problem_json import problem_from_document, problem_to_document, save_problem

pytestmark = pytest.mark.filterwarnings("ignore::stableband.errors.InputWarning")

EXAMPLES = ROOT / "examples" / "inputs"
GRAPH = nx.Graph([("a", "b")])
GRAPH.nodes["a"].update(lat=1.5, lon=2.5, locked="6")
SAMPLES = [path.read_bytes() for path in sorted([*EXAMPLES.glob("*.*"), *(CASES / "inputs").iterdir()])] + [
    text.encode()
    for text in (
        "\n".join(nx.generate_graphml(GRAPH)),
        "\n".join(nx.generate_gml(GRAPH)),
        json.dumps(nx.node_link_data(GRAPH, edges="links")),
        json.dumps(problem_to_document(Problem(GRAPH, [[1], [2]]))),
        '{"assignment": {"a": "1"}, "down": ["b"]}',
        "cell,channel\na,1\nb,\n",
        "%%MatrixMarket matrix coordinate pattern general\n3 3 1\n1 2\n",
        'lat,lat_min,lon,lon_dir,Location\n1,2,3,W,"(1.5, 2.5)"\n',
    )
]
PIECES = [*(bytes([byte]) for byte in b'\0\xff\n\r\t ,;"[]{}<>#-.0'), b"", b"null", b"1e999", b"nan", b"9" * 30, b"[]"]
AWKWARD = ["007", "7", "=1+1", "'=1+1", "@a", "-1", "+1", " a", "a ", "a;=b", 'a,"b"', "a\nb", "none", "1.0", "#", "é"]
AWKWARD += ["a\rb", "a\r\nb", "a\r", "a", "e\u0301", "\ufeffa", "\x1a", "cell", "channel", "total", "_x000D_", "```"]
names = st.lists(
    st.sampled_from(AWKWARD)
    | st.text("a\r\n\t \0\x01'\",\u200b\x85", min_size=1, max_size=3)
    | st.text(st.characters(exclude_categories=("Cs",)), min_size=1, max_size=5),
    min_size=1,
    max_size=6,
    unique=True,
)
json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.sampled_from(["", "a", "1", "Point", "\ud800"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["id", "a", "1", "type"]), inner),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@st.composite
def damaged(draw):
    data = draw(st.sampled_from(SAMPLES))
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(data)))
        data = data[:start] + draw(st.sampled_from(PIECES)) + data[start + draw(st.sampled_from([0, 1, 5, 40, 9999])) :]
    return data


@st.composite
def mistyped(draw):
    """A JSON sample with one value, at any depth, replaced."""

    def change(value):
        if not value or not isinstance(value, dict | list) or draw(st.integers(0, 5)) == 5:
            return draw(json_values)
        key = draw(st.sampled_from(list(value) if isinstance(value, dict) else range(len(value))))
        value[key] = change(value[key])
        return value

    return json.dumps(change(json.loads(draw(st.sampled_from([s for s in SAMPLES if s[:1] == b"{"]))))).encode()


@pytest.mark.slow
@settings(max_examples=300)
@given(st.binary(max_size=60) | damaged() | mistyped())
def test_no_bytes_raise_anything_but_an_input_error(folder, data):
    path = folder / "anything"
    path.write_bytes(data)
    for reader in (
        lambda: load(path),
        lambda: load(path, range="300m", skip_bad_rows=True),
        lambda: load(path, source_column=1, target_column=2),
        lambda: load(EXAMPLES / "edges.txt", utilities=path),
        lambda: load(EXAMPLES / "ring.txt", cell_ranks=path, channel_ranks=EXAMPLES / "channel-ranks.csv"),
    ):
        with suppress(InputError):
            assert solve(reader(), "rpr")["conflicts"] == []
    with suppress(InputError):
        assert set(match_assignment(read_assignment(path), Problem(GRAPH, [[1], [2]]))[0]) <= {"a", "b"}


@given(documents())
def test_a_problem_survives_a_round_trip(folder, document):
    problem = problem_from_document(document)
    save_problem(problem, folder / "problem.json")
    assert problem_to_document(load(folder / "problem.json")) == problem_to_document(problem)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".geojson", ".graphml"])
@settings(max_examples=100)
@given(names, names)
@example(["=1", "'=1"], ["=1", "'=1"])
@example(["a\nb", "a\rb", "a\r\nb"], ["1\r", "1\n", "1"])
def test_any_names_survive_in_problems_and_assignments(folder, suffix, cells, channels):
    problem = Problem(nx.path_graph(cells), [[1] * len(channels)] * len(cells), channels)
    save_problem(problem, folder / "problem.json")
    assert problem_to_document(load(folder / "problem.json")) == problem_to_document(problem)
    assignment = dict(zip(cells, [*channels, *[None] * 6], strict=False))
    try:
        write_assignment(problem, assignment, folder / f"plan{suffix}")
    except InputError as error:
        assert suffix in (".xlsx", ".graphml") and "cannot hold" in str(error)
        return
    assert match_assignment(read_assignment(folder / f"plan{suffix}"), problem) == (assignment, [])


def test_ids_that_an_editor_made_alike_are_not_guessed(folder):
    (folder / "plan.csv").write_bytes(b'cell;channel\r\n"a\r\nb ";1\r\n')
    with pytest.raises(InputError, match="could be any of"):
        match_assignment(read_assignment(folder / "plan.csv"), Problem(nx.empty_graph(["a\nb", "a\rb"]), [[1], [1]]))


def test_spreadsheets_get_no_formula_and_keep_ids_as_text(folder):
    cells = ["007", "=1+1", "@a", "+1", "é"]
    problem, assignment = Problem(nx.empty_graph(cells), [[1]] * 5, ["=A1"]), dict.fromkeys(cells, "=A1")
    for name in ("plan.csv", "plan.xlsx"):
        write_assignment(problem, assignment, folder / name)
        assert match_assignment(read_assignment(folder / name), problem)[0] == assignment
    rows = list(csv.reader((folder / "plan.csv").read_text("utf-8-sig").splitlines()))
    assert rows == [["cell", "channel"], *([cell, "'=A1"] for cell in ("007", "'=1+1", "'@a", "'+1", "é"))]
    column = openpyxl.load_workbook(folder / "plan.xlsx").active["A"][1:]
    assert [(cell.value, cell.data_type) for cell in column] == [(cell, "s") for cell in cells]


def test_a_name_that_xml_cannot_hold_loses_no_file(folder):
    (folder / "kept.graphml").write_text("good")
    with pytest.raises(InputError, match="XML cannot hold"):
        write_assignment(Problem(nx.empty_graph(["a\x01"]), [[1]]), {"a\x01": "1"}, folder / "kept.graphml")
    assert (folder / "kept.graphml").read_text() == "good"
