"""Modelled rates, for networks that come without measured ones.

Each cell and channel gets the Shannon capacity `bandwidth × log2(1 + SNR × gain)`, where the gain is drawn
independently from the unit-mean exponential distribution (Rayleigh fading).
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from stableband.arrays import Floats
from stableband.errors import InputError


@dataclass(frozen=True)
class RateModel:
    bandwidth_mhz: float = 20.0
    snr_db: float = 20.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not 0 < self.bandwidth_mhz <= 1e6:
            raise InputError(f"the bandwidth must be above 0 and at most a million MHz, not {self.bandwidth_mhz:g}")
        if not -100 <= self.snr_db <= 200:
            raise InputError(f"the mean SNR must be from -100 to 200 dB, not {self.snr_db:g}")
        if self.seed < 0:
            raise InputError(f"the seed must be 0 or more, not {self.seed}")

    def rates(self, cells: int, channels: int) -> Floats:
        """Mbit/s for each cell and channel."""
        table = np.random.default_rng(self.seed).standard_exponential((cells, channels))
        table *= 10 ** (self.snr_db / 10)
        np.log1p(table, out=table)
        table *= self.bandwidth_mhz / math.log(2)
        return table

    def record(self) -> dict[str, Any]:
        """What a problem keeps under `modelled`."""
        return {
            "model": "shannon-rayleigh",
            "bandwidth_mhz": self.bandwidth_mhz,
            "snr_db": self.snr_db,
            "seed": self.seed,
        }
