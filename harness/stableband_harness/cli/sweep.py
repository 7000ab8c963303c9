"""`stableband sweep`."""

import json
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stableband.errors import InputError
from stableband.files import write_text
from stableband.formats.notes import counted
from stableband_harness.cli.inputs import Input, InputOptions, read_input
from stableband_harness.cli.options import Cluster, Json, RunFlags, StageName, with_option_groups
from stableband_harness.errors import writing_in
from stableband_harness.terminal import note, progress

if TYPE_CHECKING:
    from stableband.problem import Problem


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
        int | None, typer.Option(min=1, metavar="N", help="Runs for each combination, from --seed up. Default: 10.")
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
      stableband sweep problem.json --protocol mine.py:Mine --vary param.window=1,2,4 --seeds 50 -o windows
    """
    from stableband_harness.ownership import claimed
    from stableband_harness.studies.sweeps import folder, summary
    from stableband_harness.studies.sweeps.grid import make_grid
    from stableband_harness.studies.tables import csv_text, flattened, show

    grid = make_grid(vary or (), flags | {"on": on}, _Reader(path, inputs), seeds, redraw)
    if cluster and any(point.on != "sim" for point, _ in grid.prepared):
        raise InputError("--cluster runs the simulator only")
    varied, drifts = grid.varied, summary.drifting_timers(grid)
    for drift in drifts:
        note(f"warning: {drift}")
    problem = "redrawn rates" if redraw else "a fixed problem"
    assumptions = f"{counted(len(grid.seeds), 'seed')} for each combination, on {problem}."
    with writing_in(out), claimed(out, "sweep") as ledger:
        try:
            with progress() as report:
                runs = folder.run_sweep(grid, ledger, report, cluster)
        except KeyboardInterrupt:
            note(f"Stopped. The finished runs are in {out / folder.RUNS}, and the same command goes on from there.")
            raise
        estimates, cautions = summary.summarise(runs, varied), drifts + summary.unvarying(runs, varied)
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


class _Reader:
    """Reads the input. It says what it understood once for each way of reading it, and not for every seed."""

    def __init__(self, path: Path, inputs: InputOptions) -> None:
        self._path, self._inputs = path, inputs
        self._told: list[dict[str, Any]] = []

    def __call__(self, seed: int, **changes: Any) -> "Problem":
        from stableband.formats.load import load

        options = replace(self._inputs, **changes)
        if changes not in self._told:
            self._told.append(changes)
            return read_input(self._path, options, seed)
        with warnings.catch_warnings(action="ignore"):
            return load(self._path, **asdict(options), seed=seed)
