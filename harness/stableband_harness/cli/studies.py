"""The commands that try many runs: `sweep`, `experiment` and `chaos`."""

import json
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from pkgutil import resolve_name
from typing import Annotated, Any, Literal

import typer

from stableband.errors import InputError, counted, printable, quoted
from stableband.files import write_text
from stableband_harness.cli.options import (
    Cluster,
    Input,
    InputOptions,
    Json,
    RunFlags,
    Seed,
    StageName,
    conclude,
    duration_option,
    flags_of,
    read_input,
    run_settings,
    with_option_groups,
)
from stableband_harness.diagnostics import note, progress
from stableband_harness.ownership import claimed
from stableband_harness.studies.experiments import EXPERIMENTS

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
    from stableband_harness.studies.estimates import csv_text, flattened, show, summed_up
    from stableband_harness.studies.sweeps import folder
    from stableband_harness.studies.sweeps.grid import make_grid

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
    varied, drifts = grid.varied, folder.drifting_timers(grid)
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
        estimates, cautions = summed_up(runs, varied, folder.summary_of), drifts + folder.unvarying(runs, varied)
        rows = [flattened(row) for row in estimates]
        caption = " ".join([assumptions, *cautions, "Intervals are at 95% confidence."])
        with ledger.writing(folder.SUMMARY, folder.PLOT):
            write_text(out / folder.SUMMARY, csv_text(rows))
            folder.save_plot(estimates, varied, caption, out / folder.PLOT)
    if as_json:
        print(json.dumps({"seeds": list(grid.seeds), "redraw": redraw, "warnings": cautions, "summary": rows}))
    else:
        show(" ".join([assumptions, *cautions]), [folder.readable(estimates, varied)])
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
    from stableband_harness.studies.estimates import show
    from stableband_harness.studies.experiments.plan import Plan, check_folder, save

    if name not in EXPERIMENTS:
        raise InputError(f"unknown experiment {quoted(name)}; choose from {', '.join(EXPERIMENTS)}")
    folder, (module, default_trials) = out or Path("results", name), EXPERIMENTS[name]
    with claimed(folder, "experiment") as ledger, progress() as report:
        check_folder(ledger, name)
        plan = Plan(trials or default_trials, seed, report, cluster)
        findings = resolve_name(f"stableband_harness.studies.experiments.{module}:{name}")(plan)
        document = save(findings, name, plan, ledger)
    if as_json:
        print(json.dumps(document, indent=2))
    else:
        show(findings.assumptions, findings.tables.values())
    note(f"Tables and plots from {plan.trials:,} trials for each setting, with seed {seed}, are in {folder}")


@with_option_groups
def chaos(
    path: Annotated[
        Path | None,
        typer.Argument(metavar="[INPUT]", help="Your own network, as `run` takes it. Default: random ones."),
    ] = None,
    *,
    runs: Annotated[int, typer.Option(min=1, max=10**9, metavar="N", help="How many seeds to try.")] = 200,
    seed: Annotated[int, typer.Option(min=0, max=10**9, metavar="N", help="The first seed.")] = 0,
    protocol: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="Any that `run` takes. timer shows a failure caught and shrunk.",
            rich_help_panel="The protocol",
        ),
    ] = "acked",
    flags: Annotated[dict[str, Any], flags_of("param", "algorithm")],
    expect: Annotated[
        Literal["safe", "stable", "dssar"] | None,
        typer.Option(
            help="Ask only for safety, for a stable end too, or for DSSAR's very answer. "
            "Default: stable for a rival or your own protocol, and otherwise dssar."
        ),
    ] = None,
    expect_dssar: Annotated[bool, typer.Option("--expect-dssar", help="The same as --expect dssar.")] = False,
    duration: Annotated[
        float | None, duration_option("For a protocol that never falls quiet: judge it this long after the last event.")
    ] = None,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Where failures are saved.")] = Path(
        "chaos-failures"
    ),
    cluster: Cluster = None,
    as_json: Json = False,
    inputs: InputOptions,
) -> None:
    """Try your network, or random ones, under random faults, in the simulator, on all cores.

    Each seed is checked for safety at every step, and each verdict by running on. Most are then healed and checked
    for convergence. A failure is shrunk and saved, with the commands that replay it. Unsafe seeds come first, and
    the search stops at the third of them. Of other failures, the first three are saved.
    """
    from stableband_harness.studies.chaos.campaign import Subject, campaign, campaign_lines

    plain = inputs == InputOptions()
    if path is None and not plain:
        raise InputError("those flags say how to read an INPUT, and none is given")
    if expect_dssar and expect not in (None, "dssar"):
        raise InputError(f"give --expect {expect} or --expect-dssar, not both")
    settings = run_settings(flags | {"protocol": protocol, "duration": duration})
    # Modelled rates are drawn as `run` draws them by default, so that each seed meets the same network.
    subject = Subject(settings, read_input(path, inputs, 0) if path else None, "dssar" if expect_dssar else expect)
    with progress() as show:
        outcome = campaign(range(seed, seed + runs), subject, out, show, path if plain else None, cluster)
    conclude(outcome, map(printable, campaign_lines(outcome)), as_json, 1 if outcome["failures"] else 0)
