"""The one seeded model of bad links, used by the ZeroMQ runner and by the simulator.

TCP hides loss and keeps order, so faults are drawn here, message by message, at the sender.
"""

from collections.abc import Iterable
from random import Random
from typing import Any, Literal, NamedTuple

Distribution = Literal["constant", "uniform", "exponential"]

_LONGEST_TAIL = 10.0
"""An exponential latency is cut off at this many means."""


class LinkFaults(NamedTuple):
    """How bad one direction of a link is."""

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
        """Draw one message's delay."""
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
    """One field of `LinkFaults`, changed for one kind of message on one direction of a link. None stands for all."""

    sender: str | None
    receiver: str | None
    kind: str | None
    field: str
    value: float | str


class Cut(NamedTuple):
    """A partition: nothing leaves `side` if `outward`, and nothing enters it if `inward`."""

    side: tuple[str, ...]
    outward: bool
    inward: bool


class LinkPlan(NamedTuple):
    """The state of links, as it is sent to a process. Later rules override earlier ones."""

    seed: int = 0
    base: LinkFaults = LinkFaults()
    rules: tuple[LinkRule, ...] = ()
    cuts: tuple[Cut, ...] = ()
    unplugged: tuple[tuple[str, int], ...] = ()


class Links:
    """The state of links. Neither a change nor a question costs more for the changes that came before it."""

    def __init__(self, plan: LinkPlan) -> None:
        self.seed, self.base = plan.seed, plan.base
        self.cuts: dict[Cut, frozenset[str]] = {}
        self._rules: dict[str | None, dict[str | None, dict[tuple[str | None, str], tuple[int, LinkRule]]]] = {}
        """By sender, receiver, and kind and field. Each has its number in the order of changes."""
        self.unplugged = dict(plan.unplugged)
        """Cells that lost power, each with that incarnation. Nobody sees their connections reset."""
        self._changes = 0
        self.kinds: set[str] = set()
        """The kinds of message that rules name."""
        self._slowest = {"latency": plan.base.latency, "jitter": plan.base.jitter}
        self._worst = plan.base
        """The worst of each field among the rules in force, with the widest distribution."""
        self._known: dict[tuple[str, str, str | None], LinkFaults | None] = {}
        for rule in plan.rules:
            self.change(rule)
        for cut in plan.cuts:
            self.cut(cut)

    @property
    def altered(self) -> bool:
        return bool(self._rules or self.cuts)

    @property
    def longest_delay(self) -> float:
        """No message has been delayed for longer, on any link and at any time."""
        return (_LONGEST_TAIL + 4) * self._slowest["latency"] + self._slowest["jitter"] + 0.05

    def all_deliver_within(self, delay: float) -> bool:
        """Whether every link is known to deliver, with few messages slower than this."""
        return not self.cuts and self._worst.loss < 1 and self._worst.slow_delay < delay

    def change(self, rule: LinkRule) -> None:
        worst = "exponential" if rule.field == "distribution" else max(getattr(self._worst, rule.field), rule.value)
        self._worst = self._worst._replace(**{rule.field: worst})  # type: ignore[arg-type]
        if rule.kind:
            self.kinds.add(rule.kind)
        if rule.field in self._slowest:
            self._slowest[rule.field] = max(self._slowest[rule.field], float(rule.value))
        self._changes += 1
        rules = self._rules.setdefault(rule.sender, {}).setdefault(rule.receiver, {})
        rules[rule.kind, rule.field] = (self._changes, rule)
        self._known.clear()

    def cut(self, cut: Cut) -> None:
        self.cuts[cut] = frozenset(cut.side)
        self._known.clear()

    def heal(self, side: frozenset[str] | None = None) -> None:
        """End the partitions of this side; with none, all partitions and all changes."""
        self.cuts = {cut: cells for cut, cells in self.cuts.items() if side and cells != side}
        if not side:
            self._rules.clear()
            self.kinds.clear()
            self._worst = self.base
        self._known.clear()

    def plan(self, senders: Iterable[str]) -> LinkPlan:
        """The rules that a process needs for the links from these senders."""
        senders = set(senders)
        unplugged = tuple((cell, self.unplugged[cell]) for cell in senders & self.unplugged.keys())
        tables = (rules for sender in {None, *senders} for rules in self._rules.get(sender, {}).values())
        numbered = sorted(entry for rules in tables for entry in rules.values())
        return LinkPlan(self.seed, self.base, tuple(rule for _, rule in numbered), tuple(self.cuts), unplugged)

    def between(self, sender: str, receiver: str, kind: str | None = None) -> LinkFaults | None:
        """The faults that this kind of message meets on this direction of a link; None if a partition cuts it."""
        if not (self._rules or self.cuts):
            return self.base
        key = (sender, receiver, kind if self.kinds else None)
        try:
            return self._known[key]
        except KeyError:
            faults = self._known[key] = self._look_up(*key)
            return faults

    def both_ways(self, a: str, b: str) -> list[LinkFaults | None]:
        """What `between` gives for each kind of message, in each direction of a link."""
        return [self.between(*way, kind) for way in ((a, b), (b, a)) for kind in (None, *self.kinds)]

    def delivers(self, sender: str, receiver: str, kind: str | None = None) -> bool:
        faults = self.between(sender, receiver, kind)
        return faults is not None and faults.loss < 1

    def slow_delay(self, sender: str, receiver: str) -> float:
        """A delay that few messages exceed on this link, whatever their kind."""
        if not self._rules:
            return self.base.slow_delay
        return max((self.between(sender, receiver, kind) or self.base).slow_delay for kind in (None, *self.kinds))

    def _look_up(self, sender: str, receiver: str, kind: str | None) -> LinkFaults | None:
        for (_, outward, inward), side in self.cuts.items():
            if (sender in side) != (receiver in side) and (outward if sender in side else inward):
                return None
        tables = (self._rules.get(a, {}).get(b, {}) for a in (sender, None) for b in (receiver, None))
        numbered = sorted(entry for rules in tables for entry in rules.values())
        changes: dict[str, Any] = {rule.field: rule.value for _, rule in numbered if rule.kind in (None, kind)}
        return self.base._replace(**changes)
