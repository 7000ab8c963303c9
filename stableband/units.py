"""Durations as users write them."""

import re

from stableband.errors import InputError, quoted

_SECONDS = {"us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
MAX_DURATION = 30 * 86_400.0


def parse_duration(value: object) -> float:
    """Seconds, from text such as "50ms" or "2 min", or from a bare number of seconds.

    >>> parse_duration("250ms"), parse_duration(2)
    (0.25, 2.0)
    """
    match = re.fullmatch(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*([a-zµ]*)", str(value).strip().lower())
    if not match or match[2] not in _SECONDS:
        raise InputError(f"{quoted(value)} is not a duration; write one such as 50ms, 2s or 5min")
    seconds = float(match[1]) * _SECONDS[match[2]]
    if seconds > MAX_DURATION:
        raise InputError(f"{quoted(value)} is past the limit of 30 days")
    return seconds


def format_duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.2f} s"
