"""What stands between a state machine and the network, real or simulated: it applies link faults, and traces."""

from collections.abc import Callable
from random import Random
from typing import Any, NamedTuple

from stableband_agent.links import Links
from stableband_agent.messages import CONTROLLER, Brief, Message, Note, State, show_version
from stableband_agent.plugin.contents import traced
from stableband_agent.protocol.machine import Effects

TRACE_FORMAT = "stableband-trace/1"

Event = dict[str, Any]
"""One line of a trace."""


class Transmission(NamedTuple):
    peer: str
    msg: str | None
    """Unique in the run. None for the introductions before the start, which are neither faulted nor traced."""
    delay: float
    message: Message


class Station:
    def __init__(self, name: str, incarnation: int, tag: int, links: Links, record: Callable[[Event], None]) -> None:
        self.links = links
        self._name, self._tag, self._record = name, tag, record
        self._role, self._node = "controller" if name == CONTROLLER else "cell", name or None
        self._rng = Random(f"{links.seed}/{name}/{incarnation}")
        self._sent = 0

    def note(self, t: float, event: str, **fields: Any) -> None:
        self._record({"t": t, "role": self._role, "node": self._node, "event": event, **fields})

    def note_message(self, t: float, event: str, peer: str, msg: str, kind: str, **fields: Any) -> None:
        self._record(
            {
                "t": t,
                "role": self._role,
                "node": self._node,
                "event": event,
                "peer": peer or None,
                "msg": msg,
                "kind": kind,
                **fields,
            }
        )

    def dispatch(self, t: float, out: Effects) -> list[Transmission]:
        """Trace the machine's effects, and return the messages that survive their link."""
        for event in out.events:
            self.note(t, **event)
        survivors = []
        for peer, message in out.sends:
            faults = self.links.between(self._name, peer, message.kind)
            copies = 2 if faults and faults.duplicate and self._rng.random() < faults.duplicate else 1
            for copy in range(copies):
                self._sent += 1
                msg = f"{self._tag}-{self._sent}"
                self.note_message(t, "send", peer, msg, message.kind, **_content(message, copy))
                if faults is None:
                    self.note_message(t, "drop", peer, msg, message.kind, reason="partition")
                elif faults.loss and self._rng.random() < faults.loss:
                    self.note_message(t, "drop", peer, msg, message.kind, reason="loss")
                else:
                    survivors.append(Transmission(peer, msg, faults.delay(self._rng), message))
        return survivors


def _content(message: Message, copy: int) -> dict[str, Any]:
    if isinstance(message, Note):
        return traced(message.body) | ({"duplicate": True} if copy else {})
    content: dict[str, Any] = {"version": show_version(message.version), "seen": show_version(message.seen)}
    if isinstance(message, State) or (isinstance(message, Brief) and message.epoch):
        content["channel"] = message.channel
    if copy:
        content["duplicate"] = True
    return content
