"""A cell as a process: what it adds to the event loop."""

import math
import time
from functools import partial
from typing import NamedTuple

import zmq

from stableband_agent.errors import SetupError
from stableband_agent.messages import CONTROLLER, Address, Brief, Message, Note, Options, State
from stableband_agent.net.harness_link import Orders
from stableband_agent.net.runner import UNANSWERED, Runner
from stableband_agent.net.sockets import ConnectionConfig, Socket
from stableband_agent.net.tuner import Tuner
from stableband_agent.net.wire import BadFrame, Envelope, builder, decode
from stableband_agent.plugin.host import hosting
from stableband_agent.plugin.interface import CellProtocol
from stableband_agent.preferences import MIN_CHANGE, Preferences
from stableband_agent.protocol.cell import PROTOCOLS, Cell
from stableband_agent.protocol.machine import NO_TIME, Activity, Effects
from stableband_agent.radios.radio import Driver, Radio
from stableband_agent.spectrum import conflicts_in
from stableband_agent.tracing import TraceWriter

_REFUSAL_TIMEOUT = 1.0
"""A cell that joins may reach the controller just before the news of it does."""
_WAITING = 10.0
"""How long a claim may go unanswered before the operator is told by whom."""
LEFT_ON = "the radio has not confirmed that it is off, so it may still be on air, and no farewell was said"
SUPERSEDED = "another agent has started with this id, so this one has gone off air; give each agent its own --id"
_OFF_TIMEOUT = 15.0
"""How long a cell that is told to stop waits for its radio to go off."""


class AgentConfig(NamedTuple):
    """The settings that are one cell's own. None leaves a setting to the controller."""

    radio: Radio | None = None
    handover: float | None = None
    share: bool | None = None
    min_change: float = MIN_CHANGE


