"""What the real stage needs of a way to start and stop processes. Names are cells' ids, or `CONTROLLER`."""

from typing import NamedTuple, Protocol

from stableband_harness.model.world import World


class Exit(NamedTuple):
    name: str
    killed: bool
    """From outside, as in a crash; otherwise it failed by itself."""
    cause: str
    politely: bool = False
    """It was asked to stop, and did."""


class Launcher(Protocol):
    patience: float
    """How long the start may make no progress before it has failed."""

    def launch(self, name: str, world: World) -> None: ...

    def kill(self, name: str) -> None:
        """Its end shows in `exits`."""

    def pause(self, name: str) -> None: ...

    def resume(self, name: str) -> None: ...

    def rewire(self, world: World) -> None:
        """The links have changed."""

    def exits(self) -> list[Exit]:
        """The processes that have ended since the last call."""
