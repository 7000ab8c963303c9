"""A cell's own values for its channels: read from what the user gives, and revised while it runs."""

import math
from collections.abc import Iterable, Mapping
from numbers import Real
from typing import Any, NamedTuple

from stableband_agent.errors import SetupError
from stableband_agent.messages import Options

MIN_CHANGE = 0.1
_ROUNDING = 1e-9


class Preferences(NamedTuple):
    """A cell's value for each channel."""

    values: dict[str, float]
    """Ties go to the earlier channel. A lock is infinite."""
    ranked: bool = False
    """The values only stand for a ranking."""

    @classmethod
    def of_utility(cls, utility: Any) -> "Preferences":
        if not isinstance(utility, Mapping):
            raise SetupError(f"utility: give a number for each channel, such as {{'1': 22, '6': 51}}, not {utility!r}")
        for channel, value in utility.items():
            if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                raise SetupError(f"utility: channel {channel!r} needs a number of zero or more, not {value!r}")
        return cls(dict(zip(_channels("utility", utility), map(float, utility.values()), strict=True)))

    @classmethod
    def of_ranking(cls, prefers: Any) -> "Preferences":
        if isinstance(prefers, str | bytes | Mapping | set | frozenset) or not isinstance(prefers, Iterable):
            raise SetupError(f"prefers: give a list of channels, best first, not {prefers!r}")
        channels = _channels("prefers", prefers)
        return cls({channel: float(len(channels) - rank) for rank, channel in enumerate(channels)}, ranked=True)

    @property
    def options(self) -> Options:
        return tuple(sorted((pair for pair in self.values.items() if pair[1]), key=lambda pair: -pair[1]))

    def revised(self, new: "Preferences", min_change: float) -> "Preferences":
        """The new preferences, less small changes.

        Each value stays unless the new one differs from it by `min_change` of it. So noise moves nobody, and a slow
        drift counts once it has added up.
        """
        if self.ranked or new.ranked:
            return new
        return Preferences(
            {
                channel: old if value and abs(value - old) < (min_change - _ROUNDING) * old < math.inf else value
                for channel, value in new.values.items()
                for old in [self.values.get(channel, 0.0)]
            }
        )


def as_name(what: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | Real) or not (name := str(value)):
        raise SetupError(f"{what}: a name is text or a number, and not empty; {value!r} is not")
    if name != name.encode(errors="replace").decode():
        raise SetupError(f"{what}: {name!a} is not valid UTF-8")
    return name


def _channels(what: str, given: Iterable[object]) -> list[str]:
    """The names of these channels.

    6.0, from a table of numbers, is 6: under two names, neighbours would both use it.
    """
    names = [as_name(what, each).removesuffix("" if isinstance(each, str) else ".0") for each in given]
    if len(set(names)) < len(names):
        raise SetupError(f"{what}: a channel is repeated")
    return names
