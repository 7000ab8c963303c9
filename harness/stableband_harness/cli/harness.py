"""`stableband harness`."""

import signal
from typing import Annotated

import typer

from stableband_harness.cli.inputs import Input, InputOptions, read_input
from stableband_harness.cli.options import Json, RealFlags, run_settings, with_option_groups
from stableband_harness.cli.run import WATCH_HELP, ConsoleOptions, Out, files_read, run_and_report
from stableband_harness.cli.services import SocketOptions
from stableband_harness.errors import require_posix
from stableband_harness.terminal import note


@with_option_groups
def harness(
    path: Input,
    *,
    watch: Annotated[
        bool, typer.Option("--watch", envvar="STABLEBAND_WATCH", help=WATCH_HELP, rich_help_panel="The console")
    ] = False,
    console: ConsoleOptions,
    out: Out = None,
    as_json: Json = False,
    journal: Annotated[str | None, typer.Option(hidden=True)] = None,
    tell_options: Annotated[bool, typer.Option(hidden=True)] = False,
    sockets: SocketOptions,
    flags: RealFlags,
    inputs: InputOptions,
) -> None:
    """Watch and judge agents and a controller that were started with --harness. It stops them at the end.

    Under --watch, edits to INPUT become events.

    \b
    Example:
      stableband harness problem.json --bind 0.0.0.0:7601 --keys keys/harness.key
    """
    from stableband_harness.model.preparation import prepare

    require_posix("`stableband harness`")

    from stableband.formats.load import read_problem
    from stableband_harness.network.following import Follower
    from stableband_harness.stages.real.attached import listening

    settings = run_settings(flags)
    follower = Follower(path, lambda: read_problem(path, inputs, settings.seed)[0])
    setup = prepare(read_input(path, inputs, settings.seed), settings, "attached")
    files = files_read(path, flags, inputs)
    with listening(sockets.attachment("harness", journal=journal), watch, tell_options) as (stage, endpoint):
        note(f"The harness listens on {endpoint}")
        try:
            run_and_report(setup, stage, out, as_json, console if watch else None, files, True, follower.start)
        finally:
            # Compose stops everything once the first container has ended, and must still get our exit status.
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
