"""From text to JSON values, with errors that give the place and the cause."""

import json
import re
from collections import Counter
from typing import Any

from stableband import limits
from stableband.errors import InputError, quoted

_CHUNK = 1 << 22


class RepeatedKey(InputError):
    """An object gives one key twice."""


class Repeats:
    """Lets objects repeat a key, and takes note of them. The first value stands, or else the last."""

    def __init__(self, first: bool) -> None:
        self.first = first
        self.keys: Counter[str] = Counter()
        self.objects: list[str] = []

    def __call__(self, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        mapping = dict(pairs)
        if len(mapping) < len(pairs):
            self.keys.update(key for key, count in Counter(key for key, _ in pairs).items() if count > 1)
            self.objects.append(quoted(dict(pairs[:1])))
            if self.first:
                mapping.update(reversed(pairs))
        return mapping


def parse_json(text: str, repeats: Repeats | None = None) -> Any:
    check_nesting(text)
    try:
        return json.loads(text, object_pairs_hook=repeats or _without_repeats)
    except json.JSONDecodeError as error:
        rest = text[error.pos : error.pos + 200]
        cause = error.msg.removesuffix(" at").removesuffix(" starting").lower()
        if rest.startswith(("//", "/*", "#")):
            cause = "JSON has no comments"
        elif rest.startswith(("]", "}")) and text[: error.pos].rstrip().endswith(","):
            cause = "JSON allows no comma after the last item"
        elif not rest.strip() or not text.rstrip().endswith(("]", "}")):
            cause += "; the file looks truncated"
        raise InputError(f"line {error.lineno}, column {error.colno}: not valid JSON: {cause}") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number has too many digits") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise RepeatedKey(f"duplicate key {quoted(key)} in the object that starts with {quoted(dict(pairs[:1]))}")
    return mapping


def check_nesting(text: str) -> None:
    """Refuse brackets, outside double quotes, that are nested past the limit."""
    data = text.encode("utf-8", "replace")
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    data = data.translate(bytes.maketrans(b"{}", b"[]"), bytes(set(range(256)) - set(b'"[]{}')))
    brackets = re.sub(rb'"[^"]*"?', b"", data.replace(b'""', b""))
    depth = 0
    for start in range(0, len(brackets), _CHUNK):
        import numpy as np

        steps = np.where(np.frombuffer(brackets[start : start + _CHUNK], np.uint8) == ord("["), 1, -1)
        depths = depth + np.cumsum(steps)
        if depths.max() > limits.MAX_NESTING:
            raise InputError(f"its nesting is past the limit of {limits.MAX_NESTING} levels")
        depth = int(depths[-1])
