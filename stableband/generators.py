"""Made-up networks, and modelled preferences for those and for networks that come without measured ones.

Each cell and channel gets the Shannon capacity `bandwidth × log2(1 + SNR × gain)`, where the gain is drawn
independently from the unit-mean exponential distribution (Rayleigh fading). A wide Wi-Fi channel adds up its 20 MHz
parts, each with its own gain. The power is fixed, so the SNR is divided among them.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from stableband import wifi
from stableband.arrays import Floats, Ints, as_number
from stableband.errors import InputError, quoted
from stableband.limits import check_size
from stableband.problem import Problem
from stableband.spectrum import Spectrum

NOISE_DBM = -95.0
"""Thermal noise in 20 MHz, and 6 dB for the receiver."""


@dataclass(frozen=True)
class RateModel:
    bandwidth_mhz: float = 20.0
    snr_db: float = 20.0
    seed: int = 0

    def __post_init__(self) -> None:
        if isinstance(self.seed, bool) or not isinstance(self.seed, Integral) or self.seed < 0:
            raise InputError(f"the seed must be a whole number, 0 or more, not {quoted(self.seed)}")
        if not 0 < as_number(self.bandwidth_mhz, "the bandwidth") <= 1e6:
            raise InputError(f"the bandwidth must be above 0 and at most a million MHz, not {self.bandwidth_mhz:g}")
        if not -100 <= as_number(self.snr_db, "the mean SNR") <= 200:
            raise InputError(f"the mean SNR must be from -100 to 200 dB, not {self.snr_db:g}")

    def rates(self, cells: int, channels: int) -> Floats:
        """Mbit/s for each cell and channel."""
        table = np.random.default_rng(self.seed).standard_exponential((cells, channels))
        table *= 10 ** (self.snr_db / 10)
        np.log1p(table, out=table)
        table *= self.bandwidth_mhz / math.log(2)
        return table

    def wifi_rates(self, cells: int, spectrum: Spectrum, foreign: list[Floats] | None = None) -> Floats:
        """Mbit/s for each cell and Wi-Fi channel.

        `foreign` has the networks that each cell hears: the lowest and highest MHz of each, and its dBm. They take the
        place of fading: each adds to the noise by the share of a part that it covers, as if it always sent.
        """
        if self.bandwidth_mhz != 20:
            raise InputError("--bandwidth-mhz: Wi-Fi's channels have their own widths; see --widths")
        centres, has_part = wifi.make_up(spectrum)
        snr = 10 ** (self.snr_db / 10) * np.random.default_rng(self.seed).standard_exponential((cells, len(centres)))
        for row, heard in zip(snr, foreign or (), strict=False):
            low, high, dbm = heard.T[:, :, None]
            covered = (np.minimum(high, centres + 10) - np.maximum(low, centres - 10)).clip(0) / 20
            row[:] = 10 ** (self.snr_db / 10) / (1 + (covered * 10 ** ((dbm - NOISE_DBM) / 10)).sum(axis=0))
        rates = [20 * np.log1p(snr[:, has] / has.sum()).sum(axis=1) / math.log(2) for has in has_part.T]
        return np.column_stack(rates)

    def record(self) -> dict[str, Any]:
        """What a problem keeps under `modelled`."""
        return {
            "model": "shannon-rayleigh",
            "bandwidth_mhz": float(self.bandwidth_mhz),
            "snr_db": float(self.snr_db),
            "seed": int(self.seed),
        }


class Graph(NamedTuple):
    edges: Ints
    positions: Floats | None = None
    range: float | None = None


def generate(
    kind: str,
    cells: int,
    channels: int | Sequence[str] | Spectrum,
    *,
    rankings: bool = False,
    seed: int = 0,
    degree: float = 8.0,
    rates: RateModel | None = None,
    any_width: bool = False,
) -> Problem:
    """Make a problem. `channels` is a count, labels, or what `wifi.channels` gives.

    `degree` is the mean degree of a geometric network away from its border, and the degree inside a clique.

    >>> generate("grid", 6, 2)
    <Problem: 6 cells, 2 channels, 7 edges, utilities>
    """
    kind = _OTHER_SPELLINGS.get(kind, kind)
    if kind not in KINDS:
        raise InputError(f"unknown kind of network {quoted(kind)}; choose from {', '.join(KINDS)}")
    width = channels if isinstance(channels, int) else len(channels)
    if cells < 0 or width < 0 or not 0 <= degree < math.inf:
        raise InputError("the numbers of cells and channels, and the degree, must be 0 or more")
    check_size(cells, width)
    model = replace(rates or RateModel(), seed=seed)
    rng = np.random.default_rng([seed, 1])  # a stream apart from that of the rates
    edges, positions, reach = KINDS[kind](cells, degree, rng)
    spectrum = channels if isinstance(channels, dict) else None
    utility = None if rankings else model.wifi_rates(cells, spectrum) if spectrum else model.rates(cells, width)
    if spectrum and utility is not None and not any_width:
        utility *= wifi.offered(spectrum, edges, utility > 0)
    return Problem._from_tables(
        (f"c{number}" for number in range(1, cells + 1)),
        range(1, width + 1) if isinstance(channels, int) else channels,
        edges,
        utility=utility,
        spectrum=spectrum,
        ranks=random_ranks(cells, width, rng) if rankings else None,
        positions=positions,
        range=reach,
        modelled={"model": "random-rankings", "seed": seed} if rankings else model.record(),
    )


def random_ranks(cells: int, channels: int, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Complete rankings on both sides, each a uniform permutation."""
    by_cell = np.tile(np.arange(1, channels + 1, dtype=np.int32), (cells, 1))
    by_channel = np.tile(np.arange(1, cells + 1, dtype=np.int32)[:, None], (1, channels))
    return rng.permuted(by_cell, axis=1), rng.permuted(by_channel, axis=0)


