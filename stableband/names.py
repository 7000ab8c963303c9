"""Cell ids and channel labels: always text, always distinct."""

from collections.abc import Container, Iterable
from numbers import Integral, Real
from typing import Any
from unicodedata import normalize

from stableband.errors import InputError, quoted
from stableband.limits import MAX_NAME_LENGTH


def as_name(value: object, what: str) -> str:
    """A value as the name of a cell or channel. Text stays as it is, and a number is read as its text."""
    if isinstance(value, str):
        name = str(value)
    elif isinstance(value, Real) and not isinstance(value, bool):
        name = str(int(value)) if isinstance(value, Integral) else str(value)
    elif isinstance(value, tuple):  # the nodes of networkx's lattices
        name = str(value)
    else:
        raise InputError(f"a {what} is named by text or a number, not {quoted(value)}")
    if not name:
        raise InputError(f"a {what} has an empty name")
    if len(name) > MAX_NAME_LENGTH:
        raise InputError(f"{what} {quoted(name)} is past the limit of {MAX_NAME_LENGTH} characters")
    if not name.isascii():
        try:
            name.encode()
        except UnicodeEncodeError:
            raise InputError(f"{what} {quoted(name)} is not valid Unicode") from None
    return name


def clean(field: str) -> str:
    """A field without its padding, and with accents in one form."""
    if field.isascii():
        return field.strip(" \t\n\0")
    return normalize("NFC", field.strip().strip("\0\ufeff\u200b"))


def spelling_in(known: Container[str], name: str) -> str | None:
    """The name as `known` has it. An accent may be stored with its letter, or after it."""
    return next((form for form in (name, normalize("NFC", name), normalize("NFD", name)) if form in known), None)


def _as_names(values: tuple[Any, ...], what: str) -> tuple[str, ...]:
    """`as_name` for many values. Plain text, which is the usual case, is checked in bulk."""
    is_plain = set(map(type, values)) == {str} and all(values) and all(map(str.isascii, values))
    if is_plain and max(map(len, values)) <= MAX_NAME_LENGTH:
        return values
    return tuple(as_name(value, what) for value in values)


class Names:
    """Distinct names in order, and the way back from a name to its position."""

    def __init__(self, values: Iterable[object], what: str) -> None:
        self.what = what
        self.order = _as_names(tuple(values), what)
        self.positions = dict(zip(self.order, range(len(self.order)), strict=True))
        if len(self.positions) < len(self.order):
            first, name = next((i, name) for i, name in enumerate(self.order) if self.positions[name] != i)
            raise InputError(
                f"duplicate {what} {quoted(name)}, at positions {first + 1} and {self.positions[name] + 1}"
            )

    def __len__(self) -> int:
        return len(self.order)

    def find(self, value: object) -> int:
        """The position of a name, however the user spelt or typed it."""
        position = self.positions.get(value if type(value) is str else as_name(value, self.what))
        if position is None and isinstance(value, str) and (stored := spelling_in(self.positions, value)):
            position = self.positions[stored]
        if position is None and isinstance(value, float) and value.is_integer():  # 6.0, from a table of numbers
            position = self.positions.get(str(int(value)))
        if position is None:
            raise InputError(f"unknown {self.what} {quoted(value)}")
        return position
