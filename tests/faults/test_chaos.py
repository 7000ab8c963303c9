import json
import shlex

import pytest
from mutants import AcceptsStaleVersions, NoAcknowledgements, ReusedIncarnation
from support import stableband

from stableband_agent.protocol.cell import PROTOCOLS
from stableband_harness.model.verbs import ACTIONS
from stableband_harness.studies.chaos.drawing import draw_trial
from stableband_harness.studies.chaos.trial import judge


def test_three_hundred_seeds_are_safe_and_converge(tmp_path):
    outcome = json.loads(stableband("chaos", "--runs", 300, "--json", cwd=tmp_path).stdout)
    assert (outcome["runs"], outcome["failures"]) == (300, [])
    assert all(outcome["totals"][each] for each in ("dssar", "rpr", "exact", "dropped", "silence_overlaps"))
    assert not list(tmp_path.iterdir())


def test_those_seeds_draw_every_kind_of_fault():
    trials = [draw_trial(seed) for seed in range(300)]
    events = [event for trial in trials for event in trial.disturbances]
    assert {event["do"] for event in events} == set(ACTIONS)
    assert {event["one_way"] for event in events if event["do"] == "partition"} == {False, "in", "out"}
    assert {trial.settings.on_silence for trial in trials} == {"reclaim", "hold"}
    assert any(trial.settings.clock_skew for trial in trials)


@pytest.mark.parametrize(
    ("mutant", "failures"),
    [
        (NoAcknowledgements, {"unsafe"}),
        (AcceptsStaleVersions, {"stale"}),
        (ReusedIncarnation, {"unsafe", "timeout", "wrong answer"}),
    ],
)
def test_chaos_catches_a_broken_protocol(mutant, failures):
    broken = {**PROTOCOLS, "acked": mutant}
    assert any(judge(draw_trial(seed), broken).failure in failures for seed in range(100))


def test_a_failure_is_shrunk_and_both_commands_replay_it(tmp_path):
    found = stableband("chaos", "--runs", 50, "--protocol", "timer", "--json", cwd=tmp_path, status=1)
    failure = next(each for each in json.loads(found.stdout)["failures"] if each["failure"] == "unsafe")
    assert failure["cells"] == 2 < len(draw_trial(failure["seed"]).document["cells"])
    again = stableband(*shlex.split(failure["replay"])[1:], cwd=tmp_path, status=1)
    assert failure["detail"] in again.stdout
    assert "UNSAFE" in stableband(*shlex.split(failure["replay_shrunk"])[1:], cwd=tmp_path, status=1).stdout
