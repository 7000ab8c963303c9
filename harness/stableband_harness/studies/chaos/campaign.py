"""Many trials on all cores, and what is saved of those that fail."""

import shlex
from collections import Counter
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from stableband.errors import InputError, counted
from stableband.formats.problem_json import problem_text, problem_to_document
from stableband.generators import generate
from stableband.problem import Problem
from stableband.solving import default_algorithm
from stableband_agent.errors import ProtocolError
from stableband_harness.diagnostics import Progress
from stableband_harness.model.preparation import prepare
from stableband_harness.model.results import PROBLEM, SCENARIO
from stableband_harness.model.scenario import scenario_text
from stableband_harness.model.settings import RunSettings, as_flags
from stableband_harness.ownership import save_files
from stableband_harness.studies.chaos.drawing import NO_RADIOS, draw_trial, shrink
from stableband_harness.studies.chaos.trial import Expectation, Judgement, Trial, judge
from stableband_harness.studies.parallel import parallel_map

_MOST_FAILURES = 3
"""So many unsafe seeds are saved, and as many that fail in other ways. Only the unsafe ones end the search."""
_WHOLE = "input.json"


@dataclass(frozen=True)
class Subject:
    """What a campaign tries: a protocol, on the user's network or on drawn ones, and what it is held to."""

    settings: RunSettings = field(default_factory=RunSettings)
    """Its protocol, parameters and algorithm. Its `duration` counts from the last event."""
    problem: Problem | None = None
    expect: Expectation | None = None
    """By default a plug-in must end stable, and our own protocols on the central answer."""

    def __post_init__(self) -> None:
        if self.problem is not None and not (self.problem.cells and self.problem.channels):
            raise InputError("chaos needs a network with at least one cell and one channel")
        if self.settings.duration and not self.settings.plugin:
            raise InputError(f"--duration is for a protocol that never falls quiet, and {self.settings.protocol} does")
        prepare(self.problem or generate("tree", 2, 1), self.settings, "sim")

    def trial(self, seed: int) -> Trial:
        given, problem = self.settings, self.problem
        algorithm = given.algorithm or (default_algorithm(problem) if problem else "dssar" if given.plugin else None)
        document = problem_to_document(problem) if problem else None
        trial = draw_trial(seed, algorithm, document, acked=given.protocol == "acked")
        trial = replace(trial, expect=self.expect or ("stable" if given.plugin else "dssar"))
        if trial.settings.algorithm != "dssar" or given.protocol == "acked":
            return trial
        settings = replace(trial.settings, protocol=given.protocol, param=given.param, **NO_RADIOS)
        if not given.plugin:
            return replace(trial, settings=settings)
        # No protocol can tell a dead neighbour from one that is cut off, so none could be both safe and stable if
        # the dead stayed dead. A plug-in has the terms that `acked` has under `hold`.
        settings = replace(settings, on_silence="hold")
        return replace(trial, settings=settings, revive=True, judged_after=given.duration)

    def replay(self, seed: int, source: object) -> str:
        """The command that tries this seed again. `source` is a file that gives the problem with no flag."""
        words = ["stableband", "chaos", *([str(source)] if self.problem else []), "--seed", str(seed), "--runs", "1"]
        return shlex.join([*words, *as_flags(self.settings), *(("--expect", self.expect) if self.expect else ())])


def campaign(
    seeds: range,
    subject: Subject,
    out: Path,
    progress: Progress,
    source: Path | None = None,
    cluster: str | None = None,
) -> dict[str, Any]:
    """Try these seeds. `source` is a file that gives the subject's problem with no flag, if there is one."""
    totals: Counter[str] = Counter()
    unsafe: list[dict[str, Any]] = []
    others: list[dict[str, Any]] = []
    done = failed = 0
    with closing(parallel_map(partial(_judge_seed, subject, source), seeds, cluster)) as judgements:
        for done, (seed, judgement) in enumerate(zip(seeds, judgements, strict=True), 1):
            progress("seeds", done, len(seeds))
            totals.update(judgement.figures)
            failed += bool(judgement.failure)
            saved = unsafe if judgement.failure == "unsafe" else others
            if judgement.failure and len(saved) < _MOST_FAILURES:
                saved.append(_save_failure(seed, subject, source, judgement, out / f"seed-{seed}"))
            if len(unsafe) == _MOST_FAILURES:
                break
    return {
        "runs": done,
        "first_seed": seeds[0],
        "expect": subject.expect,
        "totals": dict(sorted(totals.items())),
        "failed": failed,
        "failures": unsafe + others,
    }


