"""Editing the problem of a watched Compose project."""

import json

from containers.projects import ON_THE_ENGINE, Project
from containers.test_project_files import written
from networks import PAIR, answer_without, until

pytestmark = ON_THE_ENGINE


def test_an_edit_becomes_events_and_a_bad_one_is_reported(example, tmp_path):
    written(tmp_path, PAIR)
    edited = PAIR | {"cells": [{"id": "c", "utility": {"1": 8}}, *PAIR["cells"]], "edges": [["b", "c"]]}
    with Project(tmp_path / "project") as project:
        project.watch()
        (problem := project.folder / "deploy" / "problem.json").write_text("{")
        until(lambda: "was not taken" in project.compose("logs", "harness"))
        problem.write_text(json.dumps(edited))
        state = project.settled(3)
    assert [each["do"] for each in state["events"]] == ["join", "remove-edge", "reorder"]
    assert state["assignment"] == answer_without(edited) == {"c": "1", "a": "1", "b": "6"}
