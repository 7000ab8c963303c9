"""Run a `CellProtocol` as a cell's state machine, in the place of `acked`.

The host adds no message and mends no loss. It keeps two promises for the protocol: a cell is on air only on a channel
that it may use, and it sends only to neighbours. What the protocol raises becomes a `failure` event, on which the
harness ends the run; so the traceback travels as the rest of the trace does, from a container too.

A watchdog stops a method that does not return, by raising `Stuck` in its thread, so the traceback shows where it was.
Looks are counted and not seconds, so the time that a process spends paused does not count.
"""

import json
import math
import sys
import threading
import time
import traceback
from collections import Counter, deque
from collections.abc import Callable
from functools import partial
from numbers import Integral, Real
from random import Random
from typing import Any

from stableband_agent.errors import SetupError, say
from stableband_agent.messages import Brief, Note, Options, State, Version
from stableband_agent.plugin.contents import pack_fields, unpack_fields
from stableband_agent.plugin.interface import CellProtocol
from stableband_agent.plugin.loading import own_traceback
from stableband_agent.protocol.machine import NO_TIME, Activity, Effects, Launch, Status
from stableband_agent.protocol.transmitter import Transmitter
from stableband_agent.spectrum import conflicts_in

_AT_ONCE = 1e-5
_MOST_TIMERS_AT_ONCE = 10_000
_MOST_EARLY = 10_000
_LONGEST_KIND = 64


def hosting(protocol: type[CellProtocol] | None, origin: Callable[[], float] = float) -> dict[str, Any]:
    """The entry that a cell's table of protocols needs for this one. `origin` gives the time of the network's start."""
    return {"plugin": partial(PluginCell, protocol, origin)}


class PluginCell:
    """The state machine that calls a user's protocol."""

    def __init__(
        self, protocol: type[CellProtocol] | None, origin: Callable[[], float], launch: Launch, radio: Transmitter
    ) -> None:
        if protocol is None:  # the controller's word is never enough to load code
            raise SetupError("this network runs a protocol of its own; start this cell with the same --protocol")
        self.rules, self.name, self.origin = launch.rules, launch.name, origin()
        self.order, self.conflicts = 0, conflicts_in(())
        self.version: Version = (launch.incarnation, 0)
        self.neighbours: dict[str, None] = {}
        self.options: Options = ()
        self.now, self.out = launch.now, Effects()
        self.channel: str | None = None
        self.radio = radio
        self.timers: dict[str, float] = {}
        self.wake_at = NO_TIME
        self.calling = self._failed = self._briefed_anew = False
        self._class, self._protocol = protocol, CellProtocol()
        self._cell: _Cell | None = None
        self._early: deque[tuple[str, Note]] = deque(maxlen=_MOST_EARLY)
        self._timers_at_once = 0
        self._last_kind: str | None = None

    def knows(self, peer: str) -> bool:
        return peer in self.neighbours

    def meet(self, now: float, out: Effects, brief: Brief) -> None:
        """Take the neighbours, the order and the spectrum. `set_options` always follows, and tells the protocol."""
        before = self.neighbours, self.order, self.conflicts.ranges
        self.neighbours = dict.fromkeys(name for name, _, left in brief.neighbours if left is None)
        self.order, self.conflicts = brief.order, conflicts_in(brief.spectrum)
        self._briefed_anew = before != (self.neighbours, self.order, self.conflicts.ranges)

    def set_options(self, now: float, out: Effects, options: Options, usable: Options | None = None) -> None:
        changed, self._briefed_anew = self._briefed_anew or options != self.options, False
        self.options, self.now = options, now
        if self.channel not in dict(options):
            self.tune(out, None)
        if self._cell is None and self.radio.known:  # until then it has no utilities
            self._cell = _Cell(self)
            self._call(now, out, self._begin)
            while self._early:
                self.receive(now, out, *self._early.popleft())
        elif self._cell and changed:
            self._call(now, out, self._protocol.on_change)

    def receive(self, now: float, out: Effects, peer: str, note: Note) -> None:
        if self._cell is None:
            self._early.append((peer, note))
            return
        self._timers_at_once = 0
        self._call(now, out, self._protocol.on_message, peer, unpack_fields(note.body) | {"kind": note.kind})

    def tick(self, now: float, out: Effects) -> None:
        """Fire one timer. The others wait a turn, so that messages and the harness get theirs."""
        if now < self.wake_at:
            return
        name = min(self.timers, key=self.timers.__getitem__)
        del self.timers[name]
        self._call(now, out, self._protocol.on_timer, name)
        self._timers_at_once = self._timers_at_once + 1 if self.wake_at < now + _AT_ONCE else 0
        if self._timers_at_once > _MOST_TIMERS_AT_ONCE:
            count = f"{_MOST_TIMERS_AT_ONCE:,} timers"
            self._fail(out, f"an endless loop: {count} went off with no time between them, the last of them {name!r}")

    def steer(self, now: float, out: Effects) -> None:
        self.now = now
        if self.radio.closed:
            self.stop(out)
        else:
            self.tune(out, self.channel)

    def farewells(self) -> dict[str, State]:
        """Nothing: the host adds no message."""
        return {}

    def stop(self, out: Effects) -> None:
        """Go off air, and call the protocol no more."""
        self._failed, self.timers, self.wake_at = True, {}, NO_TIME
        self.tune(out, None)

    def status(self) -> Status:
        busy = Activity.STOPPED if self._failed else Activity.ON_TIMER if self.timers else None
        word = min(self.timers, key=self.timers.__getitem__, default=self._last_kind)
        detail = "" if self._failed or word is None else repr(word)
        return Status(busy, (), {}, {}, self.version, self.channel, detail=detail)

    def tune(self, out: Effects, channel: str | None) -> None:
        self.channel = channel
        self.radio.steer(self.now, out, channel)

    def _begin(self, cell: "_Cell") -> None:
        self._protocol = self._class()
        self._protocol.on_start(cell)

    def _call(self, now: float, out: Effects, method: Callable[..., None], *arguments: Any) -> None:
        if self._failed:
            return
        self.now, self.out, self.calling = now, out, True
        # Standard output is for results, and in a cell's process leads nowhere, so `print` goes to standard error.
        stdout, sys.stdout = sys.stdout, sys.stderr
        try:
            with Call(self.name):
                method(self._cell, *arguments)
        except Stuck as error:
            self._fail(out, own_traceback(error).rpartition("\n")[0] + "\n" + OVERDUE, stuck=True)
        except (Exception, SystemExit) as error:
            if isinstance(error, SystemExit) and error.code == 143:  # the command's own answer to SIGTERM
                raise
            self._fail(out, own_traceback(error))
        finally:
            sys.stdout, self.calling = stdout, False
        self.wake_at = min(self.timers.values(), default=NO_TIME)
        self._last_kind = out.sends[-1][1].kind if out.sends and out.sends[-1][0] else self._last_kind

    def _fail(self, out: Effects, reason: str, **fields: bool) -> None:
        out.note("failure", reason=reason, **fields)
        self.stop(out)


