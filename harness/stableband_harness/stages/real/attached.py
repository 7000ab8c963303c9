"""The stage of a network that something else has started: Compose, a swarm, or a person.

The harness cannot end or pause these processes, but others can, so it pings them. On a Unix socket a lost connection
proves a death, and a silent one a pause. Over TCP neither proves anything: such a process is only "not reporting",
and the verdict waits for it.
"""

import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import zmq

from stableband_agent.net.keys import read_keys
from stableband_agent.net.orders import Report
from stableband_agent.net.runner import Attachment
from stableband_agent.net.sockets import Socket, Sockets
from stableband_harness.deploy.layout import check_in_band
from stableband_harness.errors import CouldNotRun
from stableband_harness.model.world import World
from stableband_harness.stages.real.launcher import Exit
from stableband_harness.stages.real.real_stage import RealStage, called
from stableband_harness.stages.stage import OpenStage, Surroundings

_PING = 0.2
_LONGEST_OUTAGE = 90.0
"""The default timeout does not run while a process is out of contact, for up to this long."""


@contextmanager
def listening(attachment: Attachment) -> Iterator[tuple[OpenStage, str]]:
    """Yields the stage, and where it listens.

    The processes are told to stop only when this ends, and not with the stage: Compose stops every container once the
    first has ended, so the run's folder must be complete by then.
    """
    keys = read_keys(Path(attachment.keys), "harness") if attachment.keys else None
    stages: list[AttachedStage] = []
    with closing(Sockets(keys, attachment.insecure)) as sockets:
        socket = sockets.listen(attachment.bind, ("cell", "controller"))

        def open_stage(around: Surroundings) -> closing[AttachedStage]:
            stages.append(AttachedStage(around, socket, attachment))
            return closing(stages[-1])

        try:
            yield open_stage, socket.getsockopt_string(zmq.LAST_ENDPOINT)
        finally:
            for stage in stages:
                stage.dismiss()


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


class AttachedStage(RealStage):
    def __init__(self, around: Surroundings, socket: Socket, attachment: Attachment) -> None:
        journal = Path(attachment.journal) if attachment.journal else None
        super().__init__(around, _Bystander(), socket, attachment.run, journal)
        self._shares_machine, self._pinged_at = journal is not None, 0.0

    def check(self, do: str) -> None:
        check_in_band(do)

    def dismiss(self) -> None:
        for member in self.roster.members.values():
            member.stop = True
        self.update(self.roster.members)

    def turn(self, timeout: float) -> None:
        super().turn(timeout)
        now = time.monotonic()
        if now < self._pinged_at + _PING:
            return
        stalled, self._pinged_at = now > self._pinged_at + 3 * _PING, now
        for name, member in list(self.roster.members.items()):
            connected = self.roster.ping(name)
            if self.roster.origin is None or stalled:  # if this process was held up, the silence may be its own
                continue
            silent = now > member.heard_at + max(self.around.setup.rules.heartbeat, 5 * _PING)
            if not self._shares_machine:
                member.silent = silent
                if silent and now < member.heard_at + _LONGEST_OUTAGE:
                    self.unheard_at = self.now.time
            elif not connected:
                self.crashed(name)
            elif silent != (name in self.world.paused):
                self.around.witness("pause" if silent else "resume", name)

    def welcome(self, report: Report) -> None:
        if self.roster.origin is not None:
            was_up = report.name not in self.world.down
            self.around.witness("restart", report.name)
            if was_up:
                self.note_down(report.name)
        super().welcome(report)
