"""Put the page together: its template, style and scripts, and the run's data, in one file."""

import json
from collections.abc import Mapping
from pathlib import Path
from string import Template
from typing import Any

from stableband.files import write_text
from stableband.formats.load import collector_paused
from stableband.problem import Problem
from stableband_harness.report.digest import digest
from stableband_harness.report.heading import heading
from stableband_harness.terminal import note
from stableband_harness.tracing.reader import own_events

_PAGE = Path(__file__).with_name("page")
_SCRIPTS = ("dom", "run", "marks", "legend", "camera", "map", "timeline", "player", "sequence", "panel", "main")


def write_report(problem: Problem, result: Mapping[str, Any], trace: Path, out: Path) -> None:
    """A run that has its verdict is not failed by its report: whatever goes wrong here is only a warning."""
    try:
        with collector_paused():
            write_text(out, _page(problem, result, trace))
    except Exception as error:
        note(f"warning: {out.name} was not written: {type(error).__name__}: {error}")


def _page(problem: Problem, result: Mapping[str, Any], trace: Path) -> str:
    data = json.dumps(digest(problem, result, own_events(trace)), separators=(",", ":"), allow_nan=False)
    return Template(_read("index.html")).substitute(
        heading(problem, result),
        style=_read("style.css"),
        script="\n".join(_read(f"{name}.js") for name in _SCRIPTS),
        data=data.replace("<", "\\u003c"),  # so that no name can end the element that holds it
    )


def _read(name: str) -> str:
    return (_PAGE / name).read_text(encoding="utf-8")
