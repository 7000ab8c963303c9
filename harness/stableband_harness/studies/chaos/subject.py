"""What a campaign tries: a protocol, on the user's network or on drawn ones, and what it is held to."""

import shlex
from dataclasses import dataclass, field, replace

from stableband.errors import InputError
from stableband.formats.problem_json import problem_to_document
from stableband.generators import generate
from stableband.problem import Problem
from stableband.solving import default_algorithm
from stableband_harness.model.preparation import prepare
from stableband_harness.model.settings import RunSettings, as_flags
from stableband_harness.studies.chaos.drawing import draw_trial
from stableband_harness.studies.chaos.radios import PLAIN
from stableband_harness.studies.chaos.trial import Expectation, Trial


@dataclass(frozen=True)
class Subject:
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
        trial = draw_trial(seed, algorithm, problem_to_document(problem) if problem else None)
        trial = replace(trial, expect=self.expect or ("stable" if given.plugin else "dssar"))
        if trial.settings.algorithm != "dssar" or given.protocol == "acked":
            return trial
        settings = replace(trial.settings, protocol=given.protocol, param=given.param, **PLAIN)
        if not given.plugin:
            return replace(trial, settings=settings)
        # No protocol can tell a dead neighbour from one that is cut off, so none could be both safe and stable if
        # the dead stayed dead. A plug-in has the terms that `acked` has under `hold`.
        settings = replace(settings, on_silence="hold")
        return replace(trial, settings=settings, revive=True, judged_after=given.duration)

    def replay(self, seed: int, source: object) -> str:
        """`source` is a file that gives the problem with no flag."""
        words = ["stableband", "chaos", *([str(source)] if self.problem else []), "--seed", str(seed), "--runs", "1"]
        return shlex.join([*words, *as_flags(self.settings), *(("--expect", self.expect) if self.expect else ())])
