"""Notice what real cells do that no known event accounts for, so that it is not billed to the event before.

Someone may have pulled a cable, or a host may have stalled. The harness sees only the effects, in two ways: a network
that had settled stirs, or a cell gives up on a running peer over a faultless link. Each begins an event of its own.
"""

import math

from stableband_agent.messages import CONTROLLER, Rules
from stableband_agent.tracing import Event
from stableband_harness.model.verbs import LINK_ACTIONS, PREFERENCE_ACTIONS
from stableband_harness.model.world import World
from stableband_harness.tracing.events import UNEXPLAINED
from stableband_harness.tracing.recorder import ACTIVITY, harness_event


class Attribution:
    def __init__(self, world: World, rules: Rules) -> None:
        self._world, self._rules = world, rules
        self._settled = self._in_mystery = False
        self._touched_at: dict[str | None, float] = {}
        """When an event last touched each process; under None, any link."""
        self._parted: set[tuple[str, str]] = set()
        """Who has given up on whom, for no known reason."""

    def see(self, event: Event) -> Event | None:
        """Take the trace's next event. Returns the `fault` that must go before it, if any."""
        name = event["event"]
        if name in ("fault", "settled"):
            self._settled, self._in_mystery = name == "settled", False
            for each in _touched(event) if name == "fault" else ():
                self._touched_at[each] = event["t"]
        elif name in ("up", "down") and (node := event["node"] or CONTROLLER):
            self._parted = {pair for pair in self._parted if node not in pair}
        elif name in ACTIVITY and (self._is_strange(event) or self._settled) and not self._in_mystery:
            self._settled, self._in_mystery = False, True
            cells = [cell for cell in (event["node"], event.get("peer")) if cell]
            return harness_event(event["t"], "fault", at=round(event["t"], 3), do=UNEXPLAINED, cells=cells)
        return None

    def _is_strange(self, event: Event) -> bool:
        pair = (event["node"] or CONTROLLER, event.get("peer") or CONTROLLER)
        if event["event"] == "trust" and pair in self._parted:
            self._parted.remove(pair)
            return True
        if event["event"] == "suspect" and not self._may_fall_silent(*pair, event["t"]):
            self._parted.add(pair)
            return True
        return False

    def _may_fall_silent(self, a: str, b: str, t: float) -> bool:
        world, links = self._world, self._world.links
        touched_at = max(self._touched_at.get(name, -math.inf) for name in (a, b, None))
        if b in world.down or b in world.paused or t < touched_at + 2 * self._rules.silence:
            return True
        faults = [links.between(*way, kind) for way in ((a, b), (b, a)) for kind in (None, *links.kinds)]
        return any(each is None or each.loss or each.slow_delay > self._rules.probing / 8 for each in faults)


def _touched(fault: Event) -> list[str | None]:
    if fault["do"] in LINK_ACTIONS:
        return [None]
    return [] if fault["do"] in PREFERENCE_ACTIONS else [*fault.get("cells", [CONTROLLER])]
