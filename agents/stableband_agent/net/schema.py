"""Check plain values from the wire against a type's annotations, and build the named tuples that they describe."""

import types
from collections.abc import Callable
from functools import cache
from typing import Any, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

T = TypeVar("T")
_Builder = Callable[[Any], Any]

_LARGEST = 2**62
"""Whole numbers are counts. This bound leaves room to add to one and still pack it."""


class Mismatch(ValueError):
    """The value does not have the shape that its type asks for."""


def build(kind: type[T], value: Any) -> T:
    """Named tuples are read from sequences, field by field."""
    built: T = builder(kind)(value)  # type: ignore[arg-type]
    return built


@cache
def builder(kind: Any) -> _Builder:
    origin, parts = get_origin(kind), get_args(kind)
    if kind is Any:
        return lambda value: value
    if kind in _SCALARS:
        return _checking(_SCALARS[kind])
    if origin is Literal:
        return _checking(lambda value: type(value) is str and value in parts)
    if origin in (Union, types.UnionType):
        return _either([builder(part) for part in parts if part is not type(None)], type(None) in parts)
    if origin is dict:
        key, item, is_dict = builder(parts[0]), builder(parts[1]), _checking(lambda value: type(value) is dict)
        return lambda value: {key(name): item(each) for name, each in is_dict(value).items()}
    if origin is tuple and parts[-1] is Ellipsis:
        item, is_sequence = builder(parts[0]), _checking(lambda value: type(value) in (tuple, list))
        return lambda value: tuple(map(item, is_sequence(value)))
    if origin is tuple:
        return _fixed(tuple, [builder(part) for part in parts])
    return _fixed(kind._make, [builder(part) for part in get_type_hints(kind).values()])


_SCALARS: dict[Any, Callable[[Any], bool]] = {
    str: lambda value: type(value) is str,
    bool: lambda value: type(value) is bool,
    int: lambda value: type(value) is int and 0 <= value < _LARGEST,
    float: lambda value: type(value) in (float, int) and value == value,
}


def _checking(fits: Callable[[Any], bool]) -> _Builder:
    def check(value: Any) -> Any:
        if not fits(value):
            raise Mismatch
        return value

    return check


def _either(builders: list[_Builder], optional: bool) -> _Builder:
    def choose(value: Any) -> Any:
        if value is None and optional:
            return None
        for attempt in builders[:-1]:
            try:
                return attempt(value)
            except Mismatch:
                continue
        return builders[-1](value)

    return choose


def _fixed(make: Callable[[Any], Any], builders: list[_Builder]) -> _Builder:
    def assemble(value: Any) -> Any:
        if type(value) not in (tuple, list) or len(value) != len(builders):
            raise Mismatch
        return make([each(part) for each, part in zip(builders, value, strict=True)])

    return assemble
