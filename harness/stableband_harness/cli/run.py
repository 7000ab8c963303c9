"""The commands that run a network and judge it: `stableband run`, `demo` and `harness`."""

import gc
import signal
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from stableband_harness.cli.deploy import SocketOptions
from stableband_harness.cli.options import (
    Input,
    InputOptions,
    Json,
    RealFlags,
    RunFlags,
    StageName,
    conclude,
    read_input,
    run_settings,
    with_option_groups,
)
from stableband_harness.diagnostics import note, progress, require_posix
from stableband_harness.model.stages import stage_named

if TYPE_CHECKING:
    from stableband_harness.model.preparation import Setup
    from stableband_harness.network.network import PreparedNetwork
    from stableband_harness.stages.stage import OpenStage

On = Annotated[
    StageName,
    typer.Option(help="Real processes, the simulator's virtual time, or a container for each cell."),
]
Out = Annotated[Path | None, typer.Option("--out", "-o", metavar="DIR", help="The run's folder. Default: runs/<time>.")]
_WATCH_HELP = "Keep the network up until stopped, and serve the console: a page to watch it and break it."
Watch = Annotated[bool, typer.Option("--watch", help=_WATCH_HELP, rich_help_panel="The console")]


@dataclass(frozen=True)
class ConsoleOptions:
    port: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=65535,
            metavar="N",
            envvar="STABLEBAND_PORT",
            help="The console's port, under --watch. Default: any free one.",
            rich_help_panel="The console",
        ),
    ] = None
    console_url: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="STABLEBAND_CONSOLE_URL",
            help="Where an HTTPS proxy of yours serves the console, such as https://lab.example/stableband/.",
            rich_help_panel="The console",
        ),
    ] = None
    # In a container, whose port is published on the host's loopback.
    console_bind: Annotated[str, typer.Option(hidden=True)] = "127.0.0.1"


@with_option_groups
def run(
    path: Input,
    *,
    on: On = "processes",
    watch: Watch = False,
    console: ConsoleOptions,
    out: Out = None,
    as_json: Json = False,
    flags: RunFlags,
    keep_images: Annotated[
        bool, typer.Option("--keep-images", help="Docker: keep the images, so that the next run starts sooner.")
    ] = False,
    inputs: InputOptions,
) -> None:
    """Run a network, one process per cell, and check that it ends stable and was safe throughout.

    \b
    Examples:
      stableband run sites.csv --range 300m --channels 1,6,11
      stableband run problem.json --watch
      stableband run problem.json --latency 50ms --loss 0.2 --scenario crash.toml
      stableband run problem.json --on sim --protocol timer --latency 10ms
    """
    from stableband_harness.model.preparation import prepare

    settings = run_settings(flags)
    stage = stage_named(on, keep_images)
    setup = prepare(read_input(path, inputs, settings.seed), settings, on)
    _run_and_report(setup, stage, out, as_json, console if watch else None, _files_read(path, flags, inputs))


@with_option_groups
def demo(
    *,
    on: On = "processes",
    watch: Watch = False,
    console: ConsoleOptions,
    out: Out = None,
    as_json: Json = False,
    flags: RunFlags,
) -> None:
    """Run a bundled network as processes, crash a cell, and show the repair.

    With --watch or --scenario, you do the crashing.
    """
    from stableband.formats.load import load
    from stableband_harness.demo import TOWN, demo_flags
    from stableband_harness.model.preparation import prepare

    problem, settings = load(TOWN), run_settings(demo_flags(flags, watch))
    setup = prepare(problem, settings, on)
    story = f"A town of {len(problem.cells)} cells shares channels {', '.join(problem.channels)}."
    for crash in () if "scenario" in flags else settings.scenario:
        story += f" Once they have settled, {crash.cells[0]!r} is killed; its neighbours notice, and repair."
    note(story)
    _run_and_report(setup, stage_named(on), out, as_json, console if watch else None, [flags.get("scenario")])


@with_option_groups
def harness(
    path: Input,
    *,
    watch: Annotated[
        bool, typer.Option("--watch", envvar="STABLEBAND_WATCH", help=_WATCH_HELP, rich_help_panel="The console")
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
    require_posix("`stableband harness`")

    from stableband.formats.load import read_problem
    from stableband_harness.model.preparation import prepare
    from stableband_harness.network.following import Follower
    from stableband_harness.stages.real.attached import listening

    settings = run_settings(flags)
    follower = Follower(path, lambda: read_problem(path, inputs, settings.seed)[0])
    setup = prepare(read_input(path, inputs, settings.seed), settings, "attached")
    files = _files_read(path, flags, inputs)
    with listening(sockets.connection_config("harness", journal=journal), watch, tell_options) as (stage, endpoint):
        note(f"The harness listens on {endpoint}")
        try:
            _run_and_report(setup, stage, out, as_json, console if watch else None, files, True, follower.start)
        finally:
            # Compose stops everything once the first container has ended, and must still get our exit status.
            signal.signal(signal.SIGTERM, signal.SIG_IGN)


def _files_read(path: Path, flags: dict[str, Any], inputs: InputOptions) -> tuple[Any, ...]:
    return path, flags.get("scenario"), inputs.utilities, inputs.cell_ranks, inputs.channel_ranks


def _run_and_report(
    setup: "Setup",
    stage: "OpenStage",
    out: Path | None,
    as_json: bool,
    console: ConsoleOptions | None,
    inputs: Iterable[Path | None] = (),
    in_service: bool = False,
    on_start: Callable[["PreparedNetwork"], None] = lambda network: None,
) -> None:
    """Run the network, print its result, and exit. With a `console`, it stays up until it is stopped.

    SIGTERM is the usual way to stop a service, so `in_service` it too completes the folder.
    """
    from stableband_harness.model.results import exit_status
    from stableband_harness.network.folder import new_run_folder
    from stableband_harness.network.network import PreparedNetwork
    from stableband_harness.report.summary import run_lines

    files, killed = [Path(file) for file in inputs if file], False
    if console:
        from stableband_harness.console.watching import watch

        result = watch(
            setup, stage, out, files, (console.console_bind, console.port or 0), console.console_url, on_start
        )
    else:
        with progress() as show, _keeping_all() if setup.kind.virtual else nullcontext():
            network = PreparedNetwork(setup, stage=stage, out=out or new_run_folder(), inputs=files, progress=show)
            if in_service:
                signal.signal(signal.SIGTERM, lambda *_: setattr(network.loop, "cut_short", True))
            result = network.play()
        killed = result["status"] == "stopped" and network.loop.cut_short
    conclude(result, run_lines(result), as_json, 128 + signal.SIGTERM if killed else exit_status(result))


@contextmanager
def _keeping_all() -> Iterator[None]:
    """Collect no garbage. The command ends with the run, and walking millions of objects would only delay that."""
    from stableband.formats.load import collector_paused

    with collector_paused():
        yield
        gc.freeze()
