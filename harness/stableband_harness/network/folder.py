"""A run's folder: where it goes, and how it is filled without spoiling an earlier run or touching the user's files."""

import json
import os
import time
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from pathlib import Path

from stableband.errors import InputError
from stableband.files import write_text
from stableband.formats.exports import write_assignment
from stableband.formats.problem_json import save_problem
from stableband_harness.diagnostics import note, writing_in
from stableband_harness.model.preparation import Setup
from stableband_harness.model.results import (
    ASSIGNMENT,
    CONSOLE,
    FINAL_PROBLEM,
    PROBLEM,
    REPORT,
    RESULT,
    RUN_FILES,
    SCENARIO,
    TRACE,
    UNFINISHED,
    RunResult,
)
from stableband_harness.model.scenario import ScenarioFile, scenario_text
from stableband_harness.model.world import World
from stableband_harness.ownership import Ledger, claimed, new_folder

_HEADER = rb'\{"format":"stableband-trace/1","seed":[^\n]*+\n'  # an agent's own trace has no seed
_WHOLE_TRACE = _HEADER + rb'(?:\{"[^\n]*+\n)*+(?:(?<="settled":true\}\n)|(?<="settled":false\}\n))'
_CUT_TRACE = rb"(?:" + _HEADER + rb'(?:\{"[^\n]*+\n)*+(?:\{[^\n]*)?)?'
_PROBLEM = rb'\{\n "format": "stableband-problem/[12]",\n.*\n\}\n'
_RUN_RESULT = {RESULT: rb'\{\s*"format": ?"stableband-result/1",.*"waiting":.*\}\n?'}
"""`solve` writes results too, with no `waiting`."""
_AS_WRITTEN = {
    PROBLEM: _PROBLEM,
    FINAL_PROBLEM: _PROBLEM,
    SCENARIO: rb'(?=.*(?:\nat = "[0-9.e+-]+s"\ndo = "|event = \[\]))[^#]*',
    ASSIGNMENT: rb"cell,channel[^\n]*\n(?:[^\n]*,[^\n]*\n)*",
    REPORT: rb"<!DOCTYPE html>.*<title>Stableband run: .*</html>\n?",
}
"""What the files of a run look like, for a folder whose ledger is missing. The first release kept none."""


def new_run_folder(runs: Path = Path("runs")) -> Path:
    """Make `runs/<time>/`, and point `runs/latest` at it."""
    with writing_in(runs):
        folder = new_folder(runs / time.strftime("%Y-%m-%d_%H-%M-%S"))
    if (latest := runs / "latest").is_symlink() or not latest.exists():
        with suppress(OSError):  # some file systems have no links
            (folder / ".latest").symlink_to(folder.name)
            os.replace(folder / ".latest", latest)
    return folder


def run_ledger(folder: Path) -> Ledger:
    """The ledger of a run's folder, with the files of a killed run or of an earlier release presumed ours."""
    ledger = Ledger(folder)
    listed, finished = ledger.hashes(), (folder / RESULT).is_file()
    if PROBLEM in listed or RESULT in listed:
        last = RESULT if finished else TRACE
        ledger.presume({TRACE: _WHOLE_TRACE if finished else _CUT_TRACE}, last)
    elif ledger.presume({TRACE: _WHOLE_TRACE}, RESULT) and ledger.presume(_RUN_RESULT, TRACE):
        beside_inputs = b'"folder": "."' in (folder / RESULT).read_bytes()
        inputs = (PROBLEM, SCENARIO) if beside_inputs else ()
        ledger.presume({name: pattern for name, pattern in _AS_WRITTEN.items() if name not in inputs}, TRACE)
    elif folder.name == UNFINISHED and ledger.presume({TRACE: _CUT_TRACE}, TRACE):
        ledger.presume(_AS_WRITTEN, TRACE)
    for trace in (TRACE, f"{UNFINISHED}/{TRACE}"):  # a watched run that is killed leaves it behind
        ledger.presume({CONSOLE: rb'\{"url": "http://127.0.0.1:\d+", "token": "\w+"\}\n'}, trace)
    return ledger


