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
    def __init__(self, rules, order, incarnation, *others):
        super().__init__(rules, order, 1, *others)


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
