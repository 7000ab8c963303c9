"""The shapes of results. They are plain dicts; these are for editors and type checkers."""

from typing import Any, Literal, NotRequired, TypedDict


class Judgement(TypedDict):
    """What every result has, but for its status."""

    format: str
    assignment: dict[str, str | None]
    conflicts: list[list[str]]
    blocking_pairs: list[list[str]]
    unusable: list[list[str]]
    cells: int
    served: int
    no_usable_channel: NotRequired[list[str]]
    welfare: float
    cell_welfare: NotRequired[float]
    channel_welfare: NotRequired[float]
    widths: NotRequired[dict[str, int]]
    modelled: dict[str, Any] | None
    guests: NotRequired[dict[str, str]]


class CheckResult(Judgement):
    status: Literal["stable", "unstable"]


class SolveResult(Judgement):
    status: Literal["stable", "unstable", "unsolvable"]
    algorithm: str
    method: str
    solver: dict[str, Any]
    seed: int
    settings: dict[str, Any]
    timings: dict[str, float]
