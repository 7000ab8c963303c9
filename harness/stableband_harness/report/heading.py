"""The top of the page: the verdict and the headline figures."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from stableband.formats.notes import counted
from stableband.units import format_duration
from stableband_harness.model.results import exit_status, is_unsafe
from stableband_harness.report.assignment_text import Result, result_lines
from stableband_harness.report.run_text import run_lines

_WHERE = {"sim": "in the simulator", "processes": "as processes", "docker": "in containers"}


class Heading(NamedTuple):
    verdict: str
    outcome: str
    """One of good, bad and busy."""
    finding: str
    setting: str
    settings: str
    figures: list[tuple[str, str]]
    summary: list[str]


def heading(scene: Mapping[str, Any], result: Result, *, live: bool = False) -> Heading:
    """While a network is `live`, its links can change, and the latest recovery matters more than the slowest."""
    status = {"timeout": "Timed out"}.get(result["status"], result["status"].capitalize())
    unsafe = f"{status}, {'but' if status == 'Stable' else 'and'} unsafe"
    finding = result_lines(result)[0].partition(": ")[2]
    settings = result["settings"] | {"seed": result["seed"]}
    return Heading(
        verdict=unsafe if is_unsafe(result) else status,
        outcome="busy" if status == "Settling" and not is_unsafe(result) else "bad" if exit_status(result) else "good",
        finding=_at_work(result) if status == "Settling" else finding[:1].upper() + finding[1:],
        setting=_setting(scene, result, live),
        settings=", ".join(f"{name} {_short(value)}" for name, value in settings.items()),
        figures=_figures(result, live),
        # A page that is passed on should not name its author's folders.
        summary=run_lines({field: value for field, value in result.items() if field != "folder"}),
    )


def _at_work(result: Result) -> str:
    waits = result["waiting"]
    if not waits:
        return "The last messages are on their way."
    first = min(waits, key=lambda wait: (wait["state"] != "paused", "claim" not in wait["state"]))
    who = f"Cell {first['cell']}" if first["cell"] else "The controller"
    return f"{who} is {first['state']}."


def _short(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def _setting(scene: Mapping[str, Any], result: Result, live: bool) -> str:
    settings = result["settings"]
    sizes = (len(scene["cells"]), "cell"), (scene["edgeCount"], "edge"), (len(scene["channels"]), "channel")
    method = {"dssar": f"DSSAR ({settings['protocol']})", "rpr": "RP&R"}.get(result["method"], "exact search")
    if "param" in settings:  # a plug-in
        method = settings["protocol"]
    parts = [", ".join(counted(*size) for size in sizes), f"{method} {_WHERE.get(settings['on'], '')}".rstrip()]
    if settings["latency"] and not live:
        parts.append(f"latency {format_duration(settings['latency'])}")
    if settings["loss"] and not live:
        parts.append(f"loss {100 * settings['loss']:g}%")
    if result.get("modelled"):
        parts.append("modelled preferences")
    return " · ".join(parts)


def _figures(result: Result, live: bool) -> list[tuple[str, str]]:
    start, messages = result["timings"]["cold_start"], result["messages"]
    figures = [
        ("live cells on air", f"{result['served']:,} of {result['cells']:,}"),
        ("safety violations", f"{result['safety_violations']:,}"),
    ]
    if result["silence_overlaps"] or live:
        figures.append(("overlaps after silence", f"{result['silence_overlaps']:,}"))
    figures.append(("equals central answer", "yes" if result["equals_central"] else "no"))
    recoveries = [event["recovery"] for event in result["events"] if event["recovery"] and event.get("recovered", True)]
    if live:
        figures.append(("last recovery", format_duration(recoveries[-1]) if recoveries else "–"))
    elif start is not None:
        figures.append(("cold start", format_duration(start)))
    if recoveries and not live:
        figures.append(("recovery" if len(recoveries) == 1 else "slowest recovery", format_duration(max(recoveries))))
    return [*figures, ("messages, less heartbeats", f"{messages['protocol'] + messages['controller']:,}")]
