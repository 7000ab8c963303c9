"""A sweep's points: one for each combination of `--vary`, all checked before any is run; and a row for each run."""

import csv
import json
import math
import re
from collections.abc import Callable, Generator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product
from typing import Any, NamedTuple, get_args, get_type_hints

from stableband.checker import check
from stableband.errors import InputError, located, quoted
from stableband.formats.options import ReadOptions, flag
from stableband.problem import Problem
from stableband_agent.errors import ProtocolError
from stableband_harness.diagnostics import Progress
from stableband_harness.model.preparation import Setup, prepare
from stableband_harness.model.settings import SETTINGS, RunSettings, read_setting, read_settings
from stableband_harness.model.stages import STAGES, stage_named
from stableband_harness.model.values import SWITCH, number, read_params
from stableband_harness.network.network import PreparedNetwork
from stableband_harness.plugins.plugin import warn_of_unread
from stableband_harness.studies.estimates import Row
from stableband_harness.studies.parallel import parallel_map

TIMERS = ("backoff", "resend", "heartbeat", "silence_timeout")
MEASURES = (
    *("status", "settled", "conflicts", "blocking_pairs", "equals_central", "overlaps", "conflict_time"),
    *("cells", "edges", "served", "welfare", "served_clear", "welfare_clear", "settle", "recovery"),
    *("messages", "heartbeats", "dropped"),
)


class Point(NamedTuple):
    """One combination of a problem and settings, to be run for many seeds."""

    labels: Row
    """What sets it apart from the others. Its rows begin with these."""
    problem: Problem | Callable[..., Problem]
    """Or a function that draws one, given `seed=`."""
    settings: RunSettings
    on: str = "sim"

    @property
    def name(self) -> str:
        return ", ".join(f"{name} {value}" for name, value in self.labels.items())


def measure_all(
    runs: Sequence[tuple[Point, int]], progress: Progress, cluster: str | None, done: int = 0
) -> Generator[Row, None, None]:
    """A row for each point and seed, in order. `done` runs came before these."""
    made = (_seeded(point, seed) for point, seed in runs)
    # Real networks go one at a time, or each would slow the others and change what is measured.
    simulated = all(STAGES[point.on].virtual for point, _ in runs)
    progress("runs", done, done + len(runs))
    with closing(parallel_map(_measure, made, cluster) if simulated else (_measure(run) for run in made)) as rows:
        for count, row in enumerate(rows, done + 1):
            yield row
            progress("runs", count, done + len(runs))


def _seeded(point: Point, seed: int) -> Point:
    problem = point.problem(seed=seed) if callable(point.problem) else point.problem
    return Point(point.labels | {"seed": seed}, problem, replace(point.settings, seed=seed), point.on)


def _measure(run: Point) -> Row:
    assert isinstance(run.problem, Problem)
    try:
        network = PreparedNetwork(prepare(run.problem, run.settings, run.on))
        result = network.play()
    except ProtocolError as error:
        raise ProtocolError(error.cell, error.time, f"{error.reason}\nThat was the run with {run.name}.") from None
    loop, timings, messages = network.loop, result["timings"], result["messages"]
    overlaps = loop.recorder.safety.overlaps
    clashing = {cell for conflict in result["conflicts"] for cell in conflict[:2]}
    clear = {cell: None if cell in clashing else channel for cell, channel in result["assignment"].items()}
    without = check(loop.world.problem(live_only=True), clear) if clashing else result
    recoveries = [event["recovery"] for event in result["events"] if event["recovery"] is not None]
    measured = {
        **result,
        "settled": loop.settled,
        "conflicts": len(result["conflicts"]),
        "blocking_pairs": len(result["blocking_pairs"]),
        "overlaps": len(overlaps),
        "conflict_time": sum(
            ((timings["end"] if each.end is None else each.end) - each.start for each in overlaps), 0.0
        ),
        "edges": len(run.problem.edges),
        "served_clear": without["served"],
        "welfare_clear": without["welfare"],
        "settle": timings["settle"],
        "recovery": max(recoveries, default=None),
        "messages": messages["protocol"] + messages["controller"],
        "heartbeats": messages["heartbeats"],
        "dropped": messages["dropped"],
    }
    timers = {name: result["settings"][name] for name in (*TIMERS, "timeout") if name not in run.labels}
    return run.labels | {name: measured[name] for name in MEASURES} | timers


MAX_POINTS, MAX_RUNS = 2_000, 1_000_000

Reader = Callable[..., Problem]
"""Reads the input, with `seed=` and any of `ReadOptions` in the place of the user's."""

_READING = {name: get_args(kind) or (kind,) for name, kind in get_type_hints(ReadOptions).items()}
_FLAGS = (*SETTINGS.keys() - {"param"}, "scenario", "on", *_READING)


class Grid(NamedTuple):
    """All that a sweep is to run."""

    prepared: list[tuple[Point, Setup]]
    """Each combination, with its setup for the first seed."""
    varied: list[str]
    seeds: Sequence[int]
    redraws: bool


