"""Experiments on the central solvers: RP&R under random rankings, and DSSAR on wide channels."""

from functools import partial

import numpy as np

from stableband import wifi
from stableband.generators import KINDS, generate, random_ranks
from stableband.problem import Problem
from stableband.solvers import Options
from stableband.solving import run_solver, solve
from stableband_harness.studies.experiments.plan import Findings, Plan
from stableband_harness.studies.plots import Panel, line, lines
from stableband_harness.studies.tables import Row, Table, mean, means, percentage, summed_up

SIZES, _CHANNELS, _DEGREE = (10, 20, 50, 100, 200, 500, 1_000), 8, 12
FOREST_SIZES, FOREST_CHANNELS, _CUT = (3, 4, 6, 10, 30, 100, 300, 1_000), (2, 4, 8), 0.1


def convergence(plan: Plan) -> Findings:
    """How often RP&R settles, and how often a stable assignment exists, against the size of the network."""
    trials = plan.run(_convergence_trial, [{"cells": cells} for cells in SIZES])
    table = summed_up(trials, ["cells"], _convergence_summary)
    curves = {
        "A stable assignment exists": line(table, "cells", "solvable_percent"),
        "RP&R settles": line(table, "cells", "rpr_settles_percent"),
    }
    title = f"Random rankings, {_CHANNELS} channels, mean degree {_DEGREE}"
    return Findings(
        f"Geometric networks with random rankings, {_CHANNELS} channels and mean degree {_DEGREE} away from the "
        "border. Blocking pairs are means over the unsolvable networks. Undecided networks outlasted the timeout.",
        trials,
        {"convergence": Table(table, "RP&R and exact search", decimals=1)},
        {"convergence": [Panel("Cells", "Networks (%)", curves, title, log_x=True, from_zero=True)]},
    )


def _convergence_trial(cells: int, seed: int) -> list[Row]:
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


def _convergence_summary(rows: list[Row]) -> Row:
    unsolvable = [row for row in rows if row["exact_status"] == "unsolvable"]
    return {
        "rpr_settles_percent": percentage(row["rpr_ended"] == "settled" for row in rows),
        "solvable_percent": percentage(row["exact_status"] == "stable" for row in rows),
        "undecided": sum(row["exact_status"] == "unstable" for row in rows),
        "rpr_blocking_pairs": mean(row["rpr_blocking_pairs"] for row in unsolvable).value,
        "exact_blocking_pairs": mean(row["exact_blocking_pairs"] for row in unsolvable).value,
    }


def trees(plan: Plan) -> Findings:
    """How many sweeps RP&R takes on random forests. It need not settle on one, but chance hardly finds such a case."""
    settings = [{"channels": channels, "cells": cells} for channels in FOREST_CHANNELS for cells in FOREST_SIZES]
    table = summed_up(trials := plan.run(forest_trial, settings), ["channels", "cells"], _forest_summary)
    named = [row | {"channels": f"{row['channels']} channels"} for row in table]
    panels = [
        Panel("Cells", label, lines(named, "cells", y, "channels"), log_x=True, from_zero=True)
        for y, label in (("mean_sweeps", "Mean sweeps"), ("most_sweeps", f"Most sweeps in {plan.trials:,} forests"))
    ]
    return Findings(
        f"Each forest is a uniform random tree with each edge cut with probability {_CUT}, under random rankings. "
        "The last sweep, which moves no cell, is not counted.",
        trials,
        {"trees": Table(table, "Sweeps until RP&R settles", decimals=2)},
        {"trees": panels},
    )


def forest_trial(channels: int, cells: int, seed: int) -> list[Row]:
    rng = np.random.default_rng(seed)
    tree = KINDS["tree"](cells, 0, rng).edges
    forest = tree[rng.random(len(tree)) >= _CUT]
    problem = Problem._from_tables(range(cells), range(channels), forest, ranks=random_ranks(cells, channels, rng))
    return [run_solver(problem, "rpr", Options()).details]


def _forest_summary(rows: list[Row]) -> Row:
    sweeps = [row["sweeps"] for row in rows if row["ended"] == "settled"]
    return {
        "mean_sweeps": mean(sweeps),
        "most_sweeps": max(sweeps, default=None),
        "more_sweeps_than_cells": sum(count > rows[0]["cells"] for count in sweeps),
        "never_settled": len(rows) - len(sweeps),
    }


WIFI_CELLS, WIFI_DEGREES = 30, (1, 2, 4, 6, 8, 12, 16)
_WIDTHS, _TIMEOUT = (20, 40, 80), 60
_OFFERS = {
    "our rule": (_WIDTHS, False, "dssar"),
    "widest first": (_WIDTHS, True, "dssar"),
    "20 MHz only": ((20,), False, "dssar"),
    "optimum": (_WIDTHS, True, "optimal"),
}
"""The widths, whether every cell is offered all of them, and the algorithm."""
_LABELS = {"served_percent": "Cells served (%)", "rate": "Mean rate of all cells (Mbit/s)"}


def widths(plan: Plan) -> Findings:
    """Which widths of Wi-Fi channel to offer a cell, as the network gets denser."""
    trials = plan.run(
        _widths_trial, [{"degree": degree, "offer": offer} for degree in WIFI_DEGREES for offer in _OFFERS]
    )
    unproved = {(row["degree"], row["offer"]) for row in trials if not row["proved"]}
    whole = (row for row in trials if (row["degree"], row["offer"]) not in unproved)
    table = summed_up(whole, ["degree", "offer"], partial(means, _LABELS))
    return Findings(
        f"Geometric networks of {WIFI_CELLS} cells, with the nine 5 GHz channels that need no radar check, bonded up "
        "to 80 MHz, and modelled rates. The degree is the mean away from the border. The optimum has the highest total "
        f"rate, stable or not; it is left out at a degree where a trial could not prove it in {_TIMEOUT} s.",
        trials,
        {"widths": Table(table, "Against density", decimals=1)},
        {"widths": [Panel("Mean degree", label, lines(table, "degree", y, "offer")) for y, label in _LABELS.items()]},
    )


def _widths_trial(degree: int, offer: str, seed: int) -> list[Row]:
    offered, any_width, algorithm = _OFFERS[offer]
    channels = wifi.channels("5", widths=offered, dfs=False)
    problem = generate("geometric", WIFI_CELLS, channels, seed=seed, degree=degree, any_width=any_width)
    result = solve(problem, algorithm, timeout=_TIMEOUT)
    shares = {"served_percent": 100 * result["served"] / WIFI_CELLS, "rate": result["welfare"] / WIFI_CELLS}
    return [shares | {"proved": result["solver"].get("proved", True)}]
