"""Write a Compose project, or a stack for a swarm."""

import warnings
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from stableband.errors import InputError, located
from stableband.files import write_text
from stableband.formats.load import load
from stableband.formats.problem_json import problem_text
from stableband_agent.net.keys import ROLES
from stableband_harness.deploy import images
from stableband_harness.deploy.layout import (
    CONFINEMENT,
    CONSOLE_PORT,
    INPUTS,
    WATCH,
    Layout,
    cell_argument,
    check_in_band,
    service_names,
    write_keyring,
)
from stableband_harness.diagnostics import writing_in
from stableband_harness.model.preparation import Setup
from stableband_harness.model.scenario import ScenarioFile, load_scenario, scenario_text, world_after
from stableband_harness.model.settings import as_flags
from stableband_harness.model.stages import MAX_CONTAINERS
from stableband_harness.ownership import Ledger

COMPOSE_FILE = "docker-compose.yml"
Table = dict[str, Any]

_MARK = "# Written by `stableband compose`."
_WRITTEN = (COMPOSE_FILE, ".dockerignore", "deploy", "agents", "controller", "harness", "stableband")
_LARGEST_CONFIG = 500 * 1024
_CONSOLE_FILE = "deploy/console.yml"
_PORT = f"${{STABLEBAND_PORT:-{CONSOLE_PORT}}}"
_CONSOLE_ADDRESS = {"STABLEBAND_PORT": _PORT, "STABLEBAND_CONSOLE_URL": "${STABLEBAND_CONSOLE_URL:-}"}
_YES, _NO = "1 true t yes y on", "0 false f no n off"
_SMALL_SWARM = 200
"""An overlay network has 256 addresses unless it is given a subnet, and each node takes one too."""
_MERGE = object()
_SELINUX_LEVEL = "label=level:s0:c760,c768"
"""SELinux lets containers share the socket in /watch only if they have one level. The mounts' `z` relabels them."""


def start_command(swarm: bool) -> str:
    if swarm:
        return f"docker compose build && docker stack deploy -c {COMPOSE_FILE} stableband"
    return "docker compose up --build --exit-code-from harness"


def write_project(folder: Path, setup: Setup, layout: Layout, per_container: int) -> int:
    """Write the Compose file, the problem and the images' sources. Returns the number of containers."""
    for event in setup.settings.scenario if layout.swarm else ():
        with located(event.place):
            check_in_band(event.do)
    files = {"problem.json": problem_text(setup.problem)}
    if setup.settings.scenario:
        files["scenario.toml"] = scenario_text(ScenarioFile(setup.settings.scenario))
    if layout.swarm and any(len(text.encode()) >= _LARGEST_CONFIG for text in files.values()):
        raise InputError("a swarm's config holds under 500 KiB, and this problem or scenario is larger")
    document = _document(setup, layout, per_container, list(files))
    with writing_in(folder):
        _check_ours(folder)
        _save_inputs(folder, files)
        text = yaml.dump(document, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=118)
        write_text(folder / COMPOSE_FILE, f"{_MARK}\n# To run it: {start_command(layout.swarm)}\n{text}")
        images.write_context(folder, setup.settings.plugin)
    if not layout.swarm:
        write_text(folder / _CONSOLE_FILE, _console_text())
    if layout.swarm and not layout.insecure:
        write_keyring(folder / "keys")
    return len(document["services"])


def _save_inputs(folder: Path, files: dict[str, str]) -> None:
    """Write the problem and the scenario, which the user may have edited since."""
    ledger = Ledger(folder / "deploy", "compose command")
    changed = [name for name, text in files.items() if not _already_says(ledger.folder / name, text)]
    ledger.presume(dict.fromkeys(changed, b".*"), f"../{COMPOSE_FILE}")
    with ledger.writing(*changed):
        for name in changed:
            write_text(ledger.folder / name, files[name])


def _already_says(path: Path, text: str) -> bool:
    """Whether the file means the same as this text. It then keeps the user's own comments and layout."""
    with suppress(InputError), warnings.catch_warnings(action="ignore"):
        return text == (scenario_text(load_scenario(path)) if path.suffix == ".toml" else problem_text(load(path)))
    return False


def _check_ours(folder: Path) -> None:
    compose = folder / COMPOSE_FILE
    if compose.is_file() and compose.read_bytes().startswith(_MARK.encode()):
        return
    if taken := next((name for name in _WRITTEN if (folder / name).exists()), None):
        raise InputError(f"{folder / taken}: it is not from `stableband compose`, and would be lost; use a new folder")


def _document(setup: Setup, layout: Layout, per_container: int, files: list[str]) -> Table:
    cells = list(world_after(setup.problem, setup.settings.scenario).neighbours)  # those that join later too
    groups = [cells[start : start + per_container] for start in range(0, len(cells), per_container)]
    if len(groups) > MAX_CONTAINERS:
        raise InputError(f"{len(groups):,} containers is past the limit of {MAX_CONTAINERS}; use --cells-per-container")
    names = service_names(cells) if per_container == 1 else [f"cells-{n}" for n in range(1, len(groups) + 1)]
    cell = _service(
        layout, "cell", images.AGENT, [*layout.cell_entry(), *_escaped(images.protocol_flags(setup.settings.plugin))]
    )
    services: Table = {}
    for name, group in zip(names, groups, strict=True):
        # One service builds each image. Compose fails when several build the same one at once.
        build = {} if services else _build(images.AGENT)
        services[name] = {_MERGE: cell, **build, "command": [cell_argument(each) for each in group]}
    controller = _service(layout, "controller", images.CONTROLLER, layout.controller_entry())
    services["controller"] = controller | _build(images.CONTROLLER)
    services["harness"] = _harness(setup, layout, files, list(services))
    top = {"x-cell": cell, "services": services}
    roles = () if layout.insecure else ROLES
    if not layout.swarm:
        volumes: Table = {name: {} for name in ("watch", *(f"{role}-key" for role in roles))}
        return top | {"networks": {"default": {"internal": True}, "console": {}}, "volumes": volumes}
    subnet = {"ipam": {"config": [{"subnet": "${STABLEBAND_SUBNET:-10.213.0.0/20}"}]}}
    overlay = {"driver": "overlay", "internal": True, **(subnet if len(services) > _SMALL_SWARM else {})}
    return (
        {"version": "3.8"}
        | top
        | {
            "networks": {"default": overlay},
            "volumes": {"runs": {}},
            "configs": {name: {"file": f"./deploy/{name}"} for name in files},
            "secrets": {f"{role}-key": {"file": f"./keys/{role}.key"} for role in roles},
        }
    )


