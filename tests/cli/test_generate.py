import json

import pytest
from support import stableband

from stableband import load


def test_the_seed_decides_the_problem(tmp_path):
    arguments = ("generate", "geometric", "--cells", 30, "--channels", 4)
    stableband(*arguments, "-o", tmp_path / "problem.json")
    assert (tmp_path / "problem.json").read_text() == stableband(*arguments).stdout
    assert (tmp_path / "problem.json").read_text() != stableband(*arguments, "--seed", 1).stdout
    assert load(tmp_path / "problem.json").utility.shape == (30, 4)


def test_rankings_with_labels():
    problem = json.loads(stableband("generate", "tree", "--cells", 5, "--channels", "36,40", "--rankings").stdout)
    assert (list(problem["priority"]), len(problem["edges"])) == (["36", "40"], 4)


@pytest.mark.parametrize(
    ("arguments", "cause"), [(("ring",), "choose from geometric"), (("complete", "--cells", 10**6), "past the limit")]
)
def test_bad_usage_exits_2(arguments, cause):
    assert cause in stableband("generate", *arguments, status=2).stderr
