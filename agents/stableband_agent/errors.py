"""The errors of a process that cannot start. A bad peer is `wire.BadFrame`, and never stops one."""


class SetupError(ValueError):
    """The user's settings are at fault."""


class CannotListen(Exception):
    """The settings are good, but the machine refuses the address."""
