"""What `exact` and `optimal` share: a CP-SAT model of the assignments that are free of conflicts, and its search."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass

from stableband.arrays import NO_CHANNEL
from stableband.errors import InputError
from stableband.problem import Problem

try:
    from ortools.sat.python import cp_model
except ImportError:  # it has no wheel for the newest Python, so only a search that begins is refused
    _INSTALLED = False
else:
    _INSTALLED = True


class OutOfTime(Exception):
    """The deadline passed before a search could begin."""


def check_time(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise OutOfTime


@dataclass(frozen=True)
class Found:
    """The outcome of a search."""

    held: dict[int, int] | None
    """The best assignment of the model's cells, if any was found."""
    objective: int
    bound: int
    """No assignment has a lower objective."""


class AssignmentModel:
    """A variable for each cell and each of its `choices`. No cell holds two channels, and no neighbours conflict."""

    def __init__(self, problem: Problem, choices: dict[int, list[int]], deadline: float) -> None:
        if not _INSTALLED:
            raise InputError(
                "this search needs OR-Tools, which is missing: run `pip install ortools` (on Python 3.14 or earlier, "
                "if it has no wheel for yours), or use --algorithm rpr, which does without it"
            )
        self.model, self.deadline = cp_model.CpModel(), deadline
        self.holds: dict[int, dict[int, cp_model.IntVar]] = {}
        for cell, channels in choices.items():
            check_time(deadline)
            self.holds[cell] = {channel: self.model.new_bool_var("") for channel in channels}
            self.model.add_at_most_one(list(self.holds[cell].values()))
        groups = channel_groups(problem)
        for clique in covering_cliques(choices, problem._neighbours):
            check_time(deadline)
            rivals: dict[int, list[cp_model.IntVar]] = {}
            for cell in clique:
                for channel, variable in self.holds[cell].items():
                    for group in groups[channel]:
                        rivals.setdefault(group, []).append(variable)
            for variables in rivals.values():
                if len(variables) > 1:
                    self.model.add_at_most_one(variables)

    def hint(self, held: dict[int, int]) -> None:
        for cell, variables in self.holds.items():
            for channel, variable in variables.items():
                self.model.add_hint(variable, held[cell] == channel)

    def minimise(
        self, variables: list[cp_model.IntVar], costs: list[int], seed: int, **parameters: bool | int | float
    ) -> Found:
        """Search until the minimum is proved or time runs out. `parameters` are CP-SAT's."""
        self.model.minimize(cp_model.LinearExpr.weighted_sum(variables, costs))
        check_time(self.deadline)
        solver = cp_model.CpSolver()
        # One worker, since several race each other and one seed would give many answers.
        solver.parameters.num_workers = 1
        solver.parameters.random_seed = seed % 2**31
        solver.parameters.max_time_in_seconds = max(self.deadline - time.monotonic(), 0)
        for name, value in parameters.items():
            setattr(solver.parameters, name, value)
        status = _solve_interruptibly(solver, self.model)
        plain_bound = sum(cost for cost in costs if cost < 0)
        if status == cp_model.UNKNOWN:  # its bound may not have been set
            return Found(None, 0, plain_bound)
        assert status in (cp_model.OPTIMAL, cp_model.FEASIBLE), f"CP-SAT says {status}: {solver.solution_info()}"
        values = list(solver.response_proto.solution)
        held = {
            cell: next((channel for channel, variable in options.items() if values[variable.index]), NO_CHANNEL)
            for cell, options in self.holds.items()
        }
        objective = sum(cost for variable, cost in zip(variables, costs, strict=True) if values[variable.index])
        return Found(held, objective, objective if status == cp_model.OPTIMAL else round(solver.best_objective_bound))


def _solve_interruptibly(solver: cp_model.CpSolver, model: cp_model.CpModel) -> object:
    """Search in a thread, so that Ctrl-C works. CP-SAT would swallow it, and Python handles none while in C++."""
    solver.parameters.catch_sigint_signal = False
    with ThreadPoolExecutor(1) as pool:
        search = pool.submit(solver.solve, model)
        try:
            while not search.done():
                wait([search], 0.1)
        finally:
            while not search.done():  # a stop that comes before the search has begun is lost
                solver.stop_search()
                wait([search], 0.01)
    return search.result()


def channel_groups(problem: Problem) -> list[list[int]]:
    """For each channel, the numbers of its groups. Two channels conflict exactly if they share a group.

    So a clique of cells holds at most one channel of each group, which bounds a search far better than pairs would.
    """
    others = [[other for other in row if other != channel] for channel, row in enumerate(problem._conflicting[:-1])]
    alone = ([channel] for channel, row in enumerate(others) if not row)
    groups: list[list[int]] = [[] for _ in others]
    for number, members in enumerate([*alone, *covering_cliques(range(len(others)), others)]):
        for channel in members:
            groups[channel].append(number)
    return groups


def covering_cliques(cells: Iterable[int], neighbours: list[list[int]]) -> Iterator[list[int]]:
    """Maximal cliques that cover every edge among `cells`: at most one per edge, where all could be exponential."""
    inside = set(cells)
    around = {cell: inside.intersection(neighbours[cell]) for cell in sorted(inside)}
    uncovered = {cell: set(others) for cell, others in around.items()}
    for cell, left in uncovered.items():
        while left:
            clique, candidates = [cell], around[cell]
            while candidates:
                clique.append(min(candidates & left or candidates))
                candidates = candidates & around[clique[-1]]
            for member in clique:
                uncovered[member].difference_update(clique)
            yield clique
