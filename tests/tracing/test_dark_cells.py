"""Cells without a channel are said plainly, with the true reason."""

from support import stableband
from tracing.runs import BONDED, TRIANGLE, data_of, network, result_of, run

from stableband import solve
from stableband_harness.report.summary import result_lines, run_lines

OUTBID = "neighbours with at least as good a claim have taken every channel"


def test_the_summary_says_it_right_under_the_verdict(calm):
    for lines in (run_lines(result_of(calm)), result_lines(solve(TRIANGLE))):
        assert lines[1] == "Served: 3 of 4 cells; no channel for 'c'"
        assert lines[2].startswith(f"  1 cell dark: {OUTBID}")
        assert all(way in lines[3] for way in ("more channels", "--unserved share", "--algorithm optimal"))
    assert OUTBID in stableband("explain", calm).stdout


def test_a_way_out_that_has_been_taken_is_not_offered():
    assert "--unserved" not in result_lines(solve(TRIANGLE, unserved="share"))[3]
    _, _, why, ways_out, *_ = result_lines(solve(TRIANGLE, "optimal"))
    assert "best plan" in why and "optimal" not in ways_out


def test_neighbours_are_not_blamed_for_withdrawn_channels(tmp_path):
    run(tmp_path, network({"a": (9, 0), "b": (0, 1), "c": (0, 2)}, ["bc"]), (1, "withdraw", {"channel": "1"}))
    outbid, barred = data_of(tmp_path)["standing"]["dark"]
    assert (outbid["found"], barred["found"]) == ([1], [0]) and barred["meaning"].startswith("No channel may be used")
    assert "  1 cell dark: no channel may be used there." in run_lines(result_of(tmp_path))


def test_a_cell_that_is_dark_by_a_fault_is_not_called_outbid(tmp_path):
    pair = network({"a": (9, 0), "b": (8, 0)}, ["ab"])
    said = "\n".join(run_lines(result_of(run(tmp_path, pair, (1, "kill", {"cells": ["a"]}), on_silence="hold"))))
    assert "'b' wants channel '1'" in said and OUTBID not in said


def test_the_summary_counts_the_cells_at_each_width():
    assert "Widths: 1 cell at 20 MHz, 1 cell at 40 MHz" in result_lines(solve(BONDED))
