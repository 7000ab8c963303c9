"""`stableband explain`."""

import re
import shutil

import pytest
from support import stableband
from tracing.runs import BONDED, RANKED, TRIANGLE, network, result_of, run

from stableband import InputError, load
from stableband_harness.demo import TOWN
from stableband_harness.report.summary import run_lines
from stableband_harness.tracing.explanation import explanation_lines

PAIR = network({"a": (9, 1), "b": (8.9, 1)}, ["ab"])
KILL_A, CUT_A = (1, "kill", {"cells": ["a"]}), (1, "partition", {"cells": ["a"]})
MOVE_D, NO_CONTROLLER = (1, "move", {"cells": ["d"], "x": -1, "y": 4}), (1, "kill-controller", {})


def explain(folder, cell):
    return "\n".join(explanation_lines(folder / "trace.jsonl", cell))


def test_a_cell_without_a_channel_is_told_who_has_each(calm):
    assert stableband("explain", calm, "c").stdout.splitlines()[:5] == [
        "Cell c has no channel.",
        "  Channel 1 (utility 7) is held by neighbour a, whose utility there is higher (9).",
        "  Channel 6 (utility 3) is held by neighbour d, whose utility there is higher (6).",
        "",
        "History:",
    ]


def test_the_history_has_the_cell_and_the_faults_near_it(lossy):
    history = explain(lossy, "b").partition("History:\n")[2]
    assert re.search("yields channel 1 to a.*kill a.*gives up on a.*on air on channel 1.*restart a", history, re.S)
    assert {line.split()[1] for line in history.splitlines()} == {"b", "harness"}
    assert "kill a" not in explain(lossy, "d")


@pytest.mark.parametrize("protocol", ["acked", "timer"])
def test_the_reasons_agree_with_the_checker(tmp_path, protocol):
    problem = load(TOWN)
    result = result_of(
        run(tmp_path, problem, (3, "kill", {"cells": ["market"]}), protocol=protocol, latency=0.05, backoff=1)
    )
    blocking, conflicts = set(), set()
    for cell, held in result["assignment"].items():
        utility = dict(zip(problem.channels, problem.utility[problem.cells.index(cell)], strict=True))
        text = explain(tmp_path, cell)
        better = [
            channel for channel in sorted(utility, key=utility.get)[::-1] if utility[channel] > utility.get(held, 0)
        ]
        assert re.findall(r"Channel (\d+)", text) == better
        for channel, holder in re.findall(r"Channel (\d+) .* held by neighbour (\w+)", text):
            assert result["assignment"][holder] == channel
        blocking |= {(cell, channel) for channel in re.findall(r"Channel (\d+) .*a blocking pair", text)}
        conflicts |= {frozenset((cell, other)) for other in re.findall(r"Conflict with neighbour (\w+)", text)}
    assert blocking == set(map(tuple, result["blocking_pairs"]))
    assert conflicts == set(map(frozenset, result["conflicts"]))
    assert bool(blocking) == bool(conflicts) == (protocol == "timer")


