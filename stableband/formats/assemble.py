"""Make a problem of a network: give it channels, preferences and constraints."""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from stableband.formats.headings import channel_in
from stableband.formats.network import Network, Preferences
from stableband.formats.notes import listed, reading, understood, warn
from stableband.formats.options import Asked, ReadOptions
from stableband.formats.preferences import channels_allowed_anywhere, measured_preferences, read_constraints
from stableband.formats.scans import channels_to_plan, scanned_preferences
from stableband.generators import random_ranks
from stableband.limits import check_size
from stableband.names import Names
from stableband.problem import Problem
from stableband.rates import RateModel

DEFAULT_CHANNELS = ("1", "6", "11")


def assemble(network: Network, options: ReadOptions, seed: int, file: object) -> Problem:
    asked = options.asked_channels()
    network, measured = measured_preferences(network, asked, options, file)
    with reading(file):
        preferences = measured or _modelled(network, asked, options, seed)
        if (measured or options.rankings) and (unused := options.given("bandwidth_mhz", "snr_db")):
            warn(f"{' and '.join(unused)} had no effect, since no rates are modelled")
        utility, ranks, locked = preferences.utility, preferences.ranks, None
        if network.attributes is not None:
            permitted, locked = read_constraints(*network.attributes, preferences.channels, options)
            for table in ranks or (utility,):
                assert table is not None
                table[~permitted] = 0
        problem = Problem._from_tables(
            network.cells,
            preferences.channels,
            network.edges,
            utility=utility,
            ranks=ranks,
            locked=locked,
            positions=network.positions,
            geographic=network.geographic,
            range=network.range,
            ranges=network.ranges,
            modelled=preferences.modelled,
        )
        counted = isinstance(asked, int) and network.foreign is None  # in scans, 1 to 4 are Wi-Fi's channels
        warn_of_overlap(problem.channels, typed=asked is not None and not counted, counted=counted)
    understood(preferences.understood)
    return problem


def _modelled(network: Network, asked: Asked, options: ReadOptions, seed: int) -> Preferences:
    source = ""
    if asked is None and network.foreign is not None:
        asked, source = channels_to_plan(network.foreign), "default channels, "
    if asked is None:
        named = channels_allowed_anywhere(*network.attributes) if network.attributes else []
        asked = DEFAULT_CHANNELS if set(named) <= set(DEFAULT_CHANNELS) else tuple(named)
        source = "default channels, " if asked == DEFAULT_CHANNELS else "channels as the allowed column names them, "
    channels = Names(range(1, asked + 1) if isinstance(asked, int) else asked, "channel")
    shape = len(network.cells), len(channels)
    check_size(*shape)
    model = rate_model(options.bandwidth_mhz, options.snr_db, seed)
    if options.rankings:
        return Preferences(
            channels,
            f"{source}random rankings (seed {model.seed})",
            ranks=random_ranks(*shape, np.random.default_rng([model.seed, 1])),
            modelled={"model": "random-rankings", "seed": int(model.seed)},
        )
    if network.foreign is not None:
        return scanned_preferences(network.foreign, channels, model, source)
    phrase = f"{source}modelled rates (seed {model.seed})"
    return Preferences(channels, phrase, utility=model.rates(*shape), modelled=model.record())


def rate_model(bandwidth_mhz: float | None, snr_db: float | None, seed: int) -> RateModel:
    return RateModel(
        RateModel.bandwidth_mhz if bandwidth_mhz is None else bandwidth_mhz,
        RateModel.snr_db if snr_db is None else snr_db,
        seed,
    )


def warn_of_overlap(channels: Sequence[str], *, typed: bool, counted: bool) -> None:
    """Wi-Fi channels at 2.4 GHz are 5 MHz apart and 20 MHz wide, so those less than four apart overlap."""
    labels = [channel_in(label) or label for label in channels]
    numbers = sorted(int(label) for label in labels if re.fullmatch("[0-9]{1,3}", label))
    low = [number for number in numbers if number <= 14]
    if counted or len(numbers) < len(labels) or any(number == 0 or 14 < number < 32 for number in numbers):
        return
    if not typed and numbers == list(range(1, len(numbers) + 1)) and len(numbers) not in (11, 13, 14):
        return  # a file that merely numbers its channels
    # Channel 14 lies 12 MHz above channel 13.
    if close := [f"{a} and {b}" for a, b in pairwise(low) if b - a + (1.4 if b == 14 else 0) < 4]:
        warn(
            f"if these are 2.4 GHz Wi-Fi channels, some overlap ({listed(close, 2)}), "
            "but the model treats channels as separate; use 1,6,11"
        )
