"""Fixtures for tests on real containers."""

import os
import secrets
import shutil
from contextlib import closing

import docker
import pytest
from containers.projects import Project, compose_command, unavailable
from support import ROOT

LOCAL_BASE = "stableband-base"


@pytest.fixture(scope="session")
def engine():
    try:
        client = docker.from_env(timeout=120)
        client.ping()
    except docker.errors.DockerException:
        unavailable("there is no Docker engine")
    with closing(client), pytest.MonkeyPatch.context() as patch:
        if "STABLEBAND_BASE" not in os.environ and client.images.list(LOCAL_BASE):
            patch.setenv("STABLEBAND_BASE", LOCAL_BASE)
        yield client


@pytest.fixture(scope="session")
def example(engine, tmp_path_factory):
    """A copy of the checkout, built. Every other test finds these images' layers in the engine's cache."""
    compose_command()
    folder, prefix = tmp_path_factory.mktemp("checkout"), f"stableband-test-{secrets.token_hex(4)}"
    for name in ("stableband", "agents", "controller", "harness", "deploy"):
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("docker-compose.yml", ".dockerignore"):
        shutil.copy(ROOT / name, folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STABLEBAND_IMAGES", prefix)
        patch.setenv("DOCKER_BUILDKIT", "0")  # the builder that the SDK uses, so that both share one cache
        Project(folder).compose("build")
        yield folder
    for name in ("agent", "controller"):
        engine.images.remove(f"{prefix}-{name}", force=True)