class CellRunner(Runner[Cell]):
    """Runs one `Cell`: it dials the controller and the neighbours, takes new preferences, and may drive a radio."""

    def __init__(
        self,
        name: str,
        preferences: Preferences,
        controller: str | None,
        connection: ConnectionConfig,
        config: AgentConfig | None = None,
        protocol: type[CellProtocol] | None = None,
        trace: TraceWriter | None = None,
    ) -> None:
        """With no `controller`, the harness says where it is."""
        self._preferences, self._config = preferences, config or AgentConfig()
        self._check(preferences)
        if isinstance(radio := self._config.radio, Driver):
            radio.inspect()
        super().__init__(name, "cell", connection, trace)
        self._tuner = None if radio is None else Tuner(radio, self.wake, self.warnings)
        self._give_up_at = NO_TIME
        self._hosts = protocol is not None
        self._protocols = {**PROTOCOLS, **hosting(protocol, lambda: self.clock.origin)}
        self._checked: tuple[Brief | None, Preferences | None] = (None, None)
        self._stuck_since = NO_TIME
        self._unanswered_at = time.monotonic() + UNANSWERED if self.attended and not connection.harness else NO_TIME
        self._refused_at, self._resets = NO_TIME, 0
        try:
            if controller:
                self.dealers.look_for(controller)
        except SetupError:
            self.close()
            raise

    @property
    def left_on(self) -> bool:
        """Whether there is a radio that has not confirmed that it is off."""
        return self._tuner is not None and self._tuner.may_be_on

    @property
    def superseded(self) -> bool:
        return self.machine is not None and self.machine.superseded

    def revise(self, new: Preferences, whole: bool = True) -> None:
        """Take new preferences, from any thread. Unless they are `whole`, they name only the channels that change."""
        self._check(new)

        def take(now: float, out: Effects) -> None:
            old = self._preferences
            merged = new if whole or new.ranked or old.ranked else Preferences(old.values | new.values)
            self._preferences = old.revised(merged, self._config.min_change)
            if (options := self._preferences.options) != old.options and self.machine:
                locked = bool(options) and options[0][1] == math.inf  # which JSON cannot hold
                shown = {"prefers": list(dict(options))} if new.ranked or locked else {"utility": dict(options)}
                out.note("preferences", **shown)
                self._offer(now, out, self.machine)

        self.post(take)

    def create(self, now: float, incarnation: int, orders: Orders | None) -> Cell | None:
        if orders:
            self._heed(orders)
        if not self.dealers.follow_controller():
            return None
        self._unanswered_at = now + UNANSWERED if self.attended else NO_TIME
        own = {name: value for name in ("handover", "share") if (value := getattr(self._config, name)) is not None}
        radio = self._tuner.transmitter if self._tuner else None
        return Cell(
            self.name,
            incarnation,
            self._preferences.options,
            self.dealers.own_endpoint,
            now,
            self._protocols,
            radio,
            own,
            orders.pacing.gap if orders else 0.0,
        )

    def obey(self, now: float, out: Effects, machine: Cell, orders: Orders) -> None:
        self._heed(orders)
        self._offer(now, out, machine)
        if orders.resets > self._resets:
            self._resets = orders.resets
            self.dealers.redial()

    def chores(self, now: float, out: Effects, machine: Cell) -> None:
        if self.dealers.follow_controller() and self.dealers.own_endpoint != machine.address.endpoint:
            machine.move(now, out, self.dealers.own_endpoint)
        if self.stops and not machine.radio.closed:
            machine.leave(now, out)
        if machine.brief and self._checked != (machine.brief, self._preferences):
            self._checked = (machine.brief, self._preferences)
            self.dealers.keep(machine.neighbours)
            self._check_channels(machine.brief)
        if self.attended:
            self._watch_controller(now, machine)
            self._watch_claim(now, machine)
        if self._tuner:
            self._offer(now, out, machine)  # radar may have come before the machine did
            self._tuner.tend(now, out, lambda: self._steer(now, out, machine))

    def idle(self, now: float) -> None:
        if now >= self._unanswered_at:
            self._unanswered_at = NO_TIME
            self.warnings.warn(
                "brief", f"cannot find {self.dealers.controller}: its name is unknown, or no route leads there"
            )
        if tuner := self._tuner:  # the radio is turned off even while the controller or the harness cannot be found
            turn_off = partial(tuner.transmitter.steer, now, out := Effects(), None)
            turn_off()
            tuner.tend(now, out, turn_off)

    def due_at(self) -> float:
        radio_due = self._tuner.transmitter.wake_at if self._tuner and not self.machine else NO_TIME
        return min(self._unanswered_at, self._give_up_at, radio_due)

    def finished(self) -> bool:
        """Whether to end. Told to stop, it first goes off air and says farewell; told twice, it waits for nothing."""
        machine = self.machine
        self.stops = self.stops or int(self.superseded)
        if self.stops and self.left_on:
            self._give_up_at = min(self._give_up_at, time.monotonic() + _OFF_TIMEOUT)
            return self.stops > 1 or time.monotonic() >= self._give_up_at
        if not self.stops or machine is None:
            return self.stops > 0
        if machine.farewell is None:
            return False
        unreachable = set() if self.dealers.open[CONTROLLER].poll(0, zmq.POLLOUT) else {CONTROLLER}
        return machine.farewell.unanswered.keys() <= unreachable or self.stops > 1

    def loop(self) -> None:
        if self._tuner:
            self._tuner.thread.start()
        try:
            super().loop()
        finally:
            if self._tuner:
                self._tuner.close()

    def decode(self, socket: Socket, frames: list[bytes]) -> tuple[Envelope, Message]:
        run = self.connection.run
        if socket is self.inbox:
            return decode(frames[1:], Note if self._hosts else State, run, self.name)
        envelope, brief = decode(frames, Brief, run, self.name)
        if envelope.origin:
            raise BadFrame("malformed")
        return envelope, brief

    def transmit(self, peer: str, message: Message, frame: bytes) -> bool:
        return self.dealers.send(peer, frame, stale=isinstance(message, State) and message.kind == "stale")

    def address(self) -> Address | None:
        return self.machine.address if self.machine else None

    def _check_channels(self, brief: Brief) -> None:
        """Warn of a channel that the controller's file does not list or place, since it conflicts with nobody's."""
        channels, placed = dict(self._preferences.options), conflicts_in(brief.spectrum).ranges
        driven = self._tuner.conflicts.ranges if self._tuner else {}
        unlisted = [repr(channel) for channel in channels if channel not in brief.channels]
        if brief.channels and unlisted:
            fate = "it has no frequencies, so it is not used" if brief.spectrum else "it conflicts with none of those"
            text = f"does not list channel {', '.join(unlisted)}, only {', '.join(brief.channels)}; {fate}"
            self.warnings.warn("channels", f"the controller's file {text}")
        elif wide := [repr(each) for each in channels if "/" in each and each in driven and each not in placed]:
            text = f"gives no spectrum for {', '.join(wide)}, which then conflicts with no other; make it with --band"
            self.warnings.warn("channels", f"the controller's file {text}")
        else:
            self.warnings.clear("channels", "The controller's file lists all of this cell's channels")

    def _steer(self, now: float, out: Effects, machine: Cell) -> None:
        self._offer(now, out, machine)
        machine.steer(now, out)

    def _offer(self, now: float, out: Effects, machine: Cell) -> None:
        options, tuner = self._preferences.options, self._tuner
        if tuner and tuner.withdrawn:
            options = tuple(option for option in options if tuner.conflicts[option[0]].isdisjoint(tuner.withdrawn))
        machine.set_options(now, out, options, tuner.withdrawn if tuner else frozenset())

    def _check(self, preferences: Preferences) -> None:
        if isinstance(radio := self._config.radio, Driver):
            for channel, _ in preferences.options:
                radio.check(channel)

    def _watch_controller(self, now: float, machine: Cell) -> None:
        """Warn if the controller refuses this cell, or does not answer."""
        warnings, place = self.warnings, f"the controller at {self.dealers.controller}"
        self._refused_at = min(self._refused_at, now) if machine.refused else NO_TIME
        if now >= self._refused_at + _REFUSAL_TIMEOUT:
            self._unanswered_at = NO_TIME
            spelt = "" if self.name.isascii() else f" (spelt {self.name!a})"  # two spellings can look the same
            warnings.warn("brief", f"{place} has no cell {self.name!r}{spelt}; check --id, or add it to the problem")
        elif machine.brief and not machine.refused:
            self._unanswered_at = NO_TIME
            warnings.clear("brief", "The controller has introduced this cell")
        elif warnings.is_active("controller"):  # the keys explain it, so count from when they are mended
            self._unanswered_at = now + UNANSWERED
        elif now >= self._unanswered_at:
            self._unanswered_at, run = NO_TIME, self.connection.run
            warnings.warn("brief", f"no answer from {place}; check that it runs this release, with --run {run!r}")

    def _watch_claim(self, now: float, machine: Cell) -> None:
        """Say which neighbours keep this cell off air by not answering. Under `hold` a dead one does so for ever."""
        status = None if machine.radio.held else machine.status()
        if not (status and status.busy in (Activity.LISTENING, Activity.CLAIMING)):
            self._stuck_since = NO_TIME
            self.warnings.clear("claim", "This cell is no longer waiting for a neighbour")
        elif now - _WAITING >= (since := min(self._stuck_since, now)):
            advice = "if one has gone for good, delete it from the controller's file"
            self.warnings.warn("claim", f"off air, waiting for {', '.join(map(repr, status.waiting_for))}; {advice}")
        else:
            self._stuck_since = since

    def _heed(self, orders: Orders) -> None:
        if orders.content is not None:
            self._preferences = Preferences(dict(builder(Options)(orders.content)))
        if orders.controller:
            self.dealers.look_for(orders.controller)
