"""The two images, and a build context for them that is laid out like the checkout but needs none."""

import shutil
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from stableband.files import write_text
from stableband_harness.plugins.plugin import Plugin

DEFAULT_BASE = "python:3.12-slim"
USER = 10001
_PROTOCOL, _PROTOCOL_IN_IMAGE = "deploy/protocol", "/app/protocol"
ENTRY = "stableband_harness.deploy.entry"
"""Compose files of every release name this module."""

_PLACES = {
    "stableband": "stableband",
    "stableband_agent": "agents/stableband_agent",
    "stableband_controller": "controller/stableband_controller",
    "stableband_harness": "harness/stableband_harness",
}
_WIRE = "msgpack>=1.0.8 pyzmq>=26.0"
_SOLVERS = "networkx>=3.4 numpy>=2.0 scipy>=1.13"
_HARNESS = "charset-normalizer>=3.3 rich>=13.7 starlette>=0.40 tomli-w>=1.0 typer>=0.19 uvicorn>=0.30"
_CONTROLLER_SETUP = f"""\
python3 -c "import msgpack, zmq.auth.thread, networkx, scipy.sparse.csgraph, scipy.spatial" \\
 && python3 -c "import starlette.applications, typer, uvicorn" \\
 && (python3 -m pip install --quiet --no-cache-dir --no-compile --only-binary :all: $OPTIONAL \\
     && python3 -c "import ortools.sat.python.cp_model" || echo "Building without OR-Tools") \\
 && printf '#!/bin/sh\\nexec python3 -m {ENTRY} "$@"\\n' > /usr/local/bin/stableband \\
 && chmod 755 /usr/local/bin/stableband"""
"""It adds OR-Tools where that has a wheel, and the command for `docker compose exec harness stableband ...`."""


class Image(NamedTuple):
    """One of the two images. Each step of a Dockerfile costs seconds on some engines, so there are few."""

    name: str
    dockerfile: str
    purpose: str
    packages: str
    """Shell variables, which scripts/make-base-image reads too."""
    setup: str
    """The rest of the step that installs the packages."""
    copies: str

    def text(self, with_protocol: bool = False) -> str:
        protocol = f"COPY {_PROTOCOL} {_PROTOCOL_IN_IMAGE}\n" if with_protocol else ""
        return f"""\
# {self.purpose}
# Written by `stableband compose`.
ARG BASE={DEFAULT_BASE}
FROM $BASE
ENV PYTHONPATH=/app PYTHONUNBUFFERED=1
ENTRYPOINT ["python3", "-m", "stableband_{self.name}"]
# Importing compiles just the modules in use, in a fraction of the time that compiling them all would take.
RUN {self.packages} \\
 && export PIP_BREAK_SYSTEM_PACKAGES=1 PIP_ROOT_USER_ACTION=ignore \\
 && python3 -m pip install --quiet --no-cache-dir --no-compile $PACKAGES \\
 && {self.setup}
{self.copies}
RUN chmod -R a+rX /app && python3 -m compileall -q /app && install -d -o {USER} /runs
USER {USER}:{USER}
{protocol}"""


AGENT = Image(
    "agent",
    "agents/Dockerfile",
    "One cell, or a few.",
    f'PACKAGES="{_WIRE}"',
    'python3 -c "import msgpack, zmq.auth.thread"',
    "COPY agents/stableband_agent /app/stableband_agent",
)
CONTROLLER = Image(
    "controller",
    "controller/Dockerfile",
    "The controller with the solvers. The harness runs from it too.",
    f'PACKAGES="{_WIRE} {_SOLVERS} {_HARNESS}" OPTIONAL="ortools>=9.12"',
    _CONTROLLER_SETUP,
    "COPY stableband /app/stableband\nCOPY agents controller harness /app/",
)


def protocol_flags(plugin: Plugin | None) -> list[str]:
    """The flags that load a plug-in inside the images."""
    if plugin is None:
        return []
    return ["--protocol", plugin.name if plugin.is_rival else plugin.bundle.name_in(_PROTOCOL_IN_IMAGE)]


def write_context(folder: Path, plugin: Plugin | None = None) -> None:
    """Write the Dockerfiles and the sources. Nothing else is sent to the engine, so no key ends up in an image."""
    bundle = plugin.bundle if plugin and not plugin.is_rival else None
    for image in (AGENT, CONTROLLER):
        write_text(folder / image.dockerfile, image.text(bundle is not None))
    if bundle:
        bundle.write(folder / _PROTOCOL)
        for path in (folder / _PROTOCOL).rglob("*"):  # the image's user must read them, whatever the umask
            path.chmod(0o755)
    sent = [*_PLACES.values(), *([_PROTOCOL] if bundle else [])]
    write_text(folder / ".dockerignore", "\n".join(["*", *(f"!{p}" for p in sent), "**/__pycache__\n"]))
    if (folder / "pyproject.toml").exists() and all((folder / place).is_dir() for place in _PLACES.values()):
        return  # a checkout: its sources are its own
    for package, place in _PLACES.items():
        spec = find_spec(package)
        assert spec and spec.origin
        # `python -m`, in a project's folder, runs the project's own copy.
        if (source := Path(spec.origin).parent.resolve()) != (folder / place).resolve():
            shutil.rmtree(folder / place, ignore_errors=True)
            shutil.copytree(source, folder / place, ignore=shutil.ignore_patterns("__pycache__"))
