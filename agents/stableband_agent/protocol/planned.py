"""A cell under RP&R. Its one option is the channel that the controller gave it, with the epoch as its priority.

Rule 5 of `acked` makes it wait until its neighbours have released that channel, so safety does not rest on the
controller. A mere claim never makes it yield: it keeps its channel until its own plan arrives. It yields only to a
neighbour that is already on air there under a newer plan, which ends an overlap even while the controller is down.
"""

from stableband_agent.messages import NEVER, State
from stableband_agent.protocol.acked import AckedCell
from stableband_agent.protocol.machine import Status


class PlannedCell(AckedCell):
    def _rivals(self) -> list[tuple[str, State]]:
        return [(peer, state) for peer, state in super()._rivals() if state.on_air]

    def status(self) -> Status:
        """Going on air raises no version, so a rival's state is not known in full until it is heard on air."""
        status = super().status()
        for peer, state in super()._rivals():
            if state.channel == self.channel and not state.on_air:
                status.view[peer] = NEVER
        return status
