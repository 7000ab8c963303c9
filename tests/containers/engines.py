"""Fixtures for tests on real containers."""

import os
import secrets
import shutil
import subprocess
from contextlib import closing, suppress

import docker
import pytest
from containers.projects import Project, compose_command, unavailable
from support import ROOT

from stableband_harness.deploy.images import DEFAULT_BASE

LOCAL_BASE = "stableband-base"


@pytest.fixture(scope="session")
def engine():
    try:
        client = docker.from_env(timeout=120)
        client.ping()
    except docker.errors.DockerException:
        unavailable("there is no Docker engine")
    with closing(client), pytest.MonkeyPatch.context() as patch:
        patch.setenv("STABLEBAND_BASE", os.environ.get("STABLEBAND_BASE") or base_image(client))
        yield client


def base_image(client):
    """One that the engine has; or else the local one, made now; or else the default, pulled."""
    for name in (LOCAL_BASE, DEFAULT_BASE):
        if client.images.list(name):
            return name
    made = subprocess.run([ROOT / "scripts" / "make-base-image", LOCAL_BASE], capture_output=True, text=True)
    if not made.returncode:
        return LOCAL_BASE
    try:
        client.images.pull(DEFAULT_BASE)
    except docker.errors.DockerException:
        unavailable(f"{DEFAULT_BASE} cannot be pulled, and make-base-image says: {made.stderr.strip()[-200:]}")
    return DEFAULT_BASE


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
        Project(folder).compose("build", "--parallel")
        for name in ("agent", "controller"):
            keep_for_next_time(engine, f"{prefix}-{name}", f"stableband-test-cache-{name}")
        yield folder
    for name in ("agent", "controller"):
        engine.images.remove(f"{prefix}-{name}", force=True)
    for name in Project.names:  # each `up --build` labels an image of its own, and the next takes its tag
        engine.images.prune({"dangling": True, "label": f"com.docker.compose.project={name}"})


def keep_for_next_time(engine, image, tag):
    """Leave one tagged image of each kind, so that the next session need not install their packages again."""
    before = engine.images.list(tag)
    engine.images.get(image).tag(tag)
    for each in before:
        each.reload()
        if not each.tags:
            with suppress(docker.errors.APIError):  # another session is using it
                each.remove()