def _escaped(flags: list[str]) -> list[str]:
    """Escape each `$`, which Compose would expand in a user's parameter or file name."""
    return [word.replace("$", "$$") for word in flags]


def _build(image: images.Image) -> Table:
    base = f"${{STABLEBAND_BASE:-{images.DEFAULT_BASE}}}"
    return {"build": {"context": ".", "dockerfile": image.dockerfile, "args": {"BASE": base}}}


def _service(layout: Layout, role: str, image: images.Image, entry: list[str]) -> Table:
    service: Table = {"image": f"${{STABLEBAND_IMAGES:-stableband}}-{image.name}", "entrypoint": entry, **CONFINEMENT}
    keyed = [] if layout.insecure else [role]
    if not layout.swarm:
        keys = [f"{role}-key:/keys/{role}:ro" for role in keyed]
        return service | {
            "security_opt": [_SELINUX_LEVEL],
            "pull_policy": "never",
            "volumes": [f"watch:{WATCH}", *keys],
        }
    # A second harness would find no network to watch.
    restart = {"condition": "none" if role == "harness" else "on-failure", "delay": "1s"}
    return service | {
        "deploy": {"endpoint_mode": "dnsrr", "restart_policy": restart},
        "secrets": [{"source": f"{role}-key", "uid": str(images.USER), "mode": 0o400} for role in keyed],
    }


def _harness(setup: Setup, layout: Layout, files: list[str], others: list[str]) -> Table:
    scenario = ["--scenario", f"{INPUTS}/scenario.toml"] if "scenario.toml" in files else []
    flags = as_flags(setup.settings)
    if setup.settings.plugin:
        flags = [*images.protocol_flags(setup.settings.plugin), *as_flags(replace(setup.settings, protocol="acked"))]
    watch = {"STABLEBAND_WATCH": "${STABLEBAND_WATCH:-0}"}
    service = _service(layout, "harness", images.CONTROLLER, layout.harness_entry()) | {
        "command": [f"{INPUTS}/problem.json", *_escaped(flags), *scenario],
        "environment": watch if layout.swarm else watch | _CONSOLE_ADDRESS,
        "working_dir": "/",
        "stop_grace_period": "60s",
    }
    if layout.swarm:
        configs = [{"source": name, "target": f"{INPUTS}/{name}"} for name in files]
        return service | {"configs": configs, "volumes": ["runs:/runs"]}
    keys = [] if layout.insecure else [f"{role}-key:/keys/{role}" for role in ROLES]
    return service | {
        "extends": {"file": _CONSOLE_FILE, "service": "watch-${STABLEBAND_WATCH:-0}"},
        "networks": ["console"],  # an internal network cannot publish a port, and the cells report through /watch
        "user": "0",  # only until it has become the user: see entry.py
        "cap_add": ["CHOWN", "DAC_OVERRIDE", "SETGID", "SETUID"],
        "volumes": [f"./deploy:{INPUTS}:ro,z", "./runs:/runs:z", f"watch:{WATCH}", *keys],
        "depends_on": others,  # so that it is stopped first, and judges a network that is still whole
    }


def _console_text() -> str:
    """The file that publishes the console. Compose 1.29 has no conditions, but a variable can pick what to extend."""
    lines = [
        _MARK,
        "# The harness extends one of these, so that the console's port is published only under STABLEBAND_WATCH.",
        f"x-watched: &watched {{ports: ['127.0.0.1:{_PORT}:{_PORT}']}}",
        "services:",
    ]
    for words, body in ((_YES, "*watched"), (_NO, "{ports: []}")):
        spellings = dict.fromkeys(each for word in words.split() for each in (word, word.title(), word.upper()))
        lines += [f"  watch-{word}: {body}" for word in spellings]
    return "\n".join(lines) + "\n"


class _Dumper(yaml.SafeDumper):
    """Writes what all cells share once, and merges it into each."""

    def represent_mapping(self, tag: str, mapping: Any, flow_style: bool | None = None) -> yaml.MappingNode:
        """Every word of a command is quoted: Compose reads some as numbers that PyYAML takes for text, like 1e-05."""
        node = super().represent_mapping(tag, mapping, flow_style)
        for key, value in node.value:
            for word in value.value if key.value in ("entrypoint", "command") else ():
                word.style = "'"
        return node

    def ignore_aliases(self, data: Any) -> bool:
        return not (isinstance(data, dict) and "entrypoint" in data)

    def generate_anchor(self, node: yaml.Node) -> str:
        return "cell"

    def represent_data(self, data: Any) -> yaml.Node:
        if data is _MERGE:
            return yaml.ScalarNode("tag:yaml.org,2002:merge", "<<")
        return super().represent_data(data)
