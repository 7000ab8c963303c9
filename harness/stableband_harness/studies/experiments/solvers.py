"""Experiments on the central solvers: the paper's own, RP&R under random rankings, and DSSAR on wide channels.

The paper's are the two tables and six figures of Ben Ami and Cohen (arXiv 2408.12402), beside the figures they report.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from stableband import wifi
from stableband.generators import KINDS, RateModel, generate, random_ranks
from stableband.problem import Problem, welfare_fields
from stableband.solvers.common import Options
from stableband.solving import run_solver, solve
from stableband_harness.studies.estimates import (
    Panel,
    Row,
    Table,
    grouped,
    line,
    lines,
    mean,
    means,
    percentage,
    summed_up,
)
from stableband_harness.studies.experiments.plan import Findings, Plan


class Network(NamedTuple):
    cells: range
    channels: range
    radius: float
    """The paper gives none. These were fitted to its tables."""
    reported: dict[str, tuple[float, float, float]]
    """The paper's table: total welfare, the channels' and the cells'."""


NETWORKS = {
    "small": Network(
        range(3, 10),
        range(2, 4),
        0.6,
        {
            "random": (0.472, 0.436, 0.508),
            "top-ranked": (0.511, 0.423, 0.598),
            "best-of-random": (0.554, 0.514, 0.594),
            "rpr": (0.582, 0.557, 0.607),
            "optimal": (0.606, 0.561, 0.651),
        },
    ),
    "large": Network(
        range(20, 101),
        range(2, 11),  # as in the table's caption; the paper's text says 2 to 9
        0.35,
        {
            "random": (0.321, 0.301, 0.342),
            "top-ranked": (0.358, 0.272, 0.445),
            "best-of-random": (0.371, 0.347, 0.395),
            "rpr": (0.445, 0.522, 0.478),
        },
    ),
}
_REPORTED_PERCENT_OF_OPTIMUM = {"rpr": 96, "dssar": 97}
_MEASURES = ("welfare", "channel_welfare", "cell_welfare")
_LABELS = {
    "dssar": "DSSAR",
    "rpr": "RP&R",
    "best-of-random": "Best of random",
    "top-ranked": "Top-ranked",
    "random": "Random",
    "optimal": "Optimal",
}
_BIN = 9
"""Large networks come in 81 sizes, which are plotted nine to a point."""


def trial(network: str, seed: int) -> list[Row]:
    """One graph, with rates and with rankings, under each algorithm."""
    spec, rng = NETWORKS[network], np.random.default_rng([seed, 3])
    cells, channels = int(rng.choice(spec.cells)), int(rng.choice(spec.channels))
    rows = []
    for model in ("rate", "ranking"):
        degree = math.pi * spec.radius**2 * cells
        problem = generate("geometric", cells, channels, rankings=model == "ranking", seed=seed, degree=degree)
        for name in spec.reported:
            algorithm = "dssar" if (name, model) == ("rpr", "rate") else name
            welfare = welfare_fields(problem, run_solver(problem, algorithm, Options(seed)).held)
            rows.append({"cells": cells, "channels": channels, "model": model, "algorithm": algorithm} | welfare)
    return rows


def paper(plan: Plan) -> Findings:
    trials = plan.run(trial, [{"network": network} for network in NETWORKS])
    of = {(key["network"], key["model"]): rows for key, rows in grouped(trials, "network", "model")}
    tables = {
        network: Table(
            summed_up(of[network, "ranking"], ["algorithm"], _beside_the_paper),
            f"Rankings, {network} networks: {spec.cells[0]}–{spec.cells[-1]} cells, "
            f"{spec.channels[0]}–{spec.channels[-1]} channels",
        )
        for network, spec in NETWORKS.items()
    }
    shares = [_share_of_optimum(of["small", "ranking"], "rpr"), _share_of_optimum(of["small", "rate"], "dssar")]
    tables["share-of-optimum"] = Table(shares, "Welfare as a percentage of the optimum, small networks", decimals=1)
    figures = {}
    for model, measure in (("rate", "Total rate (Mbit/s)"), ("ranking", "Total welfare")):
        for network, axis in (("small", "cells"), ("large", "cells"), ("large", "channels")):
            name, points = f"{model}-{network}-{axis}", _points(of[network, model], network, axis)
            curves = lines(points, axis, "welfare", "algorithm")
            named = {label: curves[algorithm] for algorithm, label in _LABELS.items() if algorithm in curves}
            tables[name] = Table(points)
            figures[name] = [Panel(axis.capitalize(), measure, named, f"{network.capitalize()} networks")]
    figures["paper"] = [_under_one_legend(panel) for (panel,) in figures.values()]
    rates = RateModel()
    assumptions = (
        f"Cells lie uniformly in the unit square, and interfere within {NETWORKS['small'].radius} (small networks) or "
        f"{NETWORKS['large'].radius} (large); the paper gives no radius, so these were fitted to its tables. "
        f"Rates are Shannon capacities at {rates.bandwidth_mhz:g} MHz and a mean SNR of {rates.snr_db:g} dB, "
        "with Rayleigh fading."
    )
    return Findings(assumptions, trials, tables, figures)


