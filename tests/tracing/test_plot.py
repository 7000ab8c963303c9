"""`solve --plot`."""

from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread
from support import stableband
from tracing.runs import AWKWARD, TRIANGLE

from stableband import check, solve
from stableband.errors import InputWarning
from stableband.formats.problem_json import save_problem
from stableband_harness.report.plot import plot_assignment


def texts(path):
    return [element.text for element in ElementTree.parse(path).findall(".//{*}text")]


def test_a_png_has_each_channel_where_its_cells_are(tmp_path):
    save_problem(TRIANGLE, tmp_path / "in.json")
    assert stableband("solve", "in.json", "--plot", "plan.PNG", "--json", cwd=tmp_path).stdout.startswith("{")
    pixels = np.rint(imread(tmp_path / "plan.PNG")[..., :3] * 255)
    blue, orange = (np.argwhere((pixels == colour).all(axis=2)) for colour in ((0, 114, 178), (230, 159, 0)))
    assert 1.5 < len(orange) / len(blue) < 2.5
    assert (np.median(blue, axis=0) / pixels.shape[:2]).round().tolist() == [1, 0], "a is at the bottom left"


def test_a_wrong_suffix_is_refused_before_anything_is_read(tmp_path):
    assert "use .png or .svg" in stableband("solve", "none.json", "--plot", "plan.jpg", cwd=tmp_path, status=2).stderr


def test_names_stay_text_in_an_svg(tmp_path):
    plot_assignment(AWKWARD, solve(AWKWARD), tmp_path / "plan.svg")
    written = texts(tmp_path / "plan.svg")
    assert {"</script><b>", '$x$ & "y" \\', "a b\\n\\x1b[31m", "é北"} <= set(written)
    assert any(text.startswith("channel <i>$1$") for text in written)


def test_letters_that_a_png_lacks_are_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="the font lacks"):
        plot_assignment(AWKWARD, solve(AWKWARD), tmp_path / "plan.png")


def test_flaws_are_marked(tmp_path):
    result = check(TRIANGLE, {"a": "1", "b": "1", "c": "6", "d": None}) | {"algorithm": "random"}
    plot_assignment(TRIANGLE, result, tmp_path / "plan.svg")
    assert {"conflict (1)", "in a blocking pair (1)", "no channel (1)"} <= set(texts(tmp_path / "plan.svg"))
