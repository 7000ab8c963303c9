"""Put the page together: its template, style and scripts, and the run's data, in one file."""

from collections.abc import Iterable, Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

from stableband.files import write_text
from stableband.formats.load import collector_paused
from stableband.problem import Problem
from stableband_agent.station import Event
from stableband_harness.report.digest import digest
from stableband_harness.report.heading import Heading, heading
from stableband_harness.terminal import note
from stableband_harness.tracing.quick_json import encode
from stableband_harness.tracing.reader import own_events

_PAGE = Path(__file__).with_name("page")
_SCRIPTS = "dom run marks legend spread camera map timeline player sequence findings journal panel page"


class Additions(NamedTuple):
    """What makes the page a report, or a console."""

    script: str
    style: str = ""
    markup: str = ""
    connects_to: str = "'none'"


def write_report(problem: Problem, result: Mapping[str, Any], trace: Path, out: Path) -> None:
    """A run that has its verdict is not failed by its report: whatever goes wrong here is only a warning."""
    try:
        write_text(out, report_text(problem, result, own_events(trace)))
    except Exception as error:
        note(f"warning: {out.name} was not written: {type(error).__name__}: {error}")


def report_text(problem: Problem, result: Mapping[str, Any], events: Iterable[Event]) -> str:
    """`problem` is as the run began."""
    with collector_paused():
        data = digest(problem, result, events)
        return page_text(heading(data["scene"], result), data, Additions(_read("report.js")))


def page_text(top: Heading, data: Mapping[str, Any], additions: Additions) -> str:
    """The heading is HTML, so that the verdict needs no script."""
    return Template(_read("index.html")).substitute(
        {slot: escape(text) for slot, text in top._asdict().items() if isinstance(text, str)} | additions._asdict(),
        figures="".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in top.figures),
        summary="".join(f"<li>{escape(line)}</li>" for line in top.summary),
        style=_read("style.css") + additions.style,
        script="\n".join([*(_read(f"{name}.js") for name in _SCRIPTS.split()), additions.script]),
        data=encode(data).replace("<", "\\u003c"),  # so that no name can end the element that holds it
    )


def _read(name: str) -> str:
    return (_PAGE / name).read_text(encoding="utf-8")
