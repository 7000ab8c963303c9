"""The Docker engine for the length of one run. All that is made through it is labelled, and removed at the end."""

import os
import re
import secrets
import sys
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import docker
from docker.errors import APIError, DockerException, NotFound
from requests import RequestException

from stableband_harness.deploy.images import DEFAULT_BASE, Image
from stableband_harness.diagnostics import CouldNotRun, Progress

LABEL = "stableband.run"
_REMOVAL_TIMEOUT = 15.0
_NO_BASE = (
    "\nSet STABLEBAND_BASE to an image with Python 3.11 or later that this engine has. With no image registry, "
    "make one in a checkout, on Debian: sudo scripts/make-base-image && export STABLEBAND_BASE=stableband-base"
)


@contextmanager
def engine_session(keep_images: bool) -> Iterator["Engine"]:
    with closing(_connect()) as client:
        engine = Engine(client)
        try:
            yield engine
        except (DockerException, RequestException) as error:
            raise CouldNotRun(f"Docker failed: {getattr(error, 'explanation', None) or error}") from None
        finally:
            engine.clear_up(keep_images)


def _connect() -> docker.DockerClient:
    try:
        client = docker.from_env(timeout=120)
        system = client.info().get("OperatingSystem", "")
    except (DockerException, RequestException) as error:
        cause = "this user may not use it" if "Permission denied" in str(error) else "none answers"
        raise CouldNotRun(f"--on docker needs a Docker engine, and {cause}; use --on processes") from None
    if sys.platform != "linux" or "Docker Desktop" in system or client.api.base_url != "http+docker://localhost":
        raise CouldNotRun("--on docker needs an engine on this machine's own Linux kernel; use `stableband compose`")
    return client


class Engine:
    def __init__(self, client: docker.DockerClient) -> None:
        self.client, self.run = client, secrets.token_hex(4)
        self.labels = {LABEL: self.run}
        self.selector = f"{LABEL}={self.run}"
        self._layers: list[str] = []
        """Those that this run's builds added, oldest first. Only a finished image can carry the label."""

    def build(self, context: Path, image: Image, progress: Progress) -> str:
        """Build an image, and return its id."""
        base, cached, built, log = os.environ.get("STABLEBAND_BASE") or DEFAULT_BASE, True, "", list[str]()
        steps = self.client.api.build(
            str(context),
            dockerfile=image.dockerfile,
            buildargs={"BASE": base},
            labels=self.labels,
            rm=True,
            forcerm=True,
            decode=True,
        )
        with closing(steps):
            for step in steps:
                line = step.get("stream", "").strip()
                log += [line] if line else []
                if "error" in step:
                    hint = "" if built else _NO_BASE
                    raise CouldNotRun("\n".join([f"cannot build on {base}: {step['error'].strip()}{hint}", *log[-3:]]))
                if counter := re.match(r"Step (\d+)/(\d+) : (\w+)", line):
                    progress(f"building the {image.name}'s image", int(counter[1]) - 1, int(counter[2]))
                    cached = counter[3] == "FROM"
                elif line == "---> Using cache":
                    cached = True
                elif layer := re.fullmatch(r"---> ([0-9a-f]{12})", line):
                    built = layer[1]
                    self._layers += [] if cached else [built]
        return built

    def clear_up(self, keep_images: bool) -> None:
        """Remove all that has this run's label. An interrupted call may still be making more, so it tries again."""
        deadline = time.monotonic() + _REMOVAL_TIMEOUT
        while True:
            try:
                self._remove(keep_images)
                return
            except (KeyboardInterrupt, SystemExit):  # a second Ctrl-C must not cut this short
                continue
            except (DockerException, RequestException) as error:
                if not isinstance(error, APIError) or time.monotonic() > deadline:
                    warnings.warn(f"could not remove everything with the label {self.selector}: {error}", stacklevel=1)
                    return
                time.sleep(0.2)

    def _remove(self, keep_images: bool) -> None:
        api, ours = self.client.api, {"label": self.selector}
        with suppress(RuntimeError), ThreadPoolExecutor(4) as pool:  # an interpreter that is ending starts no thread
            list(pool.map(lambda each: api.remove_container(each, force=True), api.containers(all=True, filters=ours)))
        for container in api.containers(all=True, filters=ours):
            api.remove_container(container, force=True)
        for network in api.networks(filters=ours):
            api.remove_network(network["Id"])
        if keep_images:
            return
        labelled: list[str] = api.images(quiet=True, filters=ours)
        for layer in (*labelled, *reversed(self._layers)):
            try:
                with suppress(NotFound):
                    api.remove_image(layer, noprune=True)
            except APIError as error:
                if "dependent child" not in str(error):  # else another build has come to rest on it
                    raise
