"""`stableband agent`, `controller` and `keys`: one service at a time, by hand."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stableband.errors import InputError, quoted
from stableband_harness.cli.options import Seed, with_option_groups
from stableband_harness.cli.run_options import ProtocolOptions, run_settings
from stableband_harness.terminal import note

if TYPE_CHECKING:
    from stableband_agent.messages import Options
    from stableband_agent.net.runner import Attachment

HarnessAddress = Annotated[
    str | None, typer.Option("--harness", metavar="HOST:PORT", help="Report to `stableband harness`, and obey it.")
]


@dataclass(frozen=True)
class SocketOptions:
    bind: Annotated[
        str, typer.Option(metavar="HOST[:PORT]", help="Where to listen. With no port, the system picks one.")
    ] = "127.0.0.1"
    run: Annotated[str, typer.Option(metavar="NAME", help="The network's name. Frames of another are dropped.")] = (
        "default"
    )
    keys: Annotated[
        str | None, typer.Option(metavar="FILE", help="This role's file from `stableband keys`. Needed off loopback.")
    ] = None
    insecure: Annotated[
        bool, typer.Option("--insecure", help="Go off loopback without keys. Anyone there can then claim a channel.")
    ] = False

    def attachment(self, harness: str | None = None, journal: str | None = None) -> "Attachment":
        from stableband_agent.net.runner import Attachment

        return Attachment(self.run, self.bind, self.keys, self.insecure, harness, journal)


@with_option_groups
def agent(
    *,
    cell: Annotated[str, typer.Option("--id", metavar="CELL", help="This cell's id in the controller's problem.")],
    controller: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the controller listens.")],
    utility: Annotated[
        str | None, typer.Option(metavar="CH=U,...", help="Its utility on each channel, such as 1=54,6=12.5.")
    ] = None,
    prefers: Annotated[str | None, typer.Option(metavar="CH,...", help="Its ranking of channels, best first.")] = None,
    problem: Annotated[Path | None, typer.Option(metavar="FILE", help="Take either from this problem file.")] = None,
    protocol: Annotated[
        str | None, typer.Option(metavar="FILE.py:CLASS", help="Your own protocol or a rival, if the network runs one.")
    ] = None,
    harness: HarnessAddress = None,
    sockets: SocketOptions,
) -> None:
    """Start one cell. With no harness, it prints its decisions as trace lines. Ctrl-C takes it off air and ends it.

    \b
    Example:
      stableband agent --id a --utility 1=54,6=12.5 --controller 127.0.0.1:7600
    """
    from stableband.names import as_name
    from stableband_agent.net.cell_runner import CellRunner
    from stableband_agent.plugin.loading import load_protocol

    cell = as_name(cell, "--id")
    own = load_protocol(protocol) if protocol else None
    runner = CellRunner(
        cell, _options(cell, utility, prefers, problem), controller, sockets.attachment(harness), protocol=own
    )
    note(f"Cell {quoted(cell)} listens on {runner.endpoint}, and asks {controller} for its neighbours")
    runner.run()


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
    """Start the controller. It introduces cells and, for rankings, plans their channels.

    \b
    Example:
      stableband controller problem.json --bind 127.0.0.1:7600
    """
    from stableband.formats.load import load
    from stableband_controller.runner import ControllerRunner, Duties
    from stableband_harness.model.preparation import prepare
    from stableband_harness.model.world import World

    if (path is None) == (harness is None):
        raise InputError("give either a PROBLEM, or --harness to take it from there")
    if harness and protocol_options != ProtocolOptions():
        raise InputError("with --harness, the protocol's flags belong to `stableband harness`")
    duties = None
    if path:
        setup = prepare(load(path), run_settings(protocol_options, seed=seed), "attached")
        duties = Duties(World(setup.problem).topology(), setup.rules, setup.planner)
    runner = ControllerRunner(duties, sockets.attachment(harness))
    note(f"The controller listens on {runner.endpoint}")
    runner.run()


def keys(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")]) -> None:
    """Make the CURVE keys of one deployment: cell.key, controller.key and harness.key."""
    from stableband_harness.deploy.keyring import write_keyring

    if not write_keyring(folder):
        raise InputError(f"{folder}: it already holds keys; remove them to make new ones")
    note(f"Wrote the keys to {folder}. Give each host only the file of its role.")


def _options(cell: str, utility: str | None, prefers: str | None, problem: Path | None) -> "Options":
    if sum(given is not None for given in (utility, prefers, problem)) != 1:
        raise InputError("give exactly one of --utility, --prefers and --problem")
    if problem:
        from stableband.formats.load import load
        from stableband_harness.model.world import World

        world = World(load(problem))
        if cell not in world.neighbours:
            raise InputError(f"{problem}: it has no cell {quoted(cell)}")
        return world.options(cell)
    items = [item.strip() for item in (utility or prefers or "").split(",") if item.strip()]
    pairs = [_utility(item) if utility else (item, float(len(items) - rank)) for rank, item in enumerate(items)]
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{'--utility' if utility else '--prefers'}: a channel is repeated")
    return tuple(sorted((pair for pair in pairs if pair[1]), key=lambda pair: -pair[1]))


def _utility(item: str) -> tuple[str, float]:
    channel, _, number = item.rpartition("=")
    try:
        if channel.strip() and 0 <= float(number) < math.inf:
            return channel.strip(), float(number)
    except ValueError:
        pass
    raise InputError(f"--utility: {quoted(item)} is not CHANNEL=NUMBER, with a number of zero or more")
