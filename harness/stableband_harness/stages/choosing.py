"""The stages that `--on` names. Each is imported only if it is used."""

from contextlib import nullcontext
from functools import partial

from stableband.errors import InputError, quoted
from stableband_harness.errors import require_posix
from stableband_harness.stages.stage import OpenStage

STAGES = ("sim", "processes", "docker")


def stage_named(on: str, keep_images: bool = False) -> OpenStage:
    if on not in STAGES:
        raise InputError(f"unknown stage {quoted(on)}; choose from {', '.join(STAGES)}")
    if on == "sim":
        from stableband_harness.stages.simulator.simulator import Simulator

        return lambda surroundings: nullcontext(Simulator(surroundings))
    require_posix(f"--on {on}")
    if on == "docker":
        from stableband_harness.stages.real.containers import open_containers

        return partial(open_containers, keep_images=keep_images)
    from stableband_harness.stages.real.processes import open_processes

    return open_processes
