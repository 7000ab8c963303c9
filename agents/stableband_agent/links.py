"""The one seeded model of bad links, used by the ZeroMQ runner and by the simulator.

TCP hides loss and keeps order, so faults are drawn here, message by message, at the sender.
"""

from random import Random
from typing import Literal, NamedTuple

Distribution = Literal["constant", "uniform", "exponential"]

_LONGEST_TAIL = 10.0
"""An exponential latency is cut off at this many means."""


class LinkFaults(NamedTuple):
    latency: float = 0.0
    """The mean one-way delay, in seconds."""
    jitter: float = 0.0
    """A further delay, uniform within plus or minus this."""
    distribution: Distribution = "constant"
    loss: float = 0.0
    duplicate: float = 0.0
    reorder: float = 0.0
    """The chance that a message is held back, so that later ones overtake it."""

    @property
    def slow_delay(self) -> float:
        """A delay that few messages exceed."""
        spread = {"constant": 1, "uniform": 2, "exponential": 3}[self.distribution]
        return self.latency * spread + self.jitter

    def delay(self, rng: Random) -> float:
        delay = self.latency
        if self.distribution == "uniform":
            delay *= 2 * rng.random()
        elif self.distribution == "exponential":
            delay *= min(rng.expovariate(1.0), _LONGEST_TAIL)
        if self.jitter:
            delay = max(delay + rng.uniform(-self.jitter, self.jitter), 0.0)
        if self.reorder and rng.random() < self.reorder:
            delay += rng.random() * max(4 * self.latency, 0.05)
        return delay


class LinkRule(NamedTuple):
    """A change to the links from any of `senders` to any of `receivers`. None stands for everyone."""

    senders: tuple[str, ...] | None
    receivers: tuple[str, ...] | None
    changes: dict[str, float | str]


class Cut(NamedTuple):
    """A partition: nothing leaves `side` if `outward`, and nothing enters it if `inward`."""

    side: tuple[str, ...]
    outward: bool
    inward: bool


class LinkPlan(NamedTuple):
    """The state of all links. Later rules override earlier ones."""

    seed: int = 0
    base: LinkFaults = LinkFaults()
    rules: tuple[LinkRule, ...] = ()
    cuts: tuple[Cut, ...] = ()


class Links:
    """A `LinkPlan` made quick to ask."""

    def __init__(self, plan: LinkPlan) -> None:
        self.plan = plan
        self._rules = [(_group(rule.senders), _group(rule.receivers), rule.changes) for rule in plan.rules]
        self._cuts = [(frozenset(cut.side), cut.outward, cut.inward) for cut in plan.cuts]
        self._known: dict[tuple[str, str], LinkFaults | None] = {}

    def between(self, sender: str, receiver: str) -> LinkFaults | None:
        """The faults of this direction of a link; None if a partition cuts it."""
        if not (self._rules or self._cuts):
            return self.plan.base
        if (sender, receiver) not in self._known:
            self._known[sender, receiver] = self._look_up(sender, receiver)
        return self._known[sender, receiver]

    def delivers(self, sender: str, receiver: str) -> bool:
        faults = self.between(sender, receiver)
        return faults is not None and faults.loss < 1

    def _look_up(self, sender: str, receiver: str) -> LinkFaults | None:
        for side, outward, inward in self._cuts:
            if (sender in side) != (receiver in side) and (outward if sender in side else inward):
                return None
        faults = self.plan.base
        for senders, receivers, changes in self._rules:
            if (senders is None or sender in senders) and (receivers is None or receiver in receivers):
                faults = faults._replace(**changes)  # type: ignore[arg-type]
        return faults


def _group(names: tuple[str, ...] | None) -> frozenset[str] | None:
    return None if names is None else frozenset(names)
