"""`--param`: plain values by name. They are what JSON can hold, so that every stage gives a cell the same."""

import ast
import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from stableband.errors import InputError, quoted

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
