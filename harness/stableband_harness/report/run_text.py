"""A run's result in plain words."""

import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from stableband.errors import printable
from stableband.formats.notes import counted, listed
from stableband.units import format_duration
from stableband_harness.model.results import exit_status
from stableband_harness.model.run_files import REPORT
from stableband_harness.report.assignment_text import Result, result_lines
from stableband_harness.tracing.events import UNEXPLAINED

_MOST_SHOWN = 8
_HEAVY_LOSS = 0.3


def run_lines(result: Result) -> list[str]:
    verdict, *details = result_lines(result)
    lines = [verdict, *_waiting(result["waiting"]), *_advice(result), *_safety(result), _comparison(result), *details]
    if result["down"]:
        lines.append(f"Down: {_cells(result['down'])}")
    lines += [*_timing(result), *_events(result["events"]), _messages(result["messages"])]
    if "folder" in result:
        lines.append(f"Files: {result['folder']}")
        if (report := Path(result["folder"], REPORT)).is_file():
            lines.append(f"Report: {report}")
        if exit_status(result):
            lines.append(f"To see what went wrong: stableband explain {shlex.quote(result['folder'])}")
    return [printable(line) for line in lines]


def _cells(names: list[str | None]) -> str:
    return listed(["the controller" if name is None else repr(name) for name in names], 4)


def _more(items: list[Any]) -> list[str]:
    return [f"  and {len(items) - _MOST_SHOWN:,} more, in result.json"] if len(items) > _MOST_SHOWN else []


def _waiting(waits: list[dict[str, Any]]) -> list[str]:
    return [
        f"  {_cells([wait['cell']])} is {wait['state']}"
        + (f"; it waits for {_cells(wait['for'])}" if wait["for"] else "")
        for wait in waits[:_MOST_SHOWN]
    ] + _more(waits)


def _advice(result: Result) -> list[str]:
    """The events that never came and, after a timeout, the flag that is likeliest to help."""
    unplayed = [f"  {counted(result['unplayed'], 'event')} never came."] if result.get("unplayed") else []
    if result["status"] != "timeout":
        return unplayed
    settings, waited_for = result["settings"], {peer for wait in result["waiting"] for peer in wait["for"]}
    if any(wait["state"] == "paused" for wait in result["waiting"]):
        advice = "A network cannot settle while a cell is paused: resume or kill it."
    elif settings["on_silence"] == "hold" and waited_for & set(result["down"]):
        advice = "--on-silence hold waits for a dead neighbour for ever; --on-silence reclaim gives up on it."
    elif settings["on_silence"] == "reclaim" and result["suspicions"] and settings["loss"] >= _HEAVY_LOSS:
        advice = "At this loss, cells keep giving up on live neighbours; --on-silence hold stops that."
    elif any(wait["state"].startswith(("still sending", "waiting on its timer")) for wait in result["waiting"]):
        advice = "If the protocol never falls quiet, judge it with --duration; if it was only slow, raise --timeout."
    else:
        advice = "If it was only slow, give it a longer --timeout."
    return [*unplayed, f"  {advice}"]


def overlap_phrase(overlap: Mapping[str, Any]) -> str:
    (a, b), start, end = overlap["cells"], overlap["start"], overlap["end"]
    lasting = "still going on" if end is None else f"for {format_duration(end - start)}"
    return f"{a!r} and {b!r} both on channel {overlap['channel']!r} from {start:.3f} s, {lasting}"


def _safety(result: Result) -> list[str]:
    lines, excused = [], result["silence_overlaps"]
    if result["safety_violations"]:
        times = counted(result["safety_violations"], "time")
        lines.append(
            f"UNSAFE: {times} two neighbours shared a channel; first {overlap_phrase(result['violations'][0])}."
        )
    if excused:
        lasting = sum(overlap["end"] is None for overlap in result["overlaps"])
        what = (
            f"{counted(excused, 'overlap')} where a cell had given up on a silent neighbour "
            f"({f'{lasting:,}' if lasting else 'none'} still going on)"
        )
        if result["settings"].get("strict"):
            lines.append(f"UNSAFE under --strict: {what}.")
        else:
            lines.append(f"Overlaps: {what}. --on-silence hold prevents these, and --strict fails on them.")
    return lines or ["Safe throughout: no two neighbours were ever on air on one channel."]


