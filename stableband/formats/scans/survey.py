"""A folder of scans becomes a network. Each file is a cell, and those that hear each other are neighbours."""

from collections import Counter
from pathlib import Path

import numpy as np

from stableband import limits
from stableband.errors import InputError, quoted, some
from stableband.formats.graphs.links import report_levels
from stableband.formats.network import Network, as_edges
from stableband.formats.notes import counted, listed, understood, warn
from stableband.formats.options import ReadOptions
from stableband.formats.scans.iw import Scan, read_scan
from stableband.formats.text.decoding import clean
from stableband.names import Names

_RECIPE = "each must hold the output of both `iw dev` and `iw dev IF scan`"


def scanned_network(folder: Path, options: ReadOptions) -> Network:
    scans = _scans_in(folder, options)
    owners, threshold = _owners(scans), options.threshold_dbm()
    levels: dict[tuple[int, int], float] = {}
    foreign, strangers, unmeasured = [], set(), []
    for cell, (name, scan) in enumerate(scans.items()):
        loudest: dict[tuple[str, int, int], float] = {}  # a file may hold several scans
        for heard in scan.heard:
            dbm, band = heard.dbm, heard.band
            if dbm is None or band is None:
                unmeasured.append(f"{quoted(name)}, line {heard.line}")
            elif (owner := owners.get(heard.address)) is None:
                key = (heard.address, *band)
                loudest[key] = max(dbm, loudest.get(key, dbm))
                strangers.add(heard.address)
            elif owner != cell:
                levels[cell, owner] = max(dbm, levels.get((cell, owner), dbm))
        foreign.append(np.array([(*key[1:], dbm) for key, dbm in loudest.items()], dtype=np.float64).reshape(-1, 3))

    if unmeasured:
        warn(f"left out {counted(len(unmeasured), 'network')} with no frequency or signal: {listed(unmeasured, 3)}")
    if rough := [name for name, scan in scans.items() if any("percent" in heard.fields for heard in scan.heard)]:
        warn(f"signals out of 100 were taken as -100 to -50 dBm, which is a rough guess: {some(rough)}")
    if deaf := [name for name, scan in scans.items() if not scan.heard]:
        warn(f"nothing at all was heard in {some(deaf)}; did the scan run?")
    loud = [pair for pair, dbm in levels.items() if dbm >= threshold]
    report_levels("measured levels between our own", len(loud), len(levels), threshold)
    understood(f"{counted(len(strangers), 'foreign network')} measured")
    return Network("folder of iw scans", _cells(list(scans)), as_edges(loud), foreign=foreign, heeded=("threshold",))


def _scans_in(folder: Path, options: ReadOptions) -> dict[str, Scan]:
    """By file name, in the order of the names."""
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
    nameless = [name for name, scan in scans.items() if not scan.addresses]
    failed = [name for name, scan in scans.items() if scan.addresses and scan.failure and not scan.heard]
    flaws = [f"{quoted(name)} lacks the output of `iw dev`, which has its addresses" for name in nameless]
    flaws += [f"{quoted(name)}, line {scans[name].failure}: the scan failed" for name in failed]
    if flaws and not (options.skip_bad_rows and len(flaws) < len(scans)):
        going_on = "; --skip-bad-rows goes on without what is missing" * (len(flaws) < len(scans))
        raise InputError(
            "\n  ".join([f"{counted(len(flaws), 'file')} cannot be used; {_RECIPE}{going_on}", *flaws[:50]])
        )
    if nameless:
        warn(f"left out {some(nameless)}, with no address; whoever hears it counts it as foreign")
    return {name: scan for name, scan in scans.items() if scan.addresses}


def _owners(scans: dict[str, Scan]) -> dict[str, int]:
    """The cell of each of our addresses.

    Where one host has a file for each of its radios, `iw dev` lists them all in every file. Each file is then the radio
    that scanned, and a radio with no file is foreign, since no plan moves it.
    """
    listings = Counter(address for scan in scans.values() for address in scan.addresses)
    owners: dict[str, int] = {}
    names = list(scans)
    for cell, (name, scan) in enumerate(scans.items()):
        for address, radio in scan.addresses.items():
            if listings[address] > 1 and radio not in scan.scanners:
                continue
            if owners.setdefault(address, cell) != cell:
                raise InputError(
                    f"{quoted(names[owners[address]])} and {quoted(name)} both scan from the address {address}; "
                    "keep one file for each access point"
                )
        if cell not in map(owners.get, scan.addresses):
            raise InputError(f"{quoted(name)} lists only addresses that other files list, and no scan tells its own")
    return owners


def _cells(files: list[str]) -> Names:
    """A cell has its file's name, without the suffix. In "10.0.0.7" and "ap.east" that is part of the name."""
    suffixes = {Path(name).suffix.lower() for name in files}
    shared = {suffix for suffix in suffixes if len(suffixes) == 1 and suffix[1:].isalpha()}
    known = {".txt", ".log", ".scan", ".iw", ".out", ".text", *shared}
    paths = [Path(name.removesuffix(".gz")) for name in files]
    stems = [clean(path.stem if path.suffix.lower() in known else path.name) for path in paths]
    return Names(stems if len(set(stems)) == len(stems) else files, "cell")
