"""Read `--vary`, and make a point of each combination. Every point is checked before any is run."""

import csv
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache, partial
from itertools import product
from typing import Any, NamedTuple, get_args, get_type_hints

from stableband.errors import InputError, located, quoted
from stableband.formats.options import ReadOptions, flag
from stableband.problem import Problem
from stableband_harness.model.preparation import Setup, prepare
from stableband_harness.model.settings import SETTINGS, RunSettings, read_setting, read_settings
from stableband_harness.model.stages import stage_named
from stableband_harness.model.values import SWITCH, number
from stableband_harness.plugins.params import read_params
from stableband_harness.plugins.plugin import warn_of_unread
from stableband_harness.studies.sweeps.runs import MEASURES, Point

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
