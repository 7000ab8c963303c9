"""`stableband run` and `stableband demo`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from stableband_harness.cli.inputs import Input, InputOptions, noting_warnings, read_input
from stableband_harness.cli.options import Json, Seed, with_option_groups
from stableband_harness.cli.run_options import FaultOptions, ProtocolOptions, Timeout, TraceDetail, run_settings
from stableband_harness.terminal import note, progress

if TYPE_CHECKING:
    from stableband.problem import Problem
    from stableband_harness.model.settings import RunSettings
    from stableband_harness.network.network import Way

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
    seed: Seed = 0,
    timeout: Timeout = None,
    trace: TraceDetail = None,
    protocol_options: ProtocolOptions,
    faults: FaultOptions,
    clock_skew: Annotated[
        float,
        typer.Option(metavar="SHARE", help="Simulator: clocks run fast or slow by up to this.", show_default=False),
    ] = 0.0,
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
    from stableband_harness.network.network import way_to_run

    settings = run_settings(protocol_options, faults, seed=seed, timeout=timeout, trace=trace, clock_skew=clock_skew)
    problem = read_input(path, inputs, seed)
    files = (path, faults.scenario, inputs.utilities, inputs.cell_ranks, inputs.channel_ranks)
    run_and_report(problem, settings, on, way_to_run(on, keep_images), out, as_json, files)


def demo(on: On = "processes", out: Out = None, as_json: Json = False) -> None:
    """Run a bundled network as processes, crash a cell, show the repair, and write the report."""
    from stableband_harness.demo import demo_run
    from stableband_harness.network.network import way_to_run

    problem, settings = demo_run()
    crash = settings.scenario[0]
    note(
        f"A town of {len(problem.cells)} cells shares channels {', '.join(problem.channels)}. "
        f"Once they have settled, {crash.cells[0]!r} is killed; its neighbours notice the silence, and repair."
    )
    run_and_report(problem, settings, on, way_to_run(on), out, as_json, ())


def run_and_report(
    problem: "Problem",
    settings: "RunSettings",
    on: str,
    way: "Way",
    out: Path | None,
    as_json: bool,
    inputs: tuple[Path | None, ...],
) -> None:
    from stableband_harness.network.network import run_network
    from stableband_harness.report.assignment_text import exit_status
    from stableband_harness.report.run_text import run_lines

    with noting_warnings(), progress() as show:
        result = run_network(problem, settings, on, way, out, show, tuple(file for file in inputs if file))
    print(json.dumps(result) if as_json else "\n".join(run_lines(result)), flush=True)
    raise typer.Exit(exit_status(result))
