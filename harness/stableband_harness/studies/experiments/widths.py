"""An experiment on wide Wi-Fi channels: which widths to offer a cell, as the network gets denser."""

from functools import partial

from stableband import wifi
from stableband.generators import generate
from stableband.solving import solve
from stableband_harness.studies.experiments.plan import Findings, Plan
from stableband_harness.studies.plots import Panel, lines
from stableband_harness.studies.tables import Row, Table, means, summed_up

CELLS, DEGREES = 30, (1, 2, 4, 6, 8, 12, 16)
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
    trials = plan.run(_trial, [{"degree": degree, "offer": offer} for degree in DEGREES for offer in _OFFERS])
    unproved = {(row["degree"], row["offer"]) for row in trials if not row["proved"]}
    whole = (row for row in trials if (row["degree"], row["offer"]) not in unproved)
    table = summed_up(whole, ["degree", "offer"], partial(means, _LABELS))
    return Findings(
        f"Geometric networks of {CELLS} cells, with the nine 5 GHz channels that need no radar check, bonded up to "
        "80 MHz, and modelled rates. The degree is the mean away from the border. The optimum has the highest total "
        f"rate, stable or not; it is left out at a degree where a trial could not prove it in {_TIMEOUT} s.",
        trials,
        {"widths": Table(table, "Against density", decimals=1)},
        {"widths": [Panel("Mean degree", label, lines(table, "degree", y, "offer")) for y, label in _LABELS.items()]},
    )


def _trial(degree: int, offer: str, seed: int) -> list[Row]:
    offered, any_width, algorithm = _OFFERS[offer]
    channels = wifi.channels("5", widths=offered, dfs=False)
    problem = generate("geometric", CELLS, channels, seed=seed, degree=degree, any_width=any_width)
    result = solve(problem, algorithm, timeout=_TIMEOUT)
    proved = result["solver"].get("proved", True)
    return [{"served_percent": 100 * result["served"] / CELLS, "rate": result["welfare"] / CELLS, "proved": proved}]
