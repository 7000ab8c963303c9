"""A result in plain words, as `solve`, `run` and `status` print it."""

import shlex
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any, NamedTuple

from stableband.errors import counted, format_duration, listed, printable
from stableband_agent.protocol.machine import Activity
from stableband_harness.model.results import REPORT, exit_status
from stableband_harness.tracing.events import UNEXPLAINED, conflict_channels
from stableband_harness.tracing.explanation import dark_cells

Result = Mapping[str, Any]

# Each kind of flaw: its field, its name, and how one of them reads.
_FLAWS = (
    ("conflicts", "conflict", "{!r} and {!r}"),
    ("blocking_pairs", "blocking pair", "{!r} wants channel {!r}"),
    ("unusable", "unusable channel", "{!r} cannot use {!r}"),
)
_UNSETTLED = {
    "timeout": ("Timed out", "the network did not settle"),
    "stopped": ("Stopped early", "the network had not yet settled"),
    "settling": ("Settling", "the network is still at work"),
}
# For each model of preferences: what is modelled, and how.
_RATE_MODELS = {
    "shannon-rayleigh": (
        "Rates are modelled, not measured",
        ": Shannon capacity with Rayleigh fading ({bandwidth_mhz} MHz, mean SNR {snr_db} dB, seed {seed})",
    ),
    "shannon-scans": (
        "Neighbours and foreign interference are measured; rates are modelled",
        ": Shannon capacity (SNR {snr_db} dB if quiet)",
    ),
}
_MODELS = {
    **_RATE_MODELS,
    "random-rankings": ("Rankings are modelled, not measured", ": drawn at random (seed {seed})"),
}
_WHY_UNSTABLE = {
    "optimal": " 'optimal' seeks the highest welfare, not stability.",
    "rpr": " RP&R did not settle; --algorithm exact finds a stable assignment if there is one.",
    **{
        name: f" '{name}' is a baseline, and does not seek stability."
        for name in ("random", "best-of-random", "top-ranked")
    },
}
# Each kind of excused conflict: its count's field, its cause, where it comes, and what prevents it.
_EXCUSED = (
    (
        "silence_overlaps",
        "silence",
        "where a cell had given up on a silent neighbour",
        "--on-silence hold prevents these",
    ),
    ("edge_overlaps", "new edge", "where a new edge joined two cells on air", "No protocol can prevent these"),
)
_MOST_SHOWN = 8
_HEAVY_LOSS = 0.3


class Verdict(NamedTuple):
    word: str
    finding: str
    remark: str = ""
    """A further sentence, after a space."""


def result_lines(result: Result, remarks: Iterable[str] = ()) -> list[str]:
    """The checker's verdict and who is served, then any `remarks`, then the details of the assignment."""
    lines = ["{}: {}.{}".format(*verdict(result)), *_waiting(result.get("waiting", [])), *_advice(result)]
    lines += [*_served(result), *remarks]
    for field, name, form in _FLAWS:
        if flaws := result.get(field):
            shown = "; ".join(form.format(*flaw) for flaw in flaws[:3])
            more = f"; and {len(flaws) - 3:,} more" if len(flaws) > 3 else ""
            lines.append(f"{name.capitalize()}s: {shown}{more}")
    if widths := result.get("widths"):
        lines.append("Widths: " + ", ".join(f"{counted(count, 'cell')} at {mhz} MHz" for mhz, count in widths.items()))
    if guests := result.get("guests"):
        sharing = listed([f"{cell!r} on {channel!r}" for cell, channel in guests.items()], 3)
        lines.append(f"Guests, who share a channel with neighbours and are outside the verdict: {sharing}")
    lines.append(_welfare(result))
    if modelled := result.get("modelled"):
        lines.append("".join(model_words(modelled)))
    if result.get("method"):
        lines.append(_method(result))
    return [printable(line) for line in lines]


