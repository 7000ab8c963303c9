import re
import shlex
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from networks import PAIR, Run, event, saved
from support import ROOT, stableband

from stableband.errors import InputError
from stableband.formats.problem_json import problem_from_document
from stableband_harness.model.scenario import ScenarioFile, load_scenario, parse_events, scenario_text, world_after
from stableband_harness.model.verbs import VERBS
from stableband_harness.studies.chaos.drawing import draw_trial

CLEAN = '[[event]]\nat = "2s"\ndo = "kill"\ncells = ["café"]\n'


def plain(scenario):
    return [(each.at.time, each.do, each.fields) for each in scenario]


def read(folder, content):
    (path := folder / "scenario.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_scenario(path).events


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/scenarios/*.toml")), ids=lambda path: path.stem)
def test_each_example_runs_by_the_command_in_it_and_moves_a_cell(tmp_path, path):
    (command,) = re.findall("stableband (run .*)", path.read_text())
    stableband(*shlex.split(command), "--on", "sim", "-o", tmp_path, cwd=ROOT)
    assert any(each["changed"] for each in Run(tmp_path).result["events"])


def test_a_scenario_survives_a_round_trip(tmp_path):
    for seed in range(60):
        scenario = parse_events(draw_trial(seed).disturbances)
        assert plain(read(tmp_path, scenario_text(ScenarioFile(scenario)))) == plain(scenario)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace('"2s"', "2").replace('do = "kill"', 'Do = " Kill"'),
        CLEAN.replace('"2s"', '"2000 ms"').replace('cells = ["café"]', 'cell = "café"'),
        f'format = "stableband-scenario/1"\n{CLEAN}',
    ],
)
def test_a_scenario_as_people_save_it(tmp_path, content):
    assert plain(read(tmp_path, content)) == [(2.0, "kill", {"cells": ["café"]})]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (CLEAN[:-5], "not valid TOML"),
        (CLEAN.replace("[[event]]", "[event]"), r"\[\[event\]\] tables"),
        (f'format = "stableband-scenario/2"\n{CLEAN}', "newer"),
        (CLEAN.replace("kill", "explode"), "event 1: unknown action 'explode'"),
        (CLEAN.replace("2s", "-2s"), "event 1: at: "),
        (CLEAN + "los = 1", "kill has no field 'los'"),
        (CLEAN.replace("kill", "link") + "loss = 30", "loss: 30 is not from 0 to 1"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"scenario.toml.*{cause}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("events", "cause"),
    [
        ([event(1, "kill", "z")], "event 1: unknown cell 'z'"),
        ([event(2, "pause", "a"), event(1, "kill", "a")], "event 1: cannot pause 'a': at 2 s it is dead"),
        ([event(1, "withdraw", channel="99")], "unknown channel '99'"),
        ([event(1, "utility", "a", prefers=["1"])], "takes `utility`"),
        ([event(1, "join", "c", utility={"1": 1})], "with `neighbours` or a position"),
        ([event(70, "heal")], "it comes at 70 s, and --timeout is 60 s"),
    ],
)
def test_a_scenario_is_checked_before_anything_starts(tmp_path, events, cause):
    done = stableband("run", *saved(tmp_path, PAIR, events), "--timeout", "60s", cwd=tmp_path, status=2)
    assert cause in done.stderr
    assert not (tmp_path / "runs").exists()


words = st.sampled_from(["a", "b", "c", "1", "6", "in", "1s", "uniform", ""])
scalars = words | st.booleans() | st.floats() | st.integers(-1, 10**400)
values = scalars | st.lists(scalars | st.lists(words, max_size=3), max_size=2) | st.dictionaries(words, scalars)


@st.composite
def tables(draw):
    do = draw(st.sampled_from(list(VERBS)))
    needed, allowed = VERBS[do].needs, VERBS[do].takes
    required = {"at": st.just(1) | values, **dict.fromkeys(needed, words | values)}
    return {"do": do} | draw(st.fixed_dictionaries(required, optional=dict.fromkeys(allowed, values)))


@given(st.lists(tables(), max_size=3))
def test_any_events_are_taken_whole_or_refused_as_bad_input(events):
    with suppress(InputError):
        world_after(problem_from_document(PAIR), scenario := parse_events(events))
        assert len(scenario) == len(events)
