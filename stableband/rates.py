"""Modelled rates, for networks that come without measured ones.

Each cell and channel gets the Shannon capacity `bandwidth × log2(1 + SNR × gain)`, where the gain is drawn
independently from the unit-mean exponential distribution (Rayleigh fading).
"""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from stableband.arrays import Floats
from stableband.errors import InputError, quoted
from stableband.tables import as_number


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

    def record(self) -> dict[str, Any]:
        """What a problem keeps under `modelled`."""
        return {
            "model": "shannon-rayleigh",
            "bandwidth_mhz": float(self.bandwidth_mhz),
            "snr_db": float(self.snr_db),
            "seed": int(self.seed),
        }
