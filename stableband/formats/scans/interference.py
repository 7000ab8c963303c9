"""Each channel's utility for an access point: a modelled rate, under the interference that it measured.

The rate is `bandwidth × log2(1 + S / (N + I))`. N is the noise, and S stands the model's SNR above it. I is the sum of
the foreign networks' levels, each times the share of the channel that it covers, as if it always sent.
"""

import re

import numpy as np

from stableband.arrays import Floats
from stableband.errors import InputError, quoted
from stableband.formats.notes import warn
from stableband.formats.preferences.measured import Preferences
from stableband.names import Names
from stableband.rates import RateModel

_NOISE_DBM = -95.0
"""Thermal noise in 20 MHz, and 6 dB for the receiver."""
_WIDTH_MHZ = 20


def channels_to_plan(foreign: list[Floats]) -> tuple[str, ...]:
    """Those of 2.4 GHz that do not overlap; or the lowest of 5 GHz, if the scans found networks only there."""
    return ("36", "40", "44", "48") if _bands_heard(foreign) - {"6"} == {"5"} else ("1", "6", "11")


def _bands_heard(foreign: list[Floats]) -> set[str]:
    return {_band(mhz) for heard in foreign for mhz in heard[:, :2].mean(axis=1).tolist()}


def _band(mhz: float) -> str:
    return "2.4" if mhz < 3000 else "5" if mhz < 5925 else "6"


def scanned_preferences(foreign: list[Floats], channels: Names, model: RateModel, source: str) -> Preferences:
    if model.bandwidth_mhz != _WIDTH_MHZ:
        raise InputError(f"--bandwidth-mhz: channels planned from scans are {_WIDTH_MHZ} MHz wide")
    centres = np.array([centre_mhz(label) for label in channels.order])
    utility = np.empty((len(foreign), len(channels)))
    for row, heard in zip(utility, foreign, strict=True):
        low, high, dbm = heard.T[:, :, None]
        covered = np.minimum(high, centres + _WIDTH_MHZ / 2) - np.maximum(low, centres - _WIDTH_MHZ / 2)
        over_noise = (covered.clip(0) / _WIDTH_MHZ * 10 ** ((dbm - _NOISE_DBM) / 10)).sum(axis=0)
        row[:] = _WIDTH_MHZ * np.log1p(10 ** (model.snr_db / 10) / (1 + over_noise)) / np.log(2)
    if (bands := _bands_heard(foreign)) and (silent := sorted(set(map(_band, centres.tolist())) - bands)):
        warn(f"no foreign network was heard at {' or '.join(silent)} GHz; was that band scanned?")
    return Preferences(
        channels,
        f"{source}rates modelled under the measured interference",
        utility=utility,
        modelled={
            "model": "shannon-scans",
            "bandwidth_mhz": float(_WIDTH_MHZ),
            "snr_db": float(model.snr_db),
            "noise_dbm": _NOISE_DBM,
        },
    )


def centre_mhz(label: str) -> int:
    """
    >>> [centre_mhz(label) for label in ("1", "14", "36", "5955")]
    [2412, 2484, 5180, 5955]
    """
    number = int(label) if re.fullmatch("[0-9]{1,4}", label) else 0
    if 1 <= number <= 14:
        return 2484 if number == 14 else 2407 + 5 * number
    if 32 <= number <= 177:
        return 5000 + 5 * number
    if 2400 <= number <= 7125:
        return number
    raise InputError(f"--channels: with scans, a channel is a Wi-Fi number or a frequency in MHz, not {quoted(label)}")
