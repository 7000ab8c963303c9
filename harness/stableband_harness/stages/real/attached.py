"""The stages of networks that others start: Compose, a swarm or a person.

Under Compose, each container's supervisor obeys the harness, and shows what Docker has done:

| What the harness sees of a supervisor | The command | It is traced as |
|---|---|---|
| Its link closes                       | `kill`      | kill            |
| It says that it is stopping           | `stop`      | leave           |
| It says hello again                   | `start`     | restart or join |
| It stops answering pings, and goes on | `pause`     | pause, resume   |

The other end of each link is `stableband_agent.net.supervisor`.

Other networks report over TCP.
The harness cannot end or pause these processes. Nor does a lost connection prove anything: such a process is only
"not reporting", and the verdict waits for it. It keeps its events until the harness has confirmed them.
"""

import selectors
import socket
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

import zmq

from stableband.errors import InputError, some
from stableband_agent.messages import CONTROLLER
from stableband_agent.net.harness_link import Report
from stableband_agent.net.keys import read_keys
from stableband_agent.net.sockets import ConnectionConfig, Socket, Sockets
from stableband_agent.net.supervisor import SOCKET, STOP_TIMEOUT, Line
from stableband_agent.tracing import Event
from stableband_harness.deploy.layout import check_in_band
from stableband_harness.diagnostics import CouldNotRun, note
from stableband_harness.model.verbs import Moment
from stableband_harness.model.world import World
from stableband_harness.stages.real.real_stage import Exit, Launcher, RealStage, called, several
from stableband_harness.stages.stage import OpenStage, StageContext
from stableband_harness.tracing.events import harness_event

_SUPERVISOR_PING, _THAW_TIMEOUT = 0.1, 1.0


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
            self._read(_SUPERVISOR_PING)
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
        stalled, self._read_at = now > self._read_at + 5 * _SUPERVISOR_PING, now
        due = now >= self._pinged_at + _SUPERVISOR_PING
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


_REWRITE = "write the Compose file again, with `stableband compose deploy/problem.json -o .` and the flags that it had"
_ARRIVAL_NOTE, _ARRIVAL_TIMEOUT = 5.0, 20.0
"""Compose starts the harness last, so by then the other containers are at most a moment away."""
_STOP_GRACE = 1.0
"""`restart` signals all containers at once. If the harness's own signal comes by then, it judges a whole network."""
_SHORTEST_FREEZE, _LONGEST_FREEZE = 0.5, 1.5


class ComposedStage(RealStage):
    def __init__(self, context: StageContext, socket: Socket, run: str, journal: Path) -> None:
        journal.unlink(missing_ok=True)  # the cells of an earlier run may still be writing to it
        self._supervisors = Supervisors(journal.with_name(SOCKET))
        super().__init__(context, self._supervisors, socket, run, journal)
        rules = context.setup.rules
        # A pause must be noticed before any neighbour can give up.
        self._freeze = min(max(0.6 * (rules.silence - rules.heartbeat), _SHORTEST_FREEZE), _LONGEST_FREEZE)

    def dismiss(self, stopped: bool) -> None:
        """End the other containers, unless Docker has `stopped` the harness: they are then Docker's to stop."""
        if not stopped:
            self._supervisors.dismiss()
        self._supervisors.close()

    def start(self) -> None:
        self._await_containers()
        planned = {cell for event in self.context.setup.settings.scenario for cell in event.cells}
        if idle := [
            name for name in self._supervisors.homes if name and name not in {*self.world.neighbours, *planned}
        ]:
            note(f"warning: the problem has no cells {some(idle)}. To be rid of their containers, {_REWRITE}")
        super().start()

    def check(self, do: str, names: Iterable[str] = ()) -> None:
        for name in names if do.removesuffix("-controller") in ("kill", "restart", "resume", "leave", "join") else ():
            if (home := self._supervisors.homes.get(name)) is None:
                if self._supervisors.host() is None:
                    raise InputError("a new cell runs in another cell's container, and none is running")
            elif not self._supervisors.is_up(name):
                raise InputError(f"the container of {called(name)} is down; `docker compose start` brings it back")
            elif home.frozen is not None:
                raise InputError(f"Docker has paused the container of {called(name)}; use `docker compose unpause`")

    def advance(self, until: Moment, watchful: bool) -> None:
        """Let time pass, and do the starts and stops that Docker asks for: only here is the loop between events."""
        super().advance(until, watchful)
        self._let_stop()
        fresh = [name for container in self._take_fresh() for name in container.names if name in self.world.down]
        left = [name for name in fresh if name in self.world.left]
        self.context.relay("restart", [name for name in fresh if name not in left])
        self.context.relay("join", left)

    def turn(self, timeout: float) -> None:
        super().turn(timeout)
        if self.registry.origin is None:
            self._mend_the_start()
            return
        now = time.monotonic()
        for container in self._supervisors.containers:
            if container.frozen is not None and container.heard_at > container.frozen_at:
                self._thaw(container, self.now.time)
            elif container.frozen is None and container.asked_at and now > container.asked_at + self._freeze:
                container.frozen, container.frozen_at = sorted(container.running - self.world.paused), now
                self.context.witness("pause", container.frozen, container.asked_at - self.registry.origin)

    def _pass_on(self, event: Event) -> None:
        """Take any event as a sign that its container is not paused, even before its supervisor answers."""
        if event["role"] != "harness" and (home := self._supervisors.homes.get(event["node"] or CONTROLLER)):
            if home.asked_at and self.registry.origin:
                home.asked_at = max(home.asked_at, self.registry.origin + event["t"])
            if home.frozen and event["event"] not in ("up", "down") and self._supervisors.outlives_thaw(home):
                self._thaw(home, event["t"] - 1e-6)
        super()._pass_on(event)

    def _reap(self, endings: list[Exit], now: float) -> None:
        if self.registry.origin is None:  # a container may be restarting, and then its processes are launched again
            for ending in endings:
                self.registry.members.pop(ending.name, None)
            endings = [ending for ending in endings if not ending.killed]
        super()._reap(endings, now)

    def _thaw(self, container: Container, at: float) -> None:
        frozen, container.frozen = container.frozen, None
        if frozen:
            self.context.witness("resume", [name for name in frozen if name in self.world.paused], at)
            self._resumed_at = self.now.time
            self.update(frozen)

    def _let_stop(self) -> None:
        stopping = [each for each in self._supervisors.containers if each.stopping_at and each.running]
        times, now = [each.stopping_at or 0.0 for each in stopping], time.monotonic()
        if not stopping or now < min(max(times) + _STOP_GRACE, min(times) + STOP_TIMEOUT / 2):
            return
        names = sorted(name for each in stopping for name in each.running)
        self.context.relay("resume", [name for name in names if name in self.world.paused])
        self.context.relay("leave", [name for name in names if name not in self.world.down])

    def _take_fresh(self) -> list[Container]:
        fresh = [each for each in self._supervisors.containers if each.fresh]
        for container in fresh:
            container.fresh = False
        return fresh

    def _mend_the_start(self) -> None:
        for container in self._supervisors.containers:
            if container.stopping_at:
                container.line.send("end")
        for name in (name for container in self._take_fresh() for name in container.names):
            if name == CONTROLLER or (name in self.world.neighbours and name not in self.world.down):
                self.launch(name)

    def _await_containers(self) -> None:
        """Wait until every container is there, and so has ended the cells of any earlier run."""
        wanted, fewest, advanced_at, noted = [CONTROLLER, *self.world.neighbours], None, 0.0, False
        while missing := [name for name in wanted if not self._supervisors.is_up(name)]:
            if fewest is None or len(missing) < fewest:
                fewest, advanced_at = len(missing), time.monotonic()
            who = several(missing, "or")
            if time.monotonic() > advanced_at + _ARRIVAL_TIMEOUT:
                raise CouldNotRun(
                    f"failed to start: no container is running for {who}. Start them all with `docker compose up`; "
                    f"if you have added or renamed a cell, first {_REWRITE}"
                )
            if time.monotonic() > advanced_at + _ARRIVAL_NOTE and not noted:
                noted = True
                note(f"No container is running yet for {who}")
            super().turn(0.02)
        self._take_fresh()