def _points(trials: list[Row], network: str, axis: str) -> list[Row]:
    if (network, axis) == ("large", "cells"):
        first = NETWORKS[network].cells[0]
        trials = [row | {axis: row[axis] - (row[axis] - first) % _BIN + _BIN // 2} for row in trials]
    return [
        key | {"trials": len(rows), "welfare": mean(row["welfare"] for row in rows)}
        for key, rows in grouped(sorted(trials, key=lambda row: row[axis]), axis, "algorithm")
    ]


def _under_one_legend(panel: Panel) -> Panel:
    (_, stable), *others = panel.lines.items()
    return panel._replace(lines={"DSSAR (rates), RP&R (rankings)": stable, **dict(others)})


def _beside_the_paper(trials: list[Row]) -> Row:
    reported, row = NETWORKS[trials[0]["network"]].reported[trials[0]["algorithm"]], Row()
    for measure, theirs in zip(_MEASURES, reported, strict=True):
        row |= {measure: mean(each[measure] for each in trials), f"paper_{measure}": theirs}
    return row


def _share_of_optimum(trials: list[Row], algorithm: str) -> Row:
    ours, best = ([row["welfare"] for row in trials if row["algorithm"] == name] for name in (algorithm, "optimal"))
    percent = mean(100 * reached / highest for reached, highest in zip(ours, best, strict=True))
    return {"algorithm": algorithm, "percent": percent, "paper_percent": _REPORTED_PERCENT_OF_OPTIMUM[algorithm]}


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
_WIDTH_MEASURES = {"served_percent": "Cells served (%)", "rate": "Mean rate of all cells (Mbit/s)"}


def widths(plan: Plan) -> Findings:
    """Which widths of Wi-Fi channel to offer a cell, as the network gets denser."""
    trials = plan.run(
        _widths_trial, [{"degree": degree, "offer": offer} for degree in WIFI_DEGREES for offer in _OFFERS]
    )
    unproved = {(row["degree"], row["offer"]) for row in trials if not row["proved"]}
    whole = (row for row in trials if (row["degree"], row["offer"]) not in unproved)
    table = summed_up(whole, ["degree", "offer"], partial(means, _WIDTH_MEASURES))
    return Findings(
        f"Geometric networks of {WIFI_CELLS} cells, with the nine 5 GHz channels that need no radar check, bonded up "
        "to 80 MHz, and modelled rates. The degree is the mean away from the border. The optimum has the highest total "
        f"rate, stable or not; it is left out at a degree where a trial could not prove it in {_TIMEOUT} s.",
        trials,
        {"widths": Table(table, "Against density", decimals=1)},
        {
            "widths": [
                Panel("Mean degree", label, lines(table, "degree", y, "offer")) for y, label in _WIDTH_MEASURES.items()
            ]
        },
    )


def _widths_trial(degree: int, offer: str, seed: int) -> list[Row]:
    offered, any_width, algorithm = _OFFERS[offer]
    channels = wifi.channels("5", widths=offered, dfs=False)
    problem = generate("geometric", WIFI_CELLS, channels, seed=seed, degree=degree, any_width=any_width)
    result = solve(problem, algorithm, timeout=_TIMEOUT)
    shares = {"served_percent": 100 * result["served"] / WIFI_CELLS, "rate": result["welfare"] / WIFI_CELLS}
    return [shares | {"proved": result["solver"].get("proved", True)}]
