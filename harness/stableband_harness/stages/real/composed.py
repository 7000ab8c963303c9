"""The stage of a Compose project. Each container's supervisor obeys the harness, and shows what Docker has done:

| What the harness sees of a supervisor | The command | It is traced as |
|---|---|---|
| Its link closes                       | `kill`      | kill            |
| It says that it is stopping           | `stop`      | leave           |
| It says hello again                   | `start`     | restart or join |
| It stops answering pings, and goes on | `pause`     | pause, resume   |
"""

import time
from collections.abc import Iterable
from pathlib import Path

from stableband.errors import InputError, some
from stableband_agent.messages import CONTROLLER
from stableband_agent.net.sockets import Socket
from stableband_agent.net.supervisor import SOCKET, STOP_TIMEOUT
from stableband_agent.tracing import Event
from stableband_harness.errors import CouldNotRun
from stableband_harness.model.verbs import Moment
from stableband_harness.stages.real.real_stage import Exit, RealStage, called
from stableband_harness.stages.real.supervisors import Container, Supervisors
from stableband_harness.stages.stage import StageContext
from stableband_harness.terminal import note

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
            cells = [name for name in missing if name != CONTROLLER]
            who = " or ".join(["the controller"] * (CONTROLLER in missing) + [f"cells {some(cells)}"] * bool(cells))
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
