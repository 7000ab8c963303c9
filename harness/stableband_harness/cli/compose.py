"""`stableband compose`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from stableband.errors import printable
from stableband.formats.notes import counted
from stableband_harness.cli.inputs import Input, InputOptions, read_input
from stableband_harness.cli.options import RealFlags, run_settings, with_option_groups


@with_option_groups
def compose(
    path: Input,
    *,
    out: Annotated[Path, typer.Option("--out", "-o", metavar="DIR", help="The project's folder.")],
    cells_per_container: Annotated[
        int, typer.Option(min=1, metavar="N", help="Run this many cell processes in each container.")
    ] = 1,
    swarm: Annotated[bool, typer.Option("--swarm", help="Write a stack for `docker stack deploy`.")] = False,
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Do without CURVE. Anyone on the network can then claim a channel.")
    ] = False,
    flags: RealFlags,
    inputs: InputOptions,
) -> None:
    """Write a Compose project: a container for each cell, the controller and the harness.

    \b
    Example:
      stableband compose sites.csv --range 300m --loss 0.2 -o network
    """
    from stableband_harness.deploy.layout import Layout
    from stableband_harness.deploy.project import COMPOSE_FILE, start_command, write_project
    from stableband_harness.model.preparation import prepare

    settings = run_settings(flags)
    setup = prepare(read_input(path, inputs, settings.seed), settings, "attached")
    containers = write_project(out, setup, Layout(swarm, insecure), cells_per_container)
    print(printable(f"Wrote {out / COMPOSE_FILE}, with {counted(containers, 'container')}. To run it:"))
    go_there = "" if out == Path() else f"cd {shlex.quote(str(out))} && "
    print(printable(f"  {go_there}{start_command(swarm)}"))
