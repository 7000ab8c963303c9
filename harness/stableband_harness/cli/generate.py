"""`stableband generate`."""

from typing import Annotated

import typer

from stableband_harness.cli.importing import ProblemOut, write_problem
from stableband_harness.cli.inputs import ModelFlags, noting_warnings
from stableband_harness.cli.options import Seed, with_option_groups
from stableband_harness.terminal import note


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
    write_problem(problem, out)