class RunFolder:
    """Writes one run's files, and holds its folder until it is closed. A file among `inputs` is never replaced."""

    def __init__(self, path: Path, setup: Setup, inputs: Collection[Path], saves_events: bool) -> None:
        self.path, settings = path, setup.settings
        with writing_in(path), ExitStack() as stack:
            stack.enter_context(claimed(path))
            self._home = self._ledger = run_ledger(path)
            self._replaced = self._files_to_replace(inputs, saves_events, bool(settings.scenario))
            self._home.check(*self._replaced)
            occupied = any(os.path.lexists(path / name) for name in RUN_FILES)
            self._clear_unfinished(stack, inputs, needed=occupied)
            self.work = self._ledger.folder
            """Where the run is written until it is complete."""
            self._save(PROBLEM, lambda file: save_problem(setup.problem, file))
            if settings.scenario:
                self.save_scenario(scenario_text(ScenarioFile(settings.scenario, {}, settings.stop)))
            tracing = stack.enter_context(ExitStack())
            tracing.enter_context(self._ledger.writing(TRACE))
            self.trace = tracing.enter_context((self.work / TRACE).open("w", encoding="utf-8"))
            self._end_trace, self.close = tracing.close, stack.pop_all().close

    def save_scenario(self, text: str) -> None:
        self._save(SCENARIO, lambda file: write_text(file, text))

    def complete(self, world: World, result: RunResult) -> None:
        """Write the files of a run that has ended, and put them in the place of the earlier run's."""
        from stableband_harness.report.writing import write_report

        final, guests = world.problem(live_only=False), result.get("guests")
        with writing_in(self._home.folder):
            self._end_trace()
            if world.changed:
                self._save(FINAL_PROBLEM, lambda file: save_problem(final, file))
            self._save(ASSIGNMENT, lambda file: write_assignment(final, result["assignment"], file, guests))
            text = json.dumps(result, indent=1, ensure_ascii=False) + "\n"
            self._save(RESULT, lambda file: write_text(file, text))
            self._save(REPORT, lambda file: write_report(world.initial, result, self.work / TRACE, file))
            if self._ledger is not self._home:
                self._move_in()

    def _save(self, name: str, write: Callable[[Path], None]) -> None:
        """A file that the user has put there since the start costs the run that one file, and not its verdict."""
        try:
            self._ledger.check(name)
        except InputError:
            note(f"warning: {self.work / name} was changed during the run, so it is left as it is")
            return
        with self._ledger.writing(name):
            write(self.work / name)

    def _files_to_replace(self, inputs: Collection[Path], saves_events: bool, has_scenario: bool) -> list[str]:
        """All of a run's, but for its problem and scenario where those are the user's and not in the way."""
        kept = _inputs_in(self.path, inputs, may_be=(PROBLEM, *([] if saves_events else [SCENARIO])))
        if not (saves_events or has_scenario or self._home.is_ours(SCENARIO)):
            kept.append(SCENARIO)
        return [name for name in RUN_FILES if name not in kept]

    def _clear_unfinished(self, stack: ExitStack, inputs: Collection[Path], needed: bool) -> None:
        """Remove what a run that did not finish has left in `unfinished`. If `needed`, this run is written there."""
        aside = self.path / UNFINISHED
        if needed and (aside.is_symlink() or aside.is_file()):
            raise InputError(f"{aside}: it is not from a run, and is in the way; choose another --out")
        if needed or (aside.is_dir() and not aside.is_symlink()):
            stack.enter_context(claimed(aside))
            _inputs_in(aside, inputs, may_be=())
            ledger = run_ledger(aside)
            ledger.remove(*(name for name in RUN_FILES if needed or ledger.is_ours(name)))
            if needed:
                self._ledger = ledger
            else:
                _remove_if_empty(aside)

    def _move_in(self) -> None:
        try:
            self._home.take_from(self._ledger, *self._replaced)
        except InputError as error:
            raise InputError(f"{error}. This time the run is in {self.path / UNFINISHED}") from None
        self._ledger.remove(*filter(self._ledger.is_ours, RUN_FILES))
        _remove_if_empty(self.work)


def _inputs_in(folder: Path, inputs: Collection[Path], may_be: Collection[str]) -> list[str]:
    """The run's files in this folder that are also its inputs. Any but those that `may_be` is an `InputError`."""
    present = [name for name in RUN_FILES if (folder / name).exists()]
    found = [name for name in present if any(each.exists() and each.samefile(folder / name) for each in inputs)]
    if lost := [name for name in found if name not in may_be]:
        raise InputError(f"{folder / lost[0]}: it is also an input, and would be lost; choose another --out")
    return found


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
