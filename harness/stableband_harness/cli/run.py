"""`stableband run` and `stableband demo`."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from stableband_harness.cli.inputs import Input, InputOptions, noting_warnings, read_input
from stableband_harness.cli.options import Json, with_option_groups
from stableband_harness.cli.run_options import FaultOptions, ProtocolOptions, VerdictOptions, run_settings
from stableband_harness.terminal import note, progress

if TYPE_CHECKING:
    from stableband_harness.model.preparation import Setup
    from stableband_harness.model.results import RunResult
    from stableband_harness.stages.stage import OpenStage

On = Annotated[
    Literal["processes", "sim", "docker"],
    typer.Option(help="Real processes, the simulator's virtual time, or a container for each cell."),
]
Out = Annotated[Path | None, typer.Option("--out", "-o", metavar="DIR", help="The run's folder. Default: runs/<time>.")]


@with_option_groups
def run(
    path: Input,
    *,
    on: On = "processes",
    out: Out = None,
    as_json: Json = False,
    verdict: VerdictOptions,
    protocol_options: ProtocolOptions,
    faults: FaultOptions,
    clock_skew: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Simulator: clocks run fast or slow by up to this.", show_default=False),
    ] = None,
    keep_images: Annotated[
        bool, typer.Option("--keep-images", help="Docker: keep the images, so that the next run starts sooner.")
    ] = False,
    inputs: InputOptions,
) -> None:
    """Run a network, one process per cell, and check that it ends stable and was safe throughout.

    \b
    Examples:
      stableband run sites.csv --range 300m --channels 1,6,11
      stableband run problem.json --latency 50ms --loss 0.2 --scenario crash.toml
      stableband run problem.json --on sim --protocol timer --latency 10ms
    """
    from stableband_harness.model.preparation import prepare
    from stableband_harness.stages.choosing import stage_named

    settings = run_settings(protocol_options, faults, verdict, clock_skew=clock_skew)
    stage = stage_named(on, keep_images)
    setup = prepare(read_input(path, inputs, settings.seed), settings, on)
    run_and_report(setup, stage, out, as_json, files_read(path, faults, inputs))


def demo(on: On = "processes", out: Out = None, as_json: Json = False) -> None:
    """Run a bundled network as processes, crash a cell, show the repair, and write the report."""
    from stableband_harness.demo import demo_run
    from stableband_harness.model.preparation import prepare
    from stableband_harness.stages.choosing import stage_named

    problem, settings = demo_run()
    crash = settings.scenario[0]
    note(
        f"A town of {len(problem.cells)} cells shares channels {', '.join(problem.channels)}. "
        f"Once they have settled, {crash.cells[0]!r} is killed; its neighbours notice the silence, and repair."
    )
    run_and_report(prepare(problem, settings, on), stage_named(on), out, as_json)


def files_read(path: Path, faults: FaultOptions, inputs: InputOptions) -> tuple[Path | None, ...]:
    return path, faults.scenario, inputs.utilities, inputs.cell_ranks, inputs.channel_ranks


def run_and_report(
    setup: "Setup", stage: "OpenStage", out: Path | None, as_json: bool, inputs: Iterable[Path | None] = ()
) -> None:
    from stableband_harness.network.folder import new_run_folder
    from stableband_harness.network.prepared import PreparedNetwork

    with noting_warnings(), progress() as show:
        files = [file for file in inputs if file]
        result = PreparedNetwork(setup, stage=stage, out=out or new_run_folder(), inputs=files, progress=show).play()
    conclude(result, as_json)


def conclude(result: "RunResult", as_json: bool) -> None:
    from stableband_harness.model.results import exit_status
    from stableband_harness.report.run_text import run_lines

    print(json.dumps(result) if as_json else "\n".join(run_lines(result)), flush=True)
    raise typer.Exit(exit_status(result))
