"""Many trials on all cores, and what is saved of those that fail."""

import shlex
from collections import Counter
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from stableband.errors import InputError, quoted
from stableband.files import write_text
from stableband.formats.notes import counted
from stableband.formats.problem_json import save_problem
from stableband_harness.model.scenario import scenario_text
from stableband_harness.model.settings import as_flags
from stableband_harness.studies.chaos.drawing import draw_trial
from stableband_harness.studies.chaos.shrinking import shrink
from stableband_harness.studies.chaos.trial import Judgement, Trial, judge
from stableband_harness.studies.parallel import parallel_map
from stableband_harness.terminal import Progress

_MOST_FAILURES = 3


def campaign(seeds: range, protocol: str, out: Path, progress: Progress) -> dict[str, Any]:
    if protocol not in ("acked", "timer", "csma"):
        raise InputError(f"unknown protocol {quoted(protocol)}; choose from acked, timer, csma")
    totals: Counter[str] = Counter()
    failures, done = [], 0
    with closing(parallel_map(partial(_judge_seed, protocol), seeds)) as judgements:
        for done, (seed, judgement) in enumerate(zip(seeds, judgements, strict=True), 1):
            progress("seeds", done, len(seeds))
            totals.update(judgement.figures)
            if judgement.failure:
                failures.append(_save_failure(seed, protocol, judgement, out / f"seed-{seed}"))
                if len(failures) == _MOST_FAILURES:
                    break
    return {"runs": done, "first_seed": seeds[0], "totals": dict(sorted(totals.items())), "failures": failures}


def campaign_lines(outcome: dict[str, Any]) -> list[str]:
    lines = []
    for failure in outcome["failures"]:
        lines += [
            f"Seed {failure['seed']}, {failure['failure']}: {failure['detail']}",
            f"  Replay: {failure['replay']}",
            f"  Shrunk to {counted(failure['cells'], 'cell')} and {counted(failure['events'], 'event')}: "
            + failure["replay_shrunk"],
        ]
    totals = Counter(outcome["totals"])
    verdict = f"{len(outcome['failures'])} failed" if outcome["failures"] else "no violation, and all converged"
    return [
        *lines,
        f"{counted(outcome['runs'], 'run')} from seed {outcome['first_seed']}: {verdict}.",
        "Algorithms: " + ", ".join(f"{totals[name]:,} {name}" for name in ("dssar", "rpr", "exact")),
        f"Faults: {totals['events']:,} events; {totals['dropped']:,} of {totals['messages']:,} messages lost",
        f"Verdicts: {totals['verdicts']:,} tested by running on; {counted(totals['unhealed'], 'run')} left unhealed",
        f"Live peers given up on by chance, after a verdict: {totals['chance_suspicions']:,}",
        f"Overlaps where one end had given up on the other: {totals['silence_overlaps']:,}",
    ]


def _trial(protocol: str, seed: int) -> Trial:
    trial = draw_trial(seed)
    if trial.settings.algorithm != "dssar":
        return trial
    return replace(trial, settings=replace(trial.settings, protocol=protocol))  # type: ignore[arg-type]


def _judge_seed(protocol: str, seed: int) -> Judgement:
    try:
        return judge(_trial(protocol, seed))
    except Exception as error:
        error.add_note(f"Replay: {_replay(seed, protocol)}")
        raise


def _replay(seed: int, protocol: str) -> str:
    return f"stableband chaos --seed {seed} --runs 1" + ("" if protocol == "acked" else f" --protocol {protocol}")


def _save_failure(seed: int, protocol: str, judgement: Judgement, folder: Path) -> dict[str, Any]:
    smallest = shrink(_trial(protocol, seed), lambda trial: judge(trial).failure == judgement.failure)
    problem, replay = smallest.build()[0], judge(smallest).replay
    assert replay
    problem_path, scenario_path = folder / "problem.json", folder / "scenario.toml"
    save_problem(problem, problem_path)
    write_text(scenario_path, scenario_text(replay))
    command = ["stableband", "run", str(problem_path), "--on", "sim", "--scenario", str(scenario_path)]
    return {
        "seed": seed,
        "failure": judgement.failure,
        "detail": judgement.detail,
        "replay": _replay(seed, protocol),
        "replay_shrunk": shlex.join([*command, *as_flags(smallest.settings)]),
        "cells": len(problem.cells),
        "events": len(replay.events),
    }
