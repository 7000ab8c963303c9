"""Compose projects, on real containers."""

import json
import os

from containers.projects import ON_THE_ENGINE, Project
from containers.test_project_files import odd_network, written
from networks import PAIR, answer_without, until
from support import ROOT

import stableband as library

CAMPUS = json.loads((ROOT / "deploy" / "problem.json").read_text())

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


def test_a_watched_network_repairs_what_is_done_to_a_cell_by_name(example):
    with Project(example) as project:

        def settles_on(answer):
            def settled():
                events, on_air = project.run.events("on_air", "off_air", "down", "settled", "fault"), {}
                for each in events:
                    on_air[each["node"]] = each["channel"] if each["event"] == "on_air" else None
                return events and events[-1]["event"] == "settled" and answer.items() <= on_air.items()

            until(settled)

        served = {cell: channel for cell, channel in answer_without(CAMPUS).items() if channel}
        project.compose("up", "--detach", STABLEBAND_WATCH="1")
        settles_on(served)
        project.compose("kill", "cell-lab")
        settles_on(answer_without(CAMPUS, "lab"))
        project.compose("restart", "cell-lab")
        settles_on(served)
        project.compose("pause", "cell-library")
        until(lambda: project.run.events("suspect", peer="library"))
        project.compose("unpause", "cell-library")
        settles_on(served)
        assert "cell 'lab' is down" in project.compose("logs", "harness")
        project.compose("stop")
    result = project.run.result
    assert (result["assignment"], result["safety_violations"]) == (answer_without(CAMPUS), 0)
    assert [each["do"] for each in result["events"]] == ["kill", "restart", "pause", "resume"]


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
