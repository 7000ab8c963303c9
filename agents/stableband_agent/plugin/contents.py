"""The fields of a plug-in's message, as bytes. The simulator packs them too, so that they arrive as over a wire."""

import math
from typing import Any

import msgpack

LARGEST = 1 << 16
_LARGEST_TRACED = 512
_PLAIN = "None, booleans, numbers, text, bytes, lists and dicts"


def pack_fields(fields: dict[str, Any]) -> bytes:
    try:
        body: bytes = msgpack.packb(fields, default=_plain)
        if len(body) <= LARGEST:
            unpack_fields(body)
    except (TypeError, ValueError, OverflowError) as error:
        raise TypeError(f"a message holds only {_PLAIN}: {error}") from None
    if len(body) > LARGEST:
        raise ValueError(f"a message of {len(body):,} bytes is past the limit of {LARGEST:,}")
    return body


def unpack_fields(body: bytes) -> dict[str, Any]:
    """Unpack a message's fields, or raise `ValueError`."""
    try:
        fields = msgpack.unpackb(body, strict_map_key=False)
    except TypeError:
        raise ValueError("a tuple cannot be a key, since it arrives as a list") from None
    except Exception as error:  # msgpack promises no one type for bad input
        raise ValueError(str(error) or "it is nested too deeply") from None
    if type(fields) is not dict or not all(type(name) is str for name in fields):
        raise ValueError("fields have names")
    return fields


def traced(body: bytes) -> dict[str, Any]:
    """What a `send` event shows of a message's fields."""
    fields = unpack_fields(body)
    channel = {"channel": fields["channel"]} if type(fields.get("channel")) is str else {}
    return channel | ({"fields": _as_json(fields)} if len(body) <= _LARGEST_TRACED else {"bytes": len(body)})


def _plain(value: Any) -> Any:
    if isinstance(value, int):
        raise OverflowError("a whole number must fit in 64 bits")
    if hasattr(value, "tolist"):  # numpy's numbers and arrays
        return value.tolist()
    raise TypeError(f"it cannot carry a {type(value).__name__}")


def _as_json(value: Any, depth: int = 0) -> Any:
    kind = type(value)
    if value is None or kind in (str, int, bool) or (kind is float and math.isfinite(value)):
        return value
    if depth > 16:
        return "..."
    if kind is dict:
        return {str(key): _as_json(item, depth + 1) for key, item in value.items()}
    return [_as_json(item, depth + 1) for item in value] if kind is list else repr(value)