_PING = 0.2
_LONGEST_OUTAGE = 90.0
"""The default timeout does not run while a process is out of contact, for up to this long."""


@contextmanager
def listening(connection: ConnectionConfig, watched: bool, tells_options: bool) -> Iterator[tuple[OpenStage, str]]:
    """Yields the stage, and where it listens. With a journal, it is the stage of a Compose project.

    The processes are told to stop only when this ends, and not with the stage: Compose stops every container once the
    first has ended, so the run's folder must be complete by then.
    """
    keys = read_keys(Path(connection.keys), "harness") if connection.keys else None
    stages: list[AttachedStage | ComposedStage] = []
    with closing(Sockets(keys, connection.insecure)) as sockets:
        socket, interrupted = sockets.listen(connection.bind, ("cell", "controller")), False

        def open_stage(context: StageContext) -> closing[RealStage]:
            if connection.journal:
                stages.append(ComposedStage(context, socket, connection.run, Path(connection.journal)))
            else:
                stages.append(AttachedStage(context, socket, connection.run, tells_options))
            return closing(stages[-1])

        try:
            yield open_stage, socket.getsockopt_string(zmq.LAST_ENDPOINT)
        except (SystemExit, KeyboardInterrupt):
            interrupted = True
            raise
        finally:
            for stage in stages:
                stage.dismiss(stopped=interrupted or (watched and stage.context.recorder.finished))


class AttachedStage(RealStage):
    def __init__(self, context: StageContext, socket: Socket, run: str, tells_options: bool) -> None:
        super().__init__(context, Launcher(), socket, run, None)
        self.registry.tells_options, self._pinged_at = tells_options, 0.0

    def check(self, do: str, names: Iterable[str] = ()) -> None:
        check_in_band(do)

    def dismiss(self, stopped: bool) -> None:
        """Tell every process to stop, since nothing else would."""
        for member in self.registry.members.values():
            member.stop = True
        self.update(self.registry.members)

    def turn(self, timeout: float) -> None:
        super().turn(timeout)
        for name in self.registry.twins:
            raise CouldNotRun(
                f"two processes have run as {called(name)} at once, so the harness cannot judge. A swarm does that "
                "when a node is cut off for longer than `docker swarm update --dispatcher-heartbeat` allows"
            )
        now = time.monotonic()
        if now < self._pinged_at + _PING:
            return
        stalled, self._pinged_at = now > self._pinged_at + 3 * _PING, now
        for name, member in self.registry.members.items():
            self.registry.ping(name)
            if self.registry.origin is None or stalled:  # if this process was held up, the silence may be its own
                continue
            member.silent = now > member.heard_at + max(self.context.setup.rules.heartbeat, 5 * _PING)
            if member.silent:
                self.context.recorder.on_activity()  # whatever the verdict was, it may no longer hold
                if now < member.heard_at + _LONGEST_OUTAGE:
                    self.unheard_at = self.now.time

    def welcome(self, report: Report) -> None:
        if self.registry.origin is not None:
            self.context.witness("restart", [report.name], self.now.time)
            self.record(harness_event(self.now.time, "down", report.name))
        super().welcome(report)
