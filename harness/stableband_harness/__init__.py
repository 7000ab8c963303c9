"""Run networks: `Network` drives one from Python, and the `stableband` command from a shell.

The names in `__all__` are the public interface. Everything else in this package may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stableband.errors import InputError
    from stableband_agent.errors import ProtocolError
    from stableband_harness.diagnostics import CouldNotRun
    from stableband_harness.model.results import RunResult
    from stableband_harness.network.network import Network

__all__ = ["CouldNotRun", "InputError", "Network", "ProtocolError", "RunResult"]

_HOMES = {
    "CouldNotRun": "stableband_harness.diagnostics",
    "InputError": "stableband.errors",
    "Network": "stableband_harness.network.network",
    "ProtocolError": "stableband_agent.errors",
    "RunResult": "stableband_harness.model.results",
}


def __getattr__(name: str) -> object:
    # Loaded on first use, so that cells, `--help` and pytest's start do not wait for numpy.
    if name not in _HOMES:
        raise AttributeError(f"module 'stableband_harness' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
