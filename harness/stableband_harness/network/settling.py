"""Tell from the reported versions whether a network has settled, and if not, who is waiting for whom.

Reports are taken at different moments, yet they are enough. Say that every cell is idle and has heard the very
version that each neighbour reports. The first cell to change after its report would need news, and news means that
a neighbour changed before it. So none will change. Where a neighbour is dead or cut off, the cell must have given up
on it, so the verdict waits out silence timeouts too.
"""

from collections.abc import Callable
from typing import NamedTuple

from stableband_agent.messages import CONTROLLER, NEVER, Rules
from stableband_agent.protocol.machine import Status
from stableband_harness.model.world import World

_BEHIND = "lacking news"


class Wait(NamedTuple):
    name: str
    why: str
    peers: tuple[str, ...] = ()


class Settling:
    def __init__(self, world: World, rules: Rules, status_of: Callable[[str], Status | None]) -> None:
        """`status_of` gives None for a process that has yet to report on the harness's latest orders."""
        self._world, self._rules, self._fetch = world, rules, status_of
        self._statuses: dict[str, Status | None] = {}
        self._names: list[str] = []
        self._resume_from = 0

    def settled(self) -> bool:
        """Starts where the last call found a wait, so that most calls look at one process."""
        self._statuses = {}
        if len(self._names) != len(self._world.neighbours) + 1:
            self._names = [CONTROLLER, *self._world.neighbours]
        for step in range(len(self._names)):
            place = (self._resume_from + step) % len(self._names)
            if self._wait(self._names[place]):
                self._resume_from = place
                return False
        return True

    def waits(self) -> list[Wait]:
        """Those that are stuck come before those that merely lack their news."""
        self._statuses = {}
        waits = [wait for name in (CONTROLLER, *self._world.neighbours) if (wait := self._wait(name))]
        return sorted(waits, key=lambda wait: wait.why == _BEHIND)

    def _status(self, name: str) -> Status | None:
        if name not in self._statuses:
            self._statuses[name] = self._fetch(name)
        return self._statuses[name]

    def _wait(self, name: str) -> Wait | None:
        if name in self._world.down:
            return None
        if name in self._world.paused:
            return Wait(name, "paused")
        status = self._status(name)
        if status is None:
            return Wait(name, "not reporting")
        if status.busy:
            return Wait(name, status.busy, status.waiting_for)
        if name == CONTROLLER:
            return self._wait_for_silent_cells(status)
        return self._wait_for_neighbours(name, status) or self._wait_for_controller(name, status)

    def _wait_for_neighbours(self, cell: str, status: Status) -> Wait | None:
        if self._rules.protocol in ("timer", "csma"):  # a cell that has decided never changes its mind
            return None
        world, behind, mourning = self._world, [], []
        for neighbour in world.neighbours[cell]:
            heard = status.view.get(neighbour)
            if neighbour in world.down or not world.links.delivers(neighbour, cell):
                if heard is not None and self._rules.on_silence == "reclaim":
                    mourning.append(neighbour)
            elif neighbour not in status.view:
                return Wait(cell, "not introduced to a new neighbour", (CONTROLLER,))
            else:
                other = self._status(neighbour)
                # A cell that has never claimed has nothing to tell.
                if other is None or not (heard == other.version or (heard == NEVER and not other.version[1])):
                    behind.append(neighbour)
        if behind:
            return Wait(cell, _BEHIND, tuple(behind))
        return Wait(cell, "waiting out a silence", tuple(mourning)) if mourning else None

    def _wait_for_silent_cells(self, controller: Status) -> Wait | None:
        """A controller that plans must give up on the cells that it cannot hear, and plan again without them."""
        if (self._rules.protocol, self._rules.on_silence) != ("planned", "reclaim"):
            return None
        world = self._world
        silent = [
            cell for cell in controller.briefed if cell in world.down or not world.links.delivers(cell, CONTROLLER)
        ]
        return Wait(CONTROLLER, "waiting out a silence", tuple(silent)) if silent else None

    def _wait_for_controller(self, cell: str, status: Status) -> Wait | None:
        links = self._world.links
        controller = None if CONTROLLER in self._world.down else self._status(CONTROLLER)
        if controller is None or not links.delivers(cell, CONTROLLER):
            return None
        mine, theirs = status.briefed[CONTROLLER], controller.briefed.get(cell)
        if theirs is None or theirs[0] != mine[0] or (theirs != mine and links.delivers(CONTROLLER, cell)):
            return Wait(cell, _BEHIND, (CONTROLLER,))
        return None
