"""`stableband import`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stableband.errors import InputError
from stableband.limits import MAX_FILE_BYTES
from stableband_harness.cli.inputs import Input, InputOptions, read_input, refuse_overwriting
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
    write_problem(read_input(path, inputs, seed), out)


def write_problem(problem: "Problem", out: Path | None) -> None:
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
