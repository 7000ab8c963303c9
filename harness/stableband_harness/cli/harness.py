"""`stableband harness`."""

import signal
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stableband_harness.cli.inputs import Input, InputOptions, read_input
from stableband_harness.cli.options import Json, with_option_groups
from stableband_harness.cli.run import Out, conclude, files_read, run_and_report
from stableband_harness.cli.run_options import FaultOptions, ProtocolOptions, VerdictOptions, run_settings
from stableband_harness.cli.services import SocketOptions
from stableband_harness.terminal import note

if TYPE_CHECKING:
    from stableband_harness.model.preparation import Setup
    from stableband_harness.model.results import RunResult
    from stableband_harness.stages.stage import OpenStage

_NEWS = {
    "on_air": "is on air on {channel!r}",
    "off_air": "is off air",
    "suspect": "has given up on {peer!r}",
    "trust": "hears {peer!r} again",
    "up": "is up",
    "down": "is down",
}


@with_option_groups
def harness(
    path: Input,
    *,
    watch: Annotated[
        bool,
        typer.Option("--watch", envvar="STABLEBAND_WATCH", help="Keep running, and print each change, until stopped."),
    ] = False,
    out: Out = None,
    as_json: Json = False,
    verdict: VerdictOptions,
    journal: Annotated[str | None, typer.Option(hidden=True)] = None,
    sockets: SocketOptions,
    protocol_options: ProtocolOptions,
    faults: FaultOptions,
    inputs: InputOptions,
) -> None:
    """Watch and judge agents and a controller that were started with --harness. It stops them at the end.

    \b
    Example:
      stableband harness problem.json --bind 0.0.0.0:7601 --keys keys/harness.key
    """
    from stableband_harness.model.preparation import prepare
    from stableband_harness.stages.choosing import require_posix

    require_posix("`stableband harness`")

    from stableband_harness.stages.real.attached import listening

    settings = run_settings(protocol_options, faults, verdict)
    setup, files = (
        prepare(read_input(path, inputs, settings.seed), settings, "attached"),
        files_read(path, faults, inputs),
    )
    with listening(sockets.attachment(journal=journal)) as (stage, endpoint):
        note(f"The harness listens on {endpoint}")
        try:
            if watch:
                conclude(_watch(setup, stage, out, [file for file in files if file]), as_json)
            run_and_report(setup, stage, out, as_json, files)
        finally:
            # Compose stops everything once the first container has ended, and must still get our exit status.
            signal.signal(signal.SIGTERM, signal.SIG_IGN)


def _watch(setup: "Setup", stage: "OpenStage", out: Path | None, inputs: list[Path]) -> "RunResult":
    from stableband_agent.station import Event
    from stableband_harness.network.folder import new_run_folder
    from stableband_harness.network.prepared import PreparedNetwork
    from stableband_harness.stages.real.real_stage import called

    def narrate(event: Event) -> None:
        name, text = event["event"], ""
        if name == "settled":
            result = network.result()
            text = f"settled: {result['status']}, with {result['served']} of {result['cells']} live cells on air"
        elif name == "fault":
            text = " ".join([event["do"], *map(repr, event.get("cells", ()))])
        elif name in _NEWS:
            text = f"{called(event['node'] or '')} {_NEWS[name].format(**event)}"
        if text:
            note(f"{event['t']:9.3f} s  {text}")

    with PreparedNetwork(setup, stage=stage, out=out or new_run_folder(), inputs=inputs, live=True) as network:
        network.listen(narrate)
        ended = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: ended.set())
        note("Watching until stopped; the run's folder is completed then.")
        while not ended.wait(1.0):
            network.wait(0)  # raises what has gone wrong meanwhile
        return network.close()
