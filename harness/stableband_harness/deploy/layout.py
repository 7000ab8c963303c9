"""What runs in each container, where it finds the others, and its keys: under Compose, a swarm or `--on docker`."""

import json
import re
import unicodedata
from pathlib import Path
from typing import Any, NamedTuple

from stableband.errors import InputError
from stableband_agent.net.keys import ROLES, make_keys, write_keys
from stableband_harness.deploy.images import ENTRY
from stableband_harness.diagnostics import writing_in
from stableband_harness.model.verbs import VERBS

CONTROLLER_PORT, HARNESS_PORT, CONSOLE_PORT = 7600, 7601, 7680
INPUTS = "/deploy"
WATCH = "/watch"
"""The folder through which the harness observes on one machine. Cutting a container's network leaves it open."""
SOCKET, JOURNAL = "harness", "journal"

# Names that no container has must fail at once, and not be passed on to the host's resolver.
CONFINEMENT: dict[str, Any] = {"cap_drop": ["ALL"], "dns": ["127.0.0.1"], "read_only": True}


_IN_BAND = [do for do, verb in VERBS.items() if verb.touches != "processes"]


def check_in_band(do: str) -> None:
    """Refuse an event that a harness cannot carry out by a message alone, where it did not start the processes."""
    if do not in _IN_BAND:
        raise InputError(
            f"this harness does not own the processes, so it cannot {do}; it can do {', '.join(_IN_BAND)}. "
            "Compose and `stableband run` do the rest"
        )


class Layout(NamedTuple):
    """The command that starts each role's container, and where its key is."""

    swarm: bool = False
    insecure: bool = False

    def key_file(self, role: str) -> str:
        return f"/run/secrets/{role}-key" if self.swarm else f"/keys/{role}/{role}.key"

    def cell_entry(self) -> list[str]:
        flags = ["--controller", f"controller:{CONTROLLER_PORT}", "--bind", "0.0.0.0", *self._reporting("cell")]
        return ["python3", "-m", "stableband_agent", *flags]

    def controller_entry(self) -> list[str]:
        flags = ["--bind", f"0.0.0.0:{CONTROLLER_PORT}", *self._reporting("controller")]
        return ["python3", "-m", "stableband_controller", *flags]

    def harness_entry(self) -> list[str]:
        own = ["--tell-options"] if self.swarm else ["--console-bind", "0.0.0.0"]
        flags = ["--bind", *self._harness("0.0.0.0"), *self._security("harness"), *own]
        return ["python3", "-m", ENTRY, "harness", *flags]

    def _reporting(self, role: str) -> list[str]:
        return ["--harness", *self._harness("harness"), *self._security(role)]

    def _harness(self, host: str) -> list[str]:
        if self.swarm:
            return [f"{host}:{HARNESS_PORT}"]
        return [f"ipc://{WATCH}/{SOCKET}", "--journal", f"{WATCH}/{JOURNAL}"]

    def _security(self, role: str) -> list[str]:
        return ["--insecure"] if self.insecure else ["--keys", self.key_file(role)]


def cell_argument(cell: str) -> str:
    """The argument that names a cell to its container. It has nothing that Compose or a swarm would expand."""
    return json.dumps({"id": cell}).replace("$", "\\u0024").replace("{{", "\\u007b\\u007b")


def service_names(cells: list[str]) -> list[str]:
    """A distinct host name for each cell, as close to its id as a host name can be."""
    wanted = ["-".join(["cell", *_words(cell)])[:32].rstrip("-") for cell in cells]
    # A cell whose id needs no change has first pick of its name.
    names = {cell: name for cell, name in zip(cells, wanted, strict=True) if name == f"cell-{cell}"}
    taken, tried = {"cell", *names.values()}, dict.fromkeys(wanted, 1)
    for cell, stem in zip(cells, wanted, strict=True):
        name = stem
        while cell not in names and name in taken:
            tried[stem] += 1
            name = f"{stem}-{tried[stem]}"
        taken.add(names.setdefault(cell, name))
    return [names[cell] for cell in cells]


def _words(text: str) -> list[str]:
    return re.findall("[a-z0-9]+", unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower())


def write_keyring(folder: Path, mode: int = 0o600) -> bool:
    """Write a key file for each role. Returns False if the folder has some: running services may depend on them."""
    if any((folder / f"{role}.key").exists() for role in ROLES):
        return False
    fresh = not folder.exists()
    with writing_in(folder):
        if fresh:
            folder.chmod(0o700)
            (folder / ".gitignore").write_text("*\n", encoding="ascii")
        for role, keys in make_keys().items():
            write_keys(keys, folder / f"{role}.key", mode)
    return True
