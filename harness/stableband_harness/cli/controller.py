"""`stableband controller`."""

from pathlib import Path
from typing import Annotated

import typer

from stableband.errors import InputError
from stableband_harness.cli.inputs import noting_warnings
from stableband_harness.cli.options import ProtocolFlags, Seed, run_settings, with_option_groups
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
    flags: ProtocolFlags,
) -> None:
    """Start the controller. It introduces cells and, for rankings, plans their channels. It needs no utilities.

    It reads PROBLEM again when that changes, and on SIGHUP.

    \b
    Example:
      stableband controller problem.json --bind 127.0.0.1:7600
    """
    require_posix("`stableband controller`")

    from stableband.formats.notes import counted
    from stableband_controller.graph_file import load_graph
    from stableband_controller.runner import ControllerConfig, ControllerRunner
    from stableband_harness.deploy.problem_watch import FileWatch
    from stableband_harness.model.preparation import prepare
    from stableband_harness.model.world import World
    from stableband_harness.stages.stage import topology_of

    if (path is None) == (harness is None):
        raise InputError("give either a PROBLEM, or --harness to take it from there")
    if harness and flags:
        raise InputError("with --harness, the protocol's flags belong to `stableband harness`")
    settings = run_settings(flags | {"seed": seed})

    def read(path: Path) -> ControllerConfig:
        with noting_warnings():
            setup = prepare(load_graph(path, plans=settings.algorithm not in (None, "dssar")), settings, "attached")
        return ControllerConfig(topology_of(World(setup.problem)), setup.rules, setup.planner)

    def read_again() -> None:
        assert path and config
        new = read(path)
        if new.planner.algorithm != config.planner.algorithm:
            raise InputError(f"{path}: it now calls for {new.planner.algorithm}, which takes a restart")
        runner.set_topology(new.topology)
        edges = sum(map(len, new.topology.neighbours.values())) // 2
        note(f"Read {path} again: {counted(len(new.topology.order), 'cell')} and {counted(edges, 'edge')}")

    watch, config = (FileWatch(path), read(path)) if path else (None, None)
    runner = ControllerRunner(config, sockets.connection_config("controller", harness))
    if watch:
        watch.follow(read_again, runner.warnings)
    note(f"The controller listens on {runner.endpoint}")
    runner.run()
