"""`stableband chaos`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from stableband.errors import printable
from stableband_harness.cli.options import Json
from stableband_harness.terminal import progress


def chaos(
    runs: Annotated[int, typer.Option(min=1, max=10**9, metavar="N", help="How many seeds to try.")] = 200,
    seed: Annotated[int, typer.Option(min=0, max=10**9, metavar="N", help="The first seed.")] = 0,
    protocol: Annotated[
        str, typer.Option(metavar="NAME", help="acked; or timer or csma, to see a failure caught and shrunk.")
    ] = "acked",
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="Where failures are saved.")] = Path(
        "chaos-failures"
    ),
    as_json: Json = False,
) -> None:
    """Try random networks under random faults, in the simulator, on all cores.

    Each seed is checked for safety at every step, and each verdict by running on. Most are then healed and checked
    for convergence. A failure is shrunk and saved, with the commands that replay it. The search stops at the third.
    """
    from stableband_harness.studies.chaos.campaign import campaign, campaign_lines

    with progress() as show:
        outcome = campaign(range(seed, seed + runs), protocol, out, show)
    print(json.dumps(outcome) if as_json else "\n".join(map(printable, campaign_lines(outcome))), flush=True)
    raise typer.Exit(1 if outcome["failures"] else 0)
