"""Compose projects, on real containers."""

import json
import os
import shutil
import socket

from containers.projects import ON_THE_ENGINE, Project
from containers.test_project_files import odd_network, written
from networks import PAIR, answer_without, event, until
from support import CASES, ROOT

import stableband as library

CAMPUS = json.loads((ROOT / "deploy" / "problem.json").read_text())

IMPATIENT = "from stableband_harness.stages.real import attached; attached._ARRIVAL_TIMEOUT = 5"
ON_THE_PATH = "services: {harness: {environment: {PYTHONPATH: '/app:/deploy'}}}"

pytestmark = ON_THE_ENGINE


def test_the_root_file_gives_dssars_answer_in_a_folder_that_the_user_owns(engine, example):
    user = os.getuid() or 1234
    os.chown(example / "deploy" / "problem.json", user, -1)
    with Project(example) as project:
        assert "Stable: no conflict" in project.up("--build")
    result = project.run.result
    assert (result["assignment"], result["safety_violations"]) == (answer_without(CAMPUS), 0)
    assert len({each["endpoint"] for each in project.run.events("up")}) == 7
    assert (project.run.folder / "report.html").is_file()
    assert {path.lstat().st_uid for path in (example / "runs").rglob("*")} == {user}


def test_the_images_are_not_root_and_the_agents_is_lean(engine, example):
    found = "import importlib.util as u, os; print(os.getuid(), bool(u.find_spec('numpy')))"
    said = [
        engine.containers.run(
            f"{os.environ['STABLEBAND_IMAGES']}-{name}",
            ["-c", found],
            entrypoint="python3",
            network="none",
            remove=True,
        )
        for name in ("agent", "controller")
    ]
    assert said == [b"10001 False\n", b"10001 True\n"]


def test_the_problem_file_is_the_one_source_of_truth(example, tmp_path):
    written(tmp_path, PAIR)
    problem = tmp_path / "project" / "deploy" / "problem.json"
    with Project(tmp_path / "project") as project, socket.create_server(("127.0.0.1", 0)) as taken:
        problem.write_text(json.dumps(PAIR | {"cells": [PAIR["cells"][0], {"id": "b", "utility": {"1": 10}}]}))
        project.compose("up", STABLEBAND_PORT=str(taken.getsockname()[1]))  # it returns only if every container ends
        assert (project.run.result["status"], project.run.result["assignment"]) == ("stable", {"a": "6", "b": "1"})
        problem.write_text(json.dumps(PAIR | {"cells": [*PAIR["cells"], {"id": "c", "utility": {"1": 1}}]}))
        (problem.parent / "sitecustomize.py").write_text(IMPATIENT)
        (project.folder / "docker-compose.override.yml").write_text(ON_THE_PATH)
        said = project.up(status=3)
    assert "no container is running for cells 'c'" in said and "write the Compose file again" in said


def test_a_scenario_can_use_every_verb_on_processes(example, tmp_path):
    verbs = [
        ("kill", "a"),
        ("restart", "a"),
        ("leave", "b"),
        ("join", "b"),
        ("kill-controller",),
        ("restart-controller",),
    ]
    scenario = [event(0.1, "pause", "b"), event(1, "resume", "b"), *(event("settled", *verb) for verb in verbs)]
    scenario.append(event("settled", "join", "c", neighbours=["a"], utility={"1": 99}))
    written(tmp_path, PAIR, scenario=scenario)
    with Project(tmp_path / "project") as project:
        project.up()
    result = project.run.result
    assert [each["do"] for each in result["events"]] == [each["do"] for each in scenario]
    assert result["assignment"] == {"a": "6", "b": "1", "c": "1"}
    assert [each["node"] for each in project.run.events("down")] == ["a", "b", None]


def test_a_run_that_is_stopped_in_the_middle_of_its_scenario_says_so(example, tmp_path):
    written(tmp_path, PAIR, scenario=[event(600, "kill", "a")])
    with Project(tmp_path / "project") as project:
        project.compose("up", "--detach")
        until(lambda: project.run.events("settled"))
        project.compose("stop")
    assert [project.run.result[field] for field in ("status", "unplayed", "served")] == ["stopped", 1, 2]


def test_a_compose_file_of_the_first_release_runs_on_todays_images(example, tmp_path):
    shutil.copytree(example / "deploy", tmp_path / "deploy")
    shutil.copy(CASES / "first-release-compose.yml", tmp_path / "docker-compose.yml")
    for name in ("agents", "controller"):
        (tmp_path / name).mkdir()
    with Project(tmp_path, "v1") as project:
        project.up("--no-build")
    assert project.run.result["assignment"] == answer_without(CAMPUS)


def test_rpr_with_odd_ids_shared_containers_and_loss(example, tmp_path):
    written(tmp_path, odd_network(), "--algorithm", "rpr", "--cells-per-container", 6, "--loss", 0.2)
    with Project(tmp_path / "project") as project:
        project.up("--build")
    assert project.run.result["assignment"] == library.solve(library.load(tmp_path / "input.json"), "rpr")["assignment"]
    assert project.run.events("plan") and project.run.events("drop", reason="loss")


def test_the_command_exits_with_a_bad_verdict(example, tmp_path):
    written(tmp_path, PAIR, "--protocol", "timer", "--backoff", "100ms", "--latency", "1s")
    with Project(tmp_path / "project") as project:
        assert "UNSAFE" in project.up(status=1)
