"""Messages as bytes: one msgpack frame, `[wire version, envelope, body]`. Nothing from a peer is trusted unchecked."""

from typing import Any, NamedTuple, TypeVar

import msgpack

from stableband_agent.messages import CONTROLLER, Address, Brief, Message, Note
from stableband_agent.net.schema import build
from stableband_agent.plugin.contents import unpack_fields

WIRE_VERSION = 2
MAX_FRAME = 1 << 20

T = TypeVar("T")
M = TypeVar("M", bound=Message)

_LONGEST_TIME = 1e10


class BadFrame(ValueError):
    """The peer is at fault. The text is the reason under which the frame is counted."""


class Envelope(NamedTuple):
    run: str
    sender: str
    receiver: str
    origin: Address | None
    """Where the sending cell listens, so that its neighbours can follow a move without the controller."""
    msg: str | None
    sent: float
    """The sender's trace time. The receiver never traces an earlier one, so traces are causal whatever the clocks."""
    delay: float
    """Injected latency. The receiver holds the message, so that it outlives its sender as one in flight would."""


def pack(*parts: Any) -> bytes:
    packed: bytes = msgpack.packb((WIRE_VERSION, *parts))
    return packed


def unpack(frame: bytes, count: int) -> tuple[Any, ...]:
    try:
        parts = msgpack.unpackb(frame, use_list=False)
    except Exception:  # msgpack promises no one type for bad input
        raise BadFrame("malformed") from None
    if type(parts) is not tuple or not parts or type(parts[0]) is not int:
        raise BadFrame("malformed")
    if parts[0] != WIRE_VERSION:
        raise BadFrame("another wire version")
    if len(parts) != count + 1:
        raise BadFrame("malformed")
    return parts[1:]


def checked(kind: type[T], value: Any) -> T:
    try:
        return build(kind, value)
    except ValueError:
        raise BadFrame("malformed") from None


def decode(frames: list[bytes], kind: type[M], run: str, receiver: str) -> tuple[Envelope, M]:
    """Each socket carries one type of message, so the caller says which it expects."""
    if len(frames) != 1:
        raise BadFrame("malformed")
    if len(frames[0]) > MAX_FRAME:
        raise BadFrame("oversized")
    head, body = unpack(frames[0], 2)
    envelope = checked(Envelope, head)
    if envelope.run != run:
        raise BadFrame("another run")
    if envelope.receiver != receiver:  # a dead cell's port has passed to this one
        raise BadFrame("not a neighbour")
    message = checked(kind, body)
    if not (0 <= envelope.delay < _LONGEST_TIME and 0 <= envelope.sent < _LONGEST_TIME):
        raise BadFrame("malformed")
    if isinstance(message, Brief) and not _sensible(message, receiver):
        raise BadFrame("malformed")
    if isinstance(message, Note):
        try:
            unpack_fields(message.body)
        except ValueError:
            raise BadFrame("malformed") from None
    return envelope, message


def _sensible(brief: Brief, cell: str) -> bool:
    return brief.rules.workable and not any(neighbour.name in (cell, CONTROLLER) for neighbour in brief.neighbours)