def make_grid(vary: Sequence[str], flags: Mapping[str, Any], read: Reader, seeds: int | None, redraw: bool) -> Grid:
    """Check and prepare each combination. `flags` are those of `run`, with None for one that was not given."""
    axes = _axes(vary, flags)
    if (listed := axes.pop("seed", None)) and seeds:
        raise InputError("give either --runs or --vary seed")
    count = len(listed) if listed else seeds or 10
    if (size := math.prod(map(len, axes.values()))) > MAX_POINTS or size * count > MAX_RUNS:
        raise InputError(
            f"a sweep takes up to {MAX_POINTS:,} combinations and {MAX_RUNS:,} runs; "
            f"this has {size:,} and {size * count:,}"
        )
    combinations = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    given = read_params("--param", flags.get("param") or ())
    chosen = [_settings({**flags, **varied}, given | _params(varied)) for varied in combinations]
    _check_params(axes, given, chosen)
    first, cached, prepared = chosen[0].seed, lru_cache(MAX_POINTS)(read), []
    with located("the last seed"):
        read_setting("seed", first + count - 1)
    for varied, settings in zip(combinations, chosen, strict=True):
        reading = {name: value for name, value in varied.items() if name in _READING}
        problem, on = cached(seed=first, **reading), varied.get("on") or flags.get("on") or "sim"
        if redraw and not problem.modelled:
            raise InputError("--redraw draws modelled preferences again, and this input has its own")
        if redraw and cached(seed=first + 1, **reading).modelled == problem.modelled:
            raise InputError("--redraw needs sites or a graph; a problem file's preferences are already drawn")
        labels = {column: _label(value) for column, value in varied.items()}
        drawn = partial(read, **reading) if redraw else problem
        point = Point(labels, drawn, settings if settings.plugin else replace(settings, param={}), on)
        with located(point.name or "the sweep"):
            stage_named(on)
            prepared.append((point, prepare(problem, point.settings, on)))
    return Grid(prepared, list(axes), listed or range(first, first + count), redraw)


def _axes(vary: Sequence[str], flags: Mapping[str, Any]) -> dict[str, list[Any]]:
    """The values of each `--vary`, under its column's name. A column that is none of `_FLAGS` is a parameter."""
    axes: dict[str, list[Any]] = {}
    for text in vary:
        typed, equals, listed = (part.strip() for part in re.sub(r"^-*param=(?=.*=)", "param.", text).partition("="))
        if not typed or not equals or "\n" in text or "\r" in text:
            raise InputError(f"--vary takes NAME=VALUE,VALUE, such as latency=0ms,10ms; not {quoted(text)}")
        column = name if (name := typed.lstrip("-").replace("-", "_")) in _FLAGS else typed
        if column in axes or _params({column: None}).keys() & _params(axes):
            raise InputError(f"--vary {column}: it is varied twice; list its values once")
        if column in _FLAGS and flags.get(column) is not None:
            raise InputError(f"give either {flag(column)} or --vary {column}")
        with located(f"--vary {typed}"):
            texts = [value.strip() for value in next(csv.reader([listed], skipinitialspace=True), [])]
            if not texts or not all(texts):
                raise InputError("a value is missing")
            axes[column] = [_value(column, each) for each in texts]
            if len(set(map(_label, axes[column]))) < len(texts):
                raise InputError('a value is repeated. One that holds commas goes in double quotes, as "1,6,11"')
    return axes


def _params(columns: Mapping[str, Any]) -> dict[str, Any]:
    return {column.removeprefix("param."): value for column, value in columns.items() if column not in _FLAGS}


def _value(name: str, text: str) -> Any:
    if name in SETTINGS:
        return read_setting(name, SETTINGS[name].kind.parse(text))
    if name not in _FLAGS:
        return read_params("--param", f"{name.removeprefix('param.')}={text}").popitem()[1]
    if str in (kinds := _READING.get(name, (str,))):
        return text
    kind = SWITCH if bool in kinds else number()
    with located(flag(name)):
        return kind.read(kind.parse(text))


def _label(value: Any) -> Any:
    """A value as `runs.csv` shows it. A duration is in seconds."""
    if isinstance(value, list | dict) or value is None:
        return json.dumps(value)
    return value if isinstance(value, int | float) else str(value)


def _settings(flags: Mapping[str, Any], params: dict[str, Any]) -> RunSettings:
    return read_settings({name: flags.get(name) for name in (*SETTINGS, "scenario")} | {"param": params})


def _check_params(axes: Mapping[str, Any], given: Mapping[str, Any], chosen: list[RunSettings]) -> None:
    """Refuse a bare name that no protocol has heard of, so that a misspelt flag cannot pass for a parameter."""
    plugins = {settings.plugin for settings in chosen if settings.plugin}
    for name in (column for column in axes if column not in _FLAGS and not column.startswith("param.")):
        if name in MEASURES:
            raise InputError(f"--vary {name}: that is a column of the results; write param.{name}")
        if name not in given and not any(plugin.mentions(name) for plugin in plugins):
            known = ", ".join(sorted(set(_FLAGS) - set(_READING)))
            raise InputError(
                f"--vary: unknown name {quoted(name)}; choose from {known}, a flag of the input such as channels, "
                "or param.NAME"
            )
    if not plugins and (given or _params(axes)):
        raise InputError("parameters are for a protocol of your own, or mgm, dsa or cfl, and this sweep runs none")
    warn_of_unread(chosen[0].param, plugins)
