"""`CellProtocol`, and the `cell` that its methods are given. This is public: docs/your-protocol.md describes it."""

from random import Random
from typing import Any, Protocol


class CellView(Protocol):
    """All that a protocol can know and do. What it does takes effect, in order, when its method returns."""

    @property
    def id(self) -> str: ...

    @property
    def order(self) -> int:
        """The cell's place in the problem. DSSAR gives a tie to the lower."""

    @property
    def neighbours(self) -> tuple[str, ...]:
        """A neighbour that has crashed is still here: nobody is told of a crash."""

    @property
    def utilities(self) -> dict[str, float]:
        """The channels that it may use, best first. A locked cell has one, of infinite utility."""

    @property
    def channel(self) -> str | None:
        """The channel that it is on air on."""

    @property
    def spectrum(self) -> dict[str, tuple[float, float]]:
        """Each channel's lowest and highest frequency, in MHz. Empty if the problem gives none."""

    def conflict(self, first: str | None, second: str | None) -> bool:
        """Whether neighbours on these two channels would be in conflict. None, which is off air, never is."""

    @property
    def now(self) -> float:
        """The seconds since the network started, on this cell's clock."""

    @property
    def random(self) -> Random:
        """Seeded by the run's seed, the cell, and how often it has started."""

    @property
    def params(self) -> dict[str, Any]:
        """The values of `--param`."""

    def send(self, peer: str, kind: str, /, **fields: Any) -> None:
        """The neighbour gets a copy, if the link delivers it."""

    def broadcast(self, kind: str, /, **fields: Any) -> None:
        """Send to each neighbour."""

    def set_timer(self, name: str, seconds: float | None) -> None:
        """It replaces any timer of that name. None cancels it."""

    def use(self, channel: str | None) -> None:
        """Go on air on this channel, or off air."""


class CellProtocol:
    """Each start of a cell makes one instance, with no arguments. Define the methods that you need."""

    def on_start(self, cell: CellView) -> None:
        """The cell has started, or started again, off air."""

    def on_message(self, cell: CellView, peer: str, message: dict[str, Any]) -> None:
        """`message` has the fields that were sent, and `kind`."""

    def on_timer(self, cell: CellView, name: str) -> None: ...

    def on_change(self, cell: CellView) -> None:
        """Its utilities, neighbours or order have changed. If it has lost its channel, it is already off air."""
