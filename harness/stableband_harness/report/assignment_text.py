"""An assignment and the checker's verdict on it, in plain words."""

from collections.abc import Mapping
from typing import Any

from stableband.errors import printable
from stableband.formats.notes import counted, listed

Result = Mapping[str, Any]

# Each kind of flaw: its field, its name, and how one of them reads.
_FLAWS = (
    ("conflicts", "conflict", "{!r} and {!r}"),
    ("blocking_pairs", "blocking pair", "{!r} wants channel {!r}"),
    ("unusable", "unusable channel", "{!r} cannot use {!r}"),
)
_UNSETTLED = {
    "timeout": "Timed out: the network did not settle.",
    "stopped": "Stopped early: the network had not yet settled.",
    "settling": "Settling: the network is still at work.",
}
_RATE_MODELS = ("shannon-rayleigh", "shannon-scans")
_NOT_AIMING_AT_STABILITY = {
    "optimal": "seeks the highest welfare, not stability",
    **dict.fromkeys(("random", "best-of-random", "top-ranked"), "is a baseline, and does not seek stability"),
}


def result_lines(result: Result) -> list[str]:
    lines = [_verdict(result)]
    for field, name, form in _FLAWS:
        if flaws := result.get(field):
            shown = "; ".join(form.format(*flaw) for flaw in flaws[:3])
            more = f"; and {len(flaws) - 3:,} more" if len(flaws) > 3 else ""
            lines.append(f"{name.capitalize()}s: {shown}{more}")
    lines.append(_served(result))
    if guests := result.get("guests"):
        sharing = listed([f"{cell!r} on {channel!r}" for cell, channel in guests.items()], 3)
        lines.append(f"Guests, who share a channel with neighbours and are outside the verdict: {sharing}")
    lines.append(_welfare(result))
    if modelled := result.get("modelled"):
        lines.append(_modelled(modelled))
    if result.get("method"):
        lines.append(_method(result))
    return [printable(line) for line in lines]


def _verdict(result: Result) -> str:
    found = ", ".join(counted(len(result[field]), name) for field, name, _ in _FLAWS if result.get(field))
    if result["status"] == "stable":
        return "Stable: no conflict and no blocking pair."
    if result["status"] == "unsolvable":
        return f"Unsolvable: it is proved that no assignment is stable. The best one found has {found}."
    if unsettled := _UNSETTLED.get(result["status"]):
        return unsettled + (f" Its last assignment has {found}." if found else "")
    algorithm = result.get("algorithm")
    why = f" '{algorithm}' {_NOT_AIMING_AT_STABILITY[algorithm]}." if algorithm in _NOT_AIMING_AT_STABILITY else ""
    if algorithm == "rpr":
        why = " RP&R did not settle; --algorithm exact finds a stable assignment if there is one."
    return f"Unstable: {found or 'the assignment is not stable'}.{why}"


def _served(result: Result) -> str:
    served, cells = result["served"], result["cells"]
    unserved = [repr(cell) for cell, channel in result["assignment"].items() if channel is None]
    without = f"; no channel for {listed(unserved, 3)}" if unserved else ""
    return f"Served: {served:,} of {counted(cells, 'live cell' if result.get('down') else 'cell')}{without}"


def _number(value: float) -> str:
    return f"{value:,.1f}" if 100 <= abs(value) < 1e15 else f"{value:.4g}"


def _welfare(result: Result) -> str:
    line = f"Welfare: {_number(result['welfare'])}"
    if "cell_welfare" in result:
        sides = f"cells {_number(result['cell_welfare'])}, channels {_number(result['channel_welfare'])}"
        return f"{line} in total ({sides}; 1 is the most)"
    return line + (" Mbit/s" if (result.get("modelled") or {}).get("model") in _RATE_MODELS else "")


def _modelled(modelled: Mapping[str, Any]) -> str:
    seed = f"seed {modelled.get('seed')}"
    if modelled.get("model") == "shannon-rayleigh":
        settings = f"{modelled.get('bandwidth_mhz')} MHz, mean SNR {modelled.get('snr_db')} dB".replace(".0 ", " ")
        return f"Rates are modelled, not measured: Shannon capacity with Rayleigh fading ({settings}, {seed})"
    if modelled.get("model") == "shannon-scans":
        snr = f"SNR {modelled.get('snr_db')} dB".replace(".0 ", " ")
        return (
            f"Neighbours and foreign interference are measured; rates are modelled: Shannon capacity ({snr} if quiet)"
        )
    if modelled.get("model") == "random-rankings":
        return f"Rankings are modelled, not measured: drawn at random ({seed})"
    return "Preferences are modelled, not measured"


def _method(result: Result) -> str:
    line = f"Method: {result['method']}"
    solver = result.get("solver") or {}
    if result["method"] == "rpr" and "sweeps" in solver:
        line += f", in {counted(solver['sweeps'], 'sweep')}"
    if solver.get("bound") is not None and solver.get("gap") is not None:
        line += f"; no assignment has a welfare above {_number(solver['bound'])} (gap {solver['gap']:.2%})"
    return line
