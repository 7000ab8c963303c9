"""`stableband import` and `stableband generate`, which write a problem file."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stableband.errors import InputError
from stableband.limits import MAX_FILE_BYTES
from stableband_harness.cli.inputs import (
    Input,
    InputOptions,
    ModelFlags,
    noting_warnings,
    read_input,
    refuse_overwriting,
)
from stableband_harness.cli.options import Seed, with_option_groups
from stableband_harness.terminal import note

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

    with noting_warnings():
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
