"""Count the machine instructions of a solve, under Valgrind.

Time can grow faster than the work does, once a problem no longer fits in the cache. Instructions cannot.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from stableband.problem import Problem
from stableband.solvers.common import Options
from stableband.solving import run_solver, solve


def count_instructions(problems: list[Problem], algorithm: str, checked: bool) -> list[int]:
    """For each problem, those of the solver alone, or with the checker."""
    with TemporaryDirectory() as folder:
        files = [f"{folder}/{number}.npz" for number in range(len(problems))]
        for file, problem in zip(files, problems, strict=True):
            np.savez(file, edges=problem.edges, tables=np.array(problem.ranks or [problem.utility]))
        valgrind = ["valgrind", "-q", "--tool=cachegrind", "--cache-sim=no", f"--cachegrind-out-file={folder}/%p"]
        command = [*valgrind, sys.executable, "-m", __name__, algorithm, str(checked), *files]
        children = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
        idle, *totals = (int(re.findall("summary: ([0-9]+)", Path(folder, pid).read_text())[0]) for pid in children)
    return [total - idle for total in totals]


def _problem(file: str) -> Problem:
    arrays = np.load(file)
    first, *second = arrays["tables"]
    cells, channels = map(range, first.shape)
    if second:
        return Problem._from_tables(cells, channels, arrays["edges"], ranks=(first, second[0]))
    return Problem._from_tables(cells, channels, arrays["edges"], utility=first)


def _main(algorithm: str, checked: str, *files: str) -> None:
    """Each solve has a child of its own. Its count includes all that went before, so one child does nothing."""
    problems = list(map(_problem, files))

    def work(problem: Problem) -> object:
        return (
            solve(problem, algorithm, timeout=None) if checked == "True" else run_solver(problem, algorithm, Options())
        )

    work(problems[-1])  # so that no child counts the imports
    for problem in (None, *problems):
        if not (child := os.fork()):
            if problem:
                work(problem)
            os._exit(0)
        if os.waitpid(child, 0)[1]:
            sys.exit("a solve failed")
        print(child, flush=True)


if __name__ == "__main__":
    _main(*sys.argv[1:])
