"""A whole cell: it registers with the controller, learns its neighbours, and then runs the network's protocol."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from stableband_agent.messages import CONTROLLER, NEVER, Address, Brief, Message, Note, Options, Register, Rules, State
from stableband_agent.protocol.acked import AckedCell, PlannedCell
from stableband_agent.protocol.contacts import Contacts
from stableband_agent.protocol.machine import NO_TIME, Activity, Effects, Hint, Status
from stableband_agent.protocol.timer import TimerCell
from stableband_agent.protocol.transmitter import Transmitter

if TYPE_CHECKING:
    from stableband_agent.plugin.host import PluginCell

Claims: TypeAlias = "AckedCell | TimerCell | PluginCell"
Protocols = Mapping[str, Callable[..., Claims]]
PROTOCOLS: Protocols = {"acked": AckedCell, "planned": PlannedCell, "timer": TimerCell, "csma": TimerCell}

_BEFORE_INTRODUCTION = Rules(resend=0.5)


class Cell:
    """One cell's state machine: its link with the controller, and the protocol that it runs with its neighbours."""

    def __init__(
        self,
        incarnation: int,
        options: Options,
        endpoint: str,
        now: float,
        protocols: Protocols = PROTOCOLS,
        radio: Transmitter | None = None,
        own_rules: Mapping[str, Any] | None = None,
    ) -> None:
        """`own_rules` are fields of `Rules` in which this cell differs from its network."""
        self.version = (incarnation, 0)
        """Of the registration. Claims have a counter of their own."""
        self.address = Address(self.version, endpoint)
        self.options = options
        self.radio = radio or Transmitter()
        self.refused = False
        """The controller's last word was that it knows no such cell."""
        self.farewell: Farewell | None = None
        self._protocols, self._own_rules = protocols, own_rules or {}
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
        if self.farewell:
            return self.farewell.wake_at
        return min(self._contacts.wake_at, self.radio.wake_at, self._claims.wake_at if self._claims else NO_TIME)

    @property
    def gone(self) -> bool:
        """Whether it has left, so that its process may end."""
        return self.farewell is not None and not self.farewell.unanswered

    @property
    def briefed(self) -> bool:
        return self._brief is not None

    @property
    def introduced(self) -> bool:
        return self._brief is not None and all(
            neighbour.address or neighbour.left is not None for neighbour in self._brief.neighbours
        )

    @property
    def _planned(self) -> bool:
        return self._claims is not None and self._claims.rules.protocol == "planned"

    def boot(self, now: float, out: Effects) -> None:
        self.steer(now, out)
        self._register(now, out)

    def start(self, now: float, out: Effects, late: bool) -> None:
        self._late = late
        if self._brief and not self.farewell:
            self._begin(now, out, self._brief)

    def accepts(self, peer: str, message: Message) -> bool:
        if isinstance(message, Note if self._claims and self._claims.rules.protocol == "plugin" else State):
            return self._claims is not None and self._claims.knows(peer)
        return isinstance(message, Brief) and peer == CONTROLLER

    def receive(self, now: float, out: Effects, peer: str, message: Message) -> None:
        if self.farewell:
            self.farewell.receive(now, out, peer, message)
        elif isinstance(message, Brief):
            self._take_brief(now, out, message)
        elif self._claims:
            self._claims.receive(now, out, peer, message)  # type: ignore[arg-type]  # `accepts` has seen to it

    def hint(self, now: float, out: Effects, hint: Hint) -> None:
        if isinstance(self._claims, AckedCell) and not self.farewell:
            self._claims.hint(now, out, hint)

    def tick(self, now: float, out: Effects) -> None:
        if self.farewell:
            self.farewell.tick(now, out)
            return
        for _, duty in self._contacts.due(now):
            if duty == "heartbeat":  # repeated until answered: a restarted controller has no other way to find us
                self._contacts.expect(now, self._controller)
            self._send(out, "probe" if self._registered == self.version else None)
        if self._claims:
            self._claims.tick(now, out)
        if now >= self.radio.wake_at:
            self.steer(now, out)

    def steer(self, now: float, out: Effects) -> None:
        """Act on the radio: it has answered or strayed, or is due."""
        if self._claims is None:
            self.radio.steer(now, out, None)
        elif not self.farewell:
            self._offer(now, out)
            self._claims.steer(now, out)
        if self.radio.closed and not (self.radio.busy or self.farewell):
            self._say_farewell(now, out)

    def set_options(self, now: float, out: Effects, options: Options) -> None:
        """Take new measurements, or radar.

        A channel that is no longer usable is left at once, whatever the plan says.
        """
        if options == self.options or self.farewell:
            return
        self.options = options
        self._offer(now, out)
        if self._planned:
            self._register(now, out)

    def move(self, now: float, out: Effects, endpoint: str) -> None:
        """Register the new address of the cell's host."""
        self.address = Address((self.version[0], self.version[1] + 1), endpoint)
        self._register(now, out)

    def leave(self, now: float, out: Effects) -> None:
        """Go off air, and then say farewell. It must be driven on until it is `gone`."""
        self.radio.closed = True
        self.steer(now, out)

    def status(self) -> Status:
        briefed = {CONTROLLER: (self.version, self._brief.version if self._brief else NEVER)}
        if self._claims is None:
            return Status(Activity.READY if self._brief else Activity.UNINTRODUCED, (CONTROLLER,), {}, briefed)
        status = self._claims.status()
        status.briefed.update(briefed)
        if self.radio.busy:
            return status._replace(busy=Activity.TUNING, waiting_for=(), channel=self.radio.held)
        if self._planned and not self._plan[0]:
            return status._replace(busy=Activity.UNPLANNED, waiting_for=(CONTROLLER,))
        return status

    def _take_brief(self, now: float, out: Effects, brief: Brief) -> None:
        self.refused = brief.kind == "refuse"
        if brief.kind in ("refuse", "ack"):
            return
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
                self._offer(now, out)
            elif self._late is not None:
                self._begin(now, out, brief)
        if self.version == version and (news or brief.kind != "heartbeat"):
            self._send(out, "heartbeat" if brief.kind == "probe" else "ack")

    def _begin(self, now: float, out: Effects, brief: Brief) -> None:
        rules = brief.rules._replace(**self._own_rules) if self._own_rules else brief.rules
        unconfirmed = not self._controller.confirmed
        self._contacts = Contacts(rules, now, beats=True, gives_up=False)
        self._contacts.peers[CONTROLLER] = self._controller
        protocol = self._protocols[rules.protocol]
        self._claims = protocol(rules, brief.order, self.version[0], (), now, bool(self._late), self.radio)
        self._claims.meet(now, out, brief.neighbours)
        self._offer(now, out)
        if self._planned or unconfirmed:
            self._register(now, out)

    def _offer(self, now: float, out: Effects) -> None:
        """Tell the protocol which channels it may claim, and which it may use."""
        if self._claims is None:
            return
        epoch, planned = self._plan
        # Until the radio has answered once, a claim might only push neighbours aside for a cell that cannot transmit.
        claimable = usable = self.options if self.radio.known and (epoch or not self._planned) else ()
        if self._planned:
            claimable = tuple((channel, float(epoch)) for channel, _ in usable if channel == planned)
        self._claims.set_options(now, out, claimable, usable)

    def _say_farewell(self, now: float, out: Effects) -> None:
        """Say farewell to the neighbours, and to the controller, which plans without this cell and tells later ones."""
        words: dict[str, State | Register] = {**self._claims.farewells()} if self._claims else {}
        if self._brief:
            version = (self.version[0], self.version[1] + 1)
            words[CONTROLLER] = Register("farewell", version, self._controller.version, self.address, None, 0)
        self.farewell = Farewell(self._contacts.rules, words, now)
        self.farewell.tick(now, out)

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


