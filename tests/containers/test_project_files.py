"""What `stableband compose` writes. No engine is needed."""

import ipaddress
import json
import re
from itertools import pairwise

import pytest
import yaml
from containers.projects import Project
from networks import PAIR, event, geometric, saved
from support import ROOT, stableband

ODD_IDS = ["${HOME}", "$$", "{{.Node.ID}}", "a: b #c", "--help", "'\"\\", "Café", "cafe", "CAFE", "北", "harness", "no"]


def odd_network():
    cells = [{"id": cell, "utility": {"$1": 1 + place}} for place, cell in enumerate(ODD_IDS)]
    return {"channels": ["$1"], "cells": cells, "edges": list(map(list, pairwise(ODD_IDS)))}


def written(folder, document, *flags, scenario=()):
    stableband("compose", *saved(folder, document, scenario), "-o", folder / "project", *flags)
    return yaml.safe_load((folder / "project" / "docker-compose.yml").read_text())


def test_the_root_files_are_the_commands_output(tmp_path):
    stableband("compose", ROOT / "deploy" / "problem.json", "-o", tmp_path)
    for name in (
        "docker-compose.yml",
        ".dockerignore",
        "agents/Dockerfile",
        "controller/Dockerfile",
        "deploy/console.yml",
    ):
        assert (tmp_path / name).read_text() == (ROOT / name).read_text(), (
            "run: stableband compose deploy/problem.json -o ."
        )


@pytest.mark.parametrize("flags", [[], ["--swarm"], ["--insecure"]], ids=str)
def test_any_id_passes_through_compose_unchanged_on_a_closed_network(tmp_path, flags):
    written(tmp_path, odd_network(), *flags)
    config = yaml.safe_load(Project(tmp_path / "project").compose("config"))
    cells = {name: service for name, service in config["services"].items() if name.startswith("cell-")}
    assert sorted(json.loads(service["command"][0])["id"] for service in cells.values()) == sorted(ODD_IDS)
    assert all(re.fullmatch("[a-z0-9-]+", name) for name in cells)
    assert config["networks"]["default"]["internal"]
    for service in config["services"].values():
        assert not service.get("ports")
        assert ("--keys" in service["entrypoint"]) != (flags == ["--insecure"])


@pytest.mark.parametrize("generation", ["v1", "v2"])
def test_only_a_watched_harness_publishes_a_port_and_every_word_stays_text(tmp_path, generation):
    written(tmp_path, PAIR, "--loss", 0.00001)
    project = Project(tmp_path / "project", generation)

    def ports(**variables):
        services = yaml.safe_load(project.compose("config", **variables))["services"]
        assert services["harness"]["command"][-2:] == ["--loss", "1e-05"]
        return {
            name: port if generation == "v1" else "{host_ip}:{published}:{target}/{protocol}".format(**port)
            for name, service in services.items()
            for port in service.get("ports", ())
        }

    assert ports() == ports(STABLEBAND_WATCH="no") == {}
    assert ports(STABLEBAND_WATCH="1") == {"harness": "127.0.0.1:7680:7680/tcp"}
    assert ports(STABLEBAND_WATCH="True", STABLEBAND_PORT="9000") == {"harness": "127.0.0.1:9000:9000/tcp"}


def test_a_large_swarm_has_addresses_for_all(tmp_path):
    written(tmp_path, geometric(498), "--swarm")
    network = yaml.safe_load(Project(tmp_path / "project").compose("config"))["networks"]["default"]
    assert ipaddress.ip_network(network["ipam"]["config"][0]["subnet"]).num_addresses > 1000


def test_a_stack_has_no_host_mount_and_keys_of_its_own(tmp_path):
    stack = written(tmp_path, PAIR, "--swarm", scenario=[event(1, "heal")])
    assert [volume for service in stack["services"].values() for volume in service.get("volumes", ())] == ["runs:/runs"]
    assert set(stack["configs"]) == {"problem.json", "scenario.toml"}
    assert (tmp_path / "project" / "keys" / ".gitignore").read_text() == "*\n"
    (other := tmp_path / "other").mkdir()
    written(other, PAIR, "--swarm")
    assert len({path.read_text() for path in tmp_path.rglob("*.key")}) == 6


def test_cells_can_share_containers(tmp_path):
    services = written(tmp_path, geometric(10), "--cells-per-container", 4)["services"]
    assert [len(service["command"]) for name, service in services.items() if name.startswith("cells-")] == [4, 4, 2]


def test_a_users_own_compose_file_is_not_replaced(tmp_path):
    (tmp_path / "docker-compose.yml").write_text("mine")
    assert "would be lost" in stableband("compose", *saved(tmp_path, PAIR), "-o", tmp_path, status=2).stderr
    assert (tmp_path / "docker-compose.yml").read_text() == "mine"


def test_an_edited_problem_is_not_replaced_by_another(tmp_path):
    written(tmp_path, geometric(3))
    written(tmp_path, geometric(4))
    (problem := tmp_path / "project" / "deploy" / "problem.json").write_text(json.dumps(PAIR))
    said = stableband("compose", tmp_path / "input.json", "-o", tmp_path / "project", status=2).stderr
    assert "it was changed after" in said and json.loads(problem.read_text()) == PAIR


def test_selinux_would_allow_the_mounts_and_the_shared_socket(tmp_path):
    services = written(tmp_path, PAIR)["services"].values()
    binds = [volume for service in services for volume in service["volumes"] if volume.startswith(".")]
    assert binds and all("z" in bind.split(":")[2].split(",") for bind in binds)
    assert len({service["security_opt"][0] for service in services}) == 1


def test_a_cell_that_a_scenario_brings_in_has_a_service(tmp_path):
    scenario = [event(1, "kill", "a"), event(2, "join", "c", neighbours=["b"], utility={"1": 1})]
    assert "cell-c" in written(tmp_path, PAIR, scenario=scenario)["services"]


def test_a_swarm_refuses_an_event_that_needs_a_supervisor(tmp_path):
    files = saved(tmp_path, PAIR, [event(1, "kill", "a")])
    assert "cannot kill" in stableband("compose", *files, "--swarm", "-o", tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()


def test_writing_a_project_again_from_inside_it_keeps_the_users_edits(tmp_path):
    written(tmp_path, PAIR, scenario=[event(1, "heal")])
    edits = {"problem.json": json.dumps(PAIR), "scenario.toml": '# mine\n[[event]]\nat = 2\ndo = "heal"\n'}
    for name, text in edits.items():
        (tmp_path / "project" / "deploy" / name).write_text(text)
    again = ("compose", "deploy/problem.json", "--scenario", "deploy/scenario.toml", "-o", ".")
    stableband(*again, cwd=tmp_path / "project", process=True)  # which imports the project's own copy
    assert {name: (tmp_path / "project" / "deploy" / name).read_text() for name in edits} == edits
    assert (tmp_path / "project" / "stableband" / "problem.py").exists()
