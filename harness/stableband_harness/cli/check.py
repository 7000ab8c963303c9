"""`stableband check`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from stableband.errors import InputError, located, some
from stableband.formats.notes import counted
from stableband_harness.cli.inputs import InputOptions, noting_warnings, read_input
from stableband_harness.cli.options import Json, with_option_groups
from stableband_harness.cli.solve import finish
from stableband_harness.terminal import note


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
    from stableband.formats.exports.reading import live_network, match_assignment, read_assignment

    with noting_warnings():
        file = read_assignment(assignment_path, inputs.encoding)
    problem = read_input(path, inputs, _seed_of(file.result) if seed is None else seed)
    if file.result.get("problem_changed") and path.name != "final-problem.json":
        final = assignment_path.with_name("final-problem.json")
        note(f"warning: this run's scenario changed the problem, so its result belongs to {final}")
    if "modelled" in file.result and file.result["modelled"] != problem.modelled:
        theirs, ours = (model or "measured" for model in (file.result["modelled"], problem.modelled))
        note(f"warning: the result was made with other preferences ({theirs}) than this problem has ({ours})")

    with noting_warnings():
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
    modelled = result.get("modelled")
    seed = modelled.get("seed") if isinstance(modelled, dict) else None
    return seed if type(seed) is int and seed >= 0 else 0
