"""A process's trace: its events, the tracer that makes them, and the file for them when there is no harness."""

import json
import sys
from collections.abc import Callable
from contextlib import suppress
from random import Random
from typing import Any, TextIO

from stableband_agent.links import LinkFaults, Links
from stableband_agent.messages import CONTROLLER, ERA, Brief, Message, Note, State, show_version
from stableband_agent.plugin.contents import traced
from stableband_agent.protocol.machine import Effects, Hint

TRACE_FORMAT = "stableband-trace/1"

Event = dict[str, Any]
"""One line of a trace."""

Transmission = tuple[str, str | None, float, Message]
"""A message on its way: its receiver, its id, its delay, and itself. The id is unique in the run; the introductions
before the start have none, and are neither faulted nor traced."""

_PERFECT = LinkFaults()
_ONCE, _TWICE = (False,), (False, True)


class Tracer:
    """Traces what one process does, and puts its messages through the link model, on any stage."""

    __slots__ = ("_name", "_node", "_random", "_record", "_role", "_seed", "_sent", "_tag", "links")

    def __init__(self, name: str, incarnation: int, tag: int, links: Links, record: Callable[[Event], None]) -> None:
        self.links = links
        self._name, self._tag, self._record = name, f"{tag}-", record
        self._role, self._node = "controller" if name == CONTROLLER else "cell", name or None
        self._seed, self._sent = f"{links.seed}/{name}/{incarnation}", 0
        self._random: Random | None = None

    def note(self, t: float, event: str, **fields: Any) -> None:
        self._record({"t": t, "role": self._role, "node": self._node, "event": event, **fields})

    def note_message(self, t: float, event: str, peer: str, msg: str, kind: str, reason: str = "") -> None:
        """Trace a receipt, or a drop with its `reason`."""
        role, node = self._role, self._node
        line = {"t": t, "role": role, "node": node, "event": event, "peer": peer or None, "msg": msg, "kind": kind}
        if reason:
            line["reason"] = reason
        self._record(line)

    def dispatch(self, t: float, out: Effects) -> list[Transmission]:
        """Trace the machine's effects, and return the messages that survive their link."""
        survivors: list[Transmission] = []
        for event in out.events:
            self._record({"t": t, "role": self._role, "node": self._node, **event})
        for peer, message in out.sends:
            faults = self.links.between(self._name, peer, message.kind)
            if faults is None:
                self.note_message(t, "drop", peer, self._note_send(t, peer, message), message.kind, "partition")
            elif faults == _PERFECT:
                survivors.append((peer, self._note_send(t, peer, message), 0.0, message))
            else:
                rng = self._rng()
                for duplicate in _TWICE if faults.duplicate and rng.random() < faults.duplicate else _ONCE:
                    msg = self._note_send(t, peer, message, duplicate)
                    if faults.loss and rng.random() < faults.loss:
                        self.note_message(t, "drop", peer, msg, message.kind, "loss")
                    else:
                        survivors.append((peer, msg, faults.delay(rng), message))
        return survivors

    def hint_of(self, peer: str, incarnation: int) -> Hint | None:
        """The hint that a peer's connection has been reset, or None if it does not arrive.

        It crosses the link as the peer's messages would. TCP repeats it, so only a link that delivers nothing loses it.
        """
        links, faults = self.links, self.links.between(peer, self._name)
        if faults is None or faults.loss == 1 or links.unplugged.get(peer, 0) >= incarnation % ERA:
            return None
        round_trip = links.slow_delay(peer, self._name) + links.slow_delay(self._name, peer)
        return Hint(peer, incarnation, faults.delay(self._rng()), round_trip)

    def _note_send(self, t: float, peer: str, message: Message, duplicate: bool = False) -> str:
        """Trace a send, and return the message's id."""
        self._sent += 1
        msg = f"{self._tag}{self._sent}"
        line = {
            "t": t,
            "role": self._role,
            "node": self._node,
            "event": "send",
            "peer": peer or None,
            "msg": msg,
            "kind": message.kind,
        }
        if isinstance(message, Note):
            line |= traced(message.body)
        else:
            line["version"], line["seen"] = show_version(message.version), show_version(message.seen)
            if isinstance(message, State) or (isinstance(message, Brief) and message.epoch):
                line["channel"] = message.channel
        if duplicate:
            line["duplicate"] = True
        self._record(line)
        return msg

    def _rng(self) -> Random:
        """The link model's generator. It is made on first use, since it is 2.5 kB and slow to seed."""
        self._random = self._random or Random(self._seed)
        return self._random


class TraceWriter:
    """Writes a process's events, less its messages, when no harness collects them."""

    def __init__(self, file: TextIO | None = None) -> None:
        self._file, self._begun = file, False
        self._t = 0.0

    def write(self, events: list[Event]) -> None:
        kept = [event for event in events if event["event"] not in ("send", "recv", "drop")]
        if kept and not self._begun:  # the header is an event too, so traces that are joined end to end stay whole
            self._begun, first = True, {field: kept[0][field] for field in ("t", "role", "node")}
            kept.insert(0, {"format": TRACE_FORMAT, **first, "event": "begin"})
        for event in kept:  # so that sorting the traces of several cells by time keeps the order of each
            self._t = event["t"] = round(max(event["t"], self._t + 1e-6), 6)
        if kept:
            file = self._file or sys.stdout
            with suppress(OSError, ValueError):  # a closed pipe must not take the cell off air
                file.write("".join(json.dumps(event, separators=(",", ":")) + "\n" for event in kept))
                file.flush()
