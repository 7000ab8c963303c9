import json
import shlex
from functools import partial

import pytest
from mutants import (
    AcceptsStaleRegistrations,
    AcceptsStaleVersions,
    IgnoresLeaving,
    IgnoresWhoIsOnAir,
    IgnoresWidths,
    KeepsItsOrder,
    KeepsItsRules,
    NeverSaysStale,
    NoAcknowledgements,
    ReusedIncarnation,
)
from support import stableband

from stableband.formats.problem_json import problem_from_document
from stableband_agent.messages import CONTROLLER
from stableband_agent.protocol.cell import PROTOCOLS
from stableband_harness.model.preparation import prepare
from stableband_harness.model.settings import RunSettings
from stableband_harness.model.verbs import VERBS
from stableband_harness.network.network import PreparedNetwork
from stableband_harness.network.settling import Settling
from stableband_harness.stages.simulator.simulator import Simulator
from stableband_harness.studies.chaos.drawing import draw_trial
from stableband_harness.studies.chaos.trial import Trial, judge


def test_two_hundred_seeds_are_safe_and_converge(tmp_path):
    outcome = json.loads(stableband("chaos", "--runs", 200, "--json", cwd=tmp_path).stdout)
    assert (outcome["runs"], outcome["failures"]) == (200, [])
    assert all(
        outcome["totals"][each]
        for each in ("dssar", "rpr", "exact", "dropped", "verdicts", "unhealed", "silence_overlaps", "edge_overlaps")
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("seed", [3251, 99537])
def test_a_cell_that_is_forgotten_and_greeted_afresh_is_no_stale_acknowledgement(seed):
    assert judge(draw_trial(seed)).failure is None


def test_those_seeds_draw_every_kind_of_fault():
    trials = [draw_trial(seed) for seed in range(200)]
    events = [event for trial in trials for event in trial.disturbances]
    assert {event["do"] for event in events} == set(VERBS)
    assert {event["one_way"] for event in events if event["do"] == "partition"} == {False, "in", "out"}
    assert {trial.settings.on_silence for trial in trials} == {"reclaim", "hold"}
    assert any(len(trial.document["cells"]) > 50 for trial in trials)
    assert any(event.get("controller") and event["one_way"] and event.get("loss") == 1 for event in events)
    for name in ("clock_skew", "handover", "radio_delay", "radio_failure"):
        assert any(getattr(trial.settings, name) for trial in trials)
    assert {trial.settings.unserved for trial in trials} == {"off", "share"}
    assert any("spectrum" in trial.document for trial in trials)
    assert {event["do"] for event in events if event.get("clock") == 0} == {"restart", "restart-controller"}


def caught(failures, seeds, simulator=Simulator, planned=False):
    """To save time, it skips the trials that run other code; and for early verdicts, the healed ones."""
    trials = (trial for trial in map(draw_trial, range(seeds)) if (trial.settings.algorithm != "dssar") == planned)
    return any(
        judge(trial, simulator).failure in failures
        for trial in trials
        if not (trial.healed and "early verdict" in failures)
    )


@pytest.mark.parametrize(
    ("mutant", "failures"),
    [
        (NoAcknowledgements, {"unsafe"}),
        (IgnoresLeaving, {"unsafe"}),
        (AcceptsStaleVersions, {"stale"}),
        (ReusedIncarnation, {"unsafe", "timeout", "wrong answer"}),
        (IgnoresWidths, {"unsafe"}),
        (KeepsItsOrder, {"wrong answer", "timeout"}),
        (KeepsItsRules, {"wrong answer"}),
        (NeverSaysStale, {"timeout"}),
    ],
)
def test_chaos_catches_a_broken_protocol(mutant, failures):
    assert caught(failures, 600, partial(Simulator, protocols={**PROTOCOLS, "acked": mutant}))


def test_chaos_catches_a_controller_that_accepts_stale_registrations():
    assert caught({"stale"}, 1000, partial(Simulator, controller=AcceptsStaleRegistrations), planned=True)


def test_chaos_catches_a_verdict_before_a_cell_has_yielded():
    broken = partial(Simulator, protocols={**PROTOCOLS, "planned": IgnoresWhoIsOnAir})
    assert caught({"early verdict"}, 3000, broken, planned=True)


def test_chaos_catches_a_verdict_while_a_plan_is_on_its_way(monkeypatch):
    sound = Settling._from_peers

    def only_where_the_controller_hears(self, cell, status):
        heard = self._world.links.delivers(cell, CONTROLLER)
        return ((peer, why) for peer, why in sound(self, cell, status) if heard or peer != CONTROLLER)

    monkeypatch.setattr(Settling, "_from_peers", only_where_the_controller_hears)
    assert caught({"early verdict"}, 3000, planned=True)


def test_a_radio_that_fails_for_a_minute_by_chance_is_waited_for():
    cell = {"channels": ["1"], "cells": [{"id": "c7", "utility": {"1": 1}}], "edges": []}
    settings = RunSettings(radio_failure=0.4, seed=56354)
    assert PreparedNetwork(prepare(problem_from_document(cell), settings, "sim")).play()["status"] == "timeout"
    assert judge(Trial(cell, settings, (), 0.0, revive=True)).failure is None


def test_a_failure_is_shrunk_and_both_commands_replay_it(tmp_path):
    found = stableband("chaos", "--runs", 50, "--protocol", "timer", "--json", cwd=tmp_path, status=1)
    failure = next(each for each in json.loads(found.stdout)["failures"] if each["failure"] == "unsafe")
    assert failure["cells"] == 2 < len(draw_trial(failure["seed"]).document["cells"])
    again = stableband(*shlex.split(failure["replay"])[1:], cwd=tmp_path, status=1)
    assert failure["detail"] in again.stdout
    assert "UNSAFE" in stableband(*shlex.split(failure["replay_shrunk"])[1:], cwd=tmp_path, status=1).stdout