def _comparison(result: Result) -> str:
    name = {"dssar": "DSSAR", "rpr": "RP&R"}.get(result["algorithm"], "exact search")
    return f"{'Equal to' if result['equals_central'] else 'Differs from'} central {name} on the live network."


def _timing(result: Result) -> list[str]:
    timings = result["timings"]
    clock = " of virtual time" if result["settings"]["on"] == "sim" else ""
    if result["events"]:
        start = timings["cold_start"]
        return [] if start is None else [f"Settled: {format_duration(start)}{clock} from the cold start"]
    return [] if timings["settle"] is None else [f"Settled: {format_duration(timings['settle'])}{clock}"]


def _events(events: list[dict[str, Any]]) -> list[str]:
    """The latest, which on a live network are those that the user has just caused."""
    lines = [f"{counted(len(events) - _MOST_SHOWN, 'earlier event')}, then:"] if len(events) > _MOST_SHOWN else []
    for event in events[-_MOST_SHOWN:]:
        action = event["do"]
        if action == UNEXPLAINED:
            action += " change at" if event["cells"] else " change at the controller"
        elif event["channel"] is not None:
            action += f" channel {event['channel']!r}" + " at" * bool(event["cells"])
        what = f"At {event['at']:g} s, {action} {_cells(event['cells'])}".rstrip()
        lines.append(f"{what}: {'; '.join(_consequences(event, last=event['at'] == events[-1]['at']))}")
    return lines


def _consequences(event: dict[str, Any], last: bool) -> Iterator[str]:
    """Results of the first release lack some fields, and say nothing of what an event left."""
    seconds = event["recovery"]
    if seconds is None:
        yield "not settled" if last else "not settled before what came next"
    elif event["do"] == UNEXPLAINED and event["recovered"]:
        yield "no known event caused it" + (f"; the last move came {format_duration(seconds)} later" if seconds else "")
    elif event.get("recovered"):
        yield (
            f"recovered in {format_duration(seconds)}"
            if seconds
            else "recovered at once"
            if event["changed"]
            else "nothing to repair"
        )
    else:
        flaws = (("conflicts", "conflict"), ("blocking_pairs", "blocking pair"))
        left = " and ".join(counted(event[field], name) for field, name in flaws if event.get(field))
        when = f"settled in {format_duration(seconds)}" if seconds else "settled at once"
        yield f"{when}, with {left} left" if left else when
    if held_back := event.get("held_back"):
        held = listed([f"{cell!r} is held back by dead {_cells(dead)}" for cell, dead in held_back.items()], 3)
        yield f"{held}, under --on-silence hold"
    if overlaps := event.get("overlaps"):
        yield f"overlap: {listed([overlap_phrase(overlap) for overlap in overlaps], 3)}"
    if event["changed"]:
        yield f"{counted(len(event['changed']), 'cell')} changed channel ({_cells(list(event['changed']))})"
    if event["off_air"]:
        yield f"{format_duration(event['off_air'])} off air"
    if event.get("with_cold_start"):
        yield "these figures are mixed with the cold start, which had not ended"


def _messages(counts: dict[str, int]) -> str:
    names = {
        "controller": "with the controller",
        "heartbeats": "heartbeats",
        "dropped": "lost",
        "discarded": "discarded",
    }
    others = "".join(f", {counts[key]:,} {name}" for key, name in names.items() if counts[key])
    return f"Messages: {counts['protocol']:,} between cells{others}"
