"""Stop a protocol's method that does not return, by raising `Stuck` in its thread. The traceback shows where it was.

Looks are counted and not seconds, so the time that a process spends paused does not count.
"""

import sys
import threading
import time
import traceback
from collections import Counter

from stableband_agent.errors import say

_LOOK, _MOST_LOOKS = 1.0, 30
OVERDUE = f"a method has not returned in {_LOOK * _MOST_LOOKS:g} s; to wait, set a timer and return"
_DEBUGGERS = ("bdb", "pydevd")


class Stuck(BaseException):
    """Raised in a method that does not return. It is not an `Exception`, which the protocol might catch."""


class Call:
    """A call of a protocol's method, watched while it lasts."""

    __slots__ = ("cell", "thread")

    def __init__(self, cell: str) -> None:
        self.cell, self.thread = cell, threading.get_ident()

    def __enter__(self) -> None:
        _calls.add(self)
        if not _watching.is_set():
            _watching.set()
            threading.Thread(target=_watch, name="stableband watchdog", daemon=True).start()

    def __exit__(self, *_: object) -> None:
        _calls.discard(self)


_calls: set[Call] = set()
_watching = threading.Event()


def _watch() -> None:
    """Look at the calls each second, until there is none. Should a second watcher start just then, no harm is done."""
    looks: Counter[Call] = Counter()
    while True:
        time.sleep(_LOOK)
        _watching.clear()
        if not (calls := _calls.copy()):
            return
        _watching.set()
        looks = Counter({call: looks[call] + 1 for call in calls if not _is_debugged(call)})
        for call, count in looks.items():
            if count >= _MOST_LOOKS and call in _calls:
                import ctypes

                ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(call.thread), ctypes.py_object(Stuck))
            if count == _MOST_LOOKS + 2:  # Python raises it only once the system call is over
                say(f"warning: cell {call.cell!r} is blocked where it cannot be stopped: {OVERDUE}")


def _is_debugged(call: Call) -> bool:
    frame = sys._current_frames().get(call.thread)
    modules = [str(each.f_globals.get("__name__")) for each, _ in traceback.walk_stack(frame)] if frame else []
    return any(name in module for module in modules for name in _DEBUGGERS)
