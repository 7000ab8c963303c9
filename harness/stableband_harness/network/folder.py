"""A run's folder: where it goes, and how it is filled without spoiling an earlier run."""

import itertools
import json
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from stableband.errors import InputError
from stableband.files import write_text
from stableband.formats.exports import write_assignment
from stableband.formats.problem_json import save_problem
from stableband_harness.model.scenario import scenario_text
from stableband_harness.model.settings import Setup
from stableband_harness.model.world import World

PROBLEM, FINAL_PROBLEM, SCENARIO = "problem.json", "final-problem.json", "scenario.toml"
TRACE, RESULT, ASSIGNMENT, REPORT = "trace.jsonl", "result.json", "assignment.csv", "report.html"
RUN_FILES = (PROBLEM, FINAL_PROBLEM, SCENARIO, TRACE, ASSIGNMENT, REPORT, RESULT)

UNFINISHED = "unfinished"
"""Where a run is written, inside a folder that already holds one, until it is complete."""


def new_run_folder(runs: Path = Path("runs")) -> Path:
    """`runs/<time>/`, with `runs/latest` pointing at it."""
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    with _writing(runs):
        runs.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            folder = runs / (stamp if number == 1 else f"{stamp}_{number}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
    with suppress(OSError):  # some file systems have no links
        (folder / ".latest").symlink_to(folder.name)
        os.replace(folder / ".latest", runs / "latest")
    return folder


@contextmanager
def filling(folder: Path, setup: Setup, inputs: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yield the folder to write in. A file among `inputs` is the user's own, and is never replaced or removed."""
    with _writing(folder):
        kept = [name for name in RUN_FILES for path in inputs if _same(folder / name, path)]
        if clash := next((name for name in kept if name not in (PROBLEM, SCENARIO)), None):
            raise InputError(f"{folder / clash}: it is also an input, and would be lost; choose another --out")
        earlier_run = (folder / TRACE).exists()
        work = folder / UNFINISHED if any((folder / name).exists() for name in RUN_FILES) else folder
        work.mkdir(parents=True, exist_ok=True)
        for name in RUN_FILES:
            (work / name).unlink(missing_ok=True)
    save_problem(setup.problem, work / PROBLEM)
    if setup.settings.scenario:
        write_text(work / SCENARIO, scenario_text(setup.settings.scenario))
    yield work
    if work != folder:
        with _writing(folder):
            for name in RUN_FILES:
                if name in kept:
                    continue
                if (work / name).exists():
                    os.replace(work / name, folder / name)
                elif earlier_run:
                    (folder / name).unlink(missing_ok=True)
            shutil.rmtree(work)


def write_outcome(folder: Path, world: World, result: dict[str, Any]) -> None:
    from stableband_harness.report.writing import write_report

    final = world.problem(live_only=False)
    if world.changed:
        save_problem(final, folder / FINAL_PROBLEM)
    write_assignment(final, result["assignment"], folder / ASSIGNMENT)
    write_text(folder / RESULT, json.dumps(result, indent=1, ensure_ascii=False) + "\n")
    write_report(final, result, folder / TRACE, folder / REPORT)


def _same(a: Path, b: Path) -> bool:
    return a.exists() and b.exists() and a.samefile(b)


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{folder}: cannot write the run there: {error.strerror}") from None
