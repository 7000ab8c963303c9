"""`stableband experiment`: the paper's tables and figures, and ours."""

import json
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from stableband.errors import InputError, quoted
from stableband_harness.cli.options import Cluster, Json, Seed
from stableband_harness.errors import writing_in
from stableband_harness.studies.experiments import EXPERIMENTS
from stableband_harness.terminal import note, progress

_DEFAULTS = ", ".join(f"{name} {trials:,}" for name, (_, trials) in EXPERIMENTS.items())


def experiment(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of {', '.join(EXPERIMENTS)}.")],
    trials: Annotated[
        int | None,
        typer.Option(min=1, max=1_000_000, metavar="N", help=f"Trials for each setting. By default: {_DEFAULTS}."),
    ] = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the tables and plots go. By default: results/NAME.")
    ] = None,
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """Redo the paper's tables and figures, or run one of our own experiments.

    \b
    paper        both tables and all six figures, beside the paper's numbers
    latency      conflicts, settling time and messages of each protocol, against latency and loss
    rivals       MGM, DSA and CFL beside acked and timer: on good links, under loss and through a crash
    convergence  how often RP&R settles, and how often a stable assignment exists, against size
    trees        the sweeps that RP&R needs on random forests
    """
    from stableband_harness.ownership import claimed
    from stableband_harness.studies.experiments.plan import Plan, check_folder, save
    from stableband_harness.studies.tables import show

    if name not in EXPERIMENTS:
        raise InputError(f"unknown experiment {quoted(name)}; choose from {', '.join(EXPERIMENTS)}")
    folder, (module, default_trials) = out or Path("results", name), EXPERIMENTS[name]
    with claimed(folder, "experiment") as ledger, progress() as report:
        with writing_in(folder):
            check_folder(ledger, name)
        plan = Plan(trials or default_trials, seed, report, cluster)
        findings = getattr(import_module(f"stableband_harness.studies.experiments.{module}"), name)(plan)
        document = save(findings, name, plan, ledger)
    if as_json:
        print(json.dumps(document, indent=2))
    else:
        show(findings.assumptions, findings.tables.values())
    note(f"Tables and plots from {plan.trials:,} trials for each setting, with seed {seed}, are in {folder}")
