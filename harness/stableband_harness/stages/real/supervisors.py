"""The harness's side of its link with the supervisor in each container; see `stableband_agent.net.supervisor`."""

import selectors
import socket
import time
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from stableband_agent.messages import CONTROLLER
from stableband_agent.net.supervisor import Line
from stableband_harness.model.world import World
from stableband_harness.stages.real.real_stage import Exit, Launcher

_PING, _THAW_TIMEOUT = 0.1, 1.0


@dataclass(eq=False)
class Container:
    """One container, as its supervisor shows it. Times are on the monotonic clock."""

    line: Line
    names: list[str] = field(default_factory=list)
    """Those that the Compose file gives it, and the new cells that it has taken in."""
    running: set[str] = field(default_factory=set)
    fresh: bool = False
    """It has just said hello, and nothing has been done about that."""
    asked_at: float | None = None
    """When it was sent the ping that it has not answered."""
    heard_at: float = 0.0
    stopping_at: float | None = None
    frozen_at: float = 0.0
    frozen: list[str] | None = None
    """While the engine has it paused: the processes that this has paused."""


class Supervisors(Launcher):
    """The `Launcher` that asks supervisors."""

    def __init__(self, path: Path) -> None:
        path.unlink(missing_ok=True)
        self._listener = socket.socket(socket.AF_UNIX)
        self._listener.bind(str(path.with_suffix(".new")))
        self._listener.listen(socket.SOMAXCONN)
        path.with_suffix(".new").chmod(0o666)  # containers run as another user
        path.with_suffix(".new").replace(path)
        self._selector = selectors.DefaultSelector()
        self._selector.register(self._listener, selectors.EVENT_READ)
        self.containers: list[Container] = []
        """Those that are up."""
        self.homes: dict[str, Container] = {}
        """The container in which each process runs, or last ran."""
        self._exits: list[Exit] = []
        self._pinged_at = self._read_at = 0.0

    def close(self) -> None:
        for each in (self._listener, *(container.line.socket for container in self.containers)):
            each.close()
        self._selector.close()

    def dismiss(self) -> None:
        self._read()
        for container in self.containers:
            container.line.send("end")

    def is_up(self, name: str) -> bool:
        return self.homes.get(name) in self.containers and self.homes[name].stopping_at is None

    def outlives_thaw(self, container: Container) -> bool:
        """Whether a thawed container goes on running. The engine also thaws one, for a moment, in order to kill it."""
        deadline = time.monotonic() + _THAW_TIMEOUT
        while container in self.containers and container.heard_at < container.frozen_at and time.monotonic() < deadline:
            self._read(_PING)
        return container in self.containers

    def host(self) -> Container | None:
        """The container that would take in a new cell."""
        able = (each for each in self.containers if each.names and each.names != [CONTROLLER] and each.frozen is None)
        return min((each for each in able if each.stopping_at is None), key=lambda each: len(each.names), default=None)

    def launch(self, name: str, world: World) -> None:
        if name not in self.homes and (host := self.host()):
            self.homes[name] = host
            host.names.append(name)
        if not self.is_up(name):
            self._exits.append(Exit(name, True, "its container has ended"))
        elif name not in (home := self.homes[name]).running:
            home.running.add(name)
            home.line.send("launch", name)

    def signal(self, name: str, number: int) -> None:
        self.homes[name].line.send("signal", name, number)

    def exits(self) -> list[Exit]:
        self._read()
        now = time.monotonic()
        stalled, self._read_at = now > self._read_at + 5 * _PING, now
        due = now >= self._pinged_at + _PING
        for container in self.containers if due or stalled else ():
            if container.asked_at is None:
                container.line.send("ping")
            if container.asked_at is None or stalled:  # all containers may have been paused, this one's too
                container.asked_at = self._pinged_at = now
        exits, self._exits = self._exits, []
        return exits

    def _read(self, timeout: float = 0.0) -> None:
        for key, _ in self._selector.select(timeout):
            if (container := key.data) is None:
                with suppress(OSError):
                    self.containers.append(container := Container(Line(self._listener.accept()[0])))
                    self._selector.register(container.line.socket, selectors.EVENT_READ, container)
            elif (messages := container.line.read()) is None:
                self._lose(container)
            else:
                for message in messages:
                    self._take(container, message)

    def _take(self, container: Container, message: list[object]) -> None:
        match message:
            case ["hello", *names]:
                own = list(map(str, names))
                earlier = self.homes.get(own[0])
                if earlier in self.containers:  # a second container for the same cells: they would clash
                    container.line.send("end")
                    return
                container.names, container.fresh = earlier.names if earlier else own, True
                self.homes |= dict.fromkeys(container.names, container)
            case ["ended", str(name), int(status)]:
                container.running.discard(name)
                cause = f"exit status {status}; its container's log says why"
                self._exits.append(Exit(name, status <= 0, cause, politely=status == 0))
            case ["here"]:
                container.asked_at, container.heard_at = None, time.monotonic()
            case ["stopping"]:
                container.stopping_at = container.stopping_at or time.monotonic()

    def _lose(self, container: Container) -> None:
        self._selector.unregister(container.line.socket)
        container.line.socket.close()
        self.containers.remove(container)
        self._exits += [Exit(name, True, "its container has ended") for name in sorted(container.running)]
