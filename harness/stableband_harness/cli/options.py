"""Options that several commands share, and a way to share whole groups of them."""

import dataclasses
import functools
import inspect
import math
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any

import typer

from stableband.errors import InputError, quoted
from stableband.units import parse_duration


def duration_option(description: str, *names: str, show_default: bool | str = True) -> Any:
    """An option that takes "50ms" or "2s", and gives seconds."""

    def parse(value: str) -> float:
        try:
            return parse_duration(value)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(*names, parser=parse, metavar="DURATION", help=description, show_default=show_default)


Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, metavar="N", help="The seed for everything left to chance.")]
Cluster = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler, and not on this machine's cores."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else, on standard output.")]


def items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def utilities(text: str) -> dict[str, float]:
    """The value of --utility, such as 1=54,6=12.5."""
    pairs = [_utility(item) for item in items(text)]
    if len(values := dict(pairs)) < len(pairs):
        raise InputError("--utility: a channel is repeated")
    return values


def _utility(item: str) -> tuple[str, float]:
    channel, _, number = item.rpartition("=")
    with suppress(ValueError):
        if channel.strip() and 0 <= float(number) < math.inf:
            return channel.strip(), float(number)
    raise InputError(f"--utility: {quoted(item)} is not CHANNEL=NUMBER, with a number of zero or more")


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Spread each parameter whose type is a dataclass into one option per field, and gather them again for the call."""
    parameters: list[inspect.Parameter] = []
    groups: dict[str, Any] = {}
    for parameter in inspect.signature(command).parameters.values():
        members = [parameter]
        if isinstance(parameter.annotation, type) and dataclasses.is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            members = list(inspect.signature(parameter.annotation).parameters.values())
        parameters += [member.replace(kind=inspect.Parameter.KEYWORD_ONLY) for member in members]

    @functools.wraps(command)
    def spread(**values: Any) -> None:
        gathered = {
            name: group(**{field.name: values.pop(field.name) for field in dataclasses.fields(group)})
            for name, group in groups.items()
        }
        command(**values, **gathered)

    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return spread
