"""A protocol of the user's, in containers."""

import pytest
from containers.projects import ON_THE_ENGINE, Project
from networks import PAIR, saved
from support import stableband

from stableband_agent import CellProtocol
from stableband_harness import Network, ProtocolError

pytestmark = ON_THE_ENGINE

MINE = """
from stableband_agent import CellProtocol
from helpers.words import OFFER

class Mine(CellProtocol):
    def on_start(self, cell):
        if cell.id == "a":
            cell.use("1")
            cell.broadcast(OFFER, channel="6", note=cell.params["note"])

    def on_message(self, cell, peer, message):
        cell.use(message["channel"])
"""


def test_a_class_from_a_test_runs_on_docker_and_its_traceback_comes_back(engine, example):
    class Leads(CellProtocol):
        def on_start(self, cell):
            if cell.id == "a":
                cell.use("1")
                cell.send("b", "take", channel="6")

        def on_message(self, cell, peer, message):
            cell.use(message["channel"])

        def on_change(self, cell):
            raise RuntimeError("no change allowed")

    with Network(PAIR, on="docker", protocol=Leads) as network:
        assert network.settle()["assignment"] == {"a": "1", "b": "6"}
        with pytest.raises(ProtocolError, match=r"(?s)cell 'b'.*in on_change.*no change allowed"):
            network.withdraw("b", channel="1")
            network.settle()


def test_compose_takes_the_file_and_its_helpers_into_the_image(engine, example, tmp_path, monkeypatch):
    (source := tmp_path / "source" / "helpers").mkdir(parents=True)
    (source / "words.py").write_text("OFFER = 'offer'\n")
    (file := source.parent / "mine.py").write_text(MINE)
    note = "costs $5, ${HOME} and {{.Node.ID}}"
    flags = ["--protocol", f"{file}:Mine", "--param", f"note={note}"]
    stableband("compose", *saved(tmp_path, PAIR), *flags, "-o", tmp_path / "project")
    file.unlink()
    monkeypatch.setenv("DOCKER_BUILDKIT", "0")
    with Project(tmp_path / "project") as project:
        monkeypatch.setenv("STABLEBAND_IMAGES", project.name)
        try:
            project.up("--build")
        finally:
            project.compose("down", "--volumes", "--timeout", "0")
            for image in engine.images.list(f"{project.name}-*"):  # `down --rmi` would leave their layers
                image.remove(force=True)
    assert project.run.result["assignment"] == {"a": "1", "b": "6"}
    assert [each["fields"]["note"] for each in project.run.events("send", kind="offer")] == [note]
