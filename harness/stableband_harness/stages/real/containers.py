"""`run --on docker`: one container for each cell and the controller, started from this process."""

import signal
import tempfile
import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from docker.models.containers import Container
from docker.types import Mount

from stableband_agent.messages import CONTROLLER
from stableband_agent.net.keys import read_keys
from stableband_agent.net.sockets import ConnectionConfig, Sockets
from stableband_harness.deploy import images
from stableband_harness.deploy.engine import Engine, engine_session
from stableband_harness.deploy.layout import (
    CONFINEMENT,
    JOURNAL,
    SOCKET,
    WATCH,
    Layout,
    cell_argument,
    service_names,
    write_keyring,
)
from stableband_harness.model.world import World
from stableband_harness.stages.real.real_stage import Exit, Launcher, RealStage
from stableband_harness.stages.stage import StageContext

_ENDED_FROM_OUTSIDE = ("0", "137", "143")


@contextmanager
def open_containers(context: StageContext, *, keep_images: bool) -> Iterator[RealStage]:
    progress = context.progress
    with tempfile.TemporaryDirectory(prefix="stableband-") as private, engine_session(keep_images) as engine:
        scratch = Path(private)
        plugin = context.setup.settings.plugin
        images.write_context(scratch / "context", plugin)
        built = {each: engine.build(scratch / "context", each, progress) for each in (images.AGENT, images.CONTROLLER)}
        # The containers' user must read and write these. The folder around them keeps the host's other users out.
        write_keyring(scratch / "keys", 0o644)
        (watch := scratch / "watch").mkdir()
        watch.chmod(0o755)
        with (
            closing(Sockets(read_keys(scratch / "keys" / "harness.key", "harness"))) as sockets,
            closing(ContainerLauncher(engine, built, scratch, images.protocol_flags(plugin))) as launcher,
        ):
            socket = sockets.listen(f"ipc://{watch / SOCKET}", ("cell", "controller"))
            with closing(RealStage(context, launcher, socket, ConnectionConfig().run, watch / JOURNAL)) as stage:
                yield stage


class ContainerLauncher(Launcher):
    """The `Launcher` that asks the Docker engine."""

    timeout = 60.0

    def __init__(self, engine: Engine, built: dict[images.Image, str], scratch: Path, protocol: list[str]) -> None:
        self._engine, self._built, self._scratch, self._protocol = engine, built, scratch, protocol
        self._network = engine.client.networks.create(f"stableband-{engine.run}", internal=True, labels=engine.labels)
        self._containers: dict[str, Container] = {}
        self._disconnected: set[str] = set()
        self._deaths: SimpleQueue[dict[str, Any]] = SimpleQueue()
        self._events = engine.client.events(filters={"label": engine.selector, "event": "die"}, decode=True)
        threading.Thread(target=self._listen, args=(self._events,), daemon=True).start()

    def close(self) -> None:
        self._events.close()

    def launch(self, name: str, world: World) -> None:
        if name not in self._containers:
            self._containers[name] = self._create(name, world)
        self._containers[name].start()

    def signal(self, name: str, number: int) -> None:
        calls: dict[int, str] = {signal.SIGKILL: "kill", signal.SIGSTOP: "pause", signal.SIGCONT: "unpause"}
        getattr(self._containers[name], calls[number])()

    def rewire(self, world: World) -> None:
        """Take off the network each cell that can reach nobody, and that nobody can reach."""
        for cell, container in self._containers.items():
            if cell == CONTROLLER:
                continue
            peers, delivers = (CONTROLLER, *world.neighbours[cell]), world.links.delivers
            cut_off = not any(delivers(cell, peer) or delivers(peer, cell) for peer in peers)
            if cut_off != (cell in self._disconnected):
                (self._network.disconnect if cut_off else self._network.connect)(container)
                self._disconnected ^= {cell}

    def exits(self) -> list[Exit]:
        ended = []
        while not self._deaths.empty():
            actor = self._deaths.get()["Actor"]
            status = actor["Attributes"]["exitCode"]
            for name, container in self._containers.items():
                if container.id == actor["ID"]:
                    killed = status in _ENDED_FROM_OUTSIDE
                    last = "" if killed else container.logs(tail=1).decode(errors="replace").strip()
                    ended.append(Exit(name, killed, last or f"exit status {status}", politely=status == "0"))
        return ended

    def _listen(self, events: Iterator[dict[str, Any]]) -> None:
        with suppress(Exception):  # the stream is closed under this thread, or the engine has gone
            for event in events:
                self._deaths.put(event)

    def _create(self, name: str, world: World) -> Container:
        layout, client, cells = Layout(), self._engine.client, list(world.neighbours)
        if name == CONTROLLER:
            role, service, image, entry = "controller", "controller", images.CONTROLLER, layout.controller_entry()
        else:
            role, service, image = "cell", service_names(cells)[cells.index(name)], images.AGENT
            entry = [*layout.cell_entry(), *self._protocol, cell_argument(name)]
        network = str(self._network.name)
        aliases = [service] if name == CONTROLLER else None
        container: Container = client.containers.create(
            self._built[image],
            entrypoint=[*entry, "--alone"],
            name=f"{network}-{service}",
            labels=self._engine.labels,
            network=network,
            networking_config={network: client.api.create_endpoint_config(aliases=aliases)},
            mounts=[
                Mount(WATCH, str(self._scratch / "watch"), "bind"),
                Mount(layout.key_file(role), str(self._scratch / "keys" / f"{role}.key"), "bind", read_only=True),
            ],
            security_opt=["label=disable"],  # SELinux would deny the mounts, and the connection to the harness
            **CONFINEMENT,
        )
        return container
