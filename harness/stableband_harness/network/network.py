"""One run from start to finish: check it, run it in one of the ways, and write its folder."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from stableband.problem import Problem
from stableband_harness import run_folder
from stableband_harness.errors import CouldNotRun
from stableband_harness.model.settings import RunSettings, Setup, prepare
from stableband_harness.model.world import World, check_scenario
from stableband_harness.terminal import Progress

Way = Callable[[Setup, TextIO, Progress], tuple[dict[str, Any], World]]
"""Runs the network, streaming its trace. Returns the result and the world as it ended."""


def run_network(
    problem: Problem,
    settings: RunSettings,
    on: str,
    way: Way,
    out: Path | None,
    progress: Progress,
    inputs: tuple[Path, ...] = (),
) -> dict[str, Any]:
    """Returns the result, with `folder` added. `inputs` are files that must survive."""
    setup = prepare(problem, settings, on)
    check_scenario(problem, settings.scenario)
    folder = out or run_folder.new_run_folder()
    with run_folder.filling(folder, setup, inputs) as work:
        try:
            with (work / run_folder.TRACE).open("w", encoding="utf-8") as trace:
                result, world = way(setup, trace, progress)
        except OSError as error:
            raise CouldNotRun(f"the run failed: {error}") from None
        result["folder"] = str(folder)
        run_folder.write_outcome(work, world, result)
    return result


def _simulated(setup: Setup, trace: TextIO, progress: Progress) -> tuple[dict[str, Any], World]:
    from stableband_harness.stages.simulator.simulator import Simulation

    simulation = Simulation(setup, trace)
    return simulation.run(progress), simulation.world


def way_to_run(on: str, keep_images: bool = False) -> Way:
    """Each way is imported only if it is used."""
    if on == "docker":
        from stableband_harness.stages.real.containers import run_in_containers

        return partial(run_in_containers, keep_images=keep_images)
    if on == "processes":
        from stableband_harness.stages.real.processes import run_as_processes

        return run_as_processes
    return _simulated
