"""The flags that every service takes, and `stableband keys`."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from stableband.errors import InputError
from stableband_harness.terminal import note

if TYPE_CHECKING:
    from stableband_agent.net.endpoints import ConnectionConfig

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
        from stableband_agent.net.endpoints import ConnectionConfig
        from stableband_agent.net.keys import await_sound_keys

        config = ConnectionConfig(self.run, self.bind, self.keys, self.insecure, harness, journal)
        config.check()
        if self.keys:
            await_sound_keys(Path(self.keys), role)
        return config


def keys(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write them.")]) -> None:
    """Make the CURVE keys of one deployment: cell.key, controller.key and harness.key."""
    from stableband_harness.deploy.keyring import write_keyring

    if not write_keyring(folder):
        raise InputError(f"{folder}: it already holds keys; remove them to make new ones")
    note(f"Wrote the keys to {folder}. Give each host only the file of its role.")
