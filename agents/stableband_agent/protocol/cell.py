"""A whole cell: it registers with the controller, learns its neighbours, and then runs the network's protocol."""

from collections.abc import Callable, Mapping
from typing import Literal

from stableband_agent.messages import CONTROLLER, NEVER, Address, Brief, Message, Note, Options, Register, Rules, State
from stableband_agent.plugin.host import PluginCell
from stableband_agent.protocol.acked import AckedCell, PlannedCell
from stableband_agent.protocol.contacts import Contacts
from stableband_agent.protocol.machine import Effects, Status
from stableband_agent.protocol.timer import TimerCell

Claims = AckedCell | TimerCell | PluginCell
Protocols = Mapping[str, Callable[..., Claims]]
PROTOCOLS: Protocols = {"acked": AckedCell, "planned": PlannedCell, "timer": TimerCell, "csma": TimerCell}

_BEFORE_INTRODUCTION = Rules(resend=0.5)


class Cell:
    def __init__(
        self, incarnation: int, options: Options, endpoint: str, now: float, protocols: Protocols = PROTOCOLS
    ) -> None:
        self.version = (incarnation, 0)
        """Of the registration. Claims have a counter of their own."""
        self.address = Address(self.version, endpoint)
        self.options = options
        self._protocols = protocols
        self._contacts = Contacts(_BEFORE_INTRODUCTION, now, beats=False, gives_up=False)
        self._controller = self._contacts.add(now, CONTROLLER)
        self._registered = NEVER
        """The newest registration that the controller has acknowledged."""
        self._brief: Brief | None = None
        self._plan: tuple[int, str | None] = (0, None)
        self._late: bool | None = None
        """None until the cell is told to start."""
        self._claims: Claims | None = None

    @property
    def wake_at(self) -> float:
        return min(self._contacts.wake_at, self._claims.wake_at) if self._claims else self._contacts.wake_at

    @property
    def introduced(self) -> bool:
        return self._brief is not None and all(
            neighbour.address or neighbour.left is not None for neighbour in self._brief.neighbours
        )

    @property
    def _planned(self) -> bool:
        return self._claims is not None and self._claims.rules.protocol == "planned"

    def boot(self, now: float, out: Effects) -> None:
        self._register(now, out)

    def start(self, now: float, out: Effects, late: bool) -> None:
        self._late = late
        if self._brief:
            self._begin(now, out, self._brief)

    def accepts(self, peer: str, message: Message) -> bool:
        if isinstance(message, Note if isinstance(self._claims, PluginCell) else State):
            return self._claims is not None and self._claims.knows(peer)
        return isinstance(message, Brief) and peer == CONTROLLER

    def receive(self, now: float, out: Effects, peer: str, message: Message) -> None:
        if isinstance(message, Brief):
            self._take_brief(now, out, message)
        elif self._claims:
            self._claims.receive(now, out, peer, message)  # type: ignore[arg-type]  # `accepts` has seen to it

    def tick(self, now: float, out: Effects) -> None:
        for _, duty in self._contacts.due(now):
            if duty == "heartbeat":  # repeated until answered: a restarted controller has no other way to find us
                self._contacts.expect(now, self._controller)
            self._send(out, "probe" if self._registered == self.version else None)
        if self._claims:
            self._claims.tick(now, out)

    def set_options(self, now: float, out: Effects, options: Options) -> None:
        """New measurements, or radar. A channel that is no longer usable is left at once, whatever the plan says."""
        if options == self.options:
            return
        self.options = options
        if self._claims:
            self._claims.set_options(now, out, self._claimable())
        if self._planned:
            self._register(now, out)

    def move(self, now: float, out: Effects, endpoint: str) -> None:
        """The cell's host has a new address."""
        self.address = Address((self.version[0], self.version[1] + 1), endpoint)
        self._register(now, out)

    def leave(self, now: float, out: Effects) -> None:
        """Go off air and say so. The process may end once these effects are carried out."""
        if isinstance(self._claims, PluginCell):
            self._claims.stop(out)
        elif self._claims:
            self._claims.set_options(now, out, ())

    def status(self) -> Status:
        briefed = {CONTROLLER: (self.version, self._brief.version if self._brief else NEVER)}
        if self._claims is None:
            return Status("waiting to start" if self._brief else "not introduced", (CONTROLLER,), {}, briefed)
        status = self._claims.status()._replace(briefed=briefed)
        if self._planned and not self._plan[0]:
            return status._replace(busy="without a plan", waiting_for=(CONTROLLER,))
        return status

    def _take_brief(self, now: float, out: Effects, brief: Brief) -> None:
        # A brief written for an earlier incarnation may lack a neighbour that has joined since.
        if brief.version < self._controller.version or brief.seen[0] != self.version[0]:
            return
        news, version = brief.version > self._controller.version, self.version
        self._contacts.hear(now, self._controller, brief.version, brief.seen == self.version)
        self._registered = max(self._registered, brief.seen)
        if news:
            self._brief = brief
            out.routes += [(name, address) for name, address, _ in brief.neighbours if address]
            if brief.epoch and (brief.epoch, brief.channel) != self._plan:
                self._plan = (brief.epoch, brief.channel)
                out.note("planned", epoch=brief.epoch, channel=brief.channel)
            if self._claims:
                self._claims.meet(now, out, brief.neighbours)
                self._claims.set_options(now, out, self._claimable())
            elif self._late is not None:
                self._begin(now, out, brief)
        if self.version == version and (news or brief.kind != "heartbeat"):
            self._send(out, "heartbeat" if brief.kind == "probe" else "ack")

    def _begin(self, now: float, out: Effects, brief: Brief) -> None:
        rules, unconfirmed = brief.rules, not self._controller.confirmed
        self._contacts = Contacts(rules, now, beats=True, gives_up=False)
        self._contacts.peers[CONTROLLER] = self._controller
        self._claims = self._protocols[rules.protocol](rules, brief.order, self.version[0], (), now, bool(self._late))
        self._claims.meet(now, out, brief.neighbours)
        self._claims.set_options(now, out, self._claimable())
        if self._planned or unconfirmed:
            self._register(now, out)

    def _claimable(self) -> Options:
        if not self._planned:
            return self.options
        epoch, planned = self._plan
        return tuple((channel, float(epoch)) for channel, _ in self.options if channel == planned)

    def _register(self, now: float, out: Effects) -> None:
        self.version = (self.version[0], self.version[1] + 1)
        self._contacts.expect(now, self._controller)
        self._send(out, None)

    def _send(self, out: Effects, kind: Literal["ack", "heartbeat", "probe"] | None) -> None:
        """Send the registration; with no `kind`, as one that asks for an answer."""
        options = self.options if self._planned else None
        asking: Literal["ranking", "register"] = "ranking" if self._planned else "register"
        message = Register(kind or asking, self.version, self._controller.version, self.address, options, self._plan[0])
        out.sends.append((CONTROLLER, message))
