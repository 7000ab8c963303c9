"""`stableband experiment`: the paper's tables and figures, and ours."""

import json
import tempfile
from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from stableband.errors import InputError, quoted
from stableband_harness.cli.options import Cluster, Json, Seed
from stableband_harness.errors import writing_in
from stableband_harness.studies.experiments import DEFAULT_TRIALS

_DEFAULTS = ", ".join(f"{name} {trials:,}" for name, trials in DEFAULT_TRIALS.items())


def experiment(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of {', '.join(DEFAULT_TRIALS)}.")],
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
    if name not in DEFAULT_TRIALS:
        raise InputError(f"unknown experiment {quoted(name)}; choose from {', '.join(DEFAULT_TRIALS)}")
    folder = out or Path("results", name)
    with writing_in(folder):  # find out now, and not after minutes of trials
        tempfile.TemporaryFile(dir=folder).close()

    from stableband_harness.studies.experiments.findings import save
    from stableband_harness.studies.experiments.trials import Plan
    from stableband_harness.studies.tables import show
    from stableband_harness.terminal import note, progress

    with progress() as report:
        plan = Plan(trials or DEFAULT_TRIALS[name], seed, report, cluster)
        findings = import_module(f"stableband_harness.studies.experiments.{name}").run(plan)
    document = save(findings, name, plan, folder)
    if as_json:
        print(json.dumps(document, indent=2))
    else:
        show(findings.assumptions, findings.tables.values())
    note(f"Tables and plots from {plan.trials:,} trials for each setting, with seed {seed}, are in {folder}")
