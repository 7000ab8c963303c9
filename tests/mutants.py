"""The protocol, broken on purpose, to show that the checks catch it."""

from stableband_agent.protocol.acked import AckedCell, PlannedCell
from stableband_controller.controller import Controller


class NoAcknowledgements(AckedCell):
    def _all_clear(self):
        return True


class AcceptsStaleVersions(AckedCell):
    def _is_stale(self, contact, state):
        return False


class ReusedIncarnation(AckedCell):
    def __init__(self, launch, radio):
        super().__init__(launch._replace(incarnation=1), radio)


class IgnoresWhoIsOnAir(PlannedCell):
    """It reports that it has all the news, though a rival's going on air is still to be heard of."""

    status = AckedCell.status


class AcceptsStaleRegistrations(Controller):
    def _is_stale(self, contact, message):
        return False


class BelievesAnyFarewell(AckedCell):
    def _is_for_this_life(self, farewell):
        return True


class IgnoresLeaving(AckedCell):
    def _is_leaving(self, state):
        return False


class GreetsNobody(AckedCell):
    def _add(self, now, out, peer, greet):
        return super()._add(now, out, peer, greet and not self.on_air)


class DropsOnAnyBrief(AckedCell):
    def briefed_after(self, peer, version):
        return False


class KeepsItsOrder(AckedCell):
    def meet(self, now, out, brief):
        super().meet(now, out, brief if self._listed is None else brief._replace(order=self.order))


class KeepsItsRules(AckedCell):
    def meet(self, now, out, brief):
        super().meet(now, out, brief._replace(rules=self.rules))


class NeverSaysStale(AckedCell):
    def _send(self, out, peer, seen, kind):
        if kind != "stale":
            super()._send(out, peer, seen, kind)


class IgnoresWidths(AckedCell):
    def meet(self, now, out, brief):
        super().meet(now, out, brief._replace(spectrum=()))
