"""The simulator beside the first release, which is taken from this checkout's history."""

import json
import os
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benchmarks.measure import Outcome, faster, require, side_by_side
from benchmarks.networks import geometric
from stableband.formats.problem_json import save_problem

_RELEASE, _SEEDS = "be78483", 1_000
_ROOT = Path(__file__).parent.parent

# Both judge the release's draws as it did: safety, acknowledgements and the answer, with no running on.
_DRAW = """
import json, sys
from stableband_harness.chaos.drawing import draw_trial
trials = []
for trial in map(draw_trial, range(int(sys.argv[1]))):
    settings = trial.build()[1]
    flags = {k: v for k, v in (vars(settings) | settings.faults._asdict()).items() if k not in ("faults", "scenario")}
    trials.append([trial.document, flags, [{"at": e.at, "do": e.do, **e.fields} for e in settings.scenario]])
json.dump(trials, open("trials.json", "w"))
"""
_THEIRS = """
import json
from stableband.formats.problem_json import problem_from_document
from stableband_agent.links import LinkFaults
from stableband_harness.chaos.trial import _AcknowledgementWatch
from stableband_harness.scenario import parse_events
from stableband_harness.settings import RunSettings
from stableband_harness.sim import Simulation, check_scenario, prepare
def run(document, flags, events):
    faults = LinkFaults(*map(flags.pop, LinkFaults._fields))
    problem = problem_from_document(document)
    settings = RunSettings(**flags, faults=faults, scenario=parse_events(events))
    check_scenario(problem, settings.scenario)
    return Simulation(prepare(problem, settings, "sim"), observer=_AcknowledgementWatch().see).run()
print(json.dumps([run(*trial)["assignment"] for trial in json.load(open("trials.json"))]))
"""
_OURS = """
import json
from stableband.formats.problem_json import problem_from_document
from stableband_harness.model.settings import read_settings
from stableband_harness.network.prepared import simulate
from stableband_harness.studies.chaos.watching import AcknowledgementWatch
def run(document, flags, events):
    settings = read_settings(flags | {"scenario": events})
    return simulate(problem_from_document(document), settings, AcknowledgementWatch().see)
print(json.dumps([run(*trial)["assignment"] for trial in json.load(open("trials.json"))]))
"""


def simulator_beside_the_release() -> Iterator[Outcome]:
    with _unpacked() as (folder, release):
        save_problem(geometric(10_000), folder / "input.json")
        command = ("-m", "stableband_harness", "run", "input.json", "--on", "sim", "--json", "--out")
        ours, theirs = side_by_side(
            lambda: _python(folder, _ROOT, *command, "ours")["assignment"],
            lambda: _python(folder, release, *command, "theirs")["assignment"],
            repeats=3,
            clock=_children_time,
        )
        require(ours.answer == theirs.answer, "the two assignments differ")
        yield faster(f"run --on sim with its report, 10,000 cells, beside {_RELEASE}", ours.seconds, theirs.seconds, 2)

        _python(folder, release, "-c", _DRAW + "print(0)", str(_SEEDS))
        ours, theirs = side_by_side(
            lambda: _python(folder, _ROOT, "-c", _OURS),
            lambda: _python(folder, release, "-c", _THEIRS),
            repeats=2,
            clock=_children_time,
        )
        require(ours.answer == theirs.answer, "some seed's assignments differ")
        yield faster(f"{_SEEDS:,} of {_RELEASE}'s chaos seeds, beside it", ours.seconds, theirs.seconds, 2)


@contextmanager
def _unpacked() -> Iterator[tuple[Path, Path]]:
    archive = subprocess.run(["git", "-C", _ROOT, "archive", _RELEASE], capture_output=True)
    require(not archive.returncode, f"this checkout's history lacks {_RELEASE}")
    with tempfile.TemporaryDirectory(prefix="stableband-") as folder:
        (release := Path(folder, "release")).mkdir()
        subprocess.run(["tar", "-x", "-C", release], input=archive.stdout, check=True)
        yield Path(folder), release


def _python(folder: Path, tree: Path, *arguments: str) -> Any:
    """Run with this tree's packages, and return the JSON that is printed."""
    path = os.pathsep.join(str(tree / each) for each in (".", "agents", "controller", "harness"))
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True
    )
    require(not done.returncode, done.stderr)
    return json.loads(done.stdout)


def _children_time() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
