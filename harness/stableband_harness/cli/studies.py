"""`stableband sweep` and `stableband experiment`."""

import json
import warnings
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any

import typer

from stableband.errors import InputError, quoted
from stableband.files import write_text
from stableband.formats.notes import counted
from stableband_harness.cli.inputs import Input, InputOptions, read_input
from stableband_harness.cli.options import Cluster, Json, RunFlags, Seed, StageName, with_option_groups
from stableband_harness.ownership import claimed
from stableband_harness.studies.experiments import EXPERIMENTS
from stableband_harness.terminal import note, progress

_DEFAULTS = ", ".join(f"{name} {trials:,}" for name, (_, trials) in EXPERIMENTS.items())


@with_option_groups
def sweep(
    path: Input,
    *,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=A,B",
            help="A flag of `run`, or param.NAME, and its values. Repeat it for every combination of several.",
        ),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option("--runs", "--seeds", min=1, metavar="N", help="Seeds for each combination. Default: 10."),
    ] = None,
    redraw: Annotated[
        bool, typer.Option("--redraw", help="Draw modelled rates again for each seed. By default they are kept.")
    ] = False,
    out: Annotated[
        Path, typer.Option("--out", "-o", metavar="DIR", help="The sweep's folder. The same command resumes there.")
    ] = Path("results", "sweep"),
    on: Annotated[
        StageName | None,
        typer.Option(help="Default: sim. Real networks are run one at a time."),
    ] = None,
    cluster: Cluster = None,
    as_json: Json = False,
    flags: RunFlags,
    inputs: InputOptions,
) -> None:
    """Run a network under each combination of some settings, over many seeds. Write runs.csv and sweep.png.

    \b
    Examples:
      stableband sweep problem.json --vary latency=0ms,10ms,100ms --vary protocol=acked,timer --backoff 1s
      stableband sweep problem.json --protocol mine.py:Mine --vary param.window=1,2,4 --runs 50 -o windows
    """
    from stableband.formats.load import load
    from stableband_harness.studies.sweeps import folder, summary
    from stableband_harness.studies.sweeps.grid import make_grid
    from stableband_harness.studies.tables import csv_text, flattened, show, summed_up

    told: list[InputOptions] = []

    def read(seed: int, **changes: Any) -> Any:
        """Read the input. What was understood is said once for each way of reading it, and not for every seed."""
        if (options := replace(inputs, **changes)) not in told:
            told.append(options)
            return read_input(path, options, seed)
        with warnings.catch_warnings(action="ignore"):
            return load(path, **asdict(options), seed=seed)

    grid = make_grid(vary or (), flags | {"on": on}, read, seeds, redraw)
    if cluster and not all(setup.kind.virtual for _, setup in grid.prepared):
        raise InputError("--cluster runs the simulator only")
    varied, drifts = grid.varied, summary.drifting_timers(grid)
    for drift in drifts:
        note(f"warning: {drift}")
    problem = "redrawn rates" if redraw else "a fixed problem"
    assumptions = f"{counted(len(grid.seeds), 'seed')} for each combination, on {problem}."
    with claimed(out, "sweep") as ledger:
        try:
            with progress() as report:
                runs = folder.run_sweep(grid, ledger, report, cluster)
        except KeyboardInterrupt:
            note(f"Stopped. The finished runs are in {out / folder.RUNS}, and the same command goes on from there.")
            raise
        estimates, cautions = summed_up(runs, varied, summary.summary_of), drifts + summary.unvarying(runs, varied)
        rows = [flattened(row) for row in estimates]
        caption = " ".join([assumptions, *cautions, "Intervals are at 95% confidence."])
        with ledger.writing(folder.SUMMARY, folder.PLOT):
            write_text(out / folder.SUMMARY, csv_text(rows))
            summary.save_plot(estimates, varied, caption, out / folder.PLOT)
    if as_json:
        print(json.dumps({"seeds": list(grid.seeds), "redraw": redraw, "warnings": cautions, "summary": rows}))
    else:
        show(" ".join([assumptions, *cautions]), [summary.readable(estimates, varied)])
    note(f"Wrote {out / folder.RUNS}, with {folder.SUMMARY} and {folder.PLOT}")


def experiment(
    name: Annotated[str, typer.Argument(metavar="NAME", help=f"One of {', '.join(EXPERIMENTS)}.")],
    trials: Annotated[
        int | None,
        typer.Option(
            "--runs", "--trials", min=1, max=10**6, metavar="N", help=f"For each setting. Default: {_DEFAULTS}."
        ),
    ] = None,
    seed: Seed = 0,
    out: Annotated[
        Path | None,
        typer.Option("--out", "-o", metavar="DIR", help="Where the tables and plots go. By default: results/NAME."),
    ] = None,
    cluster: Cluster = None,
    as_json: Json = False,
) -> None:
    """Redo the paper's tables and figures, or run one of our own experiments.

    \b
    paper        both tables and all six figures, beside the paper's numbers
    latency      conflicts, settling time and messages of each protocol, against latency and loss
    rivals       MGM, DSA and CFL beside acked and timer: on good links, under loss and through a crash
    motion       time in conflict, time off air and messages, against the speed at which cells move
    widths       cells served and their rate against density, for each way of offering wide channels
    convergence  how often RP&R settles, and how often a stable assignment exists, against size
    trees        the sweeps that RP&R needs on random forests
    """
    from stableband_harness.studies.experiments.plan import Plan, check_folder, save
    from stableband_harness.studies.tables import show

    if name not in EXPERIMENTS:
        raise InputError(f"unknown experiment {quoted(name)}; choose from {', '.join(EXPERIMENTS)}")
    folder, (module, default_trials) = out or Path("results", name), EXPERIMENTS[name]
    with claimed(folder, "experiment") as ledger, progress() as report:
        check_folder(ledger, name)
        plan = Plan(trials or default_trials, seed, report, cluster)
        findings = getattr(import_module(f"stableband_harness.studies.experiments.{module}"), name)(plan)
        document = save(findings, name, plan, ledger)
    if as_json:
        print(json.dumps(document, indent=2))
    else:
        show(findings.assumptions, findings.tables.values())
    note(f"Tables and plots from {plan.trials:,} trials for each setting, with seed {seed}, are in {folder}")
