"""Arrays, lists and dicts as numpy, MATLAB and Python print them."""

import ast
import json
import re
from typing import Any

from stableband.errors import InputError
from stableband.formats.text.json_text import check_nesting

_LONGEST = 5_000_000
"""Python's parser needs hundreds of bytes for each character."""


def array_rows(text: str) -> list[list[str]]:
    """The rows of an array in brackets, without what stands around it."""
    check_nesting(text)
    if text.count("[") != text.count("]"):
        raise InputError("a bracket is never closed; the file looks truncated")
    if "..." in text:
        raise InputError("'...' stands for entries that were not printed; save the array with numpy.savetxt")
    inner = text[text.index("[") + 1 : text.rindex("]")]
    rows = [re.findall(r"[^\s,;\[\]]+", part) for part in re.split(r"\]" if "[" in inner else "[;\n]", inner)]
    return rows[: None if rows[-1] else -1] if "[" in inner else [row for row in rows if row]


def python_value(text: str) -> Any:
    """A printed list or dict, or a tuple on each line, as JSON would give it. None if the text is something else."""
    if len(text) > _LONGEST:
        return None
    if text.lstrip().startswith("("):
        text = f"[{','.join(line.rstrip(', ') for line in text.splitlines() if line.strip())}]"
    try:
        return json.loads(json.dumps(ast.literal_eval(text.strip()), default=_members))
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError):
        return None


def _members(value: Any) -> list[Any]:
    """A set has no order of its own, and the cells' order breaks ties."""
    if not isinstance(value, set):
        raise TypeError
    return sorted(value, key=str)
