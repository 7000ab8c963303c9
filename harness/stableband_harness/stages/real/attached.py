"""The stage of a network that a swarm or a person has started, and that reports over TCP.

The harness cannot end or pause these processes. Nor does a lost connection prove anything: such a process is only
"not reporting", and the verdict waits for it. It keeps its events until the harness has confirmed them.
"""

import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import zmq

from stableband_agent.net.endpoints import ConnectionConfig
from stableband_agent.net.harness_link import Report
from stableband_agent.net.keys import read_keys
from stableband_agent.net.sockets import Socket, Sockets
from stableband_harness.deploy.layout import check_in_band
from stableband_harness.errors import CouldNotRun
from stableband_harness.stages.real.composed import ComposedStage
from stableband_harness.stages.real.real_stage import Launcher, RealStage, called
from stableband_harness.stages.stage import OpenStage, StageContext
from stableband_harness.tracing.recorder import harness_event

_PING = 0.2
_LONGEST_OUTAGE = 90.0
"""The default timeout does not run while a process is out of contact, for up to this long."""


@contextmanager
def listening(connection: ConnectionConfig, watched: bool, tells_options: bool) -> Iterator[tuple[OpenStage, str]]:
    """Yields the stage, and where it listens. With a journal, it is the stage of a Compose project.

    The processes are told to stop only when this ends, and not with the stage: Compose stops every container once the
    first has ended, so the run's folder must be complete by then.
    """
    keys = read_keys(Path(connection.keys), "harness") if connection.keys else None
    stages: list[AttachedStage | ComposedStage] = []
    with closing(Sockets(keys, connection.insecure)) as sockets:
        socket, interrupted = sockets.listen(connection.bind, ("cell", "controller")), False

        def open_stage(context: StageContext) -> closing[RealStage]:
            if connection.journal:
                stages.append(ComposedStage(context, socket, connection.run, Path(connection.journal)))
            else:
                stages.append(AttachedStage(context, socket, connection.run, tells_options))
            return closing(stages[-1])

        try:
            yield open_stage, socket.getsockopt_string(zmq.LAST_ENDPOINT)
        except (SystemExit, KeyboardInterrupt):
            interrupted = True
            raise
        finally:
            for stage in stages:
                stage.dismiss(stopped=interrupted or (watched and stage.context.recorder.finished))


class AttachedStage(RealStage):
    def __init__(self, context: StageContext, socket: Socket, run: str, tells_options: bool) -> None:
        super().__init__(context, Launcher(), socket, run, None)
        self.registry.tells_options, self._pinged_at = tells_options, 0.0

    def check(self, do: str, names: Iterable[str] = ()) -> None:
        check_in_band(do)

    def dismiss(self, stopped: bool) -> None:
        """Tell every process to stop, since nothing else would."""
        for member in self.registry.members.values():
            member.stop = True
        self.update(self.registry.members)

    def turn(self, timeout: float) -> None:
        super().turn(timeout)
        for name in self.registry.twins:
            raise CouldNotRun(
                f"two processes have run as {called(name)} at once, so the harness cannot judge. A swarm does that "
                "when a node is cut off for longer than `docker swarm update --dispatcher-heartbeat` allows"
            )
        now = time.monotonic()
        if now < self._pinged_at + _PING:
            return
        stalled, self._pinged_at = now > self._pinged_at + 3 * _PING, now
        for name, member in self.registry.members.items():
            self.registry.ping(name)
            if self.registry.origin is None or stalled:  # if this process was held up, the silence may be its own
                continue
            member.silent = now > member.heard_at + max(self.context.setup.rules.heartbeat, 5 * _PING)
            if member.silent:
                self.context.recorder.on_activity()  # whatever the verdict was, it may no longer hold
                if now < member.heard_at + _LONGEST_OUTAGE:
                    self.unheard_at = self.now.time

    def welcome(self, report: Report) -> None:
        if self.registry.origin is not None:
            self.context.witness("restart", [report.name], self.now.time)
            self.record(harness_event(self.now.time, "down", report.name))
        super().welcome(report)
