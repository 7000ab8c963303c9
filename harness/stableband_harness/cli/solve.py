"""`stableband solve`."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from stableband.errors import InputError, located
from stableband.files import write_text
from stableband_harness.cli.inputs import Input, InputOptions, noting_warnings, read_input, refuse_overwriting
from stableband_harness.cli.options import Json, Seed, duration_option, with_option_groups
from stableband_harness.model.results import exit_status
from stableband_harness.report.assignment_text import result_lines
from stableband_harness.terminal import note


@with_option_groups
def solve(
    path: Input,
    *,
    algorithm: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="dssar (default for utilities), exact (default for rankings), rpr, optimal, "
            "or a baseline: random, best-of-random, top-ranked.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            "-o",
            "--out",
            metavar="FILE",
            help="Write the result (.json) or the assignment (.csv, .xlsx, .geojson, .graphml).",
        ),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the assignment (.png or .svg).")] = None,
    as_json: Json = False,
    seed: Seed = 0,
    timeout: Annotated[float, duration_option("Return the best answer found by then.", show_default="60s")] = 60.0,
    unserved: Annotated[
        Literal["off", "share"],
        typer.Option(help="A cell with no channel stays off air, or shares one as a guest."),
    ] = "off",
    inputs: InputOptions,
) -> None:
    """Solve a network in this process, and check the answer.

    \b
    Examples:
      stableband solve sites.csv --range 300m --channels 1,6,11 -o plan.csv
      stableband solve edges.txt --utilities rates.csv --json
    """
    from stableband import solving
    from stableband.formats.exports import WRITERS, write_assignment

    suffix = out.suffix.lower() if out else ".json"
    if suffix not in (".json", *WRITERS):
        raise InputError(f"{out}: the suffix chooses the format; use .json, {', '.join(WRITERS)}")
    if algorithm is not None and algorithm not in solving.SOLVERS:
        raise InputError(f"unknown algorithm {algorithm!r}; choose from {', '.join(solving.SOLVERS)}")
    refuse_overwriting(out, path, inputs)
    if plot is not None:
        from stableband_harness.report.plot import check_plot_path, plot_assignment

        check_plot_path(plot)
        refuse_overwriting(plot, path, inputs)
    problem = read_input(path, inputs, seed)
    with located(path):
        result = solving.solve(problem, algorithm, seed=seed, timeout=timeout, unserved=unserved)
    if out is not None:
        if suffix == ".json":
            write_text(out, json.dumps(result, indent=1, ensure_ascii=False) + "\n")
        else:
            with noting_warnings():
                write_assignment(problem, result["assignment"], out, result.get("guests"))
        note(f"Wrote {out}")
    if plot is not None:
        with noting_warnings():
            plot_assignment(problem, result, plot)
        note(f"Wrote {plot}")
    finish(result, as_json)


def finish(result: Mapping[str, Any], as_json: bool) -> None:
    """Print a result, and exit with its status."""
    print(json.dumps(result) if as_json else "\n".join(result_lines(result)), flush=True)
    raise typer.Exit(exit_status(result))
