"""Messages as bytes: one msgpack frame, `[wire version, envelope, body]`.

Nothing from a peer is trusted unchecked. Each value is checked against its type's annotations as it is built.
"""

import types
from collections.abc import Callable
from enum import EnumType
from functools import cache, reduce
from operator import call
from typing import Any, Literal, NamedTuple, NoReturn, TypeVar, Union, get_args, get_origin, get_type_hints

import msgpack

from stableband_agent.messages import CONTROLLER, Address, Brief, Message, Note
from stableband_agent.plugin.contents import unpack_fields

WIRE_VERSION = 3
MAX_FRAME = 1 << 20

T = TypeVar("T")
M = TypeVar("M", bound=Message)

_LONGEST_TIME = 1e10


class BadFrame(ValueError):
    """A frame that is dropped, by the fault of its sender. The text is the reason under which it is counted."""


class Envelope(NamedTuple):
    """Who sent a message to whom, and when."""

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


def decode(frames: list[bytes], kind: type[M], run: str, receiver: str) -> tuple[Envelope, M]:
    """Check and unpack a message. Each socket carries one type, so the caller says which it expects."""
    if len(frames) != 1:
        raise BadFrame("malformed")
    if len(frames[0]) > MAX_FRAME:
        raise BadFrame("oversized")
    head, body = unpack(frames[0], 2)
    envelope = build(Envelope, head)
    if envelope.run != run:
        raise BadFrame("another run")
    if envelope.receiver != receiver:  # a dead cell's port has passed to this one
        raise BadFrame("not a neighbour")
    message = build(kind, body)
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


_Builder = Callable[[Any], Any]

_LARGEST = 2**62
"""Whole numbers are counts. This bound leaves room to add to one and still pack it."""
_NUMBERS, _SEQUENCES = (float, int), (tuple, list)


def build(kind: type[T], value: Any) -> T:
    """Make a value of this type from plain data, or raise `BadFrame`. Named tuples are read from sequences."""
    built: T = builder(kind)(value)  # type: ignore[arg-type]
    return built


@cache
def builder(kind: Any) -> _Builder:
    """The function that builds this type. Every field of every message passes through one, so each is a single call."""
    origin, parts = get_origin(kind), get_args(kind)
    if kind is Any:
        return lambda value: value
    if kind in (str, bool, bytes):
        return lambda value: value if type(value) is kind else _refuse()
    if kind is int:
        return lambda value: value if type(value) is int and 0 <= value < _LARGEST else _refuse()
    if kind is float:
        return lambda value: value if type(value) in _NUMBERS and value == value else _refuse()
    if origin is Literal:
        return lambda value: value if type(value) is str and value in parts else _refuse()
    if isinstance(kind, EnumType):
        return lambda value: kind(value) if value in [*kind] else _refuse()
    if origin in (Union, types.UnionType):
        present = reduce(_either, [builder(part) for part in parts if part is not type(None)])
        return (lambda value: None if value is None else present(value)) if type(None) in parts else present
    if origin is dict:
        key, item = map(builder, parts)
        return lambda value: {key(k): item(v) for k, v in value.items()} if type(value) is dict else _refuse()
    if origin is tuple and parts[-1] is Ellipsis:
        item = builder(parts[0])
        return lambda value: (*map(item, value),) if type(value) in _SEQUENCES else _refuse()
    return _fixed(origin or kind, [builder(part) for part in parts or get_type_hints(kind).values()])


def _refuse() -> NoReturn:
    raise BadFrame("malformed")


def _either(first: _Builder, second: _Builder) -> _Builder:
    def choose(value: Any) -> Any:
        try:
            return first(value)
        except BadFrame:
            return second(value)

    return choose


def _fixed(kind: type[tuple[Any, ...]], builders: list[_Builder]) -> _Builder:
    length, make = len(builders), tuple.__new__

    def assemble(value: Any) -> Any:
        if type(value) not in _SEQUENCES or len(value) != length:
            raise BadFrame("malformed")
        # Through a list: a tuple made from an iterator is resized, and those pile up in CPython's free lists.
        return make(kind, [*map(call, builders, value)])

    return assemble