@pytest.mark.parametrize(
    ("problem", "events", "settings", "cell", "words"),
    [
        (RANKED, [], {}, "a", "held by neighbour b, which the channel ranks higher (1st against 3rd)"),
        (RANKED, [], {}, "a", "channel 1 proposes to a"),
        (network({"a": (5, 1), "b": (5, 1)}, ["ab"]), [], {}, "b", "the same; a tie goes to the earlier cell"),
        (network({"a": (5.0000001, 1), "b": (5, 1)}, ["ab"]), [], {}, "b", "higher (5.0000001 against 5.0)"),
        (network({"a": (1, 1), "b": (5, 1)}, ["ab"], locked={"a": "1"}), [], {}, "b", "a, which is locked to it"),
        (network({"a": (1, 4)}, [], locked={"a": "1"}), [], {}, "a", "holds channel 1, to which it is locked"),
        (network({"a": (0, 0), "b": (1, 1)}, []), [], {}, "a", "there is none that it can use"),
        (BONDED, [], {}, "b", "Channel 40 (utility 8) overlaps 36/40, which is held by neighbour a, whose utility"),
        (BONDED, [], {}, "c", "there is higher (9)"),
        (BONDED, [CUT_A], {}, "b", "Conflict with neighbour a, which holds the overlapping channel 36/40"),
        (BONDED, [KILL_A], {"on_silence": "hold"}, "c", "a claimed it and went down"),
        (TRIANGLE, [(1, "remove-edge", {"cells": ["a", "c"]})], {}, "c", "Cell c holds channel 1, its 1st choice"),
        (TRIANGLE, [MOVE_D], {}, "b", "Channel 6 (utility 5) is held by neighbour d"),
        (TRIANGLE, [MOVE_D], {}, "c", "adds d–b; removes d–c"),
        (TRIANGLE, [NO_CONTROLLER, MOVE_D], {"timeout": 3}, "b", "over an edge too new for them to have heard of"),
        (TRIANGLE, [KILL_A], {}, "a", "Cell a went down at 1.000 s"),
        (TRIANGLE, [KILL_A], {"on_silence": "hold"}, "b", "a claimed it and went down; --on-silence hold"),
        (TRIANGLE, [(1, "withdraw", {"channel": "1"})], {}, "a", "Channel 1 (utility 9) was withdrawn at 1.000 s"),
        (PAIR, [(0, "pause", {"cells": ["a"]})], {"timeout": 1}, "b", "it waits for a, which has been paused"),
        (PAIR, [(0, "partition", {"cells": ["a"]})], {}, "b", "One had given up on the other"),
        (PAIR, [], {"protocol": "timer", "latency": 0.2, "timeout": 0.1}, "a", "a had not reached b by then"),
        (PAIR, [(1, "heal", {})], {"protocol": "timer", "latency": 0.2}, "a", "reached b only at 0.210 s"),
        (PAIR, [], {"protocol": "timer", "loss": 1, "timeout": 2}, "b", "The claim of a never reached b (loss)"),
        (PAIR, [(2, "restart", {"cells": ["b"]})], {"protocol": "timer", "latency": 0}, "b", "before b last started"),
        (PAIR, [], {"protocol": "csma", "latency": 0.2}, "a", "Cell b had not yet sensed the carrier"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_kind_of_reason(tmp_path, problem, events, settings, cell, words):
    assert words in explain(run(tmp_path, problem, *events, **settings), cell)


def test_a_withdrawn_channel_keeps_its_place_among_the_choices(tmp_path):
    events = [(2, "withdraw", {"channel": "1", "cells": ["a"]}), (3, "withdraw", {"channel": "6"})]
    assert explain(run(tmp_path, PAIR, *events, (4, "restore", {"channel": "6"})), "a").splitlines()[:3] == [
        "Cell a holds channel 6, its 2nd choice (utility 1).",
        "  Channel 1 (utility 9) was withdrawn at 2.000 s.",
        "",
    ]


def test_a_dead_neighbour_is_named_even_at_second_hand(tmp_path):
    """b wants the channel that c holds, takes it, and can never have the answer of dead a."""
    path = network({"a": (0, 9), "b": (2, 0), "c": (5, 0)}, ["ab", "bc"])
    run(tmp_path, path, KILL_A, (2, "utility", {"cells": ["b"], "utility": {"1": 8}}), on_silence="hold", timeout=9)
    stuck = "is not on air: it waits for a, which went down at 1.000 s; --on-silence hold never gives up on it"
    assert f"It claims channel 1, but {stuck}" in explain(tmp_path, "b")
    assert f"Neighbour b claims it, but {stuck}" in explain(tmp_path, "c")
    assert stuck in stableband("explain", tmp_path).stdout

    path = network({"a": (9, 0), "b": (8, 7), "c": (0, 5)}, ["ab", "bc"])
    run(tmp_path, path, KILL_A, on_silence="hold")
    assert "Neighbour b would move to channel 1, but a claimed that and went down" in explain(tmp_path, "c")


def test_with_no_cell_it_says_what_went_wrong_worst_first(tmp_path, calm):
    assert stableband("explain", calm).stdout.startswith("Nothing went wrong")
    problem = network({"a": (9, 1), "b": (8.9, 1), "c": (5, 0), "d": (4, 0), "e": (0, 0)}, ["ab", "cd"])
    run(tmp_path, problem, (3, "kill", {"cells": ["c"]}), protocol="timer", latency=0.02)
    lines = stableband("explain", tmp_path).stdout.splitlines()
    titles = [line for line in lines if line[:1].strip()]
    starts = ["1 safety violation", "1 conflict", "1 blocking pair", "Down at the end: c", "Without a channel"]
    assert [title[: len(start)] for title, start in zip(titles, starts, strict=False)] == starts
    assert re.fullmatch(r"  a and b, on channel 1, from 0\.\d+ s to the end\.", lines[1])
    assert titles[4] == "Without a channel, since no channel may be used there: e."


def test_a_conflict_from_a_new_edge_is_told_with_that_cause(tmp_path):
    run(tmp_path, TRIANGLE, (0.5, "move", {"cells": ["d"], "x": 4.1, "y": 1}), MOVE_D)
    assert "\n".join(run_lines(result_of(tmp_path))).count("move 'd'") == 1  # the step that changed nothing is left out
    assert "1 excused conflict, after a new edge joined two cells" in stableband("explain", tmp_path).stdout
    assert "both on air on channel 6; their edge was new" in stableband("trace", tmp_path, "--kind", "overlap").stdout
    assert "Excused: 1 conflict where a new edge" in "\n".join(run_lines(result_of(tmp_path)))
    for form in ("text", "perfetto", "shiviz"):  # c is not named in the move, but loses an edge by it
        exported = stableband("trace", tmp_path, "--cell", "c", "--format", form).stdout
        assert "; removes d" in exported and "is told its neighbours: lost d" in exported
    run(tmp_path, TRIANGLE, NO_CONTROLLER, MOVE_D, timeout=3)
    assert "The cells have not been told" in "\n".join(run_lines(result_of(tmp_path)))


def test_an_unfinished_run_is_explained_from_its_trace(tmp_path):
    joins = (1, "join", {"cells": ["e"], "neighbours": ["a"], "utility": {"1": 4, "6": 1}})
    finished = explain(run(tmp_path, TRIANGLE, joins, (2, "utility", {"cells": ["a"], "utility": {"1": 20}})), "e")
    assert "held by neighbour a, whose utility there is higher (20)" in finished
    for name in ("result.json", "final-problem.json"):
        (tmp_path / name).unlink()
    assert explain(tmp_path, "e").split("\n", 2)[2] == finished


def test_an_unknown_cell_is_refused(calm):
    assert stableband("explain", calm, "z", status=2).stderr == f"error: {calm}: unknown cell 'z'\n"


@pytest.mark.parametrize("text", ["[]", '{"assignment": {"z": "1"}}', '{"assignment": {}, "waiting": [1]}', "{"])
def test_a_damaged_result_is_named(calm, tmp_path, text):
    shutil.copytree(calm, tmp_path, dirs_exist_ok=True)
    (tmp_path / "result.json").write_text(text)
    with pytest.raises(InputError, match=r"result\.json: "):
        explain(tmp_path, "a")
