"""Modelled rates, for networks that come without measured ones.

Each cell and channel gets the Shannon capacity `bandwidth × log2(1 + SNR × gain)`, where the gain is drawn
independently from the unit-mean exponential distribution (Rayleigh fading). A wide Wi-Fi channel adds up its 20 MHz
parts, each with its own gain. The power is fixed, so the SNR is divided among them.
"""

import math
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from stableband import wifi
from stableband.arrays import Floats
from stableband.errors import InputError, quoted
from stableband.spectrum import Spectrum
from stableband.tables import as_number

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
