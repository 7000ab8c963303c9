"""The harness's own error. Bad input is `stableband.InputError`."""


class CouldNotRun(Exception):
    """The input was good, but the machine could not run it: a cell failed to start, or there is no Docker engine."""
