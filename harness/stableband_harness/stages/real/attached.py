"""Watch a network that something else has started: Compose, a swarm, or a person.

The harness cannot end or pause these processes, but others can, so it pings them. On a Unix socket a lost connection
proves a death, and a silent one a pause. Over TCP neither proves anything: such a process is only "not reporting",
and the verdict waits for it.
"""

import signal
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, TextIO

import zmq

from stableband.checker import check
from stableband.errors import InputError
from stableband_agent.messages import CONTROLLER
from stableband_agent.net.keys import read_keys
from stableband_agent.net.orders import Report
from stableband_agent.net.runner import Attachment
from stableband_agent.net.sockets import Socket, Sockets
from stableband_agent.station import Event
from stableband_harness.errors import CouldNotRun
from stableband_harness.model.scenario import Scenario
from stableband_harness.model.settings import Setup
from stableband_harness.model.world import World
from stableband_harness.stages.real.launcher import Exit
from stableband_harness.stages.real.real_stage import Conductor, called
from stableband_harness.terminal import Progress, no_progress, note

_PING = 0.2
_IN_BAND = ("partition", "heal", "link", "withdraw", "restore", "utility")
_NEWS = {
    "on_air": "is on air on {channel!r}",
    "off_air": "is off air",
    "suspect": "has given up on {peer!r}",
    "trust": "hears {peer!r} again",
    "up": "is up",
    "down": "is down",
}


def check_in_band(scenario: Scenario) -> None:
    for event in scenario:
        if event.do not in _IN_BAND:
            raise InputError(
                f"{event.place}: this harness does not own the processes, so it cannot {event.do}; it can do "
                f"{', '.join(_IN_BAND)}. `stableband run --on docker` does the rest"
            )


@contextmanager
def listening(attachment: Attachment, watch: bool) -> Iterator["Post"]:
    """On the way out, the processes that reported are told to stop."""
    keys = read_keys(Path(attachment.keys), "harness") if attachment.keys else None
    with closing(Sockets(keys, attachment.insecure)) as sockets:
        post = Post(sockets.listen(attachment.bind, ("cell", "controller")), attachment, watch)
        try:
            yield post
        finally:
            # Compose stops everything once the first container has ended, and must still get our exit status.
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            post.dismiss()


class Post:
    def __init__(self, socket: Socket, attachment: Attachment, watch: bool) -> None:
        self._socket, self._attachment, self._watch = socket, attachment, watch
        self._watcher: _Watcher | None = None

    def conduct(self, setup: Setup, trace: TextIO, progress: Progress) -> tuple[dict[str, Any], World]:
        attachment = self._attachment
        note(f"The harness listens on {self._socket.getsockopt_string(zmq.LAST_ENDPOINT)}")
        journal = Path(attachment.journal) if attachment.journal else None
        watcher = self._watcher = _Watcher(setup, _Bystander(), self._socket, attachment.run, journal, trace)
        watcher.start(progress)
        if self._watch:
            ended: list[int] = []
            for number in (signal.SIGTERM, signal.SIGINT):
                signal.signal(number, lambda number, _: ended.append(number))
            note("Watching until stopped; the run's folder is completed then.")
            watcher.narrates = True
            watcher.perform(no_progress, until=lambda: bool(ended))
        else:
            watcher.perform(progress)
        result = watcher.finish()
        if lost := watcher.roster.lost_reports:
            raise CouldNotRun(f"{lost:,} batches of events never reached the harness, so it cannot judge safety")
        return result(), watcher.world

    def dismiss(self) -> None:
        if self._watcher:
            for member in self._watcher.roster.members.values():
                member.stop = True
            self._watcher.update(self._watcher.roster.members)


class _Bystander:
    """A `Launcher` with no power. `check_in_band` keeps out the events that would need any."""

    patience = 120.0

    def launch(self, name: str, world: World) -> None:
        """Its greeting is awaited like any other."""

    def kill(self, name: str) -> None:
        raise CouldNotRun(f"{called(name)} is not the harness's to signal")

    pause = resume = kill

    def rewire(self, world: World) -> None:
        """The link model does it all."""

    def exits(self) -> list[Exit]:
        return []


class _Watcher(Conductor):
    narrates = False
    _pinged_at = 0.0

    def turn(self, timeout: float) -> None:
        super().turn(min(timeout, _PING))
        now = time.monotonic()
        if now < self._pinged_at + _PING:
            return
        stalled, self._pinged_at = now > self._pinged_at + 3 * _PING, now
        for name, member in list(self.roster.members.items()):
            connected = self.roster.ping(name)
            if self.roster.origin is None or stalled:  # if this process was held up, the silence may be its own
                continue
            silent = now > member.heard_at + max(self._setup.rules.heartbeat, 5 * _PING)
            if not self.shares_machine:
                member.silent = silent
            elif not connected:
                self.crashed(name)
            elif silent != (name in self.world.paused):
                self.world.paused ^= {name}
                self.note_outside_fault("pause" if silent else "resume", name)

    def record(self, event: Event) -> None:
        super().record(event)
        name = event["event"]
        if name in _NEWS:
            self.settled = False
        if not self.narrates:
            return
        if name == "settled":
            self._tell(event, self._verdict())
        elif name == "fault":
            self._tell(event, " ".join([event["do"], *map(repr, event.get("cells", ()))]))
        elif name in _NEWS and event["t"] > 0:
            self._tell(event, f"{called(event['node'] or CONTROLLER)} {_NEWS[name].format(**event)}")

    def _welcome(self, report: Report) -> None:
        name = report.name
        if self.roster.origin is not None:
            self.note_outside_fault("restart", name)
            if name not in self.world.down:
                self.note("down", node=name)
            self.world.down.discard(name)
            self.world.paused.discard(name)
        super()._welcome(report)

    def _verdict(self) -> str:
        live, on_air = self.world.problem(live_only=True), self.recorder.safety.on_air
        status = check(live, {cell: on_air.get(cell) for cell in live.cells})["status"]
        return f"settled: {status}, with {len(on_air)} of {len(live.cells)} live cells on air"

    def _tell(self, event: Event, text: str) -> None:
        note(f"{event['t']:9.3f} s  {text}")
