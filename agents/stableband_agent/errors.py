"""The errors of a process that cannot start or go on. A bad peer is `wire.BadFrame`, and never stops one."""


class SetupError(ValueError):
    """The user's settings are at fault."""


class CannotListen(Exception):
    """The settings are good, but the machine refuses the address."""


class ProtocolError(SetupError):
    """The user's own protocol has raised an exception, or would never let time pass."""

    def __init__(self, cell: str, time: float, reason: str) -> None:
        super().__init__(cell, time, reason)
        self.cell, self.time, self.reason = cell, time, reason

    def __str__(self) -> str:
        return f"the protocol failed in cell {self.cell!r} at {self.time:.6f} s:\n{self.reason}"
