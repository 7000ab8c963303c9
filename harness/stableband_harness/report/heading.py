"""The top of the page: the verdict and the headline figures, as HTML that needs no script."""

from html import escape

from stableband.formats.notes import counted
from stableband.problem import Problem
from stableband.units import format_duration
from stableband_harness.model.results import exit_status
from stableband_harness.report.assignment_text import Result, result_lines
from stableband_harness.report.run_text import run_lines

_WHERE = {"sim": "in the simulator", "processes": "as processes", "docker": "in containers"}


def heading(problem: Problem, result: Result) -> dict[str, str]:
    """The HTML for each slot of the page."""
    status = {"timeout": "Timed out"}.get(result["status"], result["status"].capitalize())
    verdict = f"{status}, and unsafe" if result["safety_violations"] else status
    finding = result_lines(result)[0].partition(": ")[2]
    settings = result["settings"] | {"seed": result["seed"]}
    texts = {
        "verdict": "Stable, but unsafe" if verdict == "Stable, and unsafe" else verdict,
        "outcome": "bad" if exit_status(result) else "good",
        "finding": finding[:1].upper() + finding[1:],
        "setting": _setting(problem, result),
        "settings": ", ".join(f"{name} {_short(value)}" for name, value in settings.items()),
    }
    return {slot: escape(text) for slot, text in texts.items()} | {
        "figures": "".join(f"<div><dt>{name}</dt><dd>{value}</dd></div>" for name, value in _figures(result)),
        "summary": "".join(f"<li>{escape(line)}</li>" for line in run_lines(_portable(result))),
    }


def _portable(result: Result) -> Result:
    """A page that is passed on should not name its author's folders."""
    return {field: value for field, value in result.items() if field != "folder"}


def _short(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _setting(problem: Problem, result: Result) -> str:
    settings = result["settings"]
    sizes = (len(problem.cells), "cell"), (len(problem.edges), "edge"), (len(problem.channels), "channel")
    method = {"dssar": f"DSSAR ({settings['protocol']})", "rpr": "RP&R"}.get(result["method"], "exact search")
    parts = [", ".join(counted(*size) for size in sizes), f"{method} {_WHERE.get(settings['on'], '')}".rstrip()]
    if settings["latency"]:
        parts.append(f"latency {format_duration(settings['latency'])}")
    if settings["loss"]:
        parts.append(f"loss {100 * settings['loss']:g}%")
    if result.get("modelled"):
        parts.append("modelled preferences")
    return " · ".join(parts)


def _figures(result: Result) -> list[tuple[str, str]]:
    start, messages = result["timings"]["cold_start"], result["messages"]
    figures = [
        ("live cells on air", f"{result['served']:,} of {result['cells']:,}"),
        ("safety violations", f"{result['safety_violations']:,}"),
    ]
    if result["silence_overlaps"]:
        figures.append(("overlaps after silence", f"{result['silence_overlaps']:,}"))
    figures.append(("equals central answer", "yes" if result["equals_central"] else "no"))
    if start is not None:
        figures.append(("cold start", format_duration(start)))
    if recoveries := [event["recovery"] for event in result["events"] if event["recovery"]]:
        figures.append(("recovery" if len(recoveries) == 1 else "slowest recovery", format_duration(max(recoveries))))
    return [*figures, ("messages, less heartbeats", f"{messages['protocol'] + messages['controller']:,}")]
