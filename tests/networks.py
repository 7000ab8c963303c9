"""Run networks through the command, and wait for what real processes do."""

import json
import os
import random
import socket
import subprocess
import time
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import tomli_w
from reference import algorithm_1
from support import COMMAND, stableband

from stableband.formats.problem_json import problem_to_document
from stableband.generators import generate
from stableband_harness import Network

PAIR = {
    "channels": ["1", "6"],
    "cells": [{"id": "a", "utility": {"1": 9, "6": 2}}, {"id": "b", "utility": {"1": 8, "6": 3}}],
    "edges": [["a", "b"]],
}


def geometric(cells, channels=3, **options):
    return problem_to_document(generate("geometric", cells, channels, **options))


def answer_without(document, *dead):
    """Literal Algorithm 1 on the survivors."""
    cells = [record for record in document["cells"] if record["id"] not in dead]
    edges = [edge for edge in document["edges"] if not set(edge) & set(dead)]
    return algorithm_1(document | {"cells": cells, "edges": edges})


def event(at, do, *cells, **fields):
    return {"at": at, "do": do, **({"cells": list(cells)} if cells else {}), **fields}


def saved(folder, document, scenario=()):
    """The arguments that name this problem and scenario."""
    (folder / "input.json").write_text(json.dumps(document))
    if not scenario:
        return [folder / "input.json"]
    (folder / "input.toml").write_text(tomli_w.dumps({"event": list(scenario)}))
    return [folder / "input.json", "--scenario", folder / "input.toml"]


@dataclass
class Run:
    folder: Path
    said: str = ""

    @property
    def result(self):
        return json.loads((self.folder / "result.json").read_text())

    def events(self, *names, **fields):
        """Those written whole so far."""
        path = self.folder / "trace.jsonl"
        events = map(json.loads, path.read_text().split("\n")[1:-1] if path.exists() else ())
        return [each for each in events if (not names or each["event"] in names) and fields.items() <= each.items()]


def run(folder, document, *flags, scenario=(), status=0, **options):
    done = stableband("run", *saved(folder, document, scenario), "-o", folder / "run", *flags, status=status, **options)
    return Run(folder / "run", done.stdout)


def simulate(document, *scenario, **settings):
    """The result and the events, with no file written."""
    with Network(document, on="sim", scenario=scenario, **settings) as network:
        network.settle()
        return network.close(), network.trace


def named(network, name, **fields):
    return [each for each in network.trace if each["event"] == name and fields.items() <= each.items()]


def until(condition, timeout=90):
    """Its first true value."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return value


def spare_port():
    """One that stays free while it is not in use: the system hands out none so low, and each worker has its own."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 20
    while True:
        port = 12_000 + 1_000 * worker + random.randrange(1_000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


@dataclass
class Service:
    process: subprocess.Popen
    out: Path
    err: Path

    def endpoint(self):
        said = until(lambda: "listens on " in (text := self.err.read_text()) and text.endswith("\n") and text)
        return said.split("listens on ")[1].split()[0].rstrip(",")

    def events(self, name):
        return [each for each in map(json.loads, self.out.read_text().split("\n")[:-1]) if each["event"] == name]

    def channel(self):
        changes = sorted(self.events("on_air") + self.events("off_air"), key=lambda each: each["t"])
        return changes[-1]["channel"] if changes and changes[-1]["event"] == "on_air" else None


@contextmanager
def services(folder):
    """Yields a function that starts the command in the background. What still runs at the end is killed."""
    started = []

    def start(*arguments, prefix=(), **options):
        out, err = (folder / f"{len(started)}.{name}" for name in ("out", "err"))
        with out.open("w") as stdout, err.open("w") as stderr:
            process = subprocess.Popen(
                [*prefix, *COMMAND, *map(str, arguments)], stdout=stdout, stderr=stderr, **options
            )
        started.append(Service(process, out, err))
        return started[-1]

    try:
        yield start
    finally:
        for service in started:
            service.process.kill()
            service.process.wait()
    for service in started:
        assert "Traceback" not in service.err.read_text(), service.err.read_text()
