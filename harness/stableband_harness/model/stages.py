"""The stages that a network can run on. It imports none of them, since `--help` and pytest's start read this table."""

from functools import partial
from pkgutil import resolve_name
from typing import Any, NamedTuple

from stableband.errors import InputError, quoted
from stableband_harness.diagnostics import require_posix

MAX_CONTAINERS = 500


class StageKind(NamedTuple):
    """What is known of a stage before it is opened."""

    opener: str | None
    """The function that opens it, within `stages`. None if others start its cells, so `--on` cannot name it."""
    where: str
    """As in "DSSAR in the simulator"."""
    limits: tuple[tuple[str, int, str], ...]
    """Each is a field of the problem, the most that it may hold, and the words that follow that number."""
    virtual: bool = False
    """Whether its time, its radios and its medium are simulated."""
    containers: bool = False
    """Whether it starts containers, whose network has a delay and ports of its own."""

    @property
    def is_local(self) -> bool:
        """Whether no real network lies between the cells."""
        return bool(self.opener) and not self.containers


_RUN_LIMIT = ("cells", 200_000, "for a run; use `solve`")
_REAL_LIMITS = (
    _RUN_LIMIT,
    ("cells", 2_000, "processes; use --on sim"),
    ("edges", 50_000, "for processes; use --on sim"),
)
STAGES = {
    "processes": StageKind("real.processes:open_processes", "as processes", _REAL_LIMITS),
    "sim": StageKind("simulator.simulator:open_simulator", "in the simulator", (_RUN_LIMIT,), virtual=True),
    "docker": StageKind(
        "real.containers:open_containers",
        "in containers",
        (*_REAL_LIMITS, ("cells", MAX_CONTAINERS, "containers; use --on processes")),
        containers=True,
    ),
    "attached": StageKind(None, "", _REAL_LIMITS),
}
NAMED_STAGES = tuple(name for name, kind in STAGES.items() if kind.opener)


def stage_named(on: str, keep_images: bool = False) -> Any:
    """The function that opens this stage: an `OpenStage`."""
    if not isinstance(on, str) or on not in NAMED_STAGES:
        raise InputError(f"unknown stage {quoted(on)}; choose from {', '.join(NAMED_STAGES)}")
    kind = STAGES[on]
    if not kind.virtual:
        require_posix(f"--on {on}")
    opener = resolve_name(f"stableband_harness.stages.{kind.opener}")
    return partial(opener, keep_images=keep_images) if kind.containers else opener
