"""`Agent`: one cell, inside your own program. `stableband agent` shares its settings, and can report to systemd."""

import atexit
import math
import os
import re
import socket
import threading
import time
from collections.abc import Iterable, Mapping
from contextlib import ExitStack, suppress
from typing import Any, Literal, Self, TextIO, cast

from stableband_agent.errors import SetupError
from stableband_agent.net.cell_runner import LEFT_ON, SUPERSEDED, AgentConfig, CellRunner
from stableband_agent.net.sockets import ConnectionConfig
from stableband_agent.preferences import MIN_CHANGE, Preferences, as_name
from stableband_agent.radios.hostapd import HostapdRadio
from stableband_agent.radios.program import ProgramRadio
from stableband_agent.radios.radio import Radio
from stableband_agent.tracing import TraceWriter

_Path = str | os.PathLike[str]
_DURATION = {"": 1.0, "s": 1.0, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "m": 60.0, "min": 60.0, "h": 3600.0}
_SHARE = {"": 1.0, "%": 0.01}


class Agent:
    """A cell that runs in a thread from now until it is closed, which the end of a `with` block does.

    The keywords are the flags of `stableband agent`, with underscores. Give either `utility` or `prefers`. `radio` is
    an object with `on(channel)`, `off()` and perhaps `move(channel)`, or text as for `--radio`. `trace` is a path to
    append the trace to, or an open text file. A bad argument raises `ValueError`.
    """

    def __init__(
        self,
        id: str | int,
        *,
        controller: str,
        utility: Mapping[Any, float] | None = None,
        prefers: Iterable[str | int] | None = None,
        radio: Radio | str | None = None,
        handover: str | float | None = None,
        unserved: Literal["off", "share"] | None = None,
        min_change: str | float = MIN_CHANGE,
        bind: str = "127.0.0.1",
        run: str = "default",
        keys: _Path | None = None,
        insecure: bool = False,
        harness: str | None = None,
        trace: _Path | TextIO | None = None,
    ) -> None:
        self.id, preferences = as_name("id", id), _preferences(utility, prefers)
        connection = ConnectionConfig(as_name("run", run), bind, os.fspath(keys) if keys else None, insecure, harness)
        config = read_config(radio, handover, unserved, min_change)
        with ExitStack() as opened:
            if trace is None or isinstance(trace, str | os.PathLike):
                trace = opened.enter_context(open(trace or os.devnull, "a", encoding="utf-8"))
            place = as_name("controller", controller)
            self._runner = CellRunner(self.id, preferences, place, connection, config, trace=TraceWriter(trace))
            self._opened = opened.pop_all()
        self._thread = threading.Thread(target=self._serve, name=f"stableband agent {self.id}", daemon=True)
        self._thread.start()
        atexit.register(self.close)  # a program that ends without closing it must not leave its radio on air

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def channel(self) -> str | None:
        """The channel that it holds and is on air on."""
        return machine.radio.held if (machine := self._runner.machine) else None

    @property
    def guest(self) -> str | None:
        """The channel that it transmits on as a guest."""
        return machine.radio.guest if (machine := self._runner.machine) else None

    def update(self, *, utility: Mapping[Any, float] | None = None, prefers: Iterable[str | int] | None = None) -> None:
        """New utilities for the channels named, where 0 rules one out; or a whole new ranking. It returns at once."""
        if not self._thread.is_alive():
            raise RuntimeError(f"agent {self.id!r} has stopped")
        self._runner.revise(_preferences(utility, prefers), whole=False)

    def close(self) -> None:
        """Turn the radio off, say farewell, and end."""
        atexit.unregister(self.close)
        self._runner.stops = self._runner.stops or 1
        self._runner.wake()
        self._thread.join()

    def _serve(self) -> None:
        with self._opened:
            self._runner.loop()
        if self._runner.superseded:
            self._runner.warnings.warn("superseded", SUPERSEDED)
        if self._runner.left_on:
            self._runner.warnings.warn("left on", LEFT_ON)


def read_config(radio: object, handover: object, unserved: object, min_change: object) -> AgentConfig:
    """Check an agent's own settings, as flags or keywords give them."""
    if unserved not in (None, "off", "share"):
        raise SetupError(f"unserved: choose 'off' or 'share', not {unserved!r}")
    return AgentConfig(
        handover=None if handover is None else _quantity("--handover", handover, _DURATION, "2s or 500ms", 30 * 86_400),
        share=None if unserved is None else unserved == "share",
        min_change=_quantity("--min-change", min_change, _SHARE, "10% or 0.1, up to 100%", 1.0),
        radio=None if radio is None else as_radio(radio),
    )


def as_radio(given: object) -> Radio:
    """The radio that `--radio` names, or a checked object of the user's."""
    if not isinstance(given, str):
        if not all(callable(getattr(given, call, None)) for call in ("on", "off")):
            raise SetupError(f"a radio has the methods on(channel) and off(), and {given!r} does not")
        if isinstance(given, type):
            raise SetupError(f"give an instance of the radio, {given.__name__}(), and not its class")
        return cast(Radio, given)
    driver, _, target = given.partition(":")
    if driver == "exec" and target:
        return ProgramRadio(target)
    if driver == "hostapd" and target:
        return HostapdRadio(target)
    raise SetupError(f"--radio: write exec:PROGRAM or hostapd:SOCKET, not {given!r}")


def _preferences(utility: object, prefers: object) -> Preferences:
    if (utility is None) == (prefers is None):
        raise SetupError("give exactly one of utility and prefers")
    return Preferences.of_ranking(prefers) if utility is None else Preferences.of_utility(utility)


def _quantity(flag: str, given: object, units: dict[str, float], example: str, most: float) -> float:
    match = re.fullmatch(r"((?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:e[-+]?[0-9]+)?)\s*([a-zµ%]*)", str(given).strip().lower())
    value = float(match[1]) * units[match[2]] if match and match[2] in units else math.inf
    if value > most:
        raise SetupError(f"{flag}: write a value such as {example}, not {given!r}")
    return value


def notify_systemd(runner: CellRunner) -> None:
    """Start to notify systemd, if it has started this process with Type=notify."""
    if place := os.environ.pop("NOTIFY_SOCKET", ""):
        watchdog = os.environ.get("WATCHDOG_USEC", "")
        gap = int(watchdog) / 4e6 if watchdog.isdecimal() else 0.0
        address = "\0" + place[1:] if place.startswith("@") else place
        threading.Thread(target=_notify, args=(runner, address, gap), daemon=True).start()


def _notify(runner: CellRunner, address: str, gap: float) -> None:
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:

        def say(word: bytes) -> None:
            with suppress(OSError):
                sender.sendto(word, address)

        say(b"READY=1")
        while gap:
            turns = runner.turns
            runner.wake()
            time.sleep(gap)
            if runner.turns != turns:
                say(b"WATCHDOG=1")
