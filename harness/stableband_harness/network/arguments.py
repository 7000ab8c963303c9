"""Sort `Network`'s arguments into a problem and settings."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from stableband.errors import InputError, quoted
from stableband.formats.load import load
from stableband.formats.options import ReadOptions
from stableband.formats.problem_json import problem_from_document
from stableband.problem import Problem
from stableband_harness.model.settings import RunSettings, read_settings

_READING = {field.name for field in fields(ReadOptions)} - {"seed"}


def read_arguments(source: object, flags: Mapping[str, Any]) -> tuple[Problem, RunSettings, list[Path]]:
    """Also returns the files that were read, which the run must not replace."""
    reading = {name: value for name, value in flags.items() if name in _READING}
    settings = read_settings({name: value for name, value in flags.items() if name not in _READING})
    given = (source, *map(flags.get, ("scenario", "utilities", "cell_ranks", "channel_ranks")))
    files = [Path(each) for each in given if isinstance(each, str | os.PathLike)]
    if isinstance(source, str | os.PathLike):
        return load(source, **reading, seed=settings.seed), settings, files
    if reading:
        raise InputError(f"{min(reading)} says how to read a file, and the problem is not one")
    if isinstance(source, dict):
        source = problem_from_document(source)
    if not isinstance(source, Problem):
        raise InputError(f"give a Problem or the path of a file, not {quoted(source)}")
    return source, settings, files
