"""The kinds of value that settings and events take: how each is checked, and how it is typed on a command line.

A plug-in's parameters are what JSON can hold, so that every stage gives a cell the same.
"""

import ast
import json
import math
import re
from collections.abc import Callable, Collection, Mapping, Set
from contextlib import suppress
from typing import Any, NamedTuple, get_args

from stableband.errors import InputError, quoted
from stableband.limits import MAX_UTILITY
from stableband.names import as_name
from stableband_agent.links import Distribution
from stableband_harness.diagnostics import note

_SECONDS = {"us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "": 1.0, "m": 60.0, "min": 60.0, "h": 3600.0}
MAX_DURATION = 30 * 86_400.0


class Kind(NamedTuple):
    read: Callable[[Any], Any]
    """Checks a value from Python, TOML or JSON, and returns it in its usual form. Raises `InputError`."""
    metavar: str = "NAME"
    parse: Callable[[str], Any] = str
    """Turns a word of a command line into something that `read` takes."""
    choices: tuple[Any, ...] = ()


def within(value: Any, low: float, high: float) -> float:
    from stableband.arrays import as_number  # it loads numpy

    number = as_number(value, "it")
    if not low <= number <= high or not math.isfinite(number):
        raise InputError(f"{number:g} is not from {low:g} to {high:g}")
    return number


def one_of(value: Any, choices: tuple[Any, ...]) -> Any:
    if not any(value == choice and type(value) is type(choice) for choice in choices):
        raise InputError(f"{quoted(value)} is not one of {', '.join(str(choice).lower() for choice in choices)}")
    return value


def number(low: float = -math.inf, high: float = math.inf, metavar: str = "NUMBER") -> Kind:
    return Kind(lambda value: within(value, low, high), metavar, _parse_number)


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


def duration(low: float = 0.0, high: float = math.inf) -> Kind:
    """A duration: text such as "50ms", or a number. It is read as seconds."""

    def read(value: Any) -> float:
        if (seconds := parse_duration(value)) < low:
            raise InputError(f"it must be at least {1000 * low:g}ms")
        return within(seconds, low, high)

    return Kind(read, "DURATION")


def choice(*choices: Any) -> Kind:
    words = {str(each).lower(): each for each in choices}
    metavar = f"<{'|'.join(words)}>"
    return Kind(lambda value: one_of(value, choices), metavar, lambda text: words.get(text.lower(), text), choices)


def names(what: str, fewest: int = 1) -> Kind:
    """A list of names, or one alone."""

    def read(value: Any) -> list[str]:
        several = isinstance(value, Collection) and not isinstance(value, str | bytes | dict)
        found = [as_name(name, what) for name in (value if several else [value])]
        if len(set(found)) < len(found):
            raise InputError(f"a {what} is repeated")
        if len(found) < fewest:
            raise InputError("the list is empty")
        return sorted(found) if isinstance(value, Set) else found

    return Kind(read, "LIST", _json_or(items))


def items(text: str) -> list[str]:
    return [item.strip() for item in text.split(",") if item.strip()]


def utilities(text: str) -> dict[str, float]:
    """The value of --utility, such as 1=54,6=12.5."""
    pairs = [_parse_utility(item) for item in items(text)]
    if len(values := dict(pairs)) < len(pairs):
        raise InputError("--utility: a channel is repeated")
    return values


def _parse_utility(item: str) -> tuple[str, float]:
    channel, _, number = item.rpartition("=")
    with suppress(ValueError):
        if channel.strip() and 0 <= float(number) < math.inf:
            return channel.strip(), float(number)
    raise InputError(f"--utility: {quoted(item)} is not CHANNEL=NUMBER, with a number of zero or more")


def _parse_number(text: str) -> float | str:
    with suppress(ValueError):
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    return text


def _warn_of_seconds(text: str) -> str:
    if text.isdecimal() and text.strip("0"):
        note(f"warning: a delay of {text} means {text} seconds; for milliseconds, write {text}ms")
    return text


def _json_or(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """Have a parser take JSON too, for names that hold a comma."""

    def either(text: str) -> Any:
        from stableband.formats.text import parse_json

        return parse_json(text) if re.match(r'\s*(\[\s*["\[\]0-9]|\{)', text) else parse(text)

    return either


def _read_pairs(value: Any) -> list[list[str]]:
    pairs = [names("cell", 0).read(pair) for pair in value] if isinstance(value, list | tuple) else []
    if not pairs or any(len(pair) != 2 for pair in pairs):
        raise InputError('give pairs of cells, as in [["a", "b"]]')
    return pairs


def _read_utilities(value: Any) -> dict[str, float]:
    if not isinstance(value, dict):
        raise InputError('give a number per channel, as in { "1" = 54.0 }')
    return {as_name(channel, "channel"): within(number, 0, MAX_UTILITY) for channel, number in value.items()}


SWITCH = choice(True, False)
DELAY = duration(0, 60)._replace(parse=_warn_of_seconds)
LINK_KINDS = {
    **dict.fromkeys(("latency", "jitter"), DELAY),
    "distribution": choice(*get_args(Distribution)),
    **dict.fromkeys(("loss", "duplicate", "reorder"), number(0, 1, "P")),
}
"""The fields of `LinkFaults`, which are both settings and fields of the verb `link`."""
RULE_KINDS = {"on_silence": choice("reclaim", "hold"), "unserved": choice("off", "share"), "handover": duration()}
"""The settings that a restarted controller can change."""
CHANNEL = Kind(lambda value: as_name(value, "channel"))
PAIRS = Kind(_read_pairs, "A,B", _json_or(lambda text: [items(text)]))
UTILITIES = Kind(_read_utilities, "CHANNEL=NUMBER,...", _json_or(utilities))


_LARGEST = 1 << 14


def read_params(flag: str, given: Any) -> dict[str, Any]:
    """Read parameters from a mapping, or from texts such as "window=2".

    >>> read_params("--param", ["window=2", "mode=fast", "eager=true", 'label="2"'])
    {'window': 2, 'mode': 'fast', 'eager': True, 'label': '2'}
    """
    if isinstance(given, str | list | tuple):
        given = dict(_pair(flag, text) for text in ([given] if isinstance(given, str) else given))
    if not isinstance(given, Mapping) or not all(isinstance(name, str) and name and "=" not in name for name in given):
        raise InputError(f"{flag} takes names with their values, not {quoted(given)}")
    params = {name: _plain(f"{flag} {name}", value) for name, value in given.items()}
    if len(json.dumps(params)) > _LARGEST:
        raise InputError(f"{flag}: the values are past the limit of {_LARGEST:,} bytes; keep larger data in the code")
    return params


def param_texts(params: Mapping[str, Any]) -> list[str]:
    """The texts that `read_params` reads back the same."""
    return [f"{name}={_text(value)}" for name, value in params.items()]


def _text(value: Any) -> str:
    is_word = isinstance(value, str) and value.isidentifier() and _value(value) == value
    return str(value) if is_word else json.dumps(value)


def _pair(flag: str, text: Any) -> tuple[str, Any]:
    if not isinstance(text, str) or "=" not in text or not text.partition("=")[0].strip():
        raise InputError(f"{flag} takes NAME=VALUE, not {quoted(text)}")
    name, _, value = text.partition("=")
    return name.strip(), _value(value.strip())


def _value(text: str) -> Any:
    for parse in (json.loads, ast.literal_eval):
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return parse(text)
    return text


def _plain(what: str, value: Any) -> Any:
    try:
        return json.loads(json.dumps(value, allow_nan=False, default=lambda number: number.tolist()))
    except (TypeError, ValueError, AttributeError, RecursionError):
        kinds = "finite numbers, text, booleans, None, and lists and dicts of those"
        raise InputError(f"{what}: a cell can be given {kinds}, not {quoted(value)}") from None
