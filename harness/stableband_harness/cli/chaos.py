"""`stableband chaos`."""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from stableband.errors import InputError, printable
from stableband_harness.cli.inputs import InputOptions, read_input
from stableband_harness.cli.options import Cluster, Json, duration_option, flags_of, run_settings, with_option_groups
from stableband_harness.terminal import progress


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
    print(json.dumps(outcome) if as_json else "\n".join(map(printable, campaign_lines(outcome))), flush=True)
    raise typer.Exit(1 if outcome["failures"] else 0)
