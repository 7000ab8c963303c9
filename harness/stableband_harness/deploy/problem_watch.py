"""Follow a file that may be edited while a process runs."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from stableband.errors import InputError
from stableband_agent.errors import SetupError, Warnings

_LOOK_AGAIN = 0.2


class FileWatch:
    """Make it before the file is first read, so that no edit is missed."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._read = self._seen = self._standing()

    def edits(self, going_on: Callable[[], bool] = lambda: True) -> Iterator[None]:
        """Yield whenever the file must be read again: it has changed, and its writer has paused."""
        while going_on():
            time.sleep(_LOOK_AGAIN)
            before, self._seen = self._seen, self._standing()
            if before == self._seen != self._read:
                self._read = self._seen
                yield

    def follow(self, read: Callable[[], None], warnings: Warnings) -> None:
        """Call `read` in a thread after each change, and on SIGHUP. It may refuse the file, which is reported."""
        signal.signal(signal.SIGHUP, lambda *_: setattr(self, "_read", None))
        threading.Thread(target=self._follow, args=(read, warnings), daemon=True).start()

    def _follow(self, read: Callable[[], None], warnings: Warnings) -> None:
        for _ in self.edits():
            try:
                read()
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
