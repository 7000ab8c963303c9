"""JSON in bulk. msgspec is several times as quick, but the images do without it, and it refuses a lone surrogate.

Whatever it fails on is left to `json`, which raises if the fault is real.
"""

import json
from contextlib import suppress
from typing import Any

try:
    import msgspec.json as _quick
except ImportError:
    _quick = None  # type: ignore[assignment]

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode


def decode(text: str | bytes) -> Any:
    try:
        return (_quick.decode if _quick else json.loads)(text)
    except ValueError:
        return json.loads(text)


def decode_lines(lines: list[bytes]) -> list[Any]:
    with suppress(Exception):
        if _quick:
            return _quick.Decoder().decode_lines(b"".join(lines))
    return list(json.loads(b"[" + b",".join(lines) + b"]"))


def encode(data: Any, charset: str = "ascii") -> str:
    """Compact JSON. ASCII lets no character in a name pass for the end of a line; UTF-8 is quicker for a page."""
    try:
        return _quick.encode(data).decode(charset) if _quick else _encode(data)
    except (TypeError, ValueError):
        return _encode(data)