def verdict(result: Result) -> Verdict:
    status, algorithm = result["status"], result.get("algorithm", "")
    found = ", ".join(counted(len(result[field]), name) for field, name, _ in _FLAWS if result.get(field))
    if status == "stable":
        return Verdict("Stable", "no conflict and no blocking pair")
    if status == "unsolvable":
        return Verdict("Unsolvable", "it is proved that no assignment is stable", f" The best one found has {found}.")
    if status in _UNSETTLED:
        return Verdict(*_UNSETTLED[status], f" Its last assignment has {found}." if found else "")
    return Verdict("Unstable", found or "the assignment is not stable", _WHY_UNSTABLE.get(algorithm, ""))


def _served(result: Result) -> Iterator[str]:
    """How many cells have a channel; and for those that have none, why, and what can be done."""
    unserved = [repr(cell) for cell, channel in result["assignment"].items() if channel is None]
    without = f"; no channel for {listed(unserved, 3)}" if unserved else ""
    total = counted(result["cells"], "live cell" if result.get("down") else "cell")
    yield f"Served: {result['served']:,} of {total}{without}"
    for cells, why, ways_out in dark_cells(result):
        yield from (f"  {counted(len(cells), 'cell')} dark: {why}.", f"  Ways out: {ways_out}.")


def _number(value: float) -> str:
    return f"{value:,.1f}" if 100 <= abs(value) < 1e15 else f"{value:.4g}"


def _welfare(result: Result) -> str:
    line = f"Welfare: {_number(result['welfare'])}"
    if "cell_welfare" in result:
        sides = f"cells {_number(result['cell_welfare'])}, channels {_number(result['channel_welfare'])}"
        return f"{line} in total ({sides}; 1 is the most)"
    return line + (" Mbit/s" if str((result.get("modelled") or {}).get("model")) in _RATE_MODELS else "")


def model_words(modelled: Mapping[str, Any]) -> tuple[str, str]:
    """What is modelled, and the rest of the sentence, which says how."""
    what, how = _MODELS.get(str(modelled.get("model")), ("Preferences are modelled, not measured", ""))
    return what, how.format_map(defaultdict(str, modelled)).replace(".0 ", " ")


def _method(result: Result) -> str:
    line = f"Method: {result['method']}"
    solver = result.get("solver") or {}
    if result["method"] == "rpr" and "sweeps" in solver:
        line += f", in {counted(solver['sweeps'], 'sweep')}"
    if solver.get("bound") is not None and solver.get("gap") is not None:
        line += f"; no assignment has a welfare above {_number(solver['bound'])} (gap {solver['gap']:.2%})"
    return line


def run_lines(result: Result) -> list[str]:
    """A run's result: that of its assignment, and its safety, its events and its costs."""
    central = {"dssar": "DSSAR", "rpr": "RP&R"}.get(result["algorithm"], "exact search")
    compared = f"{'Equal to' if result['equals_central'] else 'Differs from'} central {central} on the live network."
    lines = result_lines(result, [*_safety(result), compared])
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


def _waiting(waits: list[dict[str, Any]]) -> list[str]:
    return [
        f"  {_cells([wait['cell']])} is {wait['state']}"
        + (f"; it waits for {_cells(wait['for'])}" if wait["for"] else "")
        for wait in waits[:_MOST_SHOWN]
    ] + [f"  and {len(waits) - _MOST_SHOWN:,} more, in result.json"] * (len(waits) > _MOST_SHOWN)


def _advice(result: Result) -> list[str]:
    """The events that never came and, after a timeout, the flag that is likeliest to help."""
    unplayed = [f"  {counted(result['unplayed'], 'event')} never came."] if result.get("unplayed") else []
    if any(Activity.of(wait["state"]) == Activity.UNTOLD for wait in result.get("waiting", ())):
        return [
            *unplayed,
            "  The cells have not been told that their edges changed. If the controller is down, restart it.",
        ]
    if result["status"] != "timeout" or "waiting" not in result:
        return unplayed
    settings, waited_for = result["settings"], {peer for wait in result["waiting"] for peer in wait["for"]}
    if Activity.PAUSED in (activities := {Activity.of(wait["state"]) for wait in result["waiting"]}):
        advice = "A network cannot settle while a cell is paused: resume or kill it."
    elif settings["on_silence"] == "hold" and waited_for & set(result["down"]):
        advice = "--on-silence hold waits for a dead neighbour for ever; --on-silence reclaim gives up on it."
    elif settings["on_silence"] == "reclaim" and result["suspicions"] and settings["loss"] >= _HEAVY_LOSS:
        advice = "At this loss, cells keep giving up on live neighbours; --on-silence hold stops that."
    elif activities & {Activity.SENDING, Activity.ON_TIMER}:
        advice = "If the protocol never falls quiet, judge it with --duration; if it was only slow, raise --timeout."
    else:
        advice = "If it was only slow, give it a longer --timeout."
    return [*unplayed, f"  {advice}"]


