"""JSON in bulk. msgspec is several times as quick, but the images do without it, and it refuses a lone surrogate.

Whatever it fails on is left to `json`, which raises if the fault is real.
"""

import json
from contextlib import suppress
from typing import Any


def decode_lines(lines: list[bytes]) -> list[Any]:
    with suppress(Exception):
        import msgspec

        return msgspec.json.Decoder().decode_lines(b"".join(lines))
    return list(json.loads(b"[" + b",".join(lines) + b"]"))


def encode(data: Any) -> str:
    with suppress(Exception):
        import msgspec

        return msgspec.json.encode(data).decode()
    return json.dumps(data, separators=(",", ":"), allow_nan=False)
