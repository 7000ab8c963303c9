"""Read `--vary`, and make a point of each combination. Every point is checked before any is run."""

import csv
import json
import math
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
from stableband_harness.model.values import SWITCH, number
from stableband_harness.plugins.params import read_params
from stableband_harness.plugins.plugin import warn_of_unread
from stableband_harness.stages.choosing import stage_named
from stableband_harness.studies.sweeps.runs import MEASURES, Point

MAX_RUNS = 1_000_000
MAX_POINTS = 2_000

Reader = Callable[..., Problem]
"""Reads the input, with `seed=` and any of `ReadOptions` in the place of the user's."""

_READING = {name: get_args(kind) or (kind,) for name, kind in get_type_hints(ReadOptions).items() if name != "seed"}
_FLAGS = (*SETTINGS.keys() - {"param"}, "scenario", "on", *_READING)


class Grid(NamedTuple):
    """All that a sweep is to run."""

    prepared: list[tuple[Point, Setup]]
    """Each combination, with its setup for the first seed."""
    varied: list[str]
    seeds: Sequence[int]
    redraws: bool


class _Axis(NamedTuple):
    """One `--vary`."""

    column: str
    name: str
    is_param: bool
    values: list[Any]


def make_grid(vary: Sequence[str], flags: Mapping[str, Any], read: Reader, seeds: int | None, redraw: bool) -> Grid:
    """Check and prepare each combination. `flags` are those of `run`, with None for one that was not given."""
    axes = [_axis(text) for text in vary]
    for axis in axes:
        if sum(other[1:3] == axis[1:3] for other in axes) > 1:
            raise InputError(f"--vary {axis.column}: it is varied twice; list its values once")
        if not axis.is_param and flags.get(axis.name) is not None:
            raise InputError(f"give either {flag(axis.name)} or --vary {axis.column}")
    listed = next((axis.values for axis in axes if axis.column == "seed"), None)
    if listed and seeds:
        raise InputError("give either --seeds or --vary seed")
    axes, count = [axis for axis in axes if axis.column != "seed"], len(listed) if listed else seeds or 10
    if (size := math.prod(len(axis.values) for axis in axes)) > MAX_POINTS or size * count > MAX_RUNS:
        raise InputError(
            f"a sweep takes up to {MAX_POINTS:,} combinations and {MAX_RUNS:,} runs; "
            f"this has {size:,} and {size * count:,}"
        )
    combinations = [list(zip(axes, values, strict=True)) for values in product(*(axis.values for axis in axes))]
    chosen = [_settings(flags, combination) for combination in combinations]
    _check_params(axes, flags, chosen)
    first, cached = chosen[0].seed, lru_cache(MAX_POINTS)(read)
    with located("the last seed"):
        read_setting("seed", first + count - 1)
    prepared = []
    for combination, settings in zip(combinations, chosen, strict=True):
        varied = {axis.name: value for axis, value in combination if not axis.is_param}
        reading = {name: value for name, value in varied.items() if name in _READING}
        problem, on = cached(seed=first, **reading), varied.get("on") or flags.get("on") or "sim"
        if redraw and not problem.modelled:
            raise InputError("--redraw draws modelled preferences again, and this input has its own")
        if redraw and cached(seed=first + 1, **reading).modelled == problem.modelled:
            raise InputError("--redraw needs sites or a graph; a problem file's preferences are already drawn")
        settings = settings if settings.plugin else replace(settings, param={})
        labels = {axis.column: _label(value) for axis, value in combination}
        point = Point(labels, partial(read, **reading) if redraw else problem, settings, on)
        with located(point.name or "the sweep"):
            stage_named(on)
            prepared.append((point, prepare(problem, settings, on)))
    return Grid(prepared, [axis.column for axis in axes], listed or range(first, first + count), redraw)


def _axis(text: str) -> _Axis:
    typed, equals, listed = (part.strip() for part in text.partition("="))
    if typed.lstrip("-") == "param" and "=" in listed:  # param=window=1,2
        return _axis(f"param.{listed}")
    if not typed or not equals or "\n" in text or "\r" in text:
        raise InputError(f"--vary takes NAME=VALUE,VALUE, such as latency=0ms,10ms; not {quoted(text)}")
    name = typed.lstrip("-").replace("-", "_")
    is_param = name not in _FLAGS
    column, name = (typed, typed.removeprefix("param.")) if is_param else (name, name)
    with located(f"--vary {typed}"):
        texts = [value.strip() for value in next(csv.reader([listed], skipinitialspace=True), [])]
        if not texts or not all(texts):
            raise InputError("a value is missing")
        values = [read_params("--param", f"{name}={each}")[name] if is_param else _value(name, each) for each in texts]
        if len(set(map(_label, values))) < len(values):
            raise InputError('a value is repeated. One that holds commas goes in double quotes, as "1,6,11"')
    return _Axis(column, name, is_param, values)


def _value(name: str, text: str) -> Any:
    if name in SETTINGS:
        return read_setting(name, SETTINGS[name].kind.parse(text))
    kinds = _READING.get(name, (str,))
    if str in kinds:
        return text
    kind = SWITCH if bool in kinds else number()
    with located(flag(name)):
        return kind.read(kind.parse(text))


def _label(value: Any) -> Any:
    """A value as `runs.csv` shows it. A duration is in seconds."""
    if isinstance(value, list | dict) or value is None:
        return json.dumps(value)
    return value if isinstance(value, int | float) else str(value)


def _settings(flags: Mapping[str, Any], combination: list[tuple[_Axis, Any]]) -> RunSettings:
    varied = {axis.name: value for axis, value in combination if not axis.is_param and axis.name not in _READING}
    params = read_params("--param", flags.get("param") or ()) | {a.name: v for a, v in combination if a.is_param}
    return read_settings(
        {name: value for name, value in {**flags, **varied}.items() if name != "on"} | {"param": params}
    )


def _check_params(axes: list[_Axis], flags: Mapping[str, Any], chosen: list[RunSettings]) -> None:
    """Refuse a bare name that no protocol has heard of, so that a misspelt flag cannot pass for a parameter."""
    plugins = {settings.plugin for settings in chosen if settings.plugin}
    given = read_params("--param", flags.get("param") or ())
    for axis in axes:
        if not axis.is_param or axis.column != axis.name:
            continue
        if axis.name in MEASURES:
            raise InputError(f"--vary {axis.name}: that is a column of the results; write param.{axis.name}")
        if axis.name not in given and not any(plugin.mentions(axis.name) for plugin in plugins):
            known = ", ".join(sorted(set(_FLAGS) - set(_READING)))
            raise InputError(
                f"--vary: unknown name {quoted(axis.name)}; choose from {known}, a flag of the input such as channels, "
                "or param.NAME"
            )
    if not plugins and (given or any(axis.is_param for axis in axes)):
        raise InputError("parameters are for a protocol of your own, or mgm, dsa or cfl, and this sweep runs none")
    warn_of_unread(chosen[0].param, plugins)