_TIMES = 8
_LONGEST_GAP = 0.25


class Farewell:
    """A cell's last words, said once it is off air.

    They are repeated until answered, but only for a moment: a peer that misses them all takes the cell for crashed,
    which is no worse than if it had been. A peer believes only a farewell that was written to its present incarnation
    (see `acked`). It answers any other with its version, so that the next one is.
    """

    def __init__(self, rules: Rules, words: dict[str, State | Register], now: float) -> None:
        self.unanswered = words
        self.wake_at = now if words else NO_TIME
        self._gap, self._times = min(rules.resend / 2, _LONGEST_GAP), _TIMES

    def receive(self, now: float, out: Effects, peer: str, message: Message) -> None:
        words = self.unanswered.get(peer)
        if words is None or isinstance(message, Note):
            return
        if message.seen == words.version or message.kind == "farewell":
            del self.unanswered[peer]
            self.wake_at = self.wake_at if self.unanswered else NO_TIME
        elif message.version[0] > words.seen[0]:
            self.unanswered[peer] = words._replace(seen=message.version)
            out.sends.append((peer, self.unanswered[peer]))

    def tick(self, now: float, out: Effects) -> None:
        if now < self.wake_at:
            return
        if not self._times:
            self.unanswered = {}
        self._times -= 1
        self.wake_at = now + self._gap if self.unanswered else NO_TIME
        out.sends += self.unanswered.items()
