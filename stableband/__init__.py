"""Stable channel assignment for wireless networks.

The names in `__all__` are the public interface. Everything else in this distribution may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from stableband.errors import InputError

if TYPE_CHECKING:
    from stableband.checker import check
    from stableband.formats.load import load
    from stableband.problem import Problem
    from stableband.solving import solve

__all__ = ["InputError", "Problem", "check", "load", "solve"]

_HOMES = {"Problem": "problem", "check": "checker", "load": "formats.load", "solve": "solving"}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that `stableband --help` does not wait for numpy.
    if name not in _HOMES:
        raise AttributeError(f"module 'stableband' has no attribute {name!r}")
    return getattr(import_module(f"stableband.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