def conflict_phrase(overlap: Mapping[str, Any]) -> str:
    """Who, where and when, for an entry of a result's `overlaps` or `violations`."""
    (a, b), start, end = overlap["cells"], overlap["start"], overlap["end"]
    new = ", over a new edge" * (overlap.get("cause") == "new edge")
    lasting = "still going on" if end is None else f"for {format_duration(end - start)}"
    return f"{a!r} and {b!r} both on {conflict_channels(overlap, repr)} from {start:.3f} s, {lasting}{new}"


def _safety(result: Result) -> list[str]:
    lines = []
    if result["safety_violations"]:
        times = counted(result["safety_violations"], "time")
        lines.append(
            f"UNSAFE: {times} two neighbours were in conflict; first {conflict_phrase(result['violations'][0])}."
        )
    for field, cause, where, remedy in _EXCUSED:
        if excused := result.get(field):
            lasting = sum(each["end"] is None and each.get("cause", "silence") == cause for each in result["overlaps"])
            what = f"{counted(excused, 'conflict')} {where} ({f'{lasting:,}' if lasting else 'none'} still going on)"
            lenient = f"Excused: {what}. {remedy}, and --strict fails on them."
            lines.append(f"UNSAFE under --strict: {what}." if result["settings"].get("strict") else lenient)
    return lines or ["Safe throughout: no two neighbours were ever on air on one channel."]


def _timing(result: Result) -> list[str]:
    clock = " of virtual time" if result["settings"]["on"] == "sim" else ""
    field, since = ("cold_start", " from the cold start") if result["events"] else ("settle", "")
    return [] if (time := result["timings"][field]) is None else [f"Settled: {format_duration(time)}{clock}{since}"]


def _events(events: list[dict[str, Any]]) -> list[str]:
    """A line for each of the latest events, which on a live network are those that the user has just caused."""
    events = [event for event, after in zip_longest(events, events[1:]) if not _is_passing(event, after)]
    lines = [f"{counted(len(events) - _MOST_SHOWN, 'earlier event')}, then:"] if len(events) > _MOST_SHOWN else []
    for event in events[-_MOST_SHOWN:]:
        action = event["do"]
        if action == UNEXPLAINED:
            action += " change at" if event["cells"] else " change at the controller"
        elif event["channel"] is not None:
            action += f" channel {event['channel']!r}" + " at" * bool(event["cells"])
        words = event["what"] if action == "link" and "what" in event else f"{action} {_cells(event['cells'])}"
        what = f"At {event['at']:g} s, {words}".rstrip()
        lines.append(f"{what}: {'; '.join(_consequences(event, last=event['at'] == events[-1]['at']))}")
    return lines


def _is_passing(event: dict[str, Any], after: dict[str, Any] | None) -> bool:
    """Whether it is a step of a longer move, as in a drag, and had no effect of its own."""
    goes_on = after and event["do"] == after["do"] == "move" and event["cells"] == after["cells"]
    return bool(goes_on) and not (event["changed"] or event["overlaps"])


def _consequences(event: dict[str, Any], last: bool) -> Iterator[str]:
    """What an event cost and what it left behind, phrase by phrase. The first release's results say less."""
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
        yield f"conflict: {listed([conflict_phrase(overlap) for overlap in overlaps], 3)}"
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
