"""One cell: wire messages, protocol state machines and the ZeroMQ runner.

The names in `__all__` are the public interface. Everything else in this package may change.
"""

from stableband_agent.plugin.interface import CellProtocol, CellView

__all__ = ["CellProtocol", "CellView"]
