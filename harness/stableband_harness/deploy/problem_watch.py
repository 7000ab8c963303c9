"""One cell's preferences, from a problem file that may be edited while its agent runs."""

import threading
import time
from collections.abc import Callable
from pathlib import Path

from stableband.errors import InputError, quoted
from stableband.formats.load import load
from stableband.names import spelling_in
from stableband_agent.errors import SetupError, Warnings
from stableband_agent.preferences import Preferences
from stableband_harness.model.world import World

_LOOK_AGAIN = 0.2


class ProblemWatch:
    def __init__(self, path: Path, cell: str) -> None:
        self.cell = cell
        self._path = path
        self._read: object = None
        """How the file stood when it was last read."""
        self._ranked: bool | None = None

    def read(self) -> Preferences:
        self._read = self._standing()
        problem = load(self._path)
        world = World(problem)
        if (cell := spelling_in(world.neighbours, self.cell)) is None:
            raise InputError(f"{self._path}: it has no cell {quoted(self.cell)}")
        ranked = problem.utility is None
        if self._ranked not in (None, ranked):
            raise InputError(f"{self._path}: it now has {'rankings' if ranked else 'utilities'}, unlike the network")
        self.cell, self._ranked, options = cell, ranked, dict(world.options(cell))
        return Preferences({channel: options[channel] for channel in problem.channels if channel in options}, ranked)

    def read_again(self) -> None:
        """Soon, whether or not it seems to have changed."""
        self._read = None

    def follow(self, take: Callable[[Preferences], None], warnings: Warnings) -> None:
        threading.Thread(target=self._follow, args=(take, warnings), daemon=True).start()

    def _follow(self, take: Callable[[Preferences], None], warnings: Warnings) -> None:
        before = self._read
        while True:
            time.sleep(_LOOK_AGAIN)
            standing, before = before, self._standing()
            if standing == before != self._read:  # it has changed, and its writer has paused
                try:
                    take(self.read())
                except (InputError, SetupError) as error:
                    warnings.warn("problem", f"{error}; the last good values stay", again=True)
                else:
                    warnings.clear("problem", f"{self._path} can be read again")

    def _standing(self) -> object:
        try:
            found = self._path.stat()
        except OSError as error:
            return error.errno
        return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns
