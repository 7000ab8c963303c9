"""The controller as a process: one ROUTER for all cells, and a thread that solves while the loop keeps answering."""

import os
import threading
from functools import partial
from typing import NamedTuple

from stableband_agent.messages import CONTROLLER, Brief, Message, Register, Rules
from stableband_agent.net.harness_link import Orders
from stableband_agent.net.runner import Runner
from stableband_agent.net.sockets import ConnectionConfig, Socket, try_send
from stableband_agent.net.wire import Envelope, build, decode, pack
from stableband_agent.protocol.machine import Effects
from stableband_controller.controller import Controller
from stableband_controller.planning import Job, Planner, Topology, make_plan


class ControllerConfig(NamedTuple):
    """All that an operator, or the harness, tells the controller."""

    topology: Topology
    rules: Rules
    planner: Planner


class ControllerRunner(Runner[Controller]):
    """Runs one `Controller`."""

    def __init__(self, config: ControllerConfig | None, connection: ConnectionConfig) -> None:
        """With no `config`, the harness gives it."""
        super().__init__(CONTROLLER, "controller", connection)
        self._config = config
        self._routes: dict[str, dict[int, bytes]] = {}
        """Where each cell's last two lives were heard from, by incarnation, the most recent last."""
        self._solving: threading.Thread | None = None

    def create(self, now: float, incarnation: int, orders: Orders | None) -> Controller:
        self._config = build(ControllerConfig, orders.content) if orders else self._config
        assert self._config
        if self._config.rules.protocol == "planned":
            import stableband.solvers.exact  # noqa: F401 - slow to load, so before the cells start
        return Controller(incarnation, self._config.topology, self._config.rules, now)

    def obey(self, now: float, out: Effects, machine: Controller, orders: Orders) -> None:
        self.set_topology(build(ControllerConfig, orders.content).topology)

    def set_topology(self, topology: Topology) -> None:
        """Take a changed network, from the operator's file or from the harness. Any thread may call it."""
        self.post(lambda now, out: self.machine.set_topology(now, out, topology) if self.machine else None)

    def chores(self, now: float, out: Effects, machine: Controller) -> None:
        if job := machine.take_job():
            self._solving = threading.Thread(target=self._solve, args=(job, machine), daemon=True)
            self._solving.start()

    def run(self) -> None:
        super().run()
        if self._solving and self._solving.is_alive():  # Python would wait for the search, which nobody now wants
            os._exit(0)

    def decode(self, socket: Socket, frames: list[bytes]) -> tuple[Envelope, Message]:
        envelope, register = decode(frames[1:], Register, self.connection.run, CONTROLLER)
        cell, life = envelope.sender, register.version[0]
        if self.machine and self.machine.accepts(cell, register):
            others = [each for each in self._routes.get(cell, {}).items() if each[0] != life]
            self._routes[cell] = dict([*others[-1:], (life, frames[0])])
        elif self.machine:
            refusal = Envelope(self.connection.run, CONTROLLER, cell, None, None, 0.0, 0.0)
            try_send(self.inbox, pack(refusal, self.machine.answer("refuse", register.version)), frames[0])
        return envelope, register

    def transmit(self, peer: str, message: Message, frame: bytes) -> bool:
        assert isinstance(message, Brief)
        named, stale = message.seen[0], message.kind == "stale"
        routes = [route for life, route in self._routes.get(peer, {}).items() if (life == named) != stale or not named]
        return bool(routes) and try_send(self.inbox, frame, routes[-1])

    def _solve(self, job: Job, machine: Controller) -> None:
        assert self._config
        try:
            plan = make_plan(job, self._config.planner)
        except Exception as error:  # raised again in the loop, so that the process does not wait for ever
            self.post(partial(_raise, error))
        else:
            self.post(lambda now, out: machine.solved(now, out, plan))


def _raise(error: Exception, now: float, out: Effects) -> None:
    raise error
