"""The controller, as a pure state machine.

It keeps one brief per cell: the network's rules, the cell's place in the order of ties, its neighbours with their
addresses and, where it plans, its channel. A brief that changes gets a higher version, and is resent until
acknowledged. One counter numbers all briefs, so a cell that is removed and added again never sees it go back.

It stores nothing: a restarted controller learns addresses, rankings and the last epoch from the cells' heartbeats, and
plans only once it has heard from every cell or given up on it. If they remember a higher incarnation of it, it takes
a higher one still. Safety never depends on its plans; see `PlannedCell`.
"""

from collections.abc import Iterable
from typing import Literal

from stableband_agent.messages import (
    NEVER,
    Brief,
    Message,
    Neighbour,
    Options,
    Register,
    Rules,
    Version,
    incarnation_above,
)
from stableband_agent.protocol.contacts import Contacts
from stableband_agent.protocol.machine import NO_TIME, Activity, Effects, Hint, Status
from stableband_controller.planning import Job, Plan, Topology


class Controller:
    """Introduces cells to their neighbours and, for rankings, plans their channels."""

    def __init__(self, incarnation: int, topology: Topology, rules: Rules, now: float) -> None:
        self._incarnation, self._counter, self._rules = incarnation, 0, rules
        self._plans = rules.protocol == "planned"
        self._contacts = Contacts(rules)
        self._contacts.follow(now, rules, beats=self._plans, gives_up=False)
        self._directory: dict[str, Neighbour] = {}
        """Each cell, as its neighbours are told of it."""
        self._unregistered: set[str] = set()
        self._briefs: dict[str, Brief] = {}
        self._outdated: dict[str, None] = {}
        """Cells whose brief may have changed, in order."""
        self._brief_at = NO_TIME
        self._options: dict[str, Options] = {}
        self._planned: dict[str, tuple[int, str | None]] = {}
        self._epoch = 0
        self._plan_at = NO_TIME
        self._needs_plan = self._solving = False
        self._job: Job | None = None
        self._topology, self._order = Topology((), (), (), {}, None), dict[str, int]()
        self.set_topology(now, Effects(), topology)
        self._plan_at = NO_TIME

    @property
    def wake_at(self) -> float:
        return min(self._contacts.wake_at, self._brief_at, self._plan_at)

    @property
    def introduced(self) -> bool:
        return True

    def boot(self, now: float, out: Effects) -> None:
        """Nothing: the controller knows no address, so cells speak first."""

    def start(self, now: float, out: Effects, late: bool) -> None:
        if self._plans and self._rules.on_silence == "reclaim":
            self._contacts.follow(now, self._rules, beats=True, gives_up=True)
        self._replan(now)

    def accepts(self, peer: str, message: Message) -> bool:
        return isinstance(message, Register) and peer in self._directory

    def receive(self, now: float, out: Effects, peer: str, message: Message) -> None:
        assert isinstance(message, Register)
        if message.seen[0] > self._incarnation:
            self._renew(now, out, message.seen[0])
        left, contact = self._directory[peer].left, self._contacts.peers.get(peer)
        newest = contact.version if contact else (left or 0, 0)
        if message.version[0] < newest[0]:
            out.sends.append((peer, self.answer("stale", newest)))
        if self._is_stale(newest, message):
            return
        if message.kind == "farewell":
            self._take_farewell(now, out, peer, message)
            return
        if contact is None:
            if message.version[0] == left:
                return
            contact = self._contacts.add(now, peer)
            self._replan(now)
        brief, returned, restarted = self._briefs.get(peer), contact.given_up, message.version[0] != contact.version[0]
        if restarted and brief:  # the earlier life may be a twin, which must stop at once
            out.sends.append((peer, self.answer("stale", message.version)))
        self._contacts.hear(now, contact, message.version, brief is not None and message.seen == brief.version)
        if returned:
            out.note("trust", peer=peer)
        if returned or message.epoch > self._epoch:
            self._epoch = max(self._epoch, message.epoch)
            self._replan(now)
        if message.options is not None and message.options != self._options.get(peer):
            self._options[peer] = message.options
            self._replan(now)
        if restarted:
            self._briefs.pop(peer, None)
        if message.address != self._directory[peer].address:
            self._directory[peer] = Neighbour(peer, message.address, None)
            self._unregistered.discard(peer)
            self._outdate(now, out, (peer, *self._topology.neighbours[peer]))
        elif peer not in self._briefs:
            self._outdate(now, out, (peer,))
        elif message.kind == "probe":
            self._send(out, peer, "heartbeat")
        elif message.kind in ("register", "ranking"):
            self._send(out, peer, None)

    def hint(self, now: float, out: Effects, hint: Hint) -> None:
        if self._contacts.alarm(now, hint):
            out.note("hint", peer=hint.peer)

    def tick(self, now: float, out: Effects) -> None:
        for peer, duty in self._contacts.due(now):
            if duty == "give up":
                out.note("suspect", peer=peer)
                self._replan(now)
            elif duty != "heartbeat" and peer in self._briefs:  # one given up on is still probed, and so told its plan
                self._send(out, peer, "probe" if duty == "probe" else None)
        if now >= self._brief_at:
            self._brief_at = NO_TIME
            for cell in list(self._outdated):
                self._rewrite(now, out, cell)
        if now >= self._plan_at:
            self._plan_at = NO_TIME
            if not self._solving and not self._unheard():
                peers = self._contacts.peers
                live = {cell: self._options[cell] for cell, contact in peers.items() if not contact.given_up}
                self._job, self._needs_plan, self._solving = Job(self._topology, live), False, True

    def take_job(self) -> Job | None:
        """A problem for the host to solve. Its answer comes back through `solved`."""
        job, self._job = self._job, None
        return job

    def solved(self, now: float, out: Effects, plan: Plan) -> None:
        """Take a plan, and tell the cells whose channel it changes."""
        self._solving = False
        if self._needs_plan:  # the network changed meanwhile, so this plan would move cells for nothing
            self._replan(now)
            return
        self._epoch += 1
        for kind, sweep, cell, channel in plan.steps:
            out.note(kind, epoch=self._epoch, sweep=sweep, cell=cell, channel=channel)
        before = self._planned
        moved = [cell for cell, channel in plan.channels.items() if cell not in before or before[cell][1] != channel]
        self._planned = {cell: before[cell] for cell in plan.channels if cell in before}
        self._planned.update((cell, (self._epoch, plan.channels[cell])) for cell in moved)
        out.note("plan", epoch=self._epoch, method=plan.method, cells=len(plan.channels), moved=len(moved))
        for cell in moved:
            self._rewrite(now, out, cell)

    def set_topology(self, now: float, out: Effects, topology: Topology) -> None:
        """Take the operator's network, and brief the cells for which it has changed."""
        before, self._topology = self._topology, topology
        if topology == before:
            return
        for cell in [cell for cell in before.neighbours if cell not in topology.neighbours]:
            if cell in self._briefs:  # its neighbours are about to drop it, so it must go off air
                out.sends.append((cell, self.answer("refuse", self._contacts.peers[cell].version)))
            self._drop(cell)
            del self._directory[cell]
        for cell in topology.neighbours:
            if cell not in self._directory:
                self._contacts.add(now, cell)
                self._directory[cell] = Neighbour(cell, None, None)
                self._unregistered.add(cell)
        order, self._order = self._order, {cell: place for place, cell in enumerate(topology.order)}
        for_all = (topology.channels, topology.spectrum) != (before.channels, before.spectrum)
        changed = [
            cell
            for cell, neighbours in topology.neighbours.items()
            if for_all or neighbours != before.neighbours.get(cell) or self._order[cell] != order.get(cell)
        ]
        self._outdate(now, out, changed)
        self._replan(now)

    def status(self) -> Status:
        peers = self._contacts.peers
        briefed = {
            cell: (contact.version, self._briefs[cell].version if cell in self._briefs else NEVER)
            for cell, contact in peers.items()
        }
        busy, waiting_for = Activity.SOLVING if self._solving else Activity.INTRODUCING if self._outdated else None, []
        if self._needs_plan and not self._solving:
            busy, waiting_for = Activity.COLLECTING, self._unheard()
        elif not busy and (waiting_for := [cell for cell, contact in peers.items() if contact.doubtful]):
            busy = Activity.PROBING_CELL
        given_up: dict[str, Version | None] = {cell: None for cell, contact in peers.items() if contact.given_up}
        version = (self._incarnation, 0)
        return Status(busy, tuple(waiting_for), given_up, briefed, version, reclaims=self._contacts.gives_up)

    def answer(self, kind: Literal["ack", "refuse", "stale"], seen: Version) -> Brief:
        """A word to a cell that is to have no brief."""
        return Brief(kind, self._next_version(), seen, self._rules)

    def _is_stale(self, newest: Version, message: Register) -> bool:
        return message.version < newest

    def _is_for_this_life(self, farewell: Register) -> bool:
        return farewell.seen[0] == self._incarnation

    def _take_farewell(self, now: float, out: Effects, cell: str, message: Register) -> None:
        """Take a farewell that was written to this incarnation. Any other may be from before the cell came back."""
        if cell in self._contacts.peers:
            if not self._is_for_this_life(message):
                out.sends.append((cell, self.answer("ack", NEVER)))
                return
            out.note("forget", peer=cell)
            self._drop(cell)
            self._directory[cell] = Neighbour(cell, None, message.version[0])
            self._outdate(now, out, self._topology.neighbours[cell])
            self._replan(now)
        out.sends.append((cell, self.answer("ack", message.version)))

    def _drop(self, cell: str) -> None:
        for table in (self._contacts.peers, self._briefs, self._options, self._outdated):
            table.pop(cell, None)
        self._unregistered.discard(cell)

    def _renew(self, now: float, out: Effects, above: int) -> None:
        """Take a higher incarnation, and brief every cell again under it."""
        self._incarnation = incarnation_above(above, self._incarnation)
        out.note("incarnation", incarnation=self._incarnation)
        self._outdate(now, out, list(self._briefs))

    def _next_version(self) -> Version:
        self._counter += 1
        return self._incarnation, self._counter

    def _unheard(self) -> list[str]:
        peers = self._contacts.peers
        return [cell for cell, contact in peers.items() if cell not in self._options and not contact.given_up]

    def _replan(self, now: float) -> None:
        """Plan soon: changes come in bursts, and one plan should cover a burst."""
        if self._plans:
            self._needs_plan = True
            self._plan_at = min(self._plan_at, now + self._rules.resend / 4)

    def _outdate(self, now: float, out: Effects, cells: Iterable[str]) -> None:
        """Brief at once each cell whose neighbours have all registered; the others wait a little for more of them."""
        for cell in cells:
            if self._directory[cell].address is None:
                continue
            if self._unregistered.isdisjoint(self._topology.neighbours[cell]):
                self._rewrite(now, out, cell)
            else:
                self._outdated[cell] = None
                self._brief_at = min(self._brief_at, now + self._rules.resend)

    def _rewrite(self, now: float, out: Effects, cell: str) -> None:
        """Give a cell's brief a new version, and send it."""
        self._outdated.pop(cell, None)
        topology, contact = self._topology, self._contacts.peers[cell]
        epoch, channel = self._planned.get(cell, (0, None))
        self._briefs[cell] = Brief(
            "plan" if epoch else "introduce",
            self._next_version(),
            contact.version,
            self._rules,
            self._order[cell],
            tuple(map(self._directory.__getitem__, topology.neighbours[cell])),
            epoch,
            channel,
            topology.channels,
            topology.spectrum,
        )
        self._contacts.expect(now, contact)
        self._send(out, cell, None)

    def _send(self, out: Effects, cell: str, kind: Literal["heartbeat", "probe"] | None) -> None:
        brief = self._briefs[cell]
        out.sends.append((cell, brief._replace(kind=kind or brief.kind, seen=self._contacts.peers[cell].version)))
