"""The protocol, broken on purpose, to show that the checks bite."""

from stableband_agent.protocol.acked import AckedCell


class NoAcknowledgements(AckedCell):
    def _all_clear(self):
        return True


class AcceptsStaleVersions(AckedCell):
    def _is_stale(self, contact, state):
        return False


class ReusedIncarnation(AckedCell):
    def __init__(self, rules, order, incarnation, *others):
        super().__init__(rules, order, 1, *others)
