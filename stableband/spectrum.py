"""Channels' frequencies, and the library's one rule for which channels conflict."""

import math
from collections.abc import Mapping, Sequence

from stableband.arrays import as_list, as_number
from stableband.errors import InputError, located, quoted
from stableband.names import Names

Spectrum = dict[str, tuple[float, float]]
"""Each channel's lowest and highest frequency, in MHz. A channel that is left out conflicts only with itself."""


def conflict(spectrum: Mapping[str, Sequence[float]] | None, first: str | None, second: str | None) -> bool:
    """Whether neighbours on these two channels interfere: they are the same, or have more than an end in common.

    None is off air, and conflicts with nothing.

    >>> spectrum = {"36": (5170, 5190), "40": (5190, 5210), "36/40": (5170, 5210)}
    >>> conflict(spectrum, "36", "40"), conflict(spectrum, "36/40", "40"), conflict(None, "6", "6")
    (False, True, True)
    """
    if first is None or second is None:
        return False
    if spectrum and first in spectrum and second in spectrum:
        return spectrum[first][0] < spectrum[second][1] and spectrum[second][0] < spectrum[first][1]
    return first == second


def checked_spectrum(given: object, channels: Names) -> Spectrum | None:
    """A user's spectrum, keyed by the channels' own names and in their order. An empty one is None."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"spectrum must map channels to their lowest and highest frequency, not be {quoted(given)}")
    found: dict[int, tuple[float, float]] = {}
    for channel, ends in (given or {}).items():
        with located(f"spectrum of channel {quoted(channel)}"):
            mhz = [as_number(end, "a frequency") for end in as_list(ends, "it")]
            if len(mhz) != 2 or not 0 <= mhz[0] < mhz[1] < math.inf:
                raise InputError(f"give its lowest and then its highest frequency in MHz, not {quoted(ends)}")
            if (position := channels.find(channel)) in found:
                raise InputError("it is listed twice")
            found[position] = (mhz[0], mhz[1])
    return {channels.order[position]: found[position] for position in sorted(found)} or None
