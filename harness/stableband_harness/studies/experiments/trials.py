"""Run seeded trials on all cores, or on a cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from stableband_harness.studies.estimates import Row
from stableband_harness.studies.parallel import parallel_map
from stableband_harness.studies.sweeps.runs import Point, measure_all
from stableband_harness.terminal import Progress, no_progress


@dataclass(frozen=True)
class Plan:
    trials: int
    seed: int = 0
    progress: Progress = no_progress
    cluster: str | None = None

    @property
    def seeds(self) -> list[int]:
        """A trial's seed is the same in every setting, and does not depend on how many trials or cores there are."""
        seeds: list[int] = (np.random.SeedSequence(self.seed).generate_state(self.trials) >> 1).tolist()
        return seeds

    def run(self, trial: Callable[..., list[Row]], settings: Sequence[Row]) -> list[Row]:
        """Call `trial(seed=..., **setting)` for each trial of each setting. Each row gains those arguments."""
        seeds = self.seeds
        calls = (setting | {"seed": seed} for seed in seeds for setting in settings)
        rows: list[Row] = []
        self.progress("trials", 0, len(seeds) * len(settings))
        for done, found in enumerate(parallel_map(partial(_call, trial), calls, self.cluster), 1):
            rows += found
            self.progress("trials", done, len(seeds) * len(settings))
        return rows

    def sweep(self, points: Sequence[Point]) -> list[Row]:
        """Run a network for each trial of each point."""
        runs = [(point, seed) for seed in self.seeds for point in points]
        return list(measure_all(runs, self.progress, self.cluster))


def _call(trial: Callable[..., list[Row]], arguments: Row) -> list[Row]:
    return [arguments | row for row in trial(**arguments)]
