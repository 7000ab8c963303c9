"""The library from the command line: `import` and `generate` write a problem, and `solve` and `check` take one."""

import json
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from stableband.errors import InputError, counted, located, some
from stableband.files import write_text
from stableband.limits import MAX_FILE_BYTES
from stableband_harness.cli.options import (
    Input,
    InputOptions,
    Json,
    ModelFlags,
    Seed,
    conclude,
    duration_option,
    read_input,
    refuse_overwriting,
    with_option_groups,
)
from stableband_harness.diagnostics import note
from stableband_harness.model.results import exit_status

if TYPE_CHECKING:
    from stableband.problem import Problem


ProblemOut = Annotated[
    Path | None, typer.Option("-o", "--out", metavar="FILE", help="The problem file. Default: standard output.")
]


@with_option_groups
def import_(path: Input, *, out: ProblemOut = None, seed: Seed = 0, inputs: InputOptions) -> None:
    """Turn a site list or a graph into a problem file.

    \b
    Examples:
      stableband import sites.xlsx --range 300m --channels 1,6,11 -o problem.json
      stableband import towers.csv --where radio=LTE --range 1km --channels 4 -o problem.json
    """
    refuse_overwriting(out, path, inputs)
    _write_problem(read_input(path, inputs, seed), out)


@with_option_groups
def generate(
    kind: Annotated[
        str,
        typer.Argument(metavar="KIND", help="geometric, hexagonal, grid, tree, complete, disjoint-clique or empty."),
    ],
    cells: Annotated[int, typer.Option(min=0, metavar="N", help="How many cells.")] = 100,
    out: ProblemOut = None,
    degree: Annotated[
        float,
        typer.Option(metavar="D", help="Neighbours per cell: the mean in geometric, and exactly in disjoint-clique."),
    ] = 8.0,
    seed: Seed = 0,
    *,
    model: ModelFlags,
) -> None:
    """Make a problem, with modelled rates or random rankings.

    \b
    Examples:
      stableband generate geometric --cells 200 --channels 6 -o problem.json
      stableband generate geometric --band 5 --widths 20,40,80 -o problem.json
      stableband generate tree --cells 50 --channels 3 --rankings -o problem.json
    """
    from stableband import generators
    from stableband.formats.assemble import DEFAULT_CHANNELS, chosen_spectrum, rate_model, warn_of_overlap
    from stableband.formats.load import describe_size

    asked, rankings = chosen_spectrum(model) or model.asked_channels() or DEFAULT_CHANNELS, model.rankings
    rates = rate_model(model, seed)
    problem = generators.generate(
        kind, cells, asked, rankings=rankings, seed=seed, degree=degree, rates=rates, any_width=model.any_width
    )
    source = "random rankings" if rankings else "modelled rates"
    note(f"{kind} network; {describe_size(problem)}; {source} (seed {seed})")
    if not problem.spectrum:
        warn_of_overlap(problem.channels, typed=True, counted=isinstance(asked, int))
    _write_problem(problem, out)


def _write_problem(problem: "Problem", out: Path | None) -> None:
    from stableband.formats.exports import WRITERS
    from stableband.formats.load import collector_paused
    from stableband.formats.problem_json import problem_pieces, save_problem

    if out is not None and out.suffix.lower() in WRITERS:
        raise InputError(f"{out}: a problem is written as JSON; `stableband solve -o` writes {out.suffix} files")
    with collector_paused():
        if out is None:
            sys.stdout.buffer.writelines(map(str.encode, problem_pieces(problem)))
            sys.stdout.flush()
        else:
            save_problem(problem, out)
            note(f"Wrote {out}")
            if out.stat().st_size > MAX_FILE_BYTES:
                note(f"warning: {out} is past the limit of {MAX_FILE_BYTES:,} bytes, so it cannot be read back")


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
    if algorithm is not None:
        solving.check_algorithm(algorithm)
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
            write_assignment(problem, result["assignment"], out, result.get("guests"))
        note(f"Wrote {out}")
    if plot is not None:
        plot_assignment(problem, result, plot)
        note(f"Wrote {plot}")
    finish(result, as_json)


@with_option_groups
def check(
    path: Annotated[Path, typer.Argument(metavar="PROBLEM", help="Anything that solve takes, with the same flags.")],
    assignment_path: Annotated[
        Path, typer.Argument(metavar="ASSIGNMENT", help="A result file, a JSON map, or a table of cell and channel.")
    ],
    *,
    as_json: Json = False,
    seed: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="The seed of modelled preferences. Default: the result's own, else 0."),
    ] = None,
    inputs: InputOptions,
) -> None:
    """Judge any assignment: is it stable, and if not, why not?

    \b
    Examples:
      stableband check runs/latest/problem.json runs/latest/result.json
      stableband check sites.csv plan.csv --range 300m --channels 1,6,11
    """
    from stableband import checker
    from stableband.formats.exports import live_network, match_assignment, read_assignment

    file = read_assignment(assignment_path, inputs.encoding)
    problem = read_input(path, inputs, _seed_of(file.result) if seed is None else seed)
    if file.result.get("problem_changed") and path.name != "final-problem.json":
        final = assignment_path.with_name("final-problem.json")
        note(f"warning: this run's scenario changed the problem, so its result belongs to {final}")
    if "modelled" in file.result and file.result["modelled"] != problem.modelled:
        theirs, ours = (model or "measured" for model in (file.result["modelled"], problem.modelled))
        note(f"warning: the result was made with other preferences ({theirs}) than this problem has ({ours})")

    assignment, down = match_assignment(file, problem)
    if down:
        note(f"Judging the live network, without {counted(len(down), 'cell')} that the run left down: {some(down)}")
    try:
        with located(assignment_path):
            result = checker.check(live_network(problem, down), assignment)
    except InputError as error:
        run = "" if file.result else ". If they were down at the end of a run, check its result.json"
        raise InputError(f"{error}{run}") from None
    if file.result.get("safety_violations"):
        note("warning: the run itself was unsafe; this judges only its final assignment")
    finish(result | ({"down": down} if down else {}), as_json)


def _seed_of(result: dict[str, Any]) -> int:
    """The seed with which a result's preferences were modelled, or 0."""
    modelled = result.get("modelled")
    seed = modelled.get("seed") if isinstance(modelled, dict) else None
    return seed if type(seed) is int and seed >= 0 else 0


def finish(result: Mapping[str, Any], as_json: bool) -> None:
    """Print a result, and exit with its status."""
    from stableband_harness.report.summary import result_lines

    conclude(result, result_lines(result), as_json, exit_status(result))
