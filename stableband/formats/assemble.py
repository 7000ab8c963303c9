"""Make a problem of a network: give it channels, preferences and constraints."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from stableband import wifi
from stableband.errors import InputError
from stableband.formats.headings import channel_in
from stableband.formats.network import Network, Preferences
from stableband.formats.notes import listed, reading, understood, warn
from stableband.formats.options import BAND_FLAGS, ModelOptions, ReadOptions
from stableband.formats.preferences import channels_allowed_anywhere, measured_preferences, read_constraints
from stableband.generators import random_ranks
from stableband.limits import check_size
from stableband.names import Names
from stableband.problem import Problem
from stableband.rates import NOISE_DBM, RateModel
from stableband.spectrum import Spectrum

DEFAULT_CHANNELS = ("1", "6", "11")


def assemble(network: Network, options: ReadOptions, seed: int, file: object) -> Problem:
    survey, band = network.survey, options.wifi_band()
    named = channels_allowed_anywhere(*network.attributes, band) if network.attributes else []
    usual = wifi.defaults(band) if band else DEFAULT_CHANNELS
    named = [] if set(named) <= set(DEFAULT_CHANNELS) and band in (None, "2.4") else named
    spectrum = survey.spectrum if survey else chosen_spectrum(options, named or usual)
    # A table of preferences has channels of its own, unless the user picks among them.
    asked = tuple(spectrum) if spectrum and options.given("channels", "widths", "no_dfs") else options.asked_channels()
    network, measured = measured_preferences(network, asked, options, file)
    with reading(file):
        if (measured or options.rankings) and (unused := options.given("bandwidth_mhz", "snr_db")):
            warn(f"{' and '.join(unused)} had no effect, since no rates are modelled")
        if measured and asked is None:
            labels = measured.channels.order
            spectrum = options.wifi_channels(band, labels) if band else None
            measured = replace(measured, channels=Names(spectrum or labels, "channel"))
        source = "" if asked else "channels as the allowed column names them, " if named else "default channels, "
        chosen = tuple(spectrum) if spectrum else asked or tuple(named or usual)
        preferences = measured or _modelled(network, chosen, spectrum, options, seed, source)
        channels, utility, ranks = preferences.channels, preferences.utility, preferences.ranks
        permitted, locked = np.ones((len(network.cells), len(channels)), dtype=bool), None
        if network.attributes is not None:
            permitted, locked = read_constraints(*network.attributes, channels, spectrum, options)
        if survey and (spectrum or len(set(survey.bands)) > 1):
            of_channels = [(found := wifi.find(label)) and wifi.band_at(found[1][0] + 10) for label in channels.order]
            permitted &= np.array([[not own or each in (own, None) for each in of_channels] for own in survey.bands])
        if spectrum and utility is not None and not options.any_width:
            is_lock = False if locked is None else np.arange(len(channels)) == locked[:, None]
            permitted &= wifi.offered(spectrum, network.edges, permitted & (utility > 0)) | is_lock
        for table in ranks or (utility,):
            assert table is not None
            table[~permitted] = 0
        # Channels that scans tell need their frequencies only if some overlap. Without, every algorithm takes them.
        ends = sorted((spectrum or {}).values())
        is_needed = options.given(*BAND_FLAGS) or (not ranks and any(a[1] > b[0] for a, b in pairwise(ends)))
        problem = Problem._from_tables(
            network.cells,
            channels,
            network.edges,
            utility=utility,
            ranks=ranks,
            locked=locked,
            positions=network.positions,
            geographic=network.geographic,
            range=network.range,
            ranges=network.ranges,
            spectrum=spectrum if is_needed else None,
            modelled=preferences.modelled,
        )
        if not is_needed and not (spectrum and not ranks):
            is_typed = isinstance(asked, tuple) or bool(named and not measured)
            warn_of_overlap(problem.channels, typed=is_typed and not survey, counted=isinstance(asked, int))
    understood(preferences.understood)
    return problem


def chosen_spectrum(options: ModelOptions, labels: Sequence[str] | None = None) -> Spectrum | None:
    """The Wi-Fi channels that the flags make, if they name a band. `labels` stand in for `--channels`."""
    if (band := options.wifi_band()) is None and (flags := options.given(*BAND_FLAGS)):
        raise InputError(f"{flags[0]} needs --band 2.4, 5 or 6")
    return options.wifi_channels(band, labels) if band else None


def _modelled(
    network: Network,
    chosen: int | Sequence[str],
    spectrum: Spectrum | None,
    options: ReadOptions,
    seed: int,
    source: str,
) -> Preferences:
    """Random rankings, or modelled rates. `source` says where the channels came from."""
    channels = Names(range(1, chosen + 1) if isinstance(chosen, int) else chosen, "channel")
    shape = len(network.cells), len(channels)
    check_size(*shape)
    model = rate_model(options, seed)
    if options.rankings:
        return Preferences(
            channels,
            f"{source}random rankings (seed {seed})",
            ranks=random_ranks(*shape, np.random.default_rng([seed, 1])),
            modelled={"model": "random-rankings", "seed": int(seed)},
        )
    phrase, record, foreign = f"modelled rates (seed {seed})", model.record(), None
    if network.survey:
        phrase, foreign = "rates modelled under the measured interference", network.survey.foreign
        record = {"model": "shannon-scans", "bandwidth_mhz": 20.0, "snr_db": record["snr_db"], "noise_dbm": NOISE_DBM}
    utility = model.wifi_rates(shape[0], spectrum, foreign) if spectrum else model.rates(*shape)
    return Preferences(channels, source + phrase, utility=utility, modelled=record)


def rate_model(options: ModelOptions, seed: int) -> RateModel:
    given = {name: value for name in ("bandwidth_mhz", "snr_db") if (value := getattr(options, name)) is not None}
    return RateModel(**given, seed=seed)


def warn_of_overlap(channels: Sequence[str], *, typed: bool, counted: bool) -> None:
    """Warn of labels that look like Wi-Fi's channels, but have no frequencies. The user chose `typed` ones."""
    labels = [channel_in(label) or label for label in channels]
    numbers = sorted(int(label) for label in labels if re.fullmatch("[0-9]{1,3}", label))
    low, high = [number for number in numbers if number <= 14], [number for number in numbers if number > 14]
    wide = [label for label in labels if "/" in label and wifi.find(label)]
    if counted or len(numbers) + len(wide) < len(labels) or any(not 32 <= n <= 177 for n in high) or 0 in low:
        return
    if wide or (high and wifi.find(str(high[0])) and (typed or any(b - a < 4 for a, b in pairwise(high)))):
        warn(
            "these look like 5 GHz Wi-Fi channels, but are read as labels that never overlap, and a span has every "
            "number in it; for the real channels, use --band 5"
        )
    if not typed and numbers == list(range(1, len(numbers) + 1)) and len(numbers) not in (11, 13, 14):
        return  # a file that merely numbers its channels
    # They are 5 MHz apart and 20 MHz wide, but channel 14 lies 12 MHz above channel 13.
    if close := [f"{a} and {b}" for a, b in pairwise(low) if b - a + (1.4 if b == 14 else 0) < 4]:
        warn(
            f"if these are 2.4 GHz Wi-Fi channels, some overlap ({listed(close, 2)}), "
            "but are read as labels that never do; use 1,6,11, or --band 2.4"
        )
