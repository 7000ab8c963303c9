"""Share a loop among threads, and keep a real network attended to while no caller is in it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

from stableband_harness.model.verbs import Moment
from stableband_harness.network.loop import Loop

_REST, _GLANCE = 0.01, 0.0005


class Keeper:
    def __init__(self, loop: Loop) -> None:
        self._loop, self._lock, self._stopped = loop, threading.RLock(), threading.Event()
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._attend, name="stableband", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Once the caller has the lock, the thread will not touch the loop again."""
        with self._lock:
            self._stopped.set()

    def join(self) -> None:
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join(1.0)

    @contextmanager
    def turn(self) -> Iterator[None]:
        """What went wrong between calls is raised in the next."""
        with self._lock:
            if failure := self._failure:
                self._failure = None
                raise failure
            yield

    def _attend(self) -> None:
        while not self._stopped.wait(_REST):
            if not self._lock.acquire(blocking=False):
                continue
            try:
                if not self._stopped.is_set():
                    self._loop.run(Moment(self._loop.stage.now.time + _GLANCE))
            except Exception as error:
                self._failure = error
                return
            finally:
                self._lock.release()
