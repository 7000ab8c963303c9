"""`stableband controller`."""

from pathlib import Path
from typing import Annotated

import typer

from stableband.errors import InputError
from stableband_harness.cli.inputs import noting_warnings
from stableband_harness.cli.options import Seed, with_option_groups
from stableband_harness.cli.run_options import ProtocolOptions, run_settings
from stableband_harness.cli.services import HarnessAddress, SocketOptions
from stableband_harness.errors import require_posix
from stableband_harness.terminal import note


@with_option_groups
def controller(
    path: Annotated[
        Path | None, typer.Argument(metavar="[PROBLEM]", help="The graph, and the channels' rankings if it has any.")
    ] = None,
    *,
    harness: HarnessAddress = None,
    seed: Seed = 0,
    sockets: SocketOptions,
    protocol_options: ProtocolOptions,
) -> None:
    """Start the controller. It introduces cells and, for rankings, plans their channels. It needs no utilities.

    \b
    Example:
      stableband controller problem.json --bind 127.0.0.1:7600
    """
    require_posix("`stableband controller`")

    from stableband_controller.graph_file import load_graph
    from stableband_controller.runner import ControllerConfig, ControllerRunner
    from stableband_harness.model.preparation import prepare
    from stableband_harness.model.world import World

    if (path is None) == (harness is None):
        raise InputError("give either a PROBLEM, or --harness to take it from there")
    if harness and protocol_options != ProtocolOptions():
        raise InputError("with --harness, the protocol's flags belong to `stableband harness`")
    config = None
    if path:
        settings = run_settings(protocol_options, seed=seed)
        with noting_warnings():
            setup = prepare(load_graph(path, plans=settings.algorithm not in (None, "dssar")), settings, "attached")
        config = ControllerConfig(World(setup.problem).topology(), setup.rules, setup.planner)
    runner = ControllerRunner(config, sockets.attachment("controller", harness))
    note(f"The controller listens on {runner.endpoint}")
    runner.run()
