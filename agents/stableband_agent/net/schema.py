"""Check plain values from the wire against a type's annotations, and build the named tuples that they describe."""

import types
from collections.abc import Callable
from functools import cache, reduce
from operator import call
from typing import Any, Literal, NoReturn, TypeVar, Union, get_args, get_origin, get_type_hints

T = TypeVar("T")
_Builder = Callable[[Any], Any]

_LARGEST = 2**62
"""Whole numbers are counts. This bound leaves room to add to one and still pack it."""
_NUMBERS, _SEQUENCES = (float, int), (tuple, list)


class Mismatch(ValueError):
    """The value does not have the shape that its type asks for."""


def build(kind: type[T], value: Any) -> T:
    """Named tuples are read from sequences, field by field."""
    built: T = builder(kind)(value)  # type: ignore[arg-type]
    return built


@cache
def builder(kind: Any) -> _Builder:
    """Every field of every message passes through one of these, so each is a single call."""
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
    raise Mismatch


def _either(first: _Builder, second: _Builder) -> _Builder:
    def choose(value: Any) -> Any:
        try:
            return first(value)
        except Mismatch:
            return second(value)

    return choose


def _fixed(kind: type[tuple[Any, ...]], builders: list[_Builder]) -> _Builder:
    length, make = len(builders), tuple.__new__

    def assemble(value: Any) -> Any:
        if type(value) not in _SEQUENCES or len(value) != length:
            raise Mismatch
        # Through a list: a tuple made from an iterator is resized, and those pile up in CPython's free lists.
        return make(kind, [*map(call, builders, value)])

    return assemble
