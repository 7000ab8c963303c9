# FORWARD: all of this file
"""The flags that say how a network behaves, shared by the commands that run one.

A flag that is not given is None, so that a scenario's own settings can hold.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from stableband_harness.cli.options import duration_option

if TYPE_CHECKING:
    from stableband_harness.model.settings import RunSettings


Algorithm = Annotated[
    str | None, typer.Option(metavar="NAME", help="dssar (default for utilities), exact (default for rankings) or rpr.")
]
Param = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="A setting of your own protocol, or of a rival. Repeatable."),
]
ClockSkew = Annotated[
    float | None,
    typer.Option(metavar="SHARE", help="Simulator: clocks run fast or slow by up to this.", show_default=False),
]


def _chance(description: str) -> Any:
    return typer.Option(metavar="P", help=description, show_default=False)


@dataclass(frozen=True)
class ProtocolOptions:
    algorithm: Algorithm = None
    protocol: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="acked, the default; the paper's timer or csma, which are unsafe under delay; the rivals mgm, dsa or "
            "cfl; or your own, as FILE.py:CLASS or MODULE:CLASS.",
        ),
    ] = None
    param: Param = None
    on_silence: Annotated[
        Literal["reclaim", "hold"] | None,
        typer.Option(help="Take over a silent neighbour's channel (the default), or wait for it."),
    ] = None
    silence_timeout: Annotated[
        float | None, duration_option("When to give up on a silent neighbour. Default: 5s, more if large or slow.")
    ] = None
    heartbeat: Annotated[float | None, duration_option("Between heartbeats. Default: half the silence timeout.")] = None
    resend: Annotated[
        float | None, duration_option("Before a claim is sent again. Default: 200ms, more if large or slow.")
    ] = None
    backoff: Annotated[float | None, duration_option("The backoff window. Default: 500ms, more if large or slow.")] = (
        None
    )
    handover: Annotated[
        float | None, duration_option("A cell that must move stays on air for up to this long, to leave no gap.")
    ] = None
    unserved: Annotated[
        Literal["off", "share"] | None,
        typer.Option(help="A cell with no channel stays off air (the default), or shares one as a guest."),
    ] = None


@dataclass(frozen=True)
class FaultOptions:
    latency: Annotated[
        float | None, duration_option("The mean one-way delay. Under csma, the sensing delay.", show_default=False)
    ] = None
    distribution: Annotated[
        Literal["constant", "uniform", "exponential"] | None,
        typer.Option(help="How the latency varies around its mean. Default: constant."),
    ] = None
    jitter: Annotated[
        float | None, duration_option("A further delay, within plus or minus this.", show_default=False)
    ] = None
    loss: Annotated[float | None, _chance("The chance that a message is lost, from 0 to 1.")] = None
    duplicate: Annotated[float | None, _chance("The chance that it is sent twice.")] = None
    reorder: Annotated[float | None, _chance("The chance that it is held back, so that later ones overtake it.")] = None
    scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Timed kills, partitions and changes, in TOML.")
    ] = None


@dataclass(frozen=True)
class RadioOptions:
    radio_delay: Annotated[
        float | None, duration_option("Simulator: about how long a radio takes to obey.", show_default=False)
    ] = None
    radio_failure: Annotated[float | None, _chance("Simulator: the chance that a call to a radio fails.")] = None


@dataclass(frozen=True)
class VerdictOptions:
    seed: Annotated[
        int | None,
        typer.Option(min=0, max=2**31 - 1, metavar="N", help="The seed for everything left to chance. Default: 0."),
    ] = None
    timeout: Annotated[
        float | None, duration_option("Give up this long after the cells start. Default: 60s after the last event.")
    ] = None
    solver_timeout: Annotated[
        float | None,
        duration_option("Real seconds for each search of the controller. Default: most of --timeout; no limit on sim."),
    ] = None
    duration: Annotated[
        float | None, duration_option("Judge the network at this time, whether or not it has fallen quiet.")
    ] = None
    strict: Annotated[
        bool | None,
        typer.Option("--strict", help="Fail on any overlap, even one where a cell had given up on the other."),
    ] = None
    trace: Annotated[
        Literal["full", "messages", "decisions"] | None,
        typer.Option(
            help="messages leaves out heartbeats, and decisions all messages. Default: full, up to 10,000 edges."
        ),
    ] = None


def run_settings(*groups: object, **others: Any) -> "RunSettings":
    from stableband_harness.model.settings import read_settings
    from stableband_harness.plugins.plugin import warn_of_unread

    settings = read_settings({name: value for group in groups for name, value in vars(group).items()} | others)
    warn_of_unread(settings.param, [settings.plugin] if settings.plugin else [])
    return settings
