import warnings

import pytest

from stableband import load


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
def edges_in(read):
    """The edges of some content, as sorted text such as "a-b a-c"."""

    def spell(content, warns=None, **keywords):
        problem = read(content, warns, **keywords)
        pairs = ("-".join(sorted((problem.cells[a], problem.cells[b]))) for a, b in problem.edges.tolist())
        return " ".join(sorted(pairs))

    return spell
