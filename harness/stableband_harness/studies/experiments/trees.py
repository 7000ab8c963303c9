"""How many sweeps RP&R takes on random forests. It need not settle on a forest, but chance hardly finds such a one."""

import numpy as np

from stableband.generators import KINDS, random_ranks
from stableband.problem import Problem
from stableband.solvers import Options
from stableband.solvers.rpr import rpr
from stableband_harness.studies.estimates import Row, grouped, mean
from stableband_harness.studies.experiments.findings import Findings
from stableband_harness.studies.experiments.trials import Plan
from stableband_harness.studies.plots import Panel, line
from stableband_harness.studies.tables import Table

SIZES = (3, 4, 6, 10, 30, 100, 300, 1_000)
CHANNELS = (2, 4, 8)
_CUT = 0.1


def trial(channels: int, cells: int, seed: int) -> list[Row]:
    rng = np.random.default_rng(seed)
    tree, _ = KINDS["tree"](cells, 0, rng)
    forest = tree[rng.random(len(tree)) >= _CUT]
    problem = Problem._from_tables(range(cells), range(channels), forest, ranks=random_ranks(cells, channels, rng))
    return [rpr(problem, Options()).details]


def run(plan: Plan) -> Findings:
    trials = plan.run(trial, [{"channels": channels, "cells": cells} for channels in CHANNELS for cells in SIZES])
    table = []
    for key, rows in grouped(trials, "channels", "cells"):
        sweeps = [row["sweeps"] for row in rows if row["ended"] == "settled"]
        measured = {
            "mean_sweeps": mean(sweeps),
            "most_sweeps": max(sweeps, default=None),
            "more_sweeps_than_cells": sum(count > key["cells"] for count in sweeps),
            "never_settled": len(rows) - len(sweeps),
        }
        table.append(key | measured)
    curves = {f"{key['channels']} channels": rows for key, rows in grouped(table, "channels")}
    panels = [
        Panel("Cells", label, {name: line(rows, "cells", y) for name, rows in curves.items()}, "", True, True)
        for y, label in (("mean_sweeps", "Mean sweeps"), ("most_sweeps", f"Most sweeps in {plan.trials:,} forests"))
    ]
    return Findings(
        f"Each forest is a uniform random tree with each edge cut with probability {_CUT}, under random rankings. "
        "The last sweep, which moves no cell, is not counted.",
        trials,
        {"trees": Table(table, "Sweeps until RP&R settles", decimals=2)},
        {"trees": panels},
    )
