"""Wi-Fi's channels, from --band and its flags."""

import json
import math

import numpy as np
import pytest
from scipy.special import exp1
from support import CASES, stableband

from stableband import InputError, load, wifi
from stableband.formats.problem_json import problem_to_document
from stableband.generators import RateModel

EDGE = "a b\n"


def usable(problem):
    return [" ".join(cell["utility"]) for cell in problem_to_document(problem)["cells"]]


@pytest.mark.parametrize(
    ("band", "width", "centres"),
    [
        ("2.4", 20, [1, 6, 11]),
        ("5", 20, [*range(36, 65, 4), *range(100, 145, 4), *range(149, 166, 4)]),
        ("5", 40, [38, 46, 54, 62, 102, 110, 118, 126, 134, 142, 151, 159]),
        ("5", 80, [42, 58, 106, 122, 138, 155]),
        ("5", 160, [50, 114]),
        ("6", 20, list(range(1, 94, 4))),
        ("6", 80, [7, 23, 39, 55, 71, 87]),
        ("6", 160, [15, 47, 79]),
        ("6", 320, [31, 63]),
    ],
)
def test_the_blocks_have_the_standards_centres(band, width, centres):
    start = {"2.4": 2407, "5": 5000, "6": 5950}[band]
    blocks = [ends for ends in wifi.channels(band, widths=[width]).values() if ends[1] - ends[0] == width]
    assert [(sum(ends) / 2 - start) / 5 for ends in blocks] == centres


@pytest.mark.parametrize(
    ("keywords", "channels"),
    [
        ({"band": 5, "channels": "36-64"}, "36 40 44 48 52 56 60 64"),
        ({"band": "5GHz", "channels": "140-153"}, "140 144 149 153"),
        ({"band": 5.0, "no_dfs": True, "widths": 80}, "36 40 44 48 149 153 157 161 165 36/80 149/80"),
        ({"band": 5, "channels": "40-56", "widths": [20, 40]}, "40 44 48 52 56 44/40 52/40"),
        ({"band": 5, "channels": "36/80,149/80"}, "36/80 149/80"),
        ({"band": 5, "channels": 3}, "36 40 44"),
        ({"band": 5, "channels": "36"}, "36"),
        ({"band": 2.4, "channels": "1,5,9,13", "widths": "20, 40"}, "1 5 9 13 1/40 5/40 9/40"),
        ({"band": 6, "channels": "33-45", "widths": "80"}, "6g33 6g37 6g41 6g45 6g33/80"),
    ],
)
def test_the_flags_make_the_channels(read, keywords, channels):
    problem = read(EDGE, **keywords)
    assert list(problem.spectrum) == list(problem.channels) == channels.split()


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"band": 60}, "--band is 2.4, 5 or 6"),
        ({"widths": "20,40"}, "--widths needs --band"),
        ({"band": 5, "widths": "20,30"}, "not '30'"),
        ({"band": 5, "channels": "36,37"}, "'37' is not a Wi-Fi number at 5 GHz"),
        ({"band": 5, "channels": "1-11"}, "not a Wi-Fi number at 5 GHz"),
        ({"band": 2.4, "channels": "11"}, "write '11,' or 1-11"),
        ({"band": 5, "channels": "52-64", "no_dfs": True}, "--no-dfs leaves none"),
        ({"band": 5, "rankings": True}, "rankings cannot have a spectrum"),
        ({"band": 5, "bandwidth_mhz": 40}, "see --widths"),
    ],
)
def test_flags_that_make_no_channels_are_refused(read, keywords, cause):
    with pytest.raises(InputError, match=cause):
        read(EDGE, **keywords)


def test_a_width_with_no_block_gets_a_warning(read):
    assert read(EDGE, "no standard block of 40 MHz", band=2.4, widths="20,40").channels == ("1", "6", "11")


def test_a_cell_is_offered_the_widths_that_leave_room_for_its_neighbours(read):
    star, flags = "hub a\na hub\nhub b\nhub c\nhub d\nlone lone\n", {"band": 5, "channels": "36-48", "widths": "40,80"}
    narrow = "36 40 44 48"
    assert usable(read(star, **flags)) == [narrow, *[f"{narrow} 36/40 44/40"] * 4, f"{narrow} 36/40 44/40 36/80"]
    assert read(star, any_width=True, **flags).utility.all()


@pytest.mark.parametrize(
    ("constraints", "channels"),
    [
        ("36-48,,", "36 40 44 48 36/40 44/40"),
        ("36-48,40,", "36 44 48 44/40"),
        ("36/80,,", "36/80"),
        ("36/44,,", "36 44"),
        ("36-48,,36/80", "36 40 44 48 36/40 44/40 36/80"),
    ],
)
def test_constraints_name_real_channels_and_reach_the_blocks(read, constraints, channels):
    text = f"x,y,allowed,forbidden,locked\n200,0,{constraints}\n" + "201,0,all,,\n" * 2
    assert usable(read(text, range=5, band=5, channels="36-64", widths="40,80"))[0] == channels


def test_allowed_channels_need_the_band_to_be_real(read):
    path = CASES / "scans" / "allowed-36-48.csv"
    with pytest.warns(UserWarning, match="use --band 5"):
        assert len(load(path, range="30m").channels) == 13
    assert usable(load(path, range="30m", band=5)) == ["36 40 44 48"] * 2
    assert usable(read("x,y,allowed\n0,0,1-5\n", range=1, band=6)) == ["6g1 6g5"]


def test_measured_rates_get_their_channels_frequencies(read, save):
    problem = read(EDGE, band=5, any_width=True, utilities=save("cell,36,40,36/40\na,1,2,3\nb,4,5,6\n", "rates"))
    assert problem.spectrum == {"36": (5170, 5190), "40": (5190, 5210), "36/40": (5170, 5210)}
    assert problem.utility.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_a_wide_channel_adds_up_its_parts_and_divides_the_power_among_them():
    rates = RateModel().wifi_rates(20_000, wifi.channels("5", ["36", "40", "44", "48"], widths=[80]))
    gains = np.expm1(rates[:, :4] / 20 * math.log(2))
    assert rates[:, 4] == pytest.approx(20 * np.log2(1 + gains / 4).sum(axis=1))
    assert rates[:, 4].mean() == pytest.approx(80 * math.exp(1 / 25) * exp1(1 / 25) / math.log(2), rel=0.01)


def test_generate_takes_the_flags_and_only_a_spectrum_makes_version_2():
    arguments = ("generate", "complete", "--cells", 3, "--channels", "36-64")
    wide = json.loads(stableband(*arguments, "--band", 5, "--widths", "20,40,80").stdout)
    assert (wide["format"], wide["spectrum"]["52/80"]) == ("stableband-problem/2", [5250, 5330])
    assert ["52/40" in wide["cells"][0]["utility"], "52/80" in wide["cells"][0]["utility"]] == [True, False]
    plain = stableband(*arguments)
    assert (json.loads(plain.stdout)["format"], "use --band 5" in plain.stderr) == ("stableband-problem/1", True)


def test_a_spectrum_in_version_1_is_followed_aloud_unless_it_is_a_note(read):
    text = '{"format": "stableband-problem/1", "channels": [1], "cells": [], "edges": [], "spectrum": %s}'
    assert read(text % '{"1": [5, 6]}', "older releases would ignore").spectrum == {"1": (5, 6)}
    assert read(text % '"licensed"').spectrum is None
