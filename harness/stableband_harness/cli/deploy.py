"""The commands that deploy a network: `keys`, `compose`, `agent` and `controller`, and the flags of every service."""

import shlex
import signal
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from stableband.errors import InputError, counted, printable, quoted
from stableband.names import as_name, spelling_in
from stableband_agent.preferences import Preferences
from stableband_harness.cli.options import (
    Input,
    InputOptions,
    ProtocolFlags,
    RealFlags,
    Seed,
    duration_option,
    read_input,
    run_settings,
    with_option_groups,
)
from stableband_harness.deploy.problem_watch import FileWatch
from stableband_harness.diagnostics import CouldNotRun, note, require_posix
from stableband_harness.model.values import items, utilities

if TYPE_CHECKING:
    from stableband_agent.net.sockets import ConnectionConfig


HarnessAddress = Annotated[
    str | None,
    typer.Option(
        "--harness",
        metavar="HOST:PORT",
        help="Report to `stableband harness`, and obey it.",
        rich_help_panel="Connections",
    ),
]


@dataclass(frozen=True)
class SocketOptions:
    bind: Annotated[
        str,
        typer.Option(
            metavar="HOST[:PORT]",
            help="Where to listen. With no port, the system picks one.",
            rich_help_panel="Connections",
        ),
    ] = "127.0.0.1"
    run: Annotated[
        str,
        typer.Option(
            metavar="NAME", help="The network's name. Frames of another are dropped.", rich_help_panel="Connections"
        ),
    ] = "default"
    keys: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="This role's file from `stableband keys`. Needed off loopback.",
            rich_help_panel="Connections",
        ),
    ] = None
    insecure: Annotated[
        bool,
        typer.Option(
            "--insecure",
            help="Go off loopback without keys. Anyone there can then claim a channel.",
            rich_help_panel="Connections",
        ),
    ] = False

    def connection_config(
        self, role: str, harness: str | None = None, journal: str | None = None
    ) -> "ConnectionConfig":
        """Check these flags, and the key file of this role."""
        from stableband_agent.net.keys import await_sound_keys
        from stableband_agent.net.sockets import ConnectionConfig

        config = ConnectionConfig(self.run, self.bind, self.keys, self.insecure, harness, journal)
        config.check()
        if self.keys:
            await_sound_keys(Path(self.keys), role)
        return config


def keys(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")]) -> None:
    """Make the CURVE keys of one deployment: cell.key, controller.key and harness.key."""
    from stableband_harness.deploy.layout import write_keyring

    if not write_keyring(folder):
        raise InputError(f"{folder}: it already holds keys; remove them to make new ones")
    note(f"Wrote the keys to {folder}. Give each host only the file of its role.")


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


@with_option_groups
def agent(
    *,
    cell: Annotated[str, typer.Option("--id", metavar="CELL", help="This cell's id in the controller's problem.")],
    controller: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the controller listens.")],
    utility: Annotated[
        str | None, typer.Option(metavar="CH=U,...", help="Its utility on each channel, such as 1=54,6=12.5.")
    ] = None,
    prefers: Annotated[str | None, typer.Option(metavar="CH,...", help="Its ranking of channels, best first.")] = None,
    problem: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Take either from this file, and again when it changes or on SIGHUP."),
    ] = None,
    min_change: Annotated[
        str, typer.Option(metavar="SHARE", help="Ignore a change of utility smaller than this.")
    ] = "10%",
    radio: Annotated[
        str | None,
        typer.Option(metavar="DRIVER:TARGET", help="exec:PROGRAM, run with `on CHANNEL` or `off`; or hostapd:SOCKET."),
    ] = None,
    handover: Annotated[
        float | None,
        duration_option("Stay on air for up to this long while moving. Default: as the controller says."),
    ] = None,
    unserved: Annotated[
        Literal["off", "share"] | None,
        typer.Option(help="With no channel, stay off air, or share one as a guest. Default: as the controller says."),
    ] = None,
    protocol: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="Your own protocol or a rival, if the network runs one.")
    ] = None,
    harness: HarnessAddress = None,
    sockets: SocketOptions,
) -> None:
    """Start one cell. With no harness, it prints its trace. Ctrl-C takes it off air, says farewell and ends it.

    \b
    Examples:
      stableband agent --id a --utility 1=54,6=12.5 --controller 127.0.0.1:7600
      stableband agent --id a --problem site.json --controller 127.0.0.1:7600 \\
          --radio hostapd:/run/hostapd/wlan0 --handover 2s
    """
    require_posix("`stableband agent`")

    from stableband_agent.agent import notify_systemd, read_config
    from stableband_agent.net.cell_runner import LEFT_ON, SUPERSEDED, CellRunner
    from stableband_agent.plugin.loading import load_protocol

    if sum(given is not None for given in (utility, prefers, problem)) != 1:
        raise InputError("give exactly one of --utility, --prefers and --problem")
    cell = as_name(cell, "--id")
    signal.signal(signal.SIGHUP, lambda *_: None)  # it must never end the agent with its radio on
    if problem:
        watch = FileWatch(problem)
        cell, preferences = _own_part(problem, cell)
    elif utility is not None:
        preferences = Preferences.of_utility(utilities(utility))
    else:
        preferences = Preferences.of_ranking(items(prefers or ""))
    config, own = read_config(radio, handover, unserved, min_change), load_protocol(protocol) if protocol else None
    runner = CellRunner(cell, preferences, controller, sockets.connection_config("cell", harness), config, protocol=own)
    note(f"Cell {quoted(cell)} listens on {runner.endpoint}, and asks {controller} for its neighbours")
    if problem:
        watch.follow(lambda: runner.revise(_own_part(problem, cell, preferences.ranked)[1]), runner.warnings)
    notify_systemd(runner)
    runner.run()
    if runner.left_on:
        raise CouldNotRun(LEFT_ON)
    if runner.superseded:
        raise InputError(SUPERSEDED)


def _own_part(path: Path, name: str, ranked: bool | None = None) -> tuple[str, Preferences]:
    """Read a cell's id, as the problem spells it, and its preferences. They must stay `ranked` or not, as before."""
    from stableband import load
    from stableband_harness.model.world import World

    world = World(problem := load(path))
    if (cell := spelling_in(world.neighbours, name)) is None:
        raise InputError(f"{path}: it has no cell {quoted(name)}")
    if ranked not in (None, problem.utility is None):
        raise InputError(f"{path}: it now has {'utilities' if ranked else 'rankings'}, unlike the network")
    options = dict(world.options(cell))
    values = {channel: options[channel] for channel in problem.channels if channel in options}
    return cell, Preferences(values, ranked=problem.utility is None)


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

    from stableband_controller.graph_file import load_graph
    from stableband_controller.runner import ControllerConfig, ControllerRunner
    from stableband_harness.model.preparation import prepare
    from stableband_harness.model.world import World
    from stableband_harness.stages.stage import topology_of

    if (path is None) == (harness is None):
        raise InputError("give either a PROBLEM, or --harness to take it from there")
    if harness and flags:
        raise InputError("with --harness, the protocol's flags belong to `stableband harness`")
    settings = run_settings(flags | {"seed": seed})

    def read(path: Path) -> ControllerConfig:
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
