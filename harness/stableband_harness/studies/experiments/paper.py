"""The two tables and six figures of Ben Ami and Cohen (arXiv 2408.12402), beside the figures that they report."""

import math
from typing import NamedTuple

import numpy as np

from stableband.generators import generate
from stableband.rates import RateModel
from stableband.solvers import Options
from stableband.solving import run_solver
from stableband.welfare import welfare_fields
from stableband_harness.studies.experiments.plan import Findings, Plan
from stableband_harness.studies.plots import Panel, lines
from stableband_harness.studies.tables import Row, Table, grouped, mean, summed_up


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