def _within(points: Floats, distance: float) -> Graph:
    from scipy.spatial import KDTree

    return Graph(KDTree(points).query_pairs(distance, output_type="ndarray"), points, distance)


def _geometric(cells: int, degree: float, rng: np.random.Generator) -> Graph:
    check_size(edges=int(cells * min(degree, cells) / 2))
    return _within(rng.random((cells, 2)), math.sqrt(degree / (math.pi * max(cells, 1))))


def _lattice(cells: int, degree: float, rng: np.random.Generator, hexagonal: bool = False) -> Graph:
    rows, columns = np.divmod(np.arange(cells), max(math.ceil(math.sqrt(cells)), 1))
    shift, height = (0.5, math.sqrt(3) / 2) if hexagonal else (0.0, 1.0)
    return _within(np.column_stack([columns + rows % 2 * shift, rows * height]), 1.01)


def _tree(cells: int, degree: float, rng: np.random.Generator) -> Graph:
    """Uniform over all labelled trees."""
    import networkx as nx

    edges = nx.from_prufer_sequence(rng.integers(cells, size=cells - 2).tolist()).edges if cells > 1 else []
    return Graph(np.array(list(edges), dtype=np.int64))


def _disjoint_cliques(cells: int, degree: float, rng: np.random.Generator) -> Graph:
    size = max(min(int(degree) + 1, cells), 1)
    check_size(edges=cells * (size - 1) // 2)
    edges = (np.column_stack(np.triu_indices(size, 1)) + np.arange(0, cells, size)[:, None, None]).reshape(-1, 2)
    return Graph(edges[edges[:, 1] < cells])


KINDS: dict[str, Callable[[int, float, np.random.Generator], Graph]] = {
    "geometric": _geometric,
    "hexagonal": partial(_lattice, hexagonal=True),
    "grid": _lattice,
    "tree": _tree,
    "complete": lambda cells, degree, rng: _disjoint_cliques(cells, cells, rng),
    "disjoint-clique": _disjoint_cliques,
    "empty": lambda cells, degree, rng: _disjoint_cliques(cells, 0, rng),
}
_OTHER_SPELLINGS = {"hex": "hexagonal", "cliques": "disjoint-clique", "disjoint-cliques": "disjoint-clique"}
