"""A whole cell: it registers with the controller, learns its neighbours, and then runs the network's protocol."""

from collections.abc import Callable, Mapping, Set
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from stableband_agent.messages import (
    CONTROLLER,
    NEVER,
    Address,
    Brief,
    Message,
    Note,
    Options,
    Register,
    Rules,
    State,
    incarnation_above,
)
from stableband_agent.protocol.acked import AckedCell, PlannedCell
from stableband_agent.protocol.contacts import Contacts
from stableband_agent.protocol.machine import NO_TIME, Activity, Effects, Hint, Launch, Status
from stableband_agent.protocol.timer import TimerCell
from stableband_agent.protocol.transmitter import Transmitter
from stableband_agent.spectrum import conflicts_in

if TYPE_CHECKING:
    from stableband_agent.plugin.host import PluginCell

Claims: TypeAlias = "AckedCell | TimerCell | PluginCell"
Protocols = Mapping[str, Callable[[Launch, Transmitter], Claims]]
PROTOCOLS: Protocols = {"acked": AckedCell, "planned": PlannedCell, "timer": TimerCell, "csma": TimerCell}

_FIRST_RESEND = 0.5


class Cell:
    """One cell's state machine: its link with the controller, and the protocol that it runs with its neighbours."""

    def __init__(
        self,
        name: str,
        incarnation: int,
        options: Options,
        endpoint: str,
        now: float,
        protocols: Protocols = PROTOCOLS,
        radio: Transmitter | None = None,
        own_rules: Mapping[str, Any] | None = None,
        crowding: float = 0.0,
    ) -> None:
        """`own_rules` are fields of `Rules` in which this cell differs from its network.

        `crowding` is the further seconds that the first brief may take, where many cells share a machine.
        """
        self.name, self.version = name, (incarnation, 0)
        """The version is that of the registration. Claims have a counter of their own."""
        self.address = Address(self.version, endpoint)
        self.options = options
        self.withdrawn: Set[str] = frozenset()
        """The channels that its radio has lost to radar."""
        self.radio = radio or Transmitter()
        self.refused = False
        """The controller's last word was that it knows no such cell."""
        self.superseded = False
        """Another process has taken its id, so it is off air for good."""
        self.farewell: Farewell | None = None
        self.brief: Brief | None = None
        self._protocols, self._own_rules = protocols, own_rules or {}
        self._contacts = Contacts(Rules(resend=_FIRST_RESEND + crowding))
        self._controller = self._contacts.add(now, CONTROLLER)
        self._registered = NEVER
        """The newest registration that the controller has acknowledged."""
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
    def neighbours(self) -> tuple[str, ...]:
        return tuple(neighbour.name for neighbour in self.brief.neighbours) if self.brief else ()

    @property
    def introduced(self) -> bool:
        return self.brief is not None and all(
            neighbour.address or neighbour.left is not None for neighbour in self.brief.neighbours
        )

    @property
    def _planned(self) -> bool:
        return self._claims is not None and self._claims.rules.protocol == "planned"

    def boot(self, now: float, out: Effects) -> None:
        self.steer(now, out)
        self._register(now, out)

    def start(self, now: float, out: Effects, late: bool) -> None:
        self._late = late
        if self.brief and not self.farewell:
            self._begin(now, out, self.brief)

    def accepts(self, peer: str, message: Message) -> bool:
        if isinstance(message, Note if self._claims and self._claims.rules.protocol == "plugin" else State):
            return self._claims is not None and self._claims.knows(peer)
        return isinstance(message, Brief) and peer == CONTROLLER

    def receive(self, now: float, out: Effects, peer: str, message: Message) -> None:
        if self.farewell:
            self.farewell.receive(now, out, peer, message)
        elif isinstance(message, Brief):
            self._take_brief(now, out, message)
        elif isinstance(message, State) and message.kind == "stale":
            known = isinstance(self._claims, AckedCell) and self._claims.is_known_to(peer)
            self._take_stale(now, out, peer, message.seen[0], known)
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

    def set_options(self, now: float, out: Effects, options: Options, withdrawn: Set[str] = frozenset()) -> None:
        """Take new measurements, or radar. A channel that is no longer usable is left at once, whatever the plan."""
        if (options, withdrawn) == (self.options, self.withdrawn) or self.farewell:
            return
        self.options, self.withdrawn = options, frozenset(withdrawn)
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
        briefed = {CONTROLLER: (self.version, self.brief.version if self.brief else NEVER)}
        if self._claims is None:
            return Status(Activity.READY if self.brief else Activity.UNINTRODUCED, (CONTROLLER,), {}, briefed)
        reclaims = self._contacts.rules.on_silence == "reclaim"
        status = self._claims.status()._replace(briefed=briefed, neighbours=self.neighbours, reclaims=reclaims)
        if self.superseded:
            return status._replace(busy=Activity.SUPERSEDED, waiting_for=())
        if self.radio.busy:
            return status._replace(busy=Activity.TUNING, waiting_for=(), channel=self.radio.held)
        if self._planned and not self._plan[0]:
            return status._replace(busy=Activity.UNPLANNED, waiting_for=(CONTROLLER,))
        return status

    def _take_brief(self, now: float, out: Effects, brief: Brief) -> None:
        if brief.kind == "stale":
            self._take_stale(now, out, CONTROLLER, brief.seen[0], known=self._registered[0] == self.version[0])
            return
        # A brief written for an earlier incarnation may lack a neighbour that has joined since.
        if brief.kind == "ack" or brief.version < self._controller.version or brief.seen[0] != self.version[0]:
            return
        news, version = brief.version > self._controller.version, self.version
        self.refused = brief.kind == "refuse"
        if self.refused:
            self._controller.version = brief.version
            self._offer(now, out)
            return
        self._contacts.hear(now, self._controller, brief.version, brief.seen == self.version)
        self._registered = max(self._registered, brief.seen)
        if news:
            self._adopt(now, out, self._amended(brief))
        if self.version == version and (news or brief.kind != "heartbeat"):
            self._send(out, "heartbeat" if brief.kind == "probe" else "ack")

    def _amended(self, brief: Brief) -> Brief:
        """The brief with this cell's own rules, and with any neighbour that a later brief has already brought back."""
        if self.brief and isinstance(claims := self._claims, AckedCell):
            listed = {each.name for each in brief.neighbours}
            dropped = (each for each in self.brief.neighbours if each.name not in listed)
            kept = (each for each in dropped if claims.briefed_after(each.name, brief.version))
            brief = brief._replace(neighbours=(*brief.neighbours, *kept))
        return brief._replace(rules=brief.rules._replace(**self._own_rules)) if self._own_rules else brief

    def _adopt(self, now: float, out: Effects, brief: Brief) -> None:
        """Act on a new brief."""
        before, neighbours, self.brief = self.brief, self.neighbours, brief
        known = set(before.neighbours if before else ())
        out.routes += [(each.name, each.address) for each in brief.neighbours if each.address and each not in known]
        if brief.epoch and (brief.epoch, brief.channel) != self._plan:
            self._plan = (brief.epoch, brief.channel)
            out.note("planned", epoch=brief.epoch, channel=brief.channel)
        if self._claims is None or before is None:
            if self._late is not None:
                self._begin(now, out, brief)
            return
        self._note_neighbours(out, neighbours)
        if brief.rules != before.rules:
            old, new = before.rules._asdict(), brief.rules._asdict()
            out.note("rules", changed={name: new[name] for name in new if new[name] != old[name] and name != "scale"})
            self._contacts.follow(now, brief.rules, beats=True, gives_up=False)
        if (brief.rules.protocol, brief.rules.params) == (before.rules.protocol, before.rules.params):
            self._claims.meet(now, out, brief)
            self._offer(now, out)
        else:  # another protocol begins as a restarted cell does
            self._claims, self._late, self._plan = None, True, (brief.epoch, brief.channel)
            self.radio.steer(now, out, None)
            self._renew(now, out, self.version[0])
            self._begin(now, out, brief)

    def _begin(self, now: float, out: Effects, brief: Brief) -> None:
        """Start the protocol that the brief names."""
        self._contacts.follow(now, brief.rules, beats=True, gives_up=False)
        if self._late:
            self._note_neighbours(out, None)
        launch = Launch(self.name, self.version[0], brief.rules, now, bool(self._late))
        self._claims = self._protocols[brief.rules.protocol](launch, self.radio)
        self._claims.meet(now, out, brief)
        self._offer(now, out)
        if self._planned or not self._controller.confirmed:
            self._register(now, out)

    def _note_neighbours(self, out: Effects, before: tuple[str, ...] | None) -> None:
        """Trace the neighbours, if they are the first or have changed. The safety check reads who has been told."""
        cells = self.neighbours
        gained, lost = [each for each in cells if each not in (before or ())], sorted(set(before or ()) - set(cells))
        if gained or lost or before is None:
            out.note("neighbours", cells=list(cells), gained=gained, lost=lost)

    def _take_stale(self, now: float, out: Effects, peer: str, latest: int, known: bool) -> None:
        """Learn of a higher incarnation under this id. If the peer had `known` this one, the other came later."""
        if latest <= self.version[0] or self.superseded:
            return
        if known:
            self.superseded = True
            out.note("superseded", peer=peer or None)
            self.leave(now, out)
        else:
            self._renew(now, out, latest)

    def _renew(self, now: float, out: Effects, above: int) -> None:
        """Take a higher incarnation, and tell everyone."""
        self.version = (incarnation_above(above, self.version[0]), 0)
        self.address = Address(self.version, self.address.endpoint)
        out.note("incarnation", incarnation=self.version[0])
        self._register(now, out)
        if isinstance(self._claims, AckedCell):
            self._claims.renew(now, out, self.version[0])

    def _usable(self) -> Options:
        """Its options, less any that radar has taken. With a spectrum, also less any that the network does not know."""
        if self.refused:
            return ()
        if not (self.brief and (self.withdrawn or self.brief.spectrum)):
            return self.options
        conflicts, known = conflicts_in(self.brief.spectrum), self.brief.channels
        clear = (option for option in self.options if conflicts[option[0]].isdisjoint(self.withdrawn))
        return tuple(option for option in clear if option[0] in known or not conflicts.ranges)

    def _offer(self, now: float, out: Effects) -> None:
        """Tell the protocol which channels it may claim, and which it may use."""
        if self._claims is None:
            return
        epoch, planned = self._plan
        # Until the radio has answered once, a claim might only push neighbours aside for a cell that cannot transmit.
        claimable = usable = self._usable() if self.radio.known and (epoch or not self._planned) else ()
        if self._planned:
            claimable = tuple((channel, float(epoch)) for channel, _ in usable if channel == planned)
        self._claims.set_options(now, out, claimable, usable)

    def _say_farewell(self, now: float, out: Effects) -> None:
        """Say farewell to the neighbours, and to the controller, which plans without this cell and tells later ones."""
        words: dict[str, State | Register] = {**self._claims.farewells()} if self._claims else {}
        if self.brief:
            version = (self.version[0], self.version[1] + 1)
            words[CONTROLLER] = Register("farewell", version, self._controller.version, self.address, None, 0)
        self.farewell = Farewell(self._contacts.rules, {} if self.superseded else words, now)
        self.farewell.tick(now, out)

    def _register(self, now: float, out: Effects) -> None:
        self.version = (self.version[0], self.version[1] + 1)
        self._contacts.expect(now, self._controller)
        self._send(out, None)

    def _send(self, out: Effects, kind: Literal["ack", "heartbeat", "probe"] | None) -> None:
        """Send the registration; with no `kind`, as one that asks for an answer."""
        options = self._usable() if self._planned else None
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
        if words is None or isinstance(message, Note) or message.kind == "stale":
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
