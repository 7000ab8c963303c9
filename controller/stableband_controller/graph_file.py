"""Read the controller's file. Cells keep their own preferences, so a JSON problem may leave those out."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from stableband.errors import InputError, located
from stableband.formats.load import load
from stableband.formats.problem_json import problem_from_document, with_plain_keys
from stableband.formats.text import parse_json, read_text
from stableband.problem import Problem


def load_graph(path: Path, plans: bool) -> Problem:
    """Read the graph. A controller that `plans` needs the channels too, as does one for rankings."""
    try:
        return load(path)
    except InputError:
        document = None
        with suppress(InputError):
            document = parse_json(read_text(path))
        if not isinstance(document, dict) or not isinstance(with_plain_keys([document])[0].get("cells"), list):
            raise
    with located(path):
        return problem_from_document(_completed(with_plain_keys([document])[0], plans))


def _completed(document: dict[str, Any], plans: bool) -> dict[str, Any]:
    ranked = "priority" in document
    records = with_plain_keys([cell if isinstance(cell, dict) else {"id": cell} for cell in document["cells"]])
    blank: dict[str, Any] = {"prefers": []} if ranked else {"utility": {}}
    cells = [
        record
        if record.keys() & {"utility", "prefers"}
        else {field: value for field, value in record.items() if field != "locked"} | blank
        for record in records
    ]
    return ({} if ranked or plans else {"channels": []}) | document | {"cells": cells}