class _Cell:
    """The `CellView`. Mistakes are raised here, in the protocol's own call, so that its traceback shows the line."""

    __slots__ = ("_host", "params", "random")

    def __init__(self, host: PluginCell) -> None:
        self._host = host
        self.params = json.loads(host.rules.params)
        self.random = Random(f"{host.rules.seed}/protocol/{host.name}/{host.version[0]}")

    def __repr__(self) -> str:
        return f"<cell {self.id!r}>"

    @property
    def id(self) -> str:
        return self._host.name

    @property
    def order(self) -> int:
        return self._host.order

    @property
    def neighbours(self) -> tuple[str, ...]:
        return tuple(self._host.neighbours)

    @property
    def utilities(self) -> dict[str, float]:
        return dict(self._host.options)

    @property
    def channel(self) -> str | None:
        return self._host.channel

    @property
    def spectrum(self) -> dict[str, tuple[float, float]]:
        return dict(self._host.conflicts.ranges)

    def conflict(self, first: str | None, second: str | None) -> bool:
        return second in self._host.conflicts[first]

    @property
    def now(self) -> float:
        return self._host.now - self._host.origin

    def send(self, peer: str, kind: str, /, **fields: Any) -> None:
        if not isinstance(peer, str) or peer not in self._host.neighbours:
            raise ValueError(f"{peer!r} is not a neighbour of {self.id!r}")
        self._acting().out.sends.append((peer, _note(kind, fields)))

    def broadcast(self, kind: str, /, **fields: Any) -> None:
        host, note = self._acting(), _note(kind, fields)
        host.out.sends += [(peer, note) for peer in host.neighbours]

    def set_timer(self, name: str, seconds: float | None) -> None:
        host = self._acting()
        if seconds is not None and not (isinstance(seconds, float | Real) and 0 <= float(seconds) < math.inf):
            raise ValueError(f"a timer takes a number of seconds, zero or more, not {seconds!r}")
        host.timers.pop(name, None)
        if seconds is not None:
            host.timers[name] = host.now + float(seconds)

    def use(self, channel: str | None) -> None:
        host, label = self._acting(), str(channel) if isinstance(channel, Integral | str) else channel
        if label is not None and not any(label == usable for usable, _ in host.options):
            raise ValueError(f"{self.id!r} cannot use channel {channel!r}; it can use {list(self.utilities) or 'none'}")
        host.tune(host.out, label)

    def _acting(self) -> PluginCell:
        if not self._host.calling:
            raise RuntimeError(f"cell {self.id!r} can act only within a call that it was given to")
        return self._host


def _note(kind: str, fields: dict[str, Any]) -> Note:
    if type(kind) is not str or not 0 < len(kind) <= _LONGEST_KIND or not kind.isprintable():
        raise ValueError(f"a message's kind is a word of up to {_LONGEST_KIND} characters, not {kind!r}")
    if "kind" in fields:
        raise ValueError("a message cannot have a field named 'kind': its own kind arrives under that name")
    return Note(kind, pack_fields(fields))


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
