"""A watched Compose project: what is injected, and what is done with ordinary Docker commands."""

import json
import re

import pytest
from containers.projects import ON_THE_ENGINE, Project
from containers.test_project_files import written
from networks import PAIR, answer_without, until
from support import ROOT, stableband

CAMPUS = json.loads((ROOT / "deploy" / "problem.json").read_text())

pytestmark = ON_THE_ENGINE


def verbs(result):
    return [" ".join([each["do"], *each["cells"]]) for each in result["events"]]


@pytest.fixture
def pair(example, tmp_path):
    written(tmp_path, PAIR)
    with Project(tmp_path / "project") as project:
        project.watch()
        yield project


def test_inject_adds_latency_a_partition_and_a_kill(engine, example):
    with Project(example) as project:
        project.watch()
        assert len(re.findall(f"http://127.0.0.1:{project.port}/", project.compose("logs"))) == 1
        containers = engine.api.containers(filters={"label": f"com.docker.compose.project={project.name}"})
        published = [
            (each["Labels"]["com.docker.compose.service"], port["IP"]) for each in containers for port in each["Ports"]
        ]
        assert published == [("harness", "127.0.0.1")]
        assert "docker.sock" not in str([each["Mounts"] for each in containers])

        project.inject("link --latency 100ms")
        project.inject("partition lab")
        assert project.settled(2)["conflicts"] == [["hall", "lab"]]
        assert "Unstable" in stableband("status", cwd=example, status=1).stdout
        project.inject("heal lab")
        assert project.settled(3)["assignment"] == answer_without(CAMPUS)
        project.compose("exec", "-T", "harness", "stableband", "inject", "kill", "lab")
        state = json.loads(project.compose("exec", "-T", "harness", "stableband", "status", "--wait", "--json"))
        assert state["assignment"] == answer_without(CAMPUS, "lab")
        assert "Cell hall holds" in project.compose(
            "exec", "-T", "harness", "stableband", "explain", "runs/latest", "hall"
        )
        project.compose("exec", "-T", "harness", "stableband", "report", "runs/latest")
        owner = (example / "deploy" / "problem.json").stat().st_uid
        assert (project.run.folder / "report.html").stat().st_uid == owner
        project.compose("stop")
    result = project.run.result
    assert verbs(result) == ["link", "partition lab", "heal lab", "kill lab"]
    assert (result["status"], result["equals_central"], result["safety_violations"]) == ("stable", True, 0)
    sent = {each["msg"]: each["t"] for each in project.run.events("send") if each["t"] > result["events"][1]["at"]}
    assert min(each["t"] - sent[each["msg"]] for each in project.run.events("recv") if each["msg"] in sent) > 0.099


def test_docker_commands_are_called_what_they_are(pair):
    done = []

    def docker(command, *called, settles=True):
        pair.compose(*command.split())
        done.extend(called)
        state = (
            pair.settled(len(done))
            if settles
            else until(lambda: len((now := pair.state())["events"]) >= len(done) and now)
        )
        assert verbs(state) == done
        return state["events"][-1]

    assert docker("stop cell-a", "leave a")["changed"] == {"b": ["6", "1"]}
    assert "docker compose start" in pair.inject("join a", status=2).stderr
    docker("start cell-a", "join a")
    assert docker("kill cell-a", "kill a")["changed"] == {"b": ["6", "1"]}
    docker("start cell-a", "restart a")
    docker("pause cell-a", "pause a", settles=False)
    until(lambda: pair.run.events("suspect", peer="a")[1:])
    assert docker("unpause cell-a", "resume a")["changed"] == {"b": ["1", "6"]}
    docker("pause cell-a", "pause a", settles=False)
    until(lambda: pair.run.events("suspect", peer="a")[2:])
    docker("kill cell-a", "kill a")
    docker("start cell-a", "restart a")
    docker("kill controller", "kill-controller")
    docker("restart cell-b", "leave b", "join b", settles=False)
    until(lambda: {"cell": "b", "state": "unable to find the controller", "for": [None]} in pair.state()["waiting"])
    docker("start controller", "restart-controller")
    pair.inject("join c --neighbours a --utility 1=99")
    assert pair.settled(len(done) + 1)["assignment"] == {"a": "6", "b": "1", "c": "1"}


def test_an_edit_to_the_problem_becomes_events_however_it_is_saved(pair):
    problem = pair.folder / "deploy" / "problem.json"
    problem.with_name("new").write_text(json.dumps(PAIR | {"edges": []}))
    problem.with_name("new").replace(problem)  # as most editors save
    assert pair.settled(1)["assignment"] == {"a": "1", "b": "1"}
    problem.write_text(json.dumps(PAIR))
    state = pair.settled(2)
    assert (verbs(state), state["assignment"]) == (["remove-edge a b", "add-edge a b"], answer_without(PAIR))


def test_a_pulled_cable_is_unexplained_and_billed_to_nothing_else(engine, pair):
    cold_start = pair.state()["timings"]["cold_start"]
    pair.inject("restart-controller")
    pair.settled(1)
    label = [f"com.docker.compose.project={pair.name}", "com.docker.compose.service=cell-a"]
    (cell,), network = engine.containers.list(filters={"label": label}), engine.networks.get(f"{pair.name}_default")
    network.disconnect(cell)
    until(lambda: pair.run.events("overlap"))
    network.connect(cell)
    pair.settled(2)
    pair.compose("stop")
    restart, mystery = pair.run.result["events"]
    assert (restart["recovery"], restart["overlaps"], pair.run.result["timings"]["cold_start"]) == (0, [], cold_start)
    assert mystery["do"] == "unexplained" and len(mystery["overlaps"]) == 1
    assert pair.run.events("fault", do="unexplained")
    assert "unexplained change at" in pair.compose("logs", "harness").rpartition("Stable")[2]


def test_restarts_end_one_run_truly_and_begin_the_next(pair):
    for runs, services in enumerate([[], ["harness"]], 1):
        pair.compose("restart", *services)
        until(lambda runs=runs: len(pair.results()) == runs)
        assert pair.settled(0)["assignment"] == answer_without(PAIR)
    pair.inject("link --latency 30s")
    pair.inject("utility b --utility 1=10")
    pair.compose("down")
    assert [(each["status"], verbs(each)) for each in pair.results()] == [
        ("stable", []),
        ("stable", []),
        ("stopped", ["link", "utility b"]),
    ]
    assert [each["served"] for each in pair.results()[:2]] == [2, 2]
