"""The flags that say how a network behaves, shared by the commands that run one."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from stableband_harness.cli.options import duration_option

if TYPE_CHECKING:
    from stableband_harness.model.settings import RunSettings


def _chance(description: str) -> Any:
    return typer.Option(metavar="P", help=description, show_default=False)


@dataclass(frozen=True)
class ProtocolOptions:
    algorithm: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="dssar (default for utilities), exact (default for rankings) or rpr."),
    ] = None
    protocol: Annotated[
        Literal["acked", "timer", "csma"],
        typer.Option(help="How cells run DSSAR. timer and csma are the paper's, and unsafe under delay."),
    ] = "acked"
    on_silence: Annotated[
        Literal["reclaim", "hold"], typer.Option(help="Take over a silent neighbour's channel, or wait for it.")
    ] = "reclaim"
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


@dataclass(frozen=True)
class FaultOptions:
    latency: Annotated[
        float, duration_option("The mean one-way delay. Under csma, the sensing delay.", show_default=False)
    ] = 0.0
    distribution: Annotated[
        Literal["constant", "uniform", "exponential"], typer.Option(help="How the latency varies around its mean.")
    ] = "constant"
    jitter: Annotated[float, duration_option("A further delay, within plus or minus this.", show_default=False)] = 0.0
    loss: Annotated[float, _chance("The chance that a message is lost, from 0 to 1.")] = 0.0
    duplicate: Annotated[float, _chance("The chance that it is sent twice.")] = 0.0
    reorder: Annotated[float, _chance("The chance that it is held back, so that later ones overtake it.")] = 0.0
    scenario: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Timed kills, partitions and changes, in TOML.")
    ] = None


Timeout = Annotated[
    float | None, duration_option("Give up this long after the cells start. Default: 60s after the last event.")
]
TraceDetail = Annotated[
    Literal["full", "messages", "decisions"] | None,
    typer.Option(help="messages leaves out heartbeats, and decisions all messages. Default: full, up to 10,000 edges."),
]


def run_settings(protocol: ProtocolOptions, faults: FaultOptions, **others: Any) -> "RunSettings":
    from stableband_agent.links import LinkFaults
    from stableband_harness.model.scenario import load_scenario
    from stableband_harness.model.settings import RunSettings

    return RunSettings(
        **vars(protocol),
        faults=LinkFaults(*(getattr(faults, name) for name in LinkFaults._fields)),
        scenario=load_scenario(faults.scenario) if faults.scenario else (),
        **others,
    )
