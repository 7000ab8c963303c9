"""The agent's one rule for whether two channels conflict."""

from functools import lru_cache

Ranges = tuple[tuple[str, float, float], ...]
"""Channels, each with its lowest and highest frequency in MHz."""


class Conflicts(dict[str | None, frozenset[str]]):
    """For each channel, those that conflict with it: itself, and any whose range shares more than an end with its own.

    None, which is off air, conflicts with nothing. Each entry is worked out when it is first asked for.
    """

    def __init__(self, spectrum: Ranges) -> None:
        self.ranges = {channel: (low, high) for channel, low, high in spectrum}
        self[None] = frozenset()

    def __missing__(self, channel: str) -> frozenset[str]:
        low, high = self.ranges.get(channel, (0.0, 0.0))
        others = (other for other, (bottom, top) in self.ranges.items() if max(low, bottom) < min(high, top))
        conflicting = frozenset((channel, *others))
        if len(self) < len(self.ranges) + _MOST_OTHERS:
            self[channel] = conflicting
        return conflicting


_MOST_OTHERS = 1_000
"""Names come off the wire, so only so many that the spectrum lacks are remembered."""

conflicts_in = lru_cache(8)(Conflicts)
"""The table for a spectrum. The cells of a simulation share one."""
