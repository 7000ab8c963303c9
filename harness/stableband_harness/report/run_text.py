"""A run's result in plain words."""

from pathlib import Path
from typing import Any

from stableband.errors import printable
from stableband.formats.notes import counted, listed
from stableband.units import format_duration
from stableband_harness.model.run_files import REPORT
from stableband_harness.report.assignment_text import Result, result_lines

_MOST_SHOWN = 8


def run_lines(result: Result) -> list[str]:
    verdict, *details = result_lines(result)
    lines = [verdict, *_waiting(result["waiting"]), *_safety(result), _comparison(result), *details]
    if result["down"]:
        lines.append(f"Down: {_cells(result['down'])}")
    lines += [*_timing(result), *_events(result["events"]), _messages(result["messages"])]
    if "folder" in result:
        lines.append(f"Files: {result['folder']}")
        if (report := Path(result["folder"], REPORT)).is_file():
            lines.append(f"Report: {report}")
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


def _safety(result: Result) -> list[str]:
    if result["safety_violations"]:
        first = result["violations"][0]
        lines = [
            f"UNSAFE: {counted(result['safety_violations'], 'time')} two neighbours were on air on one channel; "
            f"first {first['cells'][0]!r} and {first['cells'][1]!r} on {first['channel']!r}, at {first['start']:.3f} s."
        ]
    elif result["silence_overlaps"]:
        lines = ["Safe, but for the one exception:"]
    else:
        lines = ["Safe throughout: no two neighbours were ever on air on one channel."]
    if result["silence_overlaps"]:
        lasting = sum(overlap["end"] is None for overlap in result["overlaps"])
        lines.append(
            f"  {counted(result['silence_overlaps'], 'overlap')} where one end had given up on the other "
            f"({f'{lasting:,} still going on' if lasting else 'none still going on'}); --on-silence hold allows none."
        )
    return lines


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
    lines = []
    for event in events[:_MOST_SHOWN]:
        action = event["do"]
        if event["channel"] is not None:
            action += f" channel {event['channel']!r}" + " at" * bool(event["cells"])
        what = f"At {event['at']:g} s, {action} {_cells(event['cells'])}".rstrip()
        how = "not settled before what came next"
        if event["recovery"]:
            how = f"recovered in {format_duration(event['recovery'])}"
        elif event["recovery"] is not None:
            how = "recovered at once" if event["changed"] else "nothing to repair"
        if event["changed"]:
            how += f"; {counted(len(event['changed']), 'cell')} changed channel ({_cells(list(event['changed']))})"
        if event["off_air"]:
            how += f"; {format_duration(event['off_air'])} off air"
        lines.append(f"{what}: {how}")
    return lines + _more(events)


def _messages(counts: dict[str, int]) -> str:
    names = {
        "controller": "with the controller",
        "heartbeats": "heartbeats",
        "dropped": "lost",
        "discarded": "discarded",
    }
    others = "".join(f", {counts[key]:,} {name}" for key, name in names.items() if counts[key])
    return f"Messages: {counts['protocol']:,} between cells{others}"
