"""Wi-Fi's channels at 2.4, 5 and 6 GHz: their names, their frequencies, and the widths that a cell is offered.

A channel of 20 MHz is named by its number. A wide one is named by its lowest number and its width, as `36/80`. At
6 GHz, where the numbers begin again, names start with `6g`.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from functools import cache

import numpy as np

from stableband.arrays import Bools, Floats, Ints
from stableband.errors import InputError, quoted
from stableband.problem import _distinct_edges
from stableband.spectrum import Spectrum

_RUNS = {
    "2.4": [range(1, 15)],
    "5": [range(36, 65, 4), range(100, 145, 4), range(149, 178, 4)],
    "6": [range(1, 234, 4)],
}
"""Each band's channels of 20 MHz, in runs with no gap."""
_HIGHEST = {"2.4": 11, "5": 165, "6": 93}
"""The last channel that is used by default."""
_DFS = (5250, 5730)
"""Channels 52 to 144, which must listen for radar."""
WIDTHS = (20, 40, 80, 160, 320)


def _centre(band: str, number: int) -> int:
    return 2484 if (band, number) == ("2.4", 14) else {"2.4": 2407, "5": 5000, "6": 5950}[band] + 5 * number


@cache
def _standard(band: str) -> dict[str, tuple[float, float]]:
    """Every channel of a band, the narrowest first. Blocks tile each run, but overlap at 2.4 GHz and 320 MHz."""
    channels: Spectrum = {}
    for width in WIDTHS[: {"2.4": 2, "5": 4, "6": 5}[band]]:
        for run in _RUNS[band]:
            for number in run[:: 1 if band == "2.4" else min(width, 160) // 20]:
                if width == 20 or number + (width - 20) // 5 <= (13 if band == "2.4" else run[-1]):
                    low = _centre(band, number) - 10
                    channels[f"{'6g' * (band == '6')}{number}{f'/{width}' * (width > 20)}"] = low, low + width
    return channels


def band_at(mhz: float) -> str:
    return "2.4" if mhz < 3000 else "5" if mhz < 5925 else "6"


def find(label: str, band: str | None = None) -> tuple[str, tuple[float, float]] | None:
    """A label's name and frequencies, if it is a channel of this band, or of any. A centre in MHz is its own name.

    >>> find("36/80"), find("33", "6"), find("37", "5")
    (('36/80', (5170, 5250)), ('6g33', (6105, 6125)), None)
    """
    if re.fullmatch("[0-9]{4}", label) and 2400 <= (mhz := int(label)) <= 7125 and band in (None, band_at(mhz)):
        return label, (mhz - 10, mhz + 10)
    name = "6g" + label.lower().removeprefix("6g") if band == "6" else label.lower()
    name = name.removesuffix("/20")
    return next(
        ((name, _standard(each)[name]) for each in ([band] if band else _RUNS) if name in _standard(each)), None
    )


def defaults(band: str) -> list[str]:
    """The channels of 20 MHz that a band has unless the user names others."""
    numbers = [1, 6, 11] if band == "2.4" else [number for run in _RUNS[band] for number in run]
    return [f"{'6g' * (band == '6')}{number}" for number in numbers if number <= _HIGHEST[band]]


def parts(ends: Sequence[float]) -> list[float]:
    """The centres of the 20 MHz channels that make up a channel."""
    return [ends[0] + 10 + 20 * index for index in range(int(ends[1] - ends[0]) // 20)]


def channels(
    band: str | None, labels: Iterable[str] | None = None, widths: Collection[int] = (20,), dfs: bool = True
) -> Spectrum:
    """The chosen channels, and then each standard block of these widths that lies wholly within them.

    >>> list(channels("5", ["36", "40", "44", "48", "52"], widths=(20, 40, 80), dfs=False))
    ['36', '40', '44', '48', '36/40', '44/40', '36/80']
    """
    chosen: Spectrum = {}
    for label in defaults(str(band)) if labels is None else labels:
        if not (found := find(label, band)):
            where = f"at {band} GHz, such as {defaults(band)[1]}" if band else "or a frequency in MHz"
            raise InputError(f"{quoted(label)} is not a Wi-Fi number {where}")
        if dfs or not _DFS[0] < found[1][1] - 10 < _DFS[1]:
            chosen[found[0]] = found[1]
    if not chosen:
        raise InputError("--no-dfs leaves none of these channels")
    centres = {centre for ends in chosen.values() for centre in parts(ends)}
    blocks = ((name, ends) for each in _RUNS for name, ends in _standard(each).items() if "/" in name)
    return chosen | {name: ends for name, ends in blocks if ends[1] - ends[0] in widths and centres >= set(parts(ends))}


def make_up(spectrum: Spectrum) -> tuple[Floats, Bools]:
    """The centres of all the 20 MHz parts, and, by part and channel, whether the channel has that part."""
    centres = np.array(list(dict.fromkeys(centre for ends in spectrum.values() for centre in parts(ends))))
    return centres, np.column_stack([np.isin(centres, parts(ends)) for ends in spectrum.values()])


def offered(spectrum: Spectrum, edges: Ints, usable: Bools) -> Bools:
    """Of the `usable` channels of each cell, those that leave room for its neighbours.

    Of N channels of 20 MHz in its band, a cell with d neighbours is offered widths up to 20 × N / (d + 1), and always
    the narrowest that it can use. Left alone, the widest channel would always win, and neighbours would go dark.
    """
    in_band = Counter(map(band_at, make_up(spectrum)[0].tolist()))
    widths, room = np.array([(high - low, 20 * in_band[band_at(low + 10)]) for low, high in spectrum.values()]).T
    degrees = np.bincount(_distinct_edges(edges, len(usable)).ravel(), minlength=len(usable))
    narrowest = np.where(usable, widths, np.inf).min(axis=1, keepdims=True)
    return np.asarray(usable & ((widths * (degrees[:, None] + 1) <= room) | (widths == narrowest)))
