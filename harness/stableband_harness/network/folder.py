"""A run's folder: where it goes, and how it is filled without spoiling an earlier run or touching the user's files."""

import itertools
import json
import os
import time
from collections.abc import Collection
from contextlib import ExitStack, suppress
from pathlib import Path

from stableband.errors import InputError
from stableband.files import write_text
from stableband.formats.exports import write_assignment
from stableband.formats.problem_json import save_problem
from stableband_harness.errors import writing_in
from stableband_harness.model.preparation import Setup
from stableband_harness.model.results import RunResult
from stableband_harness.model.run_files import (
    ASSIGNMENT,
    FINAL_PROBLEM,
    PROBLEM,
    REPORT,
    RESULT,
    RUN_FILES,
    SCENARIO,
    TRACE,
    UNFINISHED,
)
from stableband_harness.model.scenario import ScenarioFile, scenario_text
from stableband_harness.model.world import World
from stableband_harness.network.ownership import Ledger, locked


def new_run_folder(runs: Path = Path("runs")) -> Path:
    """`runs/<time>/`, with `runs/latest` pointing at it."""
    stamp = time.strftime("%Y-%m-%d_%H-%M-%S")
    with writing_in(runs):
        for number in itertools.count(1):
            folder = runs / (stamp if number == 1 else f"{stamp}_{number}")
            with suppress(FileExistsError):
                folder.mkdir()
                break
    if (latest := runs / "latest").is_symlink() or not latest.exists():
        with suppress(OSError):  # some file systems have no links
            (folder / ".latest").symlink_to(folder.name)
            os.replace(folder / ".latest", latest)
    return folder


class RunFolder:
    """Holds the folder until it is closed. A file among `inputs` is never replaced or removed."""

    def __init__(self, path: Path, setup: Setup, inputs: Collection[Path], saves_events: bool) -> None:
        self.path, self._absolute = path, path.absolute()
        with writing_in(path), ExitStack() as stack:
            stack.enter_context(locked(path))
            self._earlier = Ledger(self._absolute)
            self._kept = [name for name in RUN_FILES if any(_same(path / name, each) for each in inputs)]
            has_scenario = saves_events or bool(setup.settings.scenario)
            self._check_free(saves_events, has_scenario)
            aside = self._absolute / UNFINISHED
            occupied = any(os.path.lexists(path / name) for name in RUN_FILES)
            self.work = aside if occupied else self._absolute
            """Where the run is written until it is complete."""
            if occupied or aside.is_dir():
                self._clear_aside(stack, inputs, needed=occupied)
            self._ledger = Ledger(self.work)
            save_problem(setup.problem, self.work / PROBLEM)
            self._ledger.add(PROBLEM)
            if setup.settings.scenario:
                self.save_scenario(scenario_text(ScenarioFile(setup.settings.scenario, {}, setup.settings.stop)))
            self.trace = stack.enter_context((self.work / TRACE).open("w", encoding="utf-8"))
            self.close = stack.pop_all().close

    def save_scenario(self, text: str) -> None:
        write_text(self.work / SCENARIO, text)
        self._ledger.add(SCENARIO)

    def complete(self, world: World, result: RunResult) -> None:
        from stableband_harness.report.writing import write_report

        work, final = self.work, world.problem(live_only=False)
        with writing_in(self._absolute):
            self.trace.close()
            if world.changed:
                save_problem(final, work / FINAL_PROBLEM)
            write_assignment(final, result["assignment"], work / ASSIGNMENT, result.get("guests"))
            self._ledger.add(FINAL_PROBLEM, ASSIGNMENT)
            write_text(work / RESULT, json.dumps(result, indent=1, ensure_ascii=False) + "\n")
            write_report(world.initial, result, work / TRACE, work / REPORT)
            self._ledger.add(RESULT, REPORT)
            if work != self._absolute:
                self._move_in()

    def _check_free(self, saves_events: bool, has_scenario: bool) -> None:
        for name in RUN_FILES:
            if name in self._kept:
                if name != PROBLEM and (name != SCENARIO or saves_events):
                    raise InputError(
                        f"{self.path / name}: it is also an input, and would be lost; choose another --out"
                    )
            elif name == SCENARIO and not has_scenario and self._earlier.is_strange(name):
                self._kept.append(name)  # the user's own, and not in the way
            else:
                _refuse_unless_ours(self._earlier, name, self.path)

    def _clear_aside(self, stack: ExitStack, inputs: Collection[Path], needed: bool) -> None:
        aside, shown = self._absolute / UNFINISHED, self.path / UNFINISHED
        if aside.is_symlink() or aside.is_file():
            if needed:
                raise InputError(f"{shown}: it is not from a run, and is in the way; choose another --out")
            return
        aside.mkdir(exist_ok=True)
        stack.enter_context(locked(aside, shown))
        ledger = Ledger(aside)
        for name in RUN_FILES:
            if any(_same(aside / name, each) for each in inputs):
                raise InputError(f"{shown / name}: it is also an input, and would be lost; choose another --out")
            if needed:
                _refuse_unless_ours(ledger, name, shown)
        ledger.remove([name for name in RUN_FILES if ledger.is_ours(name)])
        if not needed:
            with suppress(OSError):  # the user keeps files there too
                aside.rmdir()

    def _move_in(self) -> None:
        names, earlier = [name for name in RUN_FILES if name not in self._kept], Ledger(self._absolute)
        for name in names:
            if os.path.lexists(self._absolute / name) and not earlier.is_ours(name):
                raise InputError(
                    f"{self.path / name}: it was changed during the run, and would be lost; "
                    f"the run is in {self.path / UNFINISHED}"
                )
        earlier.remove(names)
        earlier.adopt(self._ledger, names)
        self._ledger.remove(RUN_FILES)
        with suppress(OSError):  # the user keeps files there too
            self.work.rmdir()


def _refuse_unless_ours(ledger: Ledger, name: str, shown: Path) -> None:
    if os.path.lexists(ledger.folder / name) and not ledger.is_ours(name):
        why = "no run wrote it" if ledger.is_strange(name) else "it was changed after a run wrote it"
        raise InputError(f"{shown / name}: {why}, and it would be lost; move it, or choose another --out")


def _same(a: Path, b: Path) -> bool:
    return a.exists() and b.exists() and a.samefile(b)
