"""One cell: wire messages, protocol state machines, the ZeroMQ runner and the radio's drivers.

The names in `__all__` are the public interface. Everything else in this package may change.
"""

from typing import TYPE_CHECKING, Any

from stableband_agent.plugin.interface import CellProtocol, CellView

if TYPE_CHECKING:
    from stableband_agent.agent import Agent

__all__ = ["Agent", "CellProtocol", "CellView"]


def __getattr__(name: str) -> Any:
    """`Agent` loads ZeroMQ, which the simulator and `--help` do without."""
    if name == "Agent":
        from stableband_agent.agent import Agent

        return Agent
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
