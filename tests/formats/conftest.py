import shlex
import warnings

import pytest

from stableband import load
from stableband.formats.load import read_problem
from stableband.formats.options import ReadOptions
from stableband.formats.problem_json import problem_to_document


def flags_to_repeat(path, keywords):
    """As keywords, the flags at the end of the line that says what was read."""
    as_typed = {name: str(value) if name.endswith("_column") else value for name, value in keywords.items()}
    with warnings.catch_warnings(action="ignore"):
        words = iter(shlex.split(read_problem(path, ReadOptions(**as_typed))[1].partition("; same as ")[2]))
    flags = {word: word == "--header" if word.endswith("header") else next(words) for word in words}
    return {word[2:].removeprefix("no-").replace("-", "_"): value for word, value in flags.items()}


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a file whose name gives nothing away."""

    def write(content, name="input"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def read(save):
    """Load some content. A warning that the test does not expect with `warns` fails it."""

    def load_content(content, warns=None, **keywords):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            problem = load(save(content), **keywords)
        said = "\n".join(str(warning.message) for warning in caught)
        assert warns in said if warns is not None else not said, said
        return problem

    return load_content


@pytest.fixture
def edges_in(read, save):
    """The edges of some content, as sorted text such as "a-b a-c". The flags that repeat the reading must do so."""

    def spell(content, warns=None, **keywords):
        problem = read(content, warns, **keywords)
        again = read(content, "", **keywords | flags_to_repeat(save(content), keywords))
        assert problem_to_document(again) == problem_to_document(problem)
        pairs = ("-".join(sorted((problem.cells[a], problem.cells[b]))) for a, b in problem.edges.tolist())
        return " ".join(sorted(pairs))

    return spell