def campaign_lines(outcome: dict[str, Any]) -> list[str]:
    lines = []
    for failure in outcome["failures"]:
        lines += [
            *f"Seed {failure['seed']}, {failure['failure']}: {failure['detail']}".split("\n"),
            f"  Replay: {failure['replay']}",
            f"  Shrunk to {counted(failure['cells'], 'cell')} and {counted(failure['events'], 'event')}: "
            + failure["replay_shrunk"],
        ]
    totals = Counter(outcome["totals"])
    verdict = "no violation" if outcome["expect"] == "safe" else "no violation, and all converged"
    if outcome["failed"]:
        unsafe = sum(failure["failure"] == "unsafe" for failure in outcome["failures"])
        verdict = f"{outcome['failed']:,} failed, {unsafe or 'none'} of them unsafe"
    return [
        *lines,
        f"{counted(outcome['runs'], 'run')} from seed {outcome['first_seed']}: {verdict}.",
        "Algorithms: " + ", ".join(f"{totals[name]:,} {name}" for name in ("dssar", "rpr", "exact")),
        f"Faults: {totals['events']:,} events; {totals['dropped']:,} of {totals['messages']:,} messages lost",
        f"Verdicts: {totals['verdicts']:,} tested by running on; {counted(totals['unhealed'], 'run')} left unhealed",
        f"Live peers given up on by chance, after a verdict: {totals['chance_suspicions']:,}",
        f"Excused conflicts: {totals['silence_overlaps']:,} by silence, {totals['edge_overlaps']:,} by a new edge",
    ]


def _judge_seed(subject: Subject, source: Path | None, seed: int) -> Judgement:
    try:
        return judge(subject.trial(seed))
    except Exception as error:
        replay = f"Replay: {subject.replay(seed, source or 'INPUT')}"
        if isinstance(error, ProtocolError):
            raise ProtocolError(error.cell, error.time, f"{error.reason}\n{replay}") from None
        error.add_note(replay)
        raise


def _save_failure(
    seed: int, subject: Subject, source: Path | None, judgement: Judgement, folder: Path
) -> dict[str, Any]:
    if source and folder.resolve() in source.resolve().parents and source.name != _WHOLE:
        folder /= "again"  # the input is an earlier failure, and is kept
    smallest = shrink(subject.trial(seed), lambda trial: judge(trial).failure == judgement.failure)
    problem, replay = smallest.build()[0], judge(smallest).replay
    if replay is None:
        raise InputError(
            f"seed {seed} failed once ({judgement.detail}) and then passed, so the protocol does not repeat by seed. "
            "Draw only from cell.random, keep all state in self, and do not depend on the order of a set"
        )
    texts = {PROBLEM: problem_text(problem), SCENARIO: scenario_text(replay)}
    whole = {_WHOLE: problem_text(subject.problem)} if subject.problem and source is None else {}
    folder = save_files(folder, texts | whole)
    command = ["stableband", "run", str(folder / PROBLEM), "--on", "sim", "--scenario", str(folder / SCENARIO)]
    return {
        "seed": seed,
        "failure": judgement.failure,
        "detail": judgement.detail,
        "replay": subject.replay(seed, source or folder / _WHOLE),
        "replay_shrunk": shlex.join([*command, *as_flags(smallest.settings)]),
        "cells": len(problem.cells),
        "events": len(replay.events),
    }
