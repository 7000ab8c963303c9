"""What the controller knows of the network, and how it turns the cells' rankings into a plan."""

from typing import Any, NamedTuple

from stableband_agent.messages import Options
from stableband_agent.spectrum import Ranges


class Topology(NamedTuple):
    """What the operator tells the controller: the graph and the channels' rankings.

    Cells keep their own preferences.
    """

    channels: tuple[str, ...]
    spectrum: Ranges
    order: tuple[str, ...]
    """The cells, in the order of ties. It may keep a place for one that is away."""
    neighbours: dict[str, tuple[str, ...]]
    """For each cell that is in the network."""
    priority: dict[str, tuple[str, ...]] | None
    """Each channel's cells, best first. None in a utility problem."""


class Planner(NamedTuple):
    """How plans are found."""

    algorithm: str
    seed: int
    timeout: float


class Job(NamedTuple):
    """A problem to plan for."""

    topology: Topology
    options: dict[str, Options]
    """Of the cells to plan for."""


class Plan(NamedTuple):
    channels: dict[str, str | None]
    method: str
    steps: list[tuple[str, int, str, str]]
    """RP&R's moves: "propose" or "reject", the sweep, the cell and the channel."""


def make_plan(job: Job, planner: Planner) -> Plan:
    """Solve a job. This is the slow part, so the controller's host runs it aside."""
    from stableband.formats.problem_json import problem_from_document
    from stableband.solvers.common import Options as SolverOptions
    from stableband.solving import run_solver

    problem = problem_from_document(_document(job))
    cells, labels, steps = problem.cells, [*problem.channels, None], []

    def on_step(kind: str, sweep: int, cell: int, channel: int) -> None:
        steps.append((kind, sweep, cells[cell], problem.channels[channel]))

    solution = run_solver(problem, planner.algorithm, SolverOptions(planner.seed, planner.timeout, on_step))
    channels = {cell: labels[channel] for cell, channel in zip(cells, solution.held.tolist(), strict=True)}
    return Plan(channels, solution.method, steps)


def _document(job: Job) -> dict[str, Any]:
    """The problem, from what cells said. What it cannot hold is left out, so that one cell cannot spoil the plan."""
    topology, present = job.topology, job.options
    listed = {channel: frozenset(cells) for channel, cells in (topology.priority or {}).items()}
    known, locks, records = frozenset(topology.channels), dict[str, str](), []
    for cell in filter(present.__contains__, topology.order):
        neighbours = topology.neighbours[cell]
        usable = {
            channel: utility
            for channel, utility in present[cell]
            if channel in known and utility > 0 and (topology.priority is None or cell in listed.get(channel, ()))
        }
        record: dict[str, Any] = {"id": cell}
        if lock := next((channel for channel, utility in usable.items() if utility == float("inf")), None):
            usable = {} if any(locks.get(neighbour) == lock for neighbour in neighbours) else {lock: 1.0}
            if usable:
                record["locked"] = locks[cell] = lock
        records.append(record | ({"utility": usable} if topology.priority is None else {"prefers": list(usable)}))
    document: dict[str, Any] = {
        "channels": topology.channels,
        "cells": records,
        "edges": [[a, b] for a in present for b in topology.neighbours[a] if a < b and b in present],
    }
    if topology.priority is not None:
        document["priority"] = {
            channel: [cell for cell in cells if cell in present] for channel, cells in topology.priority.items()
        }
    return document
