"""The stages that `--on` names. Each is imported only if it is used, since `--help` reads this list."""

from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING

from stableband.errors import InputError, quoted
from stableband_harness.errors import require_posix

if TYPE_CHECKING:
    from stableband_harness.stages.stage import OpenStage

STAGES = ("processes", "sim", "docker")
"""Their limits are in `model/preparation.py`."""


def stage_named(on: str, keep_images: bool = False) -> "OpenStage":
    """The function that opens this stage."""
    if not isinstance(on, str) or on not in STAGES:
        raise InputError(f"unknown stage {quoted(on)}; choose from {', '.join(STAGES)}")
    if on == "sim":
        from stableband_harness.stages.simulator.simulator import Simulator

        return lambda context: nullcontext(Simulator(context))
    require_posix(f"--on {on}")
    if on == "docker":
        from stableband_harness.stages.real.containers import open_containers

        return partial(open_containers, keep_images=keep_images)
    from stableband_harness.stages.real.processes import open_processes

    return open_processes
