"""`stableband agent`."""

import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from stableband.errors import InputError, quoted
from stableband_harness.cli.options import duration_option, with_option_groups
from stableband_harness.cli.services import HarnessAddress, SocketOptions
from stableband_harness.errors import CouldNotRun, require_posix
from stableband_harness.model.values import items, utilities
from stableband_harness.terminal import note

if TYPE_CHECKING:
    from stableband_agent.preferences import Preferences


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

    from stableband.names import as_name
    from stableband_agent.agent import read_config
    from stableband_agent.net.cell_runner import LEFT_ON, SUPERSEDED, CellRunner
    from stableband_agent.plugin.loading import load_protocol
    from stableband_agent.preferences import Preferences
    from stableband_agent.systemd import notify_systemd
    from stableband_harness.deploy.problem_watch import FileWatch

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


def _own_part(path: Path, name: str, ranked: bool | None = None) -> "tuple[str, Preferences]":
    """Read a cell's id, as the problem spells it, and its preferences. They must stay `ranked` or not, as before."""
    from stableband import load
    from stableband.names import spelling_in
    from stableband_agent.preferences import Preferences
    from stableband_harness.model.world import World

    world = World(problem := load(path))
    if (cell := spelling_in(world.neighbours, name)) is None:
        raise InputError(f"{path}: it has no cell {quoted(name)}")
    if ranked not in (None, problem.utility is None):
        raise InputError(f"{path}: it now has {'utilities' if ranked else 'rankings'}, unlike the network")
    options = dict(world.options(cell))
    values = {channel: options[channel] for channel in problem.channels if channel in options}
    return cell, Preferences(values, ranked=problem.utility is None)
