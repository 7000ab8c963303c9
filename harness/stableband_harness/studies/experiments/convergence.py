"""How often RP&R settles, and how often a stable assignment exists, against the size of the network."""

from stableband.generators import generate
from stableband.solving import solve
from stableband_harness.studies.estimates import Row, grouped, mean, percentage
from stableband_harness.studies.experiments.findings import Findings
from stableband_harness.studies.experiments.trials import Plan
from stableband_harness.studies.plots import Panel, line
from stableband_harness.studies.tables import Table

SIZES = (10, 20, 50, 100, 200, 500, 1_000)
_CHANNELS = 8
_DEGREE = 12


def trial(cells: int, seed: int) -> list[Row]:
    problem = generate("geometric", cells, _CHANNELS, rankings=True, seed=seed, degree=_DEGREE)
    alone = solve(problem, "rpr")
    exact = alone if alone["status"] == "stable" else solve(problem, "exact", seed=seed)
    return [
        {
            "rpr_ended": alone["solver"]["ended"],
            "rpr_blocking_pairs": len(alone["blocking_pairs"]),
            "exact_status": exact["status"],
            "exact_blocking_pairs": len(exact["blocking_pairs"]),
        }
    ]


def run(plan: Plan) -> Findings:
    trials = plan.run(trial, [{"cells": cells} for cells in SIZES])
    table = []
    for key, rows in grouped(trials, "cells"):
        unsolvable = [row for row in rows if row["exact_status"] == "unsolvable"]
        measured = {
            "rpr_settles_percent": percentage(row["rpr_ended"] == "settled" for row in rows),
            "solvable_percent": percentage(row["exact_status"] == "stable" for row in rows),
            "undecided": sum(row["exact_status"] == "unstable" for row in rows),
            "rpr_blocking_pairs": mean(row["rpr_blocking_pairs"] for row in unsolvable).value,
            "exact_blocking_pairs": mean(row["exact_blocking_pairs"] for row in unsolvable).value,
        }
        table.append(key | measured)
    lines = {
        "A stable assignment exists": line(table, "cells", "solvable_percent"),
        "RP&R settles": line(table, "cells", "rpr_settles_percent"),
    }
    title = f"Random rankings, {_CHANNELS} channels, mean degree {_DEGREE}"
    return Findings(
        f"Geometric networks with random rankings, {_CHANNELS} channels and mean degree {_DEGREE} away from the "
        "border. Blocking pairs are means over the unsolvable networks. Undecided networks outlasted the timeout.",
        trials,
        {"convergence": Table(table, "RP&R and exact search", decimals=1)},
        {"convergence": [Panel("Cells", "Networks (%)", lines, title, log_x=True, from_zero=True)]},
    )
