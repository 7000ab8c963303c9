"""Make small runs, and read their files without the product's reader."""

import json

from stableband.formats.problem_json import problem_from_document
from stableband_harness.model.preparation import prepare
from stableband_harness.model.settings import read_settings
from stableband_harness.network.network import PreparedNetwork


def network(utilities, edges, channels=("1", "6"), whole=(), **fields):
    """`fields` gives more of each cell, such as `locked={"a": "1"}`, and `whole` more of the problem."""
    cells = [
        {"id": cell, "utility": dict(zip(channels, row, strict=True))}
        | {field: values[cell] for field, values in fields.items() if cell in values}
        for cell, row in utilities.items()
    ]
    document = {"channels": list(channels), "cells": cells, "edges": [list(edge) for edge in edges]}
    return problem_from_document(document | dict(whole))


TRIANGLE = network(
    {"a": (9, 2), "b": (8, 5), "c": (7, 3), "d": (1, 6)},
    ["ab", "bc", "ac", "cd"],
    whole={"range": 2.5},
    x={"a": 0, "b": 0, "c": 2, "d": 4},
    y={"a": 0, "b": 2, "c": 1, "d": 1},
)
"""a takes 1, b and d take 6, and c is left without."""

SPECTRUM = {"36": [5170, 5190], "40": [5190, 5210], "44": [5210, 5230], "36/40": [5170, 5210]}
BONDED = network(
    {"a": (5, 5, 5, 9), "b": (7, 8, 6, 0), "c": (4, 3, 0, 0)},
    ["ab", "ac"],
    channels=SPECTRUM,
    whole={"spectrum": SPECTRUM},
    x={"a": 0, "b": 2, "c": 1},
    y={"a": 0, "b": 0, "c": 1},
)
"""a takes 36/40, which leaves 44 to b and nothing to c."""

RANKED = problem_from_document(
    {
        "channels": ["1", "6"],
        "cells": [{"id": cell, "prefers": list(order)} for cell, order in {"a": "61", "b": "61", "c": "16"}.items()],
        "priority": {"1": ["b", "a", "c"], "6": ["b", "c", "a"]},
        "edges": [["a", "b"], ["a", "c"]],
    }
)
"""b takes 6 and gives 1 back, so a takes 1 from c, which moves to 6."""

MARKUP = [
    "</script><b>",
    "<!--<script>",
    '$x$ & "y" \\',
    "a b\n\x1b[31m",
    "constructor",
    "__proto__",
    "controller",
    "é北",
]
AWKWARD = network(
    {name: (10 - place, 1 + place) for place, name in enumerate(MARKUP)},
    zip(MARKUP, [*MARKUP[1:], MARKUP[0]], strict=True),
    channels=("<i>$1$", "6"),
)


def run(folder, problem, *events, on="sim", latency=0.01, **flags):
    """Each event is (at, do, fields)."""
    scenario = [{"at": at, "do": do, **fields} for at, do, fields in events]
    return run_with(folder, problem, read_settings({"latency": latency, "scenario": scenario, **flags}), on)


def run_with(folder, problem, settings, on="sim"):
    PreparedNetwork(prepare(problem, settings, on), out=folder).play()
    return folder


def events_of(folder):
    return [json.loads(line) for line in (folder / "trace.jsonl").read_text().splitlines()[1:]]


def result_of(folder):
    return json.loads((folder / "result.json").read_text())


def data_of(folder):
    """What the report holds."""
    page = (folder / "report.html").read_text()
    return json.loads(page.partition('type="application/json">')[2].partition("</script>")[0])


def named(events, *names):
    return [event for event in events if event["event"] in names]
