"""Read a folder with what `iw` printed on each access point.

A cell is a radio, and stays in its own band. Two are neighbours if either hears the other in that band. Every other
network is foreign, and lowers the rate of the channels that it covers.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from stableband import limits, wifi
from stableband.errors import InputError, quoted, some
from stableband.formats.edges import report_levels
from stableband.formats.iw import Heard, Interface, Scan, read_scan
from stableband.formats.network import Network, Survey, is_address
from stableband.formats.notes import counted, listed, understood, warn
from stableband.formats.options import BAND_FLAGS, ReadOptions
from stableband.formats.text import not_iw
from stableband.names import Names, clean
from stableband.spectrum import Spectrum

_RECIPE = "each must hold the output of both `iw dev` and `iw dev IF scan`"
_LINKS = ("mesh point", "IBSS", "WDS")
"""The types of interface that must share a channel with another host."""


@dataclass(eq=False)
class _Radio:
    """The interfaces of one file that share a channel."""

    file: str
    scan: Scan
    band: str | None
    """None if `iw dev` shows it on no channel."""
    interfaces: list[Interface]

    @cached_property
    def addresses(self) -> set[str]:
        return {interface.address for interface in self.interfaces}

    @cached_property
    def own_scan(self) -> list[Heard]:
        names = {interface.name for interface in self.interfaces}
        return [heard for heard in self.scan.heard if heard.scanner in names]

    def heard(self, bands: Collection[str]) -> list[Heard]:
        """What was heard in its band, or in these if it has none: by itself, or else by another radio of its host."""
        bands = [self.band] if self.band else bands
        return [heard for heard in self.own_scan or self.scan.heard if heard.band in bands]

    def __str__(self) -> str:
        return f"{quoted(self.interfaces[0].name)} in {quoted(self.file)}"


def scanned_network(folder: Path, options: ReadOptions) -> Network:
    scans = _scans_in(folder, options)
    radios = [radio for file, scan in scans.items() for radio in _radios(file, scan)]
    listings = Counter(address for radio in radios for address in radio.addresses)
    # Where a host has a file for each of its radios, every file lists them all. Each is then the radio that scanned.
    radios = [radio for radio in radios if radio.own_scan or all(listings[each] == 1 for each in radio.addresses)]
    for file in sorted(scans.keys() - {radio.file for radio in radios}):
        raise InputError(f"{quoted(file)} lists only addresses that other files list, and no scan tells its own")
    scanning = {radio.file for radio in radios if radio.own_scan}
    scanners = [radio for radio in radios if radio.own_scan or radio.file not in scanning]
    spectrum, bands = _plan(scanners, options)
    cells = _planned(radios, scanners, bands, options)

    owners: dict[str, int] = {}
    for cell, radio in enumerate(cells):
        for address in sorted(radio.addresses):
            if (other := cells[owners.setdefault(address, cell)]) is not radio:
                raise InputError(
                    f"{quoted(other.file)} and {quoted(radio.file)} both scan from the address {address}; "
                    "keep one file for each access point"
                )
    levels: dict[tuple[int, int], float] = {}
    foreign, strangers = [], set()
    for cell, radio in enumerate(cells):
        loudest: dict[tuple[object, int, int], float] = {}  # a file may hold several scans
        for heard in radio.heard(bands):
            if (dbm := heard.dbm) is None or heard.ends is None:
                continue
            if (owner := owners.get(heard.address)) is None:
                strangers.add(who := heard.address if is_address(heard.address) else (heard.address, heard.line))
                loudest[who, *heard.ends] = max(dbm, loudest.get((who, *heard.ends), dbm))
            elif owner != cell:
                levels[cell, owner] = max(dbm, levels.get((cell, owner), dbm))
        foreign.append(np.array([(*key[1:], dbm) for key, dbm in loudest.items()], dtype=np.float64).reshape(-1, 3))

    _warn_of_doubts(cells, bands, options)
    loud = [pair for pair, dbm in levels.items() if dbm >= options.threshold_dbm()]
    report_levels("measured levels between our own", len(loud), len(levels), options.threshold_dbm())
    understood(f"{counted(len(strangers), 'foreign network')} measured")
    edges, survey = np.array(loud, dtype=np.int64).reshape(-1, 2), Survey(spectrum, [r.band for r in cells], foreign)
    return Network("folder of iw scans", _names(cells), edges, survey=survey, heeded=("threshold",))


def _scans_in(folder: Path, options: ReadOptions) -> dict[str, Scan]:
    """The scans that can be used, by file name, in the order of the names."""
    try:
        paths = sorted((path for path in folder.iterdir() if path.is_file()), key=lambda path: path.name)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror or error}") from None
    limits.check_size(len(paths))
    # Hidden files, and the copies that editors leave, are no access points.
    found = {path.name: read_scan(path) for path in paths if path.name[0] != "." and path.name[-1] != "~"}
    scans = {name: scan for name, scan in found.items() if scan}
    if not scans:
        raise InputError(f"a folder is read as scans, a file for each access point, but it has none; {_RECIPE}")
    if others := [name for name in found if name not in scans]:
        warn(f"left out {counted(len(others), 'file')} with no output of iw: {some(others)}")
    flaws = {}
    for name, scan in scans.items():
        if scan.tool:
            flaws[name] = f"{quoted(name)} is {not_iw(scan.tool)}"
        elif not scan.interfaces:
            flaws[name] = f"{quoted(name)} lacks the output of `iw dev`, which has its addresses"
        elif scan.failure and not scan.heard:
            flaws[name] = f"{quoted(name)}, line {scan.failure}: the scan failed"
    _refuse_or_skip(list(flaws.values()), len(scans), "file", options)
    return {name: scan for name, scan in scans.items() if name not in flaws}


def _refuse_or_skip(flaws: list[str], among: int, noun: str, options: ReadOptions) -> None:
    """Refuse the folder for these flaws, unless the user wants to go on and something is left."""
    if flaws and not (options.skip_bad_rows and len(flaws) < among):
        going_on = "; --skip-bad-rows goes on without what is missing" * (len(flaws) < among)
        raise InputError("\n  ".join([f"{counted(len(flaws), noun)} cannot be used; {_RECIPE}{going_on}", *flaws[:50]]))
    if flaws:
        warn(f"left out {counted(len(flaws), noun)}, which whoever hears counts as foreign: {listed(flaws, 3)}")


def _radios(file: str, scan: Scan) -> list[_Radio]:
    """Group a file's interfaces. One phy may have a radio in each band; an idle interface joins its phy's first."""
    radios: list[_Radio] = []
    for interface in sorted(scan.interfaces, key=lambda each: each.band is None):
        alike = (
            radio
            for radio in radios
            if radio.interfaces[0].phy == interface.phy
            and interface.band in (None, radio.band)
            and interface.radios in ("", radio.interfaces[0].radios)
        )
        if (radio := next(alike, None)) is None:
            radios.append(radio := _Radio(file, scan, interface.band, []))
        radio.interfaces.append(interface)
    return sorted(radios, key=lambda radio: radio.interfaces[0].name)


def _plan(scanners: list[_Radio], options: ReadOptions) -> tuple[Spectrum | None, set[str]]:
    """The channels to plan, and their bands: those that the user asked for, or else those of the radios.

    There is no spectrum if the labels are not Wi-Fi's, as they need not be where the scans give no rates.
    """
    bands = {radio.band for radio in scanners if radio.band}
    if not bands:
        heard = {heard.band for radio in scanners for heard in radio.scan.heard} - {"6", None}
        bands = {"5" if heard == {"5"} else "2.4"}
    band, is_count = options.wifi_band(), isinstance(options.asked_channels(), int)
    any_labels = options.given("utilities", "cell_ranks", "rankings") and not options.given(*BAND_FLAGS)
    try:
        if band is None and options.channels is None:
            # Unless the user asks for more, 5 GHz is only its lowest block, which has no radar and is legal anywhere.
            is_low = not options.given("widths", "no_dfs")
            labels = [
                label
                for each in sorted(bands)
                for label in wifi.defaults(each)[: 4 if each == "5" and is_low else None]
            ]
            spectrum = options.wifi_channels(None, labels)
        else:
            spectrum = options.wifi_channels(
                band or (min(bands) if bands == {"6"} or (is_count and bands == {"5"}) else None)
            )
    except InputError:
        if any_labels:
            return None, bands
        raise
    return None if any_labels and is_count else spectrum, {wifi.band_at(low + 10) for low, _ in spectrum.values()}


def _planned(radios: list[_Radio], scanners: list[_Radio], bands: set[str], options: ReadOptions) -> list[_Radio]:
    """The radios that become cells: those in these bands whose band was scanned. No other is taken for a clean one."""
    covered = {(radio.file, radio.band) for radio in scanners}
    cells, failed, unscanned = [], [], []
    for radio in radios:
        if radio.band not in (*bands, None) or (radio.band is None and radio not in scanners):
            continue
        if radio.scan.failure and not radio.heard(bands):
            failed.append(
                f"{quoted(radio.file)}, line {radio.scan.failure}: the scan failed at {radio.band or min(bands)} GHz"
            )
        elif radio in scanners or (radio.heard(bands) and (radio.file, radio.band) not in covered):
            cells.append(radio)
        else:
            unscanned.append(str(radio))
    _refuse_or_skip(failed, len(failed) + len(cells), "radio", options)
    at = f"at {' or '.join(sorted(bands))} GHz"
    if not cells:
        raise InputError(f"no radio {at} has a scan, and a radio stays in its own band; see --band and --channels")
    if unscanned:
        warn(f"left out {counted(len(unscanned), 'radio')} {at} with no scan: {listed(unscanned)}")
    if others := sorted({radio.file for radio in radios} - {radio.file for radio in cells}):
        warn(f"left out {counted(len(others), 'file')} with no scanned radio {at}: {some(others)}")
    return cells


def _warn_of_doubts(cells: list[_Radio], bands: set[str], options: ReadOptions) -> None:
    """Warn of what the scans lack, and of what the plan would do to the radios."""
    scans = {radio.file: radio.scan for radio in cells}
    entries = [(file, heard) for file, scan in scans.items() for heard in scan.heard]
    if lacking := [f"{quoted(file)}, line {each.line}" for file, each in entries if each.dbm is None or not each.band]:
        warn(f"left out {counted(len(lacking), 'network')} with no frequency or signal: {listed(lacking, 3)}")
    if rough := sorted({file for file, heard in entries if "percent" in heard.fields}):
        warn(f"signals out of 100 were taken as -100 to -50 dBm, which is a rough guess: {some(rough)}")
    if failed := [f"{quoted(file)}, line {scan.failure}" for file, scan in scans.items() if scan.failure]:
        warn(f"a scan failed, so only what the others heard is planned: {listed(failed, 3)}")
    if deaf := [file for file, scan in scans.items() if not scan.heard]:
        warn(f"nothing at all was heard in {some(deaf)}; did the scan run?")
    for band in sorted(bands):
        hearing = [radio for radio in cells if radio.band in (band, None) and radio.file not in deaf]
        if silent := [radio.file for radio in hearing if not radio.heard([band])]:
            warn(
                f"no foreign network was heard at {band} GHz, nor one of ours, in {some(silent)}; "
                "was that band scanned?"
            )
    types = {radio: {each.type for each in radio.interfaces if each.band} for radio in cells}
    if linked := [str(r) for r, kinds in types.items() if kinds & set(_LINKS) or kinds >= {"AP", "managed"}]:
        warn(
            "both ends of a mesh link or a wireless uplink must share a channel, so the plan would break the link of "
            f"{listed(linked)}; plan only the radios that carry none"
        )
    widest = max(each.width for radio in cells for each in radio.interfaces)
    if widest > 20 and options.widths is None and "/" not in str(options.channels):
        widths = ",".join(str(width) for width in wifi.WIDTHS if width <= widest)
        warn(
            f"the radios are up to {widest} MHz wide, but are planned at 20; to keep that width, use --widths {widths}"
        )


def _names(cells: list[_Radio]) -> Names:
    """Name each cell after its file, and after its interface too if the file has several.

    The suffix is dropped, but in "10.0.0.7" and "ap.east" that is part of the name.
    """
    files = Counter(radio.file for radio in cells)
    suffixes = {Path(name).suffix.lower() for name in files}
    shared = {suffix for suffix in suffixes if len(suffixes) == 1 and suffix[1:].isalpha()}
    known = {".txt", ".log", ".scan", ".iw", ".out", ".text", *shared}
    paths = {name: Path(name.removesuffix(".gz")) for name in files}
    stems = {name: clean(path.stem if path.suffix.lower() in known else path.name) for name, path in paths.items()}
    stems = stems if len(set(stems.values())) == len(stems) else {name: name for name in files}
    tails = [f"-{radio.interfaces[0].name}" * (files[radio.file] > 1) for radio in cells]
    names = [stems[radio.file] + tail for radio, tail in zip(cells, tails, strict=True)]
    counts = Counter(names)  # the links of one interface differ only in their band
    return Names(
        (name + f"-{radio.band}" * (counts[name] > 1) for name, radio in zip(names, cells, strict=True)), "cell"
    )
